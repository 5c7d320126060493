"""A forecast is never matched to another series, and a correction says how far it went."""

from pathlib import Path

import pandas as pd
import pytest

from forecastkit.store.project import Project
from tests.scoring.support import FIVE, World, ingest, save, task, week

WORLD = World(locations=6, weeks=8)
MATCHING = [
    "score m.csv",
    "score m.csv --by age_group",
    "refine --model ratio --candidate m.csv",
    "calibrate --candidate m.csv",
    "ensemble m.csv twin.csv --weights skill",
    "backfill-stats --candidate m.csv",
]


def by(column, shares):
    """The world's forecasts for each value of a further column, at that share of the total."""
    whole = WORLD.forecasts(levels=FIVE)
    parts = (whole.assign(**{column: k}, value=x * whole["value"]) for k, x in shares.items())
    return pd.concat(parts)


@pytest.fixture
def totals(cli):
    ingest(cli, WORLD.rows() + [(at, t, value + 1, t + 1) for at, t, value in WORLD.rows(4)])
    return cli


@pytest.mark.parametrize("line", MATCHING)
@pytest.mark.parametrize("shares", [{"00+": 1, "00-04": 0.1}, {"60+": 0.7}])
def test_a_key_that_the_project_lacks_is_refused_by_name(totals, line, shares):
    for name in ("m", "twin"):
        save(name, by("age_group", shares))
    said = totals(line, code=2).stderr
    assert "by age_group (" in said
    assert "--location location,age_group" in said
    assert Project(totals.project).results.model_ids() == []


@pytest.mark.parametrize("shares", [{"icu": 0.9, "general": 1}, {"icu": 0.1}])
def test_a_key_is_known_by_what_it_does_whatever_its_name(totals, shares):
    save("m", by("ward", shares))
    for line in ("score m.csv", "calibrate --candidate m.csv"):
        assert "by ward (" in totals(line, code=2).stderr


@pytest.mark.parametrize(
    ("column", "values"),
    [("age_group", ["00+"]), ("sex", ["Total"]), ("pathogen", ["flu"]), ("scenario_id", "AB")],
)
def test_a_column_that_names_no_other_series_changes_no_score(totals, column, values):
    save("plain", WORLD.forecasts(levels=FIVE))
    save("m", by(column, dict.fromkeys(values, 1)))
    plain, more = (totals.table(f"score {name}.csv")["wis"].item() for name in ("plain", "m"))
    assert more == pytest.approx(plain)
    totals("ingest plain.csv --kind forecasts --name m")
    assert column in totals.csv("calibrate --candidate m.csv --out -")


def test_the_settings_can_say_that_a_column_is_no_key(totals):
    save("m", by("assumption", {"high": 1.1, "low": 0.9}))
    assert "non_key_columns" in totals("score m.csv", code=2).stderr
    (totals.project / "forecastkit.toml").write_text('non_key_columns = ["Assumption"]')
    assert len(totals.table("score m.csv --by assumption")) == 2


def test_with_the_key_ingested_each_group_has_its_own_outcome(cli):
    rows = {"location": "a", "age_group": ["all", "young"], "time": week(0), "value": [100, 10]}
    pd.DataFrame(rows).to_csv("cases.csv", index=False)
    cli("ingest cases.csv --location location,age_group --frequency week")
    save("m", task([103] * 5, age_group="all"), task([11] * 5, age_group="young"))
    assert cli.table("score m.csv --by age_group")["ae_median"].tolist() == [3, 1]


def test_a_stored_model_of_other_series_is_left_out_unless_it_is_named(totals, undrawn):
    save("m", by("age_group", {"00+": 1, "00-04": 0.1}))
    save("plain", WORLD.forecasts(levels=FIVE))
    totals("ingest m.csv plain.csv --kind forecasts")
    assert totals.table("score")["model_id"].tolist() == ["plain"]
    for line in ("score", "report"):
        assert 'Left out a model: "m" has forecasts by age_group' in totals(line).stderr
    for line in ("score m", "report --name m", "refine --candidate plain --set second_opinion=m"):
        assert "by age_group" in totals(line, code=2).stderr


