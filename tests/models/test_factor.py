"""The factor model against statsmodels' DynamicFactorMQ, given the same parameters."""

import numpy as np
import pandas as pd
import pytest
import torch
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from forecastkit.data.settings import View
from forecastkit.errors import InputError
from forecastkit.models.base import State
from forecastkit.models.factor.estimation import estimate
from forecastkit.models.factor.forecaster import data_of
from forecastkit.models.factor.smoother import Parameters, Smoother
from forecastkit.models.linear.indicators import Column
from forecastkit.models.linear.news import news
from tests.models.economies import FIRST_QUARTER, economy, monthly_growth, quarterly_growth
from tests.models.support import model_for

QUARTERS, START = 20, 3 * FIRST_QUARTER
NAMES = ["y", "x0", "x1", "x2"]
COLUMNS = [Column(name, "00", 3 if name == "y" else 1, growth=True) for name in NAMES]
TENSORS = {
    "loadings": np.array([[0.3, 0.1], [0.9, -0.2], [0.6, 0.5], [0.4, 0.8]]),
    "transition": np.array([[0.5, 0.1, 0.2, 0], [-0.1, 0.3, 0.1, -0.2]]),
    "shocks": np.array([[1, 0.3], [0.3, 0.7]]),
    "persistence": np.array([0.4, -0.3, 0.2, 0.7]),
    "variance": np.array([0.1, 0.5, 0.3, 0.8]),
}


def tables():
    """Two vintages by (month, series), with gaps, a late start and a ragged edge."""
    monthly = monthly_growth(QUARTERS)
    after = np.column_stack([np.full(3 * QUARTERS, np.nan), *monthly])
    after[2:-3:3, 0] = quarterly_growth(monthly.mean(0))[:-1]
    after[:7, 2] = after[20:23, 1] = after[14, 0] = after[-1, 3] = np.nan
    before = after.copy()
    before[-4:, 0] = before[-2:, 1] = before[-1, 2] = np.nan
    return before, after


def theirs(table):
    months = pd.period_range("1995-01", periods=len(table), freq="M")
    model = DynamicFactorMQ(
        pd.DataFrame(table[:, 1:], months, NAMES[1:]),
        endog_quarterly=pd.DataFrame(table[2::3, :1], months[2::3].asfreq("Q"), NAMES[:1]),
        factors=1,
        factor_multiplicities=2,
        factor_orders=2,
        standardize=False,
    )
    order, root = [1, 2, 3, 0], np.linalg.cholesky(TENSORS["shocks"])
    parts = [TENSORS["loadings"][order], TENSORS["transition"], root[np.tril_indices(2)]]
    parts += [TENSORS["persistence"][order], TENSORS["variance"][order]]
    return model.smooth(np.concatenate([each.ravel() for each in parts]))


def test_the_likelihood_and_the_smoothed_values_agree():
    table = tables()[0]
    parameters = Parameters(**{name: torch.tensor(each) for name, each in TENSORS.items()})
    ours, expected = Smoother(parameters, data_of(table, START, COLUMNS)), theirs(table)
    assert ours.log_likelihood == pytest.approx(expected.llf, rel=1e-9)
    np.testing.assert_allclose(ours.mean[4:], expected.factors.smoothed, atol=1e-8)
    smoothed = expected.get_prediction(information_set="smoothed")
    values = smoothed.predicted_mean[NAMES].to_numpy()
    np.testing.assert_allclose(ours.expected()[:, 1:], values[:, 1:], atol=1e-8)
    np.testing.assert_allclose(ours.expected()[2::3, 0], values[2::3, 0], atol=1e-8)
    variances = smoothed.var_pred_mean[2::3, -1, -1]
    np.testing.assert_allclose(ours.first_covariance().diagonal(), variances, atol=1e-8)


def test_the_news_agrees():
    before, after = tables()
    last, archive = FIRST_QUARTER + QUARTERS - 1, economy(np.array([-1.0, 1, 1]), [])
    model = model_for("factor")
    about = {
        "location": "00",
        "last": FIRST_QUARTER + model.memory,
        "columns": [*map(vars, COLUMNS)],
    }
    state = State.joined({"0": State(TENSORS, about)})
    projection = model.projections(state, archive, archive, last, last)["00"]
    ours = pd.DataFrame(news(projection, before, before, after))
    found = theirs(after).news(theirs(before), impact_date="1999-12", impacted_variable="y")
    expected = found.details_by_impact.reset_index().sort_values(
        ["updated variable", "update date"]
    )
    assert len(expected) == 4
    np.testing.assert_allclose(
        ours.sort_values(["signal", "time"])[["actual", "expected", "weight", "impact"]],
        expected[["observed", "forecast (prev)", "weight", "impact"]].astype(float),
        atol=1e-8,
    )


def test_estimation_finds_the_cycle_and_climbs():
    monthly = monthly_growth(100, series=6)
    columns = [Column(str(n), "", 1) for n in range(6)]
    data, loads = data_of(monthly.T, 0, columns), torch.ones(6, 1, dtype=torch.bool)
    (_, early), (found, late) = (estimate(data, loads, torch.zeros(1), 1, n, 0) for n in (1, 10))
    assert late > early
    assert float(found.transition) == pytest.approx(0.6, abs=0.1)
    np.testing.assert_allclose(found.variance, 0.25, atol=0.06)
    np.testing.assert_allclose(found.loadings * found.shocks.sqrt(), 1, atol=0.15)


def test_a_block_is_a_factor_for_one_views_signals_alone():
    monthly = monthly_growth(40, series=4)
    monthly[:2] += monthly_growth(40, series=1, seed=1)
    archive = economy(quarterly_growth(monthly.mean(0)), monthly)
    settings = {"blocks": True, "factors": 1, "iterations": 3}
    views = {
        "pair": View(signals=("x0", "x1")),
        "a": View(signals=("x2",)),
        "b": View(signals=("x3",)),
    }
    fitted = model_for("factor", settings, views=views).fit(archive, 0).parts["0"].tensors
    assert list(fitted["loadings"][:, 1] != 0) == [False, True, True, False, False]
    assert fitted["shocks"][0, 1] == fitted["transition"][0, 1] == 0
    with pytest.raises(InputError, match="views"):
        model_for("factor", settings).fit(archive, 0)
