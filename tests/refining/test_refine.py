import numpy as np
import pandas as pd
import pytest
import torch

from forecastkit.refining.back2future import training
from forecastkit.refining.methods import METHODS
from tests.revisions import worlds
from tests.revisions.worlds import WEEKS, candidate, ingest, releases

ALONE = "--set second_opinion=false"
BRIEFLY = f"{worlds.BRIEFLY} {ALONE} --set weights=none"
"""b2f on the candidate's own rounds."""


def refined(cli, rows, options="--model ratio"):
    rows.to_csv("theirs.csv", index=False)
    return cli.csv(f"refine --candidate theirs.csv --out - {options}")


def newest(rows):
    return rows[rows["reference_date"] == rows["reference_date"].max()].reset_index(drop=True)


@pytest.mark.parametrize(
    "options", [ALONE, f"{ALONE} --set weights=none --set record_rounds=4", "--model ratio"]
)
def test_planted_under_reporting_is_recovered(cli, options):
    ingest(cli, releases())
    shares = refined(cli, candidate(0.7), options)["value"] / newest(candidate(1.0))["value"]
    assert shares.mean() == pytest.approx(1, abs=0.05)
    assert shares.between(0.9, 1.1).all()


# Four rounds on record cannot outvote the trust that pre-trained weights start with.
@pytest.mark.parametrize("options", [ALONE, f"{ALONE} --set weights=none --set record_rounds=4"])
def test_an_unbiased_candidate_of_unrevised_data_comes_back_nearly_unchanged(cli, options):
    ingest(cli, releases(shares=(1,)))
    rows = candidate(1.0)
    after = refined(cli, rows, options)
    assert after["value"].to_numpy() == pytest.approx(newest(rows)["value"], rel=0.015)


def test_a_correction_that_has_done_harm_gets_no_weight(cli):
    ingest(cli, releases())
    rows = candidate(1.0)  # It has allowed for the revisions already.
    assert refined(cli, rows)["value"].equals(newest(rows)["value"])
    row = cli.table("refine --model ratio --candidate theirs.csv").iloc[0]
    assert (row["weight"], row["size"], row["record_rounds"]) == (0, 0, 9)
    assert row["record_wis"] > 1
    assert "not helped" in row["reason"]
    unguarded = refined(cli, rows, "--model ratio --set guard=false")
    assert (unguarded["value"] > 1.3 * newest(rows)["value"]).all()


def test_too_little_history_leaves_the_candidate_unchanged_and_says_so(cli):
    ingest(cli, releases())
    rows = candidate(rounds=3)
    assert refined(cli, rows, BRIEFLY)["value"].equals(newest(rows)["value"])
    assert "too little history: 2 of 3" in cli(f"refine --candidate theirs.csv {BRIEFLY}").stderr


@pytest.mark.parametrize("options", [ALONE, BRIEFLY])
def test_later_releases_and_rounds_change_no_earlier_round(cli, options):
    data, rows, when = releases(), candidate(rounds=8), WEEKS[-3]
    other = releases(shares=(1.2, 1.0))
    ingest(cli, data[data["version"] < when])
    ingest(cli, other[other["version"] < when], "tests")
    before = refined(cli, rows[rows["reference_date"] <= when], f"--replay {options}")
    assert (before["value"] != rows["value"][: len(before)]).any()

    cli.project = cli.project.with_name("later")
    for name, table in ("cases", data), ("tests", other):
        rewritten = table[table["time"] < when].drop_duplicates(["location", "time"])
        rewritten = rewritten.assign(version=when, value=-7.5)
        ingest(cli, pd.concat([table, rewritten, rewritten.assign(location="00")[:9]]), name)
    ingest(cli, data[data["version"] > when], "added")
    after = refined(cli, rows, f"--replay {options}")
    pd.testing.assert_frame_equal(after[: len(before)], before, check_exact=True)


def test_a_weekly_job_agrees_with_a_replay(cli):
    ingest(cli, releases())
    rows = candidate(rounds=6)
    replayed = refined(cli, rows, f"--replay {BRIEFLY}")
    cli.project = cli.project.with_name("weekly")
    ingest(cli, releases())
    weeks = [refined(cli, each, BRIEFLY) for _, each in rows.groupby("reference_date")]
    assert pd.concat(weeks)["value"].tolist() == replayed["value"].tolist()
    assert weeks[-1]["value"].sum() > 1.2 * newest(rows)["value"].sum()


def test_a_second_candidate_shares_the_pre_training(cli, monkeypatch):
    ingest(cli, releases())
    refined(cli, candidate(rounds=4), BRIEFLY)
    monkeypatch.delattr(training, "sequence_loss")
    rows = candidate(0.6, rounds=4)
    after = refined(cli, rows, f"--name second {BRIEFLY}")
    assert (after["value"] > newest(rows)["value"]).all()


