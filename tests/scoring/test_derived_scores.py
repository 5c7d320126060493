"""Scores of categories and peaks, against outcomes from a definition or a hub's oracle."""

import json
import math
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import forecastkit
from tests.scoring.support import FIVE, ingest, save, task, week

CATEGORIES = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
PMF = [0.1, 0.1, 0.2, 0.5, 0.1]
DEFINITIONS = """
[derived.trend]
kind = "change"
of = "cases"
thresholds = { 0 = [5, 20], 1 = [10, 40] }
[derived.when]
kind = "peak_week"
of = "cases"
season = ["01-10", "02-05"]
[derived.height]
kind = "peak_size"
of = "cases"
season = ["01-10", "02-05"]
"""
CASES = {"a": [90, 10, 15, 40, 20, 99], "tied": [0, 7, 3, 7, 1, 0]}
"""The season is weeks 1 to 4."""


@pytest.fixture
def known(cli):
    ingest(cli, [(at, t, value) for at, row in CASES.items() for t, value in enumerate(row)])
    (cli.project / "forecastkit.toml").write_text(DEFINITIONS)
    return cli


def trend(values=PMF, ids=CATEGORIES, **more):
    return task(values, ids, kind="pmf", target="trend", **{"made": 2} | more)


def peak(target, values, ids, **more):
    rows = task(values, ids, kind="pmf" if target == "when" else "quantile", target=target, **more)
    return rows.assign(horizon=None, target_end_date=None)


def when(**more):
    return peak("when", [0.1, 0.2, 0.3, 0.4], [week(t) for t in range(1, 5)], **more)


def height(**more):
    return peak("height", [38, 39, 40, 41, 42], FIVE, **more)


def test_a_pmf_is_scored_in_the_order_of_its_categories_not_of_its_rows(known):
    save("m", trend().iloc[::-1])  # From 10 to 15 is just an increase.
    row = known.table("score m.csv").iloc[0]
    assert row["rps"] == approx(0.1**2 + 0.2**2 + 0.4**2 + 0.1**2)
    assert row["log_score"] == approx(math.log(2))
    assert row["brier"] == approx(0.01 + 0.01 + 0.04 + 0.25 + 0.01)


def test_a_category_that_is_left_out_has_no_probability(known):
    save("m", trend([1], ["large_decrease"]))
    row = known.table("score m.csv").iloc[0]
    assert row[["rps", "log_score", "brier"]].tolist() == approx([3, 10, 2])


def test_a_peak_is_the_highest_week_inside_the_season_and_a_tie_has_no_week(known):
    save("m", when(), when(at="tied"), height(), task([8, 9, 10, 11, 12], made=1))
    result = known("score m.csv --horizons 0..3 --format json")
    table = pd.DataFrame(json.loads(result.stdout)).set_index("target")
    assert table.index.tolist() == ["cases", "height", "when"]
    assert table["n"].tolist() == [1, 1, 1]
    assert table.loc["when", "rps"] == approx(0.1**2 + 0.3**2 + 0.4**2)
    assert table.loc["height", "wis"] == approx(0.36)
    assert "two weeks tie" in result.stderr
    assert known.table("score m.csv --target height")["wis"].tolist() == approx([0.36])


def test_a_peak_has_no_outcome_until_its_season_is_over(known):
    save("m", when(), height())
    assert "no outcome yet" in known(f"score m.csv --as-of {week(4)}", code=3).stderr


def test_a_change_follows_the_chosen_truth(known):
    ingest(known, [("a", 2, 10, 6)])
    save("m", trend())
    scores = [known.table(f"score m.csv --truth {t}")["log_score"][0] for t in ("first", "final")]
    assert scores == approx([-math.log(0.5), -math.log(0.2)])


def test_odd_pmfs_are_pointed_out(known):
    odd = trend([1], ["up"], at="tied"), trend(horizon=2), trend([0.4], ["stable"], made=1)
    save("m", trend(), *odd)
    said = known("score m.csv").stderr
    assert "unknown categories: up" in said
    assert "defined at horizons 0, 1" in said
    assert "do not add up to 1" in said


def test_the_other_tables_take_pmfs(known):
    save("m", trend(), trend(made=3))
    save("baseline", trend([0.2] * 5), trend([0.2] * 5, made=3))
    for options in ("--metric all", "--scale log", "--show truths", "--show pit"):
        known(f"score m.csv baseline.csv {options}")
    pairs = known.table("score m.csv baseline.csv --show pairs")
    assert pairs.loc[0, ["metric", "ratio"]].tolist() == ["rps", approx((0.22 + 1.02) / 1.8)]


