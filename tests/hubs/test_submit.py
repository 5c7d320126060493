"""`submit`, from an empty directory."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest
import yaml

from forecastkit.models.naive.baselines import Baseline
from tests.hubs.mocks import (
    DATA,
    FOLDER,
    SUBMIT,
    commit,
    days,
    hub_of,
    medians,
    publish,
    rounds,
    series,
    task,
    written,
)
from tests.hubs.support import write_schema

DUE = {"relative_to": "reference_date", "start": -6, "end": -3}
FILE = FOLDER / "2025-01-11-team-model.csv"


@pytest.fixture
def hub(cli):
    tasks = task("hosp", samples=30), task("visits", samples=30), task("deaths")
    hub_of(rounds(*tasks, submissions_due=DUE))
    publish(series("hosp"), series("visits", 0.01, whole=False), series("searches"))


def test_one_valid_file_has_every_target_with_the_hubs_samples(cli, hub):
    result = cli(f"{SUBMIT} --format csv")
    table = written()
    sizes = table.groupby(["target", "output_type"]).size() / 4
    assert sizes.to_dict() == {
        ("hosp", "quantile"): 3,
        ("hosp", "sample"): 30,
        ("visits", "quantile"): 3,
        ("visits", "sample"): 30,
    }
    samples = table[table["output_type"] == "sample"].groupby("output_type_id")
    assert (samples[["target", "location"]].nunique() == 1).all(axis=None)
    assert set(samples.size()) == {2}
    whole = (table["value"] % 1 == 0).groupby(table["target"]).all()
    assert whole.to_dict() == {"hosp": True, "visits": False}
    assert "deaths,,0,0," in result.stdout
    for words in ('left out of "deaths"', "due by 2025-01-08", "is missing", "is valid"):
        assert words in result.stderr
    cli("validate --hub hub", FILE)


def test_the_hubs_other_series_reach_the_model_as_they_were_known(cli, hub, monkeypatch):
    seen, predict = {}, Baseline.predict

    def watched(model, state, archive, reference):
        seen[model.task.target] = {n: str(s.versions[-1])[:10] for n, s in archive.signals.items()}
        return predict(model, state, archive, reference)

    monkeypatch.setattr(Baseline, "inputs", lambda model, archive: archive)
    monkeypatch.setattr(Baseline, "predict", watched)
    cli(f"{SUBMIT} --as-of 2025-01-02")
    known = dict.fromkeys(["hosp", "searches", "visits"], "2025-01-01")
    assert seen == {"hosp": known, "visits": known}


def test_repeating_changes_nothing_and_a_mended_release_is_taken_the_same_day(
    cli, hub, monkeypatch
):
    monkeypatch.setattr("forecastkit.hubs.metadata.today", lambda hub: date(2025, 1, 8))
    cli(SUBMIT)
    first = FILE.read_bytes()
    assert cli(f"{SUBMIT} --quiet").output == ""
    assert FILE.read_bytes() == first
    mended = series("hosp")
    mended.loc[29, "observation"] = 151
    publish(mended, series("visits", 0.01, whole=False))
    cli(SUBMIT)
    assert medians(written())["value"].iloc[0] == 151


def test_a_late_release_is_a_doubt_and_the_retry_makes_the_open_round(cli, hub, monkeypatch):
    monkeypatch.setattr("forecastkit.hubs.metadata.today", lambda hub: date(2025, 1, 8))
    publish(series("hosp")[lambda rows: rows["as_of"] < "2025-01-08"])
    assert "--as-of 2025-01-08" in cli(f"{SUBMIT} --strict", code=3).stderr
    assert not FOLDER.exists()
    assert "round 2025-01-11 is open" in cli(f"{SUBMIT} --quiet").stderr
    publish(series("hosp"))
    assert cli(f"{SUBMIT} --strict --quiet").stderr == ""
    assert FILE.exists()


def test_a_replay_gives_each_round_what_it_would_have_had(cli, hub):
    publish(series("hosp"), series("visits", 0.01, whole=False).assign(as_of="2025-01-08"))
    summary = cli.table(f"{SUBMIT} --from 2024-12-01 --to 2025-01-12").set_index("target")
    assert summary["rounds"].to_dict() == {"hosp": 2, "visits": 1, "deaths": 0}
    early = FOLDER / "2025-01-04-team-model.csv"
    replayed = early.read_bytes()
    early.unlink()
    assert "first release is of 2025-01-08" in cli(f"{SUBMIT} --as-of 2025-01-01").stderr
    assert early.read_bytes() == replayed


def test_metadata_is_drafted_to_fit_the_schema_and_never_overwritten(cli, hub):
    write_schema()
    assert "draft" in cli(SUBMIT).stderr
    path = Path("hub/model-metadata/team-model.yml")
    assert yaml.safe_load(path.read_text()) == {
        "team_abbr": "team",
        "model_abbr": "model",
        "license": "MIT",
    }
    assert "still a draft" in cli("validate --hub hub", FILE).stderr
    path.write_text("team_abbr: team")
    assert "does not fit" in cli(SUBMIT).stderr
    assert path.read_text() == "team_abbr: team"


def test_tables_named_for_their_targets_come_with_their_git_history(cli):
    hub_of(rounds(task("wk inc flu hosp"), task("wk inc flu prop ed visits")))
    for day, level in (("2025-01-08", 100), ("2025-01-15", 110)):
        sizes = {"target-hospital-admissions": level, "target-ed-visits-prop": 5}
        for name, size in (sizes | {"target-ed-visits": 500, "flu-deaths": 900}).items():
            table = series("", size).drop(columns=["target", "as_of"])
            table.set_axis(["location", "date", "value"], axis=1).to_csv(
                DATA / f"{name}.csv", index=False
            )
        commit(day)
    cli(f"{SUBMIT} --as-of 2025-01-09")
    first = medians(written()).groupby("target")["value"].first()
    expected = [series("", size)["observation"][29] for size in (100, 5)]
    assert list(first) == expected
    assert len(cli.table("status").query("kind == 'signal'")) == 2


def test_each_season_has_its_own_tasks_and_older_history_comes_from_another_table(cli):
    earlier = task(
        "old", reference_date=days("2024-01-06", 3), target_end_date=days("2024-01-06", 4)
    )
    hub_of(
        rounds(earlier, task("pct", reference_date=["2024-01-06"], horizon=[-1, 0])),
        rounds(task("pct")),
    )
    whole = series("pct", 2, whole=False, places=["01", "NA", "elsewhere"])
    publish(whole[whole["target_end_date"] >= "2024-11-01"])
    whole.drop(columns="as_of").to_csv(DATA / "latest-data.csv", index=False)
    for _ in range(2):
        assert list(cli.table(SUBMIT)["target"]) == ["pct"]
        assert len(cli.csv("export --all-versions")) == len(whole)
    assert set(written()["horizon"]) == {0, 1}


def test_a_partitioned_time_series_with_other_keys_and_a_cdf(cli):
    keys = [{"outcome": "hosp", "measure": each} for each in ("inc", "rate")]
    ages = {"age_group": ["young", "old"], "location": None, "region": ["north", "south"]}
    rate = task("hosp rate", keys=keys[1], **ages)
    rate["output_type"] = {"cdf": {"output_type_id": {"required": [0.5, 500]}}}
    hub_of(rounds(task("inc hosp", keys=keys[0], **ages), rate), file_format=["parquet"])
    for measure in ("inc", "rate"):
        table = series("hosp", places=ages["region"]).rename(
            columns={"target": "outcome", "location": "region"}
        )
        folder = DATA / f"time-series/measure={measure}"
        folder.mkdir(parents=True)
        pd.concat(table.assign(age_group=age) for age in ages["age_group"]).to_parquet(
            folder / "part-0.parquet"
        )
    cli(SUBMIT)
    table = pd.read_parquet(FILE.with_suffix(".parquet"))
    assert table.groupby(["measure", "output_type"]).size().to_dict() == {
        ("inc", "quantile"): 24,
        ("rate", "cdf"): 16,
    }
    assert list(table.query("measure == 'rate'")["value"][:2]) == [0, 1]
    again = cli.csv("calibrate --hub hub --out - --candidate", FILE.with_suffix(".parquet"))
    assert list(again["value"]) == list(table["value"])


@pytest.mark.parametrize("dated", [True, False])
def test_a_named_round_with_one_target(cli, dated):
    dates = {"reference_date": None, "origin_date": ["2025-01-11"] if dated else None}
    only = task("hosp", keys={}, target_end_date=days("2025-01-11", 2), **dates)
    due = {"start": "2025-01-05", "end": "2025-01-10"}
    hub_of(rounds(only, round_id="round_1", round_id_from_variable=False, submissions_due=due))
    publish(series("hosp").drop(columns="target"))
    cli(SUBMIT)
    table = written("round_1-team-model.csv")
    assert set(zip(table["horizon"], table["target_end_date"], strict=True)) == {
        (0, "2025-01-11"),
        (1, "2025-01-18"),
    }
    again = cli.csv("calibrate --hub hub --out - --candidate", FOLDER / "round_1-team-model.csv")
    assert list(again["value"]) == list(table["value"])


def test_a_broken_time_series_gives_way_to_another_table_but_is_a_doubt(cli):
    hub_of(rounds(task("hosp")))
    publish(series("hosp"), series("hosp", 200))
    cli(SUBMIT, code=2)
    series("hosp").drop(columns="as_of").to_csv(DATA / "latest.csv", index=False)
    assert "other tables" in cli(f"{SUBMIT} --quiet").stderr
    assert len(written()) == 12


def test_a_series_that_has_long_stopped_is_left_out(cli):
    hub_of(rounds(task("hosp")))
    publish(series("hosp", places=["01"]), series("hosp", places=["NA"], last="2024-01-06"))
    assert "NA, as there is no recent data" in cli(SUBMIT).stderr
    assert set(written()["location"]) == {"01"}


def test_a_hub_without_data_takes_the_projects_own(cli):
    hub_of(rounds(task("hosp")))
    assert "--signal" in cli(SUBMIT, code=3).stderr
    series("hosp").to_csv("ours.csv", index=False)
    cli("ingest ours.csv")
    cli(SUBMIT)
    assert len(written()) == 12


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--name model", "team-model"),
        ("--from 2025-01-04", "both --from and --to"),
        ("--as-of 2025-02-01", "its last is 2025-01-18"),
        ("--from 2025-01-05 --to 2025-01-06", "nearest: 2025-01-04, 2025-01-11"),
    ],
)
def test_bad_options_write_nothing(cli, hub, options, words):
    assert words in cli(f"{SUBMIT} {options}", code=2).stderr
    assert not FOLDER.exists()