def test_among_several_teams_one_of_other_series_is_left_out(totals):
    Path("teams").mkdir()
    save("teams/ages", by("age_group", {"00+": 1, "00-04": 0.1}))
    save("teams/plain", WORLD.forecasts(levels=FIVE))
    assert "by age_group" in totals("refine --model ratio --candidate teams --quiet").stderr
    assert Project(totals.project).results.model_ids() == ["plain", "plain-refined-ratio"]


def test_a_mended_file_does_not_learn_from_the_stored_rounds_of_other_series(totals):
    save("m", by("age_group", {"00+": 1, "00-04": 0.1}))
    totals("ingest m.csv --kind forecasts")
    save("m", WORLD.forecasts(levels=FIVE, rounds=[7]))
    assert "too little history" in totals("calibrate --candidate m.csv").stderr


def test_an_ensemble_combines_like_with_like(totals):
    save("young", by("age_group", {"00-04": 0.01}))
    save("twin", by("age_group", {"00-04": 0.01}))
    save("plain", WORLD.forecasts(levels=FIVE))
    assert "by age_group" in totals("ensemble young.csv plain.csv", code=2).stderr
    assert "not checked" in totals("ensemble young.csv twin.csv --strict").stderr


@pytest.mark.parametrize(
    "line",
    [
        "refine --model ratio --candidate m.csv",
        "calibrate --candidate m.csv",
        "ensemble m.csv twin.csv --weights skill",
    ],
)
@pytest.mark.parametrize(("made", "stale"), [(10, False), (25, True)])
def test_even_a_quiet_job_says_when_the_data_is_months_older_than_the_round(
    totals, line, made, stale
):
    for name in ("m", "twin"):
        save(name, task([90, 95, 100, 105, 110], at="p0", made=made))
    said = totals(f"{line} --quiet").stderr
    assert (f"ends on {week(7)}, 4 months before round {week(25)}" in said) if stale else not said


def test_one_series_that_stopped_months_ago_is_named(cli):
    ingest(cli, [("live", t, 100) for t in range(20)] + [("gone", t, 100) for t in range(3)])
    save("m", *(task([90, 95, 100, 105, 110], at=at, made=20) for at in ("live", "gone")))
    assert "for 1 of 2 series (gone), 4 months" in cli("calibrate --candidate m.csv").stderr


def test_refine_reports_a_small_series_large_move_beside_the_typical_one(cli):
    sizes = {"big": 50_000, "mid": 9_000, "low": 2_000, "tiny": 250}
    ingest(cli, [(at, t, size) for at, size in sizes.items() for t in range(8)])
    for name, tiny in (("m", 250), ("other", 2_750)):
        medians = (sizes | {"tiny": tiny}).items()
        save(name, *(task([x - 2, x - 1, x, x + 1, x + 2], at=at, made=8) for at, x in medians))
    cli("ingest other.csv --kind forecasts")
    line = "refine --candidate m.csv --set second_opinion=other --set guard=false --out new.csv"
    line += " --set opinion_weight=1 --set weights=none --set steps=1 --set pretraining_steps=1"
    said = cli(line).stderr
    assert pd.read_csv("new.csv")["value"].iloc[-3] == 2_750
    assert f"typically moved 0.0%, and at most +909.1% (tiny, {week(8)}: from 250 to 2,750)" in said


def test_calibrate_reports_the_largest_move_that_its_file_shows(totals):
    save("m", WORLD.forecasts(shift=3, levels=FIVE))
    said = totals("calibrate --candidate m.csv --method isotonic --out new.csv").stderr
    old, new = (pd.read_csv(f"{name}.csv").tail(30)[2::5] for name in ("m", "new"))
    moves = new["value"].to_numpy() / old["value"].to_numpy() - 1
    place = new["location"].iloc[moves.argmin()]
    typical = pd.Series(-moves).median()
    assert f"typically moved {typical:.1%}, and at most {moves.min():+.1%} ({place}," in said


@pytest.mark.parametrize("command", ["score", "refine --candidate", "calibrate --candidate"])
def test_german_age_groups_are_not_matched_to_the_total(cli, real_data, command):
    folder = real_data / "germany-sari"
    triangle = pd.read_csv(folder / "reporting-triangle.csv").query("age_group == '00+'")
    triangle.drop(columns="age_group").tail(30).to_csv("sari.csv", index=False)
    cli("ingest sari.csv")
    said = cli(command, folder / "forecasts/KIT-MeanEnsemble.csv.gz", code=2).stderr
    assert "by age_group (00+, 00-04" in said
