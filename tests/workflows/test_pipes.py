"""Pipes keep each model's identity, and one model's rows never replace another's in silence."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecastkit.store.project import Project
from tests.hubs import support as hubs
from tests.revisions import worlds
from tests.scoring.support import FIVE, World, ingest, save, week

WORLD = World(locations=10, weeks=8)
REFINE = "refine --model ratio --set guard=false"
HUBVERSE = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"


def pipe(cli, *lines, stdin=None):
    """Runs the commands one after another. Returns what each wrote, and all that they said."""
    written, said = [], ""
    for line in lines:
        done = cli(line, stdin=written[-1] if written else stdin)
        written, said = [*written, done.stdout], said + done.stderr
    return written, said


def ids(cli):
    return set(Project(cli.project).results.model_ids())


def stored(cli, model_id, target=None):
    """The values of a model's newest round."""
    table = Project(cli.project).results.forecasts(model_id).table
    table = table[table["target"] == target] if target else table
    return table.loc[table["reference_date"] == table["reference_date"].max(), "value"].tolist()


def values(text):
    return pytest.approx(pd.read_csv(io.StringIO(text))["value"].tolist())


@pytest.fixture
def revised(cli):
    worlds.ingest(cli, worlds.releases())
    return cli


@pytest.fixture
def plain(cli):
    ingest(cli, WORLD.rows())
    return cli


def test_the_documented_pipe_keeps_each_stage_without_flags(revised):
    lines = (
        "train --model baseline --out - --quiet",
        "refine --candidate - --set second_opinion=ar --set guard=false --out - --quiet",
        "calibrate --candidate - --name ours --out submission.csv --quiet",
    )
    for _ in ("the job", "and its retry"):
        (raw, refined, _), said = pipe(revised, *lines)
        assert ids(revised) == {"baseline", "baseline-refined", "ours", "ours-calibrated"}
        assert stored(revised, "baseline") == values(raw) != stored(revised, "baseline-refined")
        assert stored(revised, "baseline-refined") == values(refined)
        assert not said
    for text in (raw, refined, Path("submission.csv").read_text()):
        assert text.splitlines()[0] == HUBVERSE


def test_two_piped_models_each_keep_their_round_and_their_record(plain):
    expected = {}
    for model in ("baseline", "ar"):
        plain(f"backtest --model {model} --horizons 0 --from {week(4)} --to {week(8)}")
        expected[model] = plain(f"calibrate --candidate {model} --out -").stdout
    for model in ("baseline", "ar"):
        lines = f"train --model {model} --horizons 0 --out -", "calibrate --candidate - --out -"
        (raw, calibrated), _ = pipe(plain, *lines)
        assert calibrated == expected[model] != raw
    assert ids(plain) == {"baseline", "baseline-calibrated", "ar", "ar-calibrated"}


def test_a_stage_that_changes_nothing_still_passes_its_identity_on(plain):
    lines = (
        "train --model baseline --out -",
        "refine --model ratio --candidate - --out -",
        "calibrate --candidate - --out -",
    )
    for _ in ("the job", "and its retry"):
        assert len(set(pipe(plain, *lines)[0])) == 1
        assert ids(plain) == {
            *("baseline", "baseline-refined-ratio", "baseline-refined-ratio-calibrated")
        }


def test_filtered_and_rounded_rows_are_known_and_do_not_replace_the_whole(plain):
    raw = plain("train --model baseline --output-type quantile --output-type sample --out -").stdout
    part = pd.read_csv(io.StringIO(raw)).query("location != 'p0'").round({"value": 0})
    plain("calibrate --candidate -", stdin=part[::-1].to_csv(index=False))
    assert ids(plain) == {"baseline", "baseline-calibrated"}
    assert stored(plain, "baseline") == values(raw)


def test_a_piped_member_of_an_ensemble_keeps_its_id(plain):
    plain("train --model ar")
    pipe(plain, "train --model baseline --out -", "ensemble - ar")
    assert ids(plain) == {"ar", "baseline", "ensemble-median"}


