"""`--derive` kinds: worked out by hand from the paths, whatever horizons are asked for."""

import numpy as np
import pandas as pd
import pytest

QUARTERS = pd.period_range("1990Q1", "2019Q4", freq="Q")
LEVELS = 100 * np.exp(np.random.default_rng(3).normal(0.003, 0.008, len(QUARTERS)).cumsum())
LEVELS[-1] = 0.995 * LEVELS[-2]


@pytest.fixture
def economy(cli):
    pd.DataFrame({"time": QUARTERS, "gdp": LEVELS}).to_csv("gdp.csv", index=False)
    cli("ingest gdp.csv")
    return cli


def of(rows, target, kind, id=None):
    rows = rows[(rows["target"] == target) & (rows["output_type"] == kind)]
    return rows if id is None else rows[rows["output_type_id"].astype(str) == id]


@pytest.mark.parametrize("model", ["ar", "bvar"])
def test_answers_are_those_of_the_paths_joined_to_the_history(economy, model):
    kinds = ["growth", "yoy", "annual", "cumulative", f"above:{LEVELS[-1]:.0f}", "recession"]
    rows = economy.csv(
        f"train --model {model} --output-type sample --output-type quantile --paths 400 "
        "--set samples=400 --out - " + " ".join(f"--derive {each}" for each in kinds)
    )
    drawn = of(rows, "gdp", "sample").pivot(index="output_type_id", columns="horizon")["value"]
    paths = np.hstack([np.tile(LEVELS[-4:], (400, 1)), drawn])
    ratios = paths[:, 1:] / paths[:, :-1]
    medians = {
        "growth": 100 * (ratios[:, 3:] ** 4 - 1),
        "yoy": 100 * (paths[:, 4:] / paths[:, :4] - 1),
        "annual": 100 * (paths[:, 4:].mean(1, keepdims=True) / LEVELS[-4:].mean() - 1),
        "cumulative": paths[:, 4:].cumsum(1),
    }
    for kind, values in medians.items():
        found = of(rows, f"gdp {kind}", "quantile", "0.5")["value"]
        np.testing.assert_allclose(found, np.median(values, axis=0), atol=0.01, err_msg=kind)
    chances = {
        kinds[4]: paths[:, 4:] > round(LEVELS[-1]),
        "recession": (ratios[:, 3:] < 1) & (ratios[:, 2:-1] < 1),
    }
    for kind, happens in chances.items():
        found = of(rows, f"gdp {kind}", "pmf", "yes")["value"]
        np.testing.assert_allclose(found, happens.mean(0), atol=0.003, err_msg=kind)


def test_an_answer_does_not_depend_on_the_horizons_asked_for(economy):
    def chance(horizons):
        rows = economy.csv(
            f"train --model ar --reference-date 2020-04-15 --horizons={horizons} "
            "--derive 'growth below:0' --out -"
        )
        return of(rows, "gdp growth below:0", "pmf", "yes").set_index("horizon")["value"][1]

    assert chance("1") == pytest.approx(chance("0..1"), abs=0.03) == chance("-1..4")


def test_answers_are_scored_against_the_same_question_of_the_outcomes(economy):
    economy("backtest --model ar --from 2018-03-31 --to 2018-03-31 --horizons 0 --derive yoy")
    median = of(
        economy.csv("train --model ar --as-of 2018-01-15 --horizons 0 --derive yoy --out -"),
        "gdp yoy",
        "quantile",
        "0.5",
    )
    scores = economy.table("score ar --target 'gdp yoy'")
    outcome = 100 * (LEVELS[-8] / LEVELS[-12] - 1)
    assert scores["ae_median"].item() == pytest.approx(
        abs(outcome - median["value"].item()), abs=1e-3
    )


def test_a_level_and_its_growth_are_two_signals(economy):
    economy("ingest gdp.csv --derive growth")
    values = economy.csv("export").groupby("signal")["value"].last()
    assert values.to_dict() == pytest.approx(
        {"gdp": LEVELS[-1], "gdp growth": 100 * (0.995**4 - 1)}
    )


def test_a_series_of_fred_mds_second_differences_comes_back_as_inflation(cli):
    months = pd.period_range("2000-01", "2019-12", freq="M")
    prices = 100 * np.exp(np.random.default_rng(0).normal(0.03 / 12, 1e-4, len(months)).cumsum())
    pd.DataFrame({"time": months, "cpi": prices}).to_csv("cpi.csv", index=False)
    cli("ingest cpi.csv --derive 6")
    found = of(cli.csv("train --model bvar --out -"), "cpi growth", "quantile", "0.5")
    np.testing.assert_allclose(found["value"], 3.05, atol=0.3)


def test_business_days_get_no_forecast_for_a_weekend(cli):
    days = pd.bdate_range("2023-01-02", "2023-12-28")
    rates = 4 + np.random.default_rng(0).normal(0, 0.05, len(days)).cumsum()
    pd.DataFrame({"time": days, "rate": rates}).to_csv("rate.csv", index=False)
    cli("ingest rate.csv")
    rows = cli.csv("train --model baseline --horizons 0..4 --out -")
    assert set(rows["target_end_date"]) == {"2023-12-29", "2024-01-01", "2024-01-02"}


def test_a_target_stored_as_growth_is_shown_as_that_growth_too(cli):
    pd.DataFrame({"time": QUARTERS, "gdp": LEVELS}).to_csv("gdp.csv", index=False)
    cli("ingest gdp.csv --derive pca")
    median = of(cli.csv("train --model ar --horizons 0 --out -"), "gdp", "quantile", "0.5")
    _, header, _, row = cli("train --model ar --horizons 0").stdout.splitlines()
    assert header.split() == ["target_end_date", "gdp", "yoy", "gdp"]
    assert float(row.split()[-4]) == pytest.approx(median["value"].item(), rel=0.01)


def test_a_lone_models_relative_score_is_explained(economy):
    economy("backtest --model ar --from 2018-03-31 --to 2018-03-31 --horizons 0")
    assert "pass --baseline" in economy("score ar").stderr
    economy("backtest --model baseline --from 2018-03-31 --to 2018-03-31 --horizons 0")
    assert "pass --baseline" not in economy("score ar --baseline baseline").stderr
