"""The Bayesian VAR against closed forms, statsmodels and data whose law is known."""

import numpy as np
import pytest
import torch
from scipy.stats import multivariate_t
from statsmodels.tsa.api import VAR

from forecastkit.data.archive import Archive
from forecastkit.models.bvar.posterior import (
    Posterior,
    Prior,
    log_evidence,
    most_likely,
    regressors,
)
from forecastkit.models.bvar.simulation import simulate
from tests.models.economies import (
    FIRST_QUARTER,
    QUARTERS,
    economy,
    monthly_growth,
    quarterly_growth,
)
from tests.models.support import model_for, predict, signal_of

SLOPES = np.array([[0.5, 0.3], [0.0, 0.6]])
COVARIANCE = np.array([[1.0, 0.6], [0.6, 2.0]])


def process(periods, seed=0):
    values = np.random.default_rng(seed).multivariate_normal([0, 0], COVARIANCE, periods)
    for row in range(1, periods):
        values[row] += SLOPES @ values[row - 1]
    return values


def rows_of(values, lags):
    values = torch.from_numpy(values)
    return regressors(values, lags)[:-1], values[lags:]


def prior_at(*looseness, lags=2):
    own, start = torch.tensor([[1.0, 0.5], [0.3, -0.2]], dtype=torch.float64)
    return Prior(lags, own, start).at(torch.tensor(looseness, dtype=torch.float64))


def test_the_posterior_is_the_textbook_normal_inverse_wishart():
    prior, (inputs, outcomes) = prior_at(0.3, 1, 2), rows_of(process(60), 2)
    found = prior.updated(inputs, outcomes)
    before = prior.root @ prior.root.T
    after = before + inputs.T @ inputs
    slopes = after.inverse() @ (before @ prior.slopes + inputs.T @ outcomes)
    squares = outcomes.T @ outcomes + prior.slopes.T @ before @ prior.slopes
    torch.testing.assert_close(found.slopes, slopes)
    torch.testing.assert_close(found.scatter, prior.scatter + squares - slopes.T @ after @ slopes)
    assert found.freedom == prior.freedom + 58


def test_with_loose_priors_it_is_the_var_of_statsmodels():
    values = process(200)
    found = prior_at(1e5, 1e7, 1e7).updated(*rows_of(values, 2))
    np.testing.assert_allclose(found.slopes, VAR(values).fit(2).params, atol=1e-6)


def test_the_marginal_likelihood_is_the_product_of_predictive_densities():
    prior, (inputs, outcomes) = prior_at(0.3, 1, 2), rows_of(process(30), 2)
    total, now = 0, prior
    for x, y in zip(inputs, outcomes, strict=True):
        freedom = now.freedom - 1
        shape = now.scatter * (1 + x @ (now.root @ now.root.T).inverse() @ x) / freedom
        total += multivariate_t(x @ now.slopes, shape, float(freedom)).logpdf(y)
        now = now.updated(x[None], y[None])
    assert float(log_evidence(prior, inputs, outcomes)) == pytest.approx(total)


def test_the_prior_is_tighter_where_it_is_true():
    prior = Prior(2, torch.ones(2).double(), torch.zeros(2).double())
    walks = np.random.default_rng(0).normal(size=(200, 2)).cumsum(0)
    right, wrong = (most_likely(prior, *rows_of(each, 2))[0] for each in (walks, process(200)))
    assert right < wrong / 2


