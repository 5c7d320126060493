"""An institution's point forecasts: their layouts, their tests, and a fan around them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

QUARTERS = pd.period_range("1990Q1", "2019Q4", freq="Q")
_NEWS = np.random.default_rng(0).normal(size=(len(QUARTERS), 4))
OUTCOMES = 2 + _NEWS.sum(1)
AHEAD = {0: 2.3 + _NEWS[:, :3].sum(1), 1: 2.3 + 1.5 * _NEWS[:, :2].sum(1)}
"""By horizon, the forecast of each quarter."""


def long_layout():
    parts = (
        pd.DataFrame({"vintage": QUARTERS - ahead, "period": QUARTERS, "value": values})
        for ahead, values in AHEAD.items()
    )
    return pd.concat(parts).assign(variable="growth")


def by_horizon():
    rows = long_layout()
    ahead = rows["period"].astype(int) - rows["vintage"].astype(int)
    wide = rows.assign(column="growth" + (ahead + 2).astype(str)).pivot(
        index="vintage", columns="column", values="value"
    )
    return wide.assign(YEAR=wide.index.year, QUARTER=wide.index.quarter)


def by_vintage():
    wide = long_layout().pivot(index="period", columns="vintage", values="value")
    return wide.add_prefix("growth_").reset_index()


@pytest.fixture
def bank(cli):
    pd.DataFrame({"time": QUARTERS, "growth": OUTCOMES}).to_csv("growth.csv", index=False)
    cli("ingest growth.csv")
    long_layout().to_csv("bank.csv", index=False)
    return cli


@pytest.mark.parametrize("layout", [long_layout, by_horizon, by_vintage])
def test_bias_and_efficiency_agree_with_statsmodels_in_every_layout(bank, layout):
    layout().to_csv("bank.csv", index=False)
    found = bank.table("score bank.csv --show errors --by horizon").set_index("horizon")
    for ahead, forecasts in AHEAD.items():
        robust = {"cov_type": "HAC", "cov_kwds": {"maxlags": ahead + 1, "use_correction": False}}
        bias = sm.OLS(OUTCOMES - forecasts, np.ones(len(forecasts))).fit(**robust)
        line = sm.OLS(OUTCOMES, sm.add_constant(forecasts)).fit(**robust)
        expected = {
            "mean_error": bias.params[0],
            "mean_error_se": bias.bse[0],
            "p_bias": bias.pvalues[0],
            "rmse": np.sqrt(np.mean((OUTCOMES - forecasts) ** 2)),
            "mz_intercept": line.params[0],
            "mz_slope": line.params[1],
            "mz_slope_se": line.bse[1],
            "p_mz": line.wald_test((np.eye(2), [0, 1]), scalar=True).pvalue,
        }
        assert found.loc[ahead, list(expected)].to_dict() == pytest.approx(
            expected, rel=1e-4, abs=1e-9
        )


def test_diebold_mariano_on_squared_error_is_a_t_test_without_overlap(bank):
    long_layout().assign(value=2.0).to_csv("mean.csv", index=False)
    found = bank.table("score bank.csv mean.csv --baseline mean --show errors --horizons 0")
    gaps = (OUTCOMES - AHEAD[0]) ** 2 - (OUTCOMES - 2) ** 2
    expected, row = sm.OLS(gaps, np.ones(len(gaps))).fit(), found.set_index("model_id").loc["bank"]
    assert [row["dm_statistic"], row["p_dm"]] == pytest.approx(
        [expected.tvalues[0], expected.pvalues[0]], rel=1e-4, abs=1e-9
    )


def test_a_fan_is_centred_on_the_point_and_covers_as_it_says(bank):
    rows = bank.csv("calibrate --candidate bank.csv --replay --out -")
    middle = rows[(rows["output_type_id"] == 0.5) & (rows["horizon"] == 0)]["value"]
    np.testing.assert_allclose(middle, AHEAD[0][-len(middle) :], atol=1e-4)
    scores = bank.table("score bank-calibrated --metric coverage_80")
    assert scores["coverage_80"].item() == pytest.approx(0.8, abs=0.06)


def test_a_fan_sees_no_later_outcome(bank, tmp_path):
    whole = bank.csv("calibrate --candidate bank.csv --replay --out -")
    changed = np.where(QUARTERS < "2010Q1", OUTCOMES, 50)
    pd.DataFrame({"time": QUARTERS, "growth": changed}).to_csv("growth.csv", index=False)
    bank("ingest growth.csv --project other")
    other = bank.csv("calibrate --candidate bank.csv --replay --out - --project other")
    early = "reference_date < '2010-04'"
    pd.testing.assert_frame_equal(whole.query(early), other.query(early))