@pytest.mark.parametrize("between", ["-", "refined.csv"])
def test_one_name_on_refine_and_calibrate_keeps_the_raw_forecasts(revised, between):
    (raw, *_), said = pipe(
        revised,
        "train --model baseline --out - --quiet",
        f"{REFINE} --candidate - --name ours --out {between} --quiet",
        f"calibrate --candidate {between} --name ours --quiet",
    )
    assert ids(revised) == {"baseline", "ours", "ours-refined-ratio", "ours-calibrated"}
    assert stored(revised, "ours") == values(raw) != stored(revised, "ours-refined-ratio")
    assert stored(revised, "ours-calibrated") == pytest.approx(
        stored(revised, "ours-refined-ratio")
    )
    assert not said


def test_a_named_pipe_is_calibrated_by_the_record_of_the_model_in_it(plain):
    rounds = f"--horizons 0 --from {week(4)} --to {week(7)}"
    plain(f"backtest --model ar --name ours {rounds}")
    lines = (
        "train --model baseline --horizons 0 --out -",
        "calibrate --candidate - --out - --name ours",
    )
    (raw, calibrated), said = pipe(plain, *lines)
    assert calibrated == raw
    assert '4 rounds of "ours" are not from "baseline"' in said
    plain(f"backtest --model baseline {rounds}")
    assert (
        pipe(plain, *lines)[0][1] == plain("calibrate --candidate baseline --out -").stdout != raw
    )


def test_unnamed_input_from_elsewhere_never_replaces_other_unnamed_input(plain):
    first = WORLD.forecasts(0.3, levels=FIVE).to_csv(index=False)
    second = WORLD.forecasts(2, levels=FIVE, rounds=[7]).to_csv(index=False)
    line = "calibrate --candidate - --out - --quiet"
    for _ in ("the job", "and its retry"):
        assert not plain(line, stdin=first).stderr
        assert plain(line, stdin=second).stdout == second
    assert ids(plain) == {
        f"candidate{n}{stage}" for n in ("", "-2") for stage in ("", "-calibrated")
    }
    assert stored(plain, "candidate-2") == values(second) != stored(plain, "candidate")
    third = WORLD.forecasts(3, levels=FIVE, rounds=[7]).to_csv(index=False)
    assert '"candidate-3". Pass --name' in plain(line, stdin=third).stderr


def test_an_unnamed_weekly_job_from_elsewhere_keeps_its_record_and_is_told_so(plain):
    plain(
        "calibrate --candidate -", stdin=WORLD.forecasts(0.3, rounds=range(7)).to_csv(index=False)
    )
    new = WORLD.forecasts(0.3, rounds=[7]).to_csv(index=False)
    done = plain("calibrate --candidate - --out -", stdin=new)
    assert done.stdout != new
    assert "shares its record" in done.stderr


@pytest.mark.parametrize(
    ("lines", "now"),
    [
        (["train --model ar --name ours"], "the model ar"),
        (["train --model ar --out -", "calibrate --candidate - --name ours"], '"ar"'),
        (["calibrate --candidate m.csv --name ours"], "a file"),
        ([f"{REFINE} --candidate m.csv --name ours"], "a file"),
        (["ingest m.csv --kind forecasts --name ours"], "a file"),
        (["ensemble m.csv twin.csv --name ours"], "the median of m, twin"),
    ],
)
def test_even_a_quiet_job_says_when_it_replaces_another_models_round(plain, lines, now):
    for name in ("m", "twin"):
        save(name, WORLD.forecasts(rounds=[8]))
    plain("train --model baseline --name ours")
    lines = [f"{line} --quiet" for line in lines]
    said = pipe(plain, *lines)[1]
    assert f"from the model baseline for {week(8)}, and different ones from {now} replace" in said
    assert not pipe(plain, *lines)[1]
    runs = Project(plain.project).results.details("runs", "ours")
    assert runs is None or "baseline" not in set(runs["method"])