def test_a_conditional_forecast_is_the_conditional_normal():
    certain = torch.tensor(1e9, dtype=torch.float64)
    slopes = torch.from_numpy(np.vstack([[0, 0], SLOPES.T]))
    known = Posterior(
        slopes, certain * torch.eye(3).double(), certain * torch.tensor(COVARIANCE), certain
    )
    given, last = torch.full((1, 3, 2), np.nan).double(), np.array([1.0, -2.0])
    given[0, 1, 1] = 3
    recent, calm = torch.tensor([1, *last]), torch.ones(3, 2).double()
    paths = simulate(known, recent, given, calm, 40_000, np.random.default_rng(0)).flatten(1)

    powers = [np.linalg.matrix_power(SLOPES, n) for n in range(4)]
    effects = np.block([[powers[abs(s - t)] * (s >= t) for t in range(3)] for s in range(3)])
    mean = np.concatenate([each @ last for each in powers[1:]])
    joint = effects @ np.kron(np.eye(3), COVARIANCE) @ effects.T
    gain = joint[3] / joint[3, 3]
    np.testing.assert_allclose(paths.mean(0), mean + gain * (3 - mean[3]), atol=0.01)
    np.testing.assert_allclose(paths.T.cov(), joint - np.outer(gain, joint[3]), atol=0.05)


def quarterly(**signals):
    return Archive({n: signal_of(n, v, QUARTERS, FIRST_QUARTER) for n, v in signals.items()})


def test_the_paths_of_two_targets_belong_together():
    archive = quarterly(**dict(zip("yx", process(160).T, strict=True)))
    model, now = model_for("bvar", {"samples": 2000}, jointly=("y", "x")), FIRST_QUARTER + 160
    periods = dict.fromkeys("yx", np.array([now]))
    found = model.predict_jointly(model.fit(archive, now), archive, now, periods)
    together = np.corrcoef(*(each.paths[0, 0] for each in found.values()))[0, 1]
    assert together == pytest.approx(0.6 / np.sqrt(2), abs=0.12)


def test_a_shock_in_the_past_is_discounted():
    calm = process(160)
    shaken = calm.copy()
    shaken[100:102] += [[-60, -50], [55, 60]]

    def quantiles(values, volatility):
        model = model_for("bvar", {"samples": 2000, "volatility": volatility})
        return predict(model, quarterly(y=values[:, 0], x=values[:, 1])).quantiles[0, :, 3:-3]

    def moved(volatility):
        return np.abs(quantiles(shaken, volatility) - quantiles(calm, volatility)).max()

    assert moved(True) < 0.5 < 3 < moved(False)


def test_it_starts_from_the_months_of_the_unreleased_quarter():
    months = monthly_growth()
    growth = quarterly_growth(months.mean(0))
    slump = months.copy()
    slump[:, -3:] -= 2
    model = model_for("bvar", {"samples": 400})
    plain, lower = (predict(model, economy(growth, each)).median[0] for each in (months, slump))
    assert plain[0] == pytest.approx(growth[-1], abs=0.5)
    assert lower[0] - plain[0] == pytest.approx(-4, rel=0.3)


def test_a_tight_prior_on_a_large_level_survives_rounding():
    prior = Prior(4, torch.ones(2).double(), torch.tensor([1e6, 3e5]).double())
    assert prior.at(torch.tensor([5, 1e-3, 1e-3]).double()).log_normaliser.isfinite()


def test_a_nowcast_that_reaches_a_fall_of_100_percent_still_gives_a_forecast(
    cli, real_data, monkeypatch
):
    folder = real_data / "us-macro/weekly"
    cli(f"ingest {folder}/vintages.csv.gz --derive {folder}/series.csv")
    replay = "backtest --target GDPC1 --every week --from 2020-05-08 --to 2020-05-15 --jobs 1"
    rows = cli.csv(f"{replay} --out -")
    medians = rows[rows["output_type_id"] == 0.5].set_index(["reference_date", "horizon"])["value"]
    assert list(medians["2020-05-15"].index) == list(medians["2020-05-08"].index)
    assert -60 < medians["2020-05-15", 0] < -10  # The first release was -32.9.

    monkeypatch.setattr("forecastkit.models.bvar.series._LEAST_SHARE", 0)
    assert "leave them out: 2020-05-15" in cli(f"{replay} --name lacking").stderr
