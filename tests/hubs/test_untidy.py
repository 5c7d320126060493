"""Hubs with faults in their data or their history, and deadline day."""

from datetime import date

import pandas as pd
import pytest

from tests.hubs.mocks import (
    DATA,
    FOLDER,
    SUBMIT,
    commit,
    hub_of,
    medians,
    publish,
    rounds,
    series,
    task,
    written,
)

FILE = FOLDER / "2025-01-11-team-model.csv"
PLACES = ["01", "02", "NA"]
SKIP = f"{SUBMIT} --strict --skip-doubtful --quiet"


@pytest.mark.parametrize("shape", ["alone", "beside another table", "without targets"])
def test_an_old_release_that_contradicts_itself_is_set_aside(cli, shape):
    hub_of(rounds(task("hosp")))
    table = series("hosp").drop(columns="target" if shape == "without targets" else [])
    if shape == "beside another table":
        table.drop(columns="as_of").to_csv(DATA / "latest.csv", index=False)
    publish(table, table.iloc[[10]].assign(observation=1))
    said, bad = cli(f"{SUBMIT} --strict").stderr, f"{table['as_of'][10]:%F}"
    assert f'set aside the release of {bad} of "hosp"' in said
    versions = set(cli.csv("export --all-versions")["version"])
    assert versions == set(table["as_of"].dt.strftime("%F")) - {bad}


def test_the_newest_release_is_never_set_aside(cli):
    hub_of(rounds(task("hosp")))
    publish(series("hosp"), series("hosp").iloc[[10, 29]].assign(observation=1))
    assert "conflicting duplicates" in cli(SUBMIT, code=2).stderr


@pytest.mark.parametrize("fault", ["duplicate", "blank", "second file"])
def test_score_ignores_faults_in_what_it_leaves_out(cli, fault):
    hub_of(rounds(task("hosp")))
    publish(series("hosp", last="2025-01-25"))
    cli(f"{SUBMIT} --from 2025-01-04 --to 2025-01-11")
    expected, early = cli.table("score", FILE), written("2025-01-04-team-model.csv")
    line = f"score {FOLDER}"
    if fault == "second file":
        early.assign(value=1).to_csv("2025-01-04-team-model.csv", index=False)
        line += " 2025-01-04-team-model.csv"
    else:
        again = early[:1].assign(value=1 if fault == "duplicate" else None)
        pd.concat([early, again]).to_csv(FOLDER / "2025-01-04-team-model.csv", index=False)
    cli(line, code=2)
    for option in ("--exclude-round 2025-01-04", "--from 2025-01-05"):
        assert cli.table(f"{line} {option}").equals(expected)


def test_commits_that_all_follow_the_last_round_are_no_vintages(cli):
    hub_of(rounds(task("hosp")))
    for day, level in (("2025-06-02", 100), ("2025-07-01", 110)):
        publish(series("hosp", level, last="2025-01-25").drop(columns="as_of"))
        commit(day)
    assert "revised later" in cli(f"{SUBMIT} --as-of 2025-01-08").stderr
    known = series("hosp", 110, last="2025-01-25")["observation"][26]
    assert medians(written())["value"].iloc[0] == known


def test_a_closed_round_is_a_doubt_unless_it_is_replayed(cli, monkeypatch):
    monkeypatch.setattr("forecastkit.hubs.metadata.today", lambda hub: date(2025, 1, 9))
    hub_of(rounds(task("hosp"), submissions_due={"start": -6, "end": -3}))
    publish(series("hosp"))
    assert "is closed" in cli(f"{SUBMIT} --strict", code=2).stderr
    assert not FOLDER.exists()
    assert "is closed" in cli(f"{SUBMIT} --quiet").stderr
    assert cli(f"{SUBMIT} --from 2025-01-11 --to 2025-01-11 --strict --quiet").output == ""


def behind():
    return series("hosp", places=PLACES[:2]), series("hosp", places=["NA"], last="2024-09-07")


def test_a_location_that_is_far_behind_is_a_doubt_if_the_hub_takes_it(cli):
    hub_of(rounds(task("hosp", location=PLACES)))
    publish(*behind())
    assert "1 of 3 series (NA)" in cli(f"{SUBMIT} --strict", code=2).stderr
    assert not FOLDER.exists()
    assert "1 of 3 series (NA)" in cli(f"{SUBMIT} --quiet").stderr
    hub_of(rounds(task("hosp", location=PLACES[:2])))
    assert cli(f"{SUBMIT} --strict --quiet").output == ""


def test_a_doubtful_forecast_is_left_out_with_what_follows_from_it(cli):
    peak = task("peak", location=PLACES, horizon=[None], target_end_date=[None])
    hub_of(rounds(task("hosp", samples=3, location=PLACES), peak))
    cli.project.mkdir()
    (cli.project / "forecastkit.toml").write_text(
        'derived.peak = { kind = "peak_size", of = "hosp", season = ["01-01", "01-20"] }'
    )
    publish(*behind())
    assert 'left out NA from "hosp"' in cli(SKIP).stderr
    assert written().groupby("target")["location"].agg(set).to_dict() == {
        "hosp": {"01", "02"},
        "peak": {"01", "02"},
    }
    summary = cli.table(f"{SUBMIT} --skip-doubtful")
    assert list(summary["left_out"]) == ["NA, as doubtful"] * 2


def released(fault):
    """Two whole releases, of which the second has a fault in the location 02."""
    new = series("hosp", places=PLACES).assign(as_of="2025-01-08")
    old = new[new["target_end_date"] < "2025-01-04"].assign(as_of="2025-01-01")
    if fault == "spike":
        new.loc[59, "observation"] *= 9
    elif fault == "units":
        new.loc[new["location"] == "02", "observation"] *= 4
    return old, new.drop({"late": [59], "absent": range(30, 60)}.get(fault, []))


@pytest.mark.parametrize("fault", ["spike", "units", "late", "absent"])
def test_a_location_with_a_doubtful_release_is_left_out_on_each_try(cli, fault):
    hub_of(rounds(task("hosp", location=PLACES)))
    publish(*released(fault))
    cli(f"{SUBMIT} --strict", code=2)
    for _ in range(2):
        assert 'left out 02 from "hosp"' in cli(SKIP).stderr
        assert set(written()["location"]) == {"01", "NA"}


@pytest.mark.parametrize(("tables", "needed"), [(behind(), "NA"), (released("spike"), "02")])
def test_a_required_location_is_never_left_out(cli, tables, needed):
    only = task("hosp")
    only["task_ids"]["location"] = {"required": [needed], "optional": list({*PLACES} - {needed})}
    hub_of(rounds(only))
    publish(*tables)
    assert needed in cli(SKIP, code=2).stderr
    assert not FOLDER.exists()


def test_a_doubt_about_most_locations_still_stops_a_strict_job(cli):
    hub_of(rounds(task("hosp", location=PLACES)))
    publish(series("hosp", places=["01"]), series("hosp", places=PLACES[1:], last="2024-09-07"))
    assert "2 of 3 series" in cli(SKIP, code=2).stderr