def test_a_retry_on_a_newer_release_is_the_same_model(plain):
    lines = "train --model baseline --out - --quiet", "calibrate --candidate - --name ours --quiet"
    before = pipe(plain, *lines)[0][0]
    late = pd.read_csv("cases.csv").drop(columns="version").eval("value = value + 5")
    late.to_csv("cases.csv", index=False)
    plain(f"ingest cases.csv --as-of {np.datetime64(week(8)) - 1}")
    (after, _), said = pipe(plain, *lines)
    assert stored(plain, "ours") == values(after) != values(before)
    assert not said


@pytest.fixture
def two_targets(revised):
    worlds.ingest(revised, worlds.releases(), "tests")
    rows = worlds.candidate()
    rows = rows.assign(value=rows["value"] + 0.25)
    pd.concat([rows, rows.assign(target="tests")]).to_csv("m.csv", index=False)
    return revised


@pytest.mark.parametrize(
    ("command", "result"), [(REFINE, "m-refined-ratio"), ("calibrate", "m-calibrated")]
)
def test_a_second_target_does_not_undo_the_first(two_targets, command, result):
    cli, line = two_targets, f"{command} --candidate m.csv"
    cli(f"{line} --target cases --out new.csv")
    first = stored(cli, result, "cases")
    assert first != stored(cli, "m", "cases")
    passed = cli.csv(f"{line} --target tests --out -").query("target == 'cases'")
    assert passed["value"].tolist() == pytest.approx(stored(cli, "m", "cases"))
    cli(f"{line} --target tests --out new.csv")
    assert stored(cli, result, "cases") == first
    assert stored(cli, result, "tests") == pytest.approx(first)
    assert first * 2 == values(Path("new.csv").read_text())


def test_targets_can_be_refined_one_after_another_in_a_pipe(two_targets):
    raw = Path("m.csv").read_text()
    lines = (
        f"{REFINE} --candidate - --name m --target {t} --out - --quiet" for t in ("cases", "tests")
    )
    assert not pipe(two_targets, *lines, stdin=raw)[1]
    assert ids(two_targets) == {"m", "m-refined-ratio"}
    for model_id in ids(two_targets):
        cases, tests = (stored(two_targets, model_id, each) for each in ("cases", "tests"))
        assert cases == pytest.approx(tests)
    assert np.sum(stored(two_targets, "m-refined-ratio")) > 1.2 * np.sum(stored(two_targets, "m"))


def test_a_pipe_in_a_hubs_form_keeps_its_identity_and_ends_in_a_valid_file(loaded):
    config = hubs.tasks()
    for task in config["rounds"][0]["model_tasks"]:
        task["task_ids"]["age_group"] = {"required": ["65+"]}
    hubs.write_hub(config)
    loaded("backtest --model baseline --name team-model --from 2024-12-07 --to 2025-01-04")
    types = "--output-type quantile --output-type sample --paths 2"
    pipe(
        loaded,
        f"train --model baseline --name team-model {types} --hub hub --out -",
        "refine --candidate - --set second_opinion=false --hub hub --out -",
        "calibrate --candidate - --hub hub",
    )
    assert ids(loaded) == {"team-model", "team-model-refined", "team-model-refined-calibrated"}
    loaded("validate hub/model-output/team-model_refined_calibrated --hub hub")


def test_refines_table_fits_a_screen_and_the_internals_stay_for_format(revised):
    worlds.candidate(rounds=25).to_csv("m.csv", index=False)
    line = f"{REFINE} --candidate m.csv --replay"
    lines = revised(line).stdout.splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    whole = revised.table(line)
    assert len(whole) == 25
    assert {"change", "size", "record_wis", "wis_learned", "learned_from", "reason"} < set(whole)
    last = whole.iloc[-1]
    shown = [round(100 * last[name], 1) for name in ("weight", "typical", "largest")]
    assert list(map(float, lines[-1].split()[1:4])) == shown