def write_hub(oracle, trend_is="ordinal"):
    def model_task(target, output_type, ids, **about):
        return {
            "task_ids": {
                "reference_date": {"optional": [week(t) for t in range(6)]},
                "target": {"optional": [target]},
                "horizon": {"optional": [0]},
                "target_end_date": {"optional": [week(t) for t in range(6)]},
                "location": {"optional": list(CASES)},
            },
            "output_type": {output_type: {"output_type_id": {"required": list(ids)}}},
            "target_metadata": [{"target_id": target, "target_keys": {"target": target}} | about],
        }

    tasks = [
        model_task("cases", "quantile", FIVE),
        model_task("trend", "pmf", CATEGORIES, target_type=trend_is),
        model_task("when", "pmf", [week(t) for t in range(1, 5)]),
        model_task("height", "quantile", FIVE),
    ]
    rules = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": tasks}
    for folder in ("hub/hub-config", "hub/target-data"):
        Path(folder).mkdir(parents=True)
    Path("hub/hub-config/tasks.json").write_text(json.dumps({"rounds": [rules]}))
    rows = pd.concat(oracle).drop(columns="reference_date")
    rows = rows.rename(columns={"value": "oracle_value"})
    rows.to_csv("hub/target-data/oracle-output.csv", index=False, na_rep="NA")


def oracle():
    return [
        task([77], [None], made=1).assign(output_type_id=None, as_of=week(2)),
        task([10], [None], made=1).assign(output_type_id=None, as_of=week(3)),
        trend([0, 0, 0, 1, 0]).assign(as_of=week(3)),
        when().assign(value=[0, 0, 1, 0]),
        height().iloc[:1].assign(value=40, output_type_id=None),
    ]


def test_a_hubs_oracle_gives_the_same_scores_with_no_project(known):
    write_hub(oracle())
    save("m", trend(), when(), height(), task([8, 9, 10, 11, 12], made=2, horizon=-1))
    theirs = known.table("score m.csv --hub hub --project none")
    assert len(theirs) == 4
    assert theirs.equals(known.table("score m.csv"))
    assert not Path("none").exists()


def test_categories_without_an_order_have_no_rps(known):
    write_hub(oracle(), trend_is="nominal")
    save("m", trend())
    row = known.table("score m.csv --hub hub --truth oracle").iloc[0]
    assert (row["rps"], row["brier"]) == (None, approx(0.32))


def test_the_oracle_wins_only_when_asked_and_never_scores_another_seasons_peak(known):
    write_hub([height().iloc[:1].assign(value=41)])
    save("m", height(), height(made=52))
    options = ("", "--truth oracle")
    found = [known.table(f"score m.csv --hub hub {each}").iloc[0] for each in options]
    assert [(row["n"], row["ae_median"]) for row in found] == [(1, 0), (1, 1)]
    assert "needs a --hub" in known("score m.csv --truth oracle", code=2).stderr


@pytest.mark.parametrize(
    ("baseline", "target", "metric", "expected"),
    [
        ("FluSight-baseline_cat", "wk flu hosp rate change", "rps", [0.44857, 0.78329]),
        ("FluSight-base_seasonal", "peak week inc flu hosp", "rps", [0.89815, 2.20490]),
        ("FluSight-base_seasonal", "peak inc flu hosp", "wis", [241.283, 279.588]),
    ],
)
def test_flusights_own_forecasts_score_as_an_independent_calculation_gives(
    real_data, final_admissions, baseline, target, metric, expected
):
    files = [real_data / f"flusight/derived/{n}.csv.gz" for n in ("FluSight-ensemble", baseline)]
    options = {"horizons": "0..3", "exclude_location": "US", "hub": real_data / "hubs/flusight"}
    table = forecastkit.score(files, target=target, project=final_admissions, **options)
    assert table[metric].tolist() == approx(expected, rel=1e-5)


@pytest.fixture(scope="module")
def final_admissions(real_data, tmp_path_factory):
    root, final = tmp_path_factory.mktemp("final"), real_data / "flusight/admissions-final.csv.gz"
    forecastkit.ingest(final, signal="wk inc flu hosp", value="value", project=root)
    return root