def test_a_damaged_cache_costs_only_time(cli):
    ingest(cli, releases())
    before = refined(cli, candidate(rounds=4), BRIEFLY)
    kept = list((cli.project / ".cache").rglob("*.safetensors"))
    for path in kept:
        path.write_bytes(b"rubbish")
    assert kept
    assert refined(cli, candidate(rounds=4), BRIEFLY).equals(before)


def test_every_kind_of_row_comes_back_in_its_place(cli):
    ingest(cli, releases())
    rows = candidate().astype({"output_type_id": str})
    middle = rows[rows["output_type_id"] == "0.5"]
    kinds = {
        "01": rows,
        "02": middle.assign(output_type="mean", output_type_id=""),
        "NA": rows.assign(output_type="sample", output_type_id="s" + rows["output_type_id"]),
        "04": middle.assign(output_type="pmf", output_type_id="rise", value=1.0),
        "05": rows.assign(target="deaths"),
    }
    parts = [each[each["location"] == place] for place, each in kinds.items()]
    rows = pd.concat([*parts, parts[0].assign(location="unknown")]).sample(frac=1, random_state=0)
    rows = rows[rows.columns[::-1]]
    after, before = refined(cli, rows), newest(rows)
    assert list(after) == list(before)
    assert after["location"].tolist() == before["location"].tolist()
    ratios, handled = after["value"] / before["value"], after["location"].isin(["01", "02", "NA"])
    assert ratios[handled].between(1.3, 1.5).all()
    assert (ratios[~handled] == 1).all()


def test_a_signed_target_is_corrected_by_adding(cli):
    rows = releases(shares=(1, 1), final=np.random.default_rng(0).normal(0, 1, (6, 40)))
    first = rows["version"] == rows["time"] + worlds.DELAY
    ingest(cli, rows.assign(value=rows["value"] - 0.5 * first))
    theirs = candidate().assign(value=lambda rows: rows["output_type_id"] - 1)
    moves = (
        refined(cli, theirs, "--model ratio --set guard=false")["value"] - newest(theirs)["value"]
    )
    assert moves.to_numpy() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("model", METHODS)
def test_every_method_corrects_and_is_stored_under_its_own_id(cli, model):
    ingest(cli, releases())
    rows = candidate(rounds=3)
    options = {"b2f": ALONE, "paper": "--set steps=10"}.get(model, "")
    after = refined(cli, rows, f"--model {model} --set guard=false {options}")
    assert after["value"].sum() > newest(rows)["value"].sum()
    assert after.groupby(["location", "horizon"])["value"].is_monotonic_increasing.all()
    stored = "theirs-refined" if model == "b2f" else f"theirs-refined-{model}"
    assert stored in cli("status").stdout


@pytest.mark.parametrize("options", [ALONE, BRIEFLY])
@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_constant_single_series_is_left_alone(cli, value, options):
    ingest(cli, releases(shares=(1,), final=np.full((1, 40), value)))
    rows = candidate(rounds=5).query("location == '01'").assign(value=value)
    assert (refined(cli, rows, options)["value"] == value).all()


def test_training_that_diverges_adds_nothing(cli):
    ingest(cli, releases())
    options = "--model predrnn --set guard=false --set learning_rate=1e30"
    assert np.isfinite(refined(cli, candidate(rounds=3), options)["value"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set hiden=3", 'Did you mean "hidden"'),
        ("--model ratio --set steps=3", 'unknown setting "steps"'),
        ("--set signals=absent", 'unknown signal "absent"'),
        ("--target absent", 'unknown signal "absent"'),
    ],
)
def test_bad_options_are_explained(cli, options, message):
    ingest(cli, releases())
    candidate(rounds=1).to_csv("theirs.csv", index=False)
    assert message in cli(f"refine --candidate theirs.csv {options}", code=2).stderr


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_a_missing_device_is_refused_even_with_nothing_to_train(cli):
    ingest(cli, releases())
    candidate(rounds=1).to_csv("theirs.csv", index=False)
    assert "--device cpu" in cli("refine --candidate theirs.csv --device cuda", code=2).stderr


def test_the_demos_candidate_is_improved(demo_cli):
    rounds = demo_cli.table(f"refine --model b2f --candidate ensemble.csv --replay {ALONE}")
    assert rounds["weight"].iloc[0] > 0
    assert rounds["record_wis"].iloc[-1] < 0
    wis = demo_cli.table("score ensemble ensemble-refined").set_index("model_id")["wis"]
    assert wis["ensemble-refined"] < wis["ensemble"]
