import numpy as np
import pytest
import torch
from scipy import stats

from forecastkit.learning.runtime import repeatable
from forecastkit.models.dscm.copula import LowRankNormal, Marginal, untied
from forecastkit.models.dscm.spectrum import reconstructed
from tests.models.support import archive_of, model_for, predict

TRAINED = {"epochs": 4, "batches": 20, "batch_size": 64, "window": 4, "hidden": 8, "samples": 1000}


@pytest.mark.parametrize("lags", [1, 2, 7])
def test_ssa_with_all_components_returns_the_series(lags):
    series = torch.tensor(np.random.default_rng(0).normal(size=(3, 2, 20)))
    torch.testing.assert_close(reconstructed(series, lags, lags), series)


def test_ssa_matches_a_truncated_svd_averaged_along_antidiagonals():
    series = np.random.default_rng(0).normal(size=15).cumsum()
    left, values, right = np.linalg.svd([series[first : first + 11] for first in range(5)])
    flipped = np.flipud(left[:, :2] * values[:2] @ right[:2])
    expected = [flipped.diagonal(offset).mean() for offset in range(-4, 11)]
    np.testing.assert_allclose(reconstructed(torch.tensor(series), 5, 2), expected)


@pytest.mark.parametrize("rank", [0, 1, 3])
@pytest.mark.parametrize("known", [[1, 1, 1, 1, 1], [1, 0, 1, 1, 0]])
def test_the_low_rank_likelihood_is_the_dense_one_of_the_known_locations(rank, known):
    random, kept = np.random.default_rng(0), np.flatnonzero(known)
    mean, values = random.normal(size=(2, 5))
    scale, loadings = random.uniform(0.5, 2, 5), random.normal(size=(5, rank))
    dense = (np.diag(scale**2) + loadings @ loadings.T)[np.ix_(kept, kept)]
    joint = LowRankNormal(*map(torch.tensor, (mean, scale, loadings)))
    assert joint.log_density(torch.tensor(values), torch.tensor(known)).item() == pytest.approx(
        stats.multivariate_normal(mean[kept], dense).logpdf(values[kept])
    )


def test_draws_have_the_low_rank_covariance():
    loadings = torch.tensor([[1.0, 0], [1, 1], [0, -2]])
    joint = LowRankNormal(torch.zeros(50_000, 3), torch.ones(3), loadings.expand(50_000, -1, -1))
    with repeatable(0):
        found = joint.sample().T.cov()
    torch.testing.assert_close(found, torch.eye(3) + loadings @ loadings.T, atol=0.1, rtol=0)


def test_the_marginal_makes_tied_and_skewed_values_normal_and_inverts_past_the_record():
    values = torch.tensor(np.random.default_rng(0).poisson(0.7, 20_000), dtype=torch.float32)
    marginal = Marginal()
    with repeatable(0):
        marginal.fit(torch.cat([values, values + 50]), torch.arange(40_000) < 20_000)
        # Two knots are up to 0.1 of probability apart, and half of all values are tied at zero.
        assert stats.kstest(marginal(untied(values)), "norm").statistic < 0.1
    beyond = marginal.inverse(torch.tensor([6.0]))
    assert beyond > marginal.knots[-1]
    probes = torch.linspace(0, 4, 50)
    torch.testing.assert_close(marginal.inverse(marginal(probes)), probes, atol=1e-4, rtol=0)


def test_a_sum_over_locations_has_the_right_spread():
    random = np.random.default_rng(0)
    moves = random.normal(size=300) + 0.5 * random.normal(size=(12, 300))
    # The best forecast from a window of 4 is its mean, whose error adds a quarter to the variance.
    archive, expected = archive_of(y=moves), np.sqrt((12**2 + 12 * 0.25) * (1 + 1 / 4))

    def spread(**settings):
        model = model_for("dscm", TRAINED | settings, horizons=(0,))
        return predict(model, archive).paths[:, 0].sum(0).std()

    assert 0.75 * expected < spread() < 1.35 * expected
    assert spread(rank=0) < 0.5 * expected


def test_a_growing_series_is_forecast_above_any_value_seen():
    noise = np.random.default_rng(0).normal(0, 0.01, (4, 100))
    values = 50 * np.exp((0.04 + noise).cumsum(axis=1))
    median = predict(model_for("dscm", TRAINED), archive_of(y=values)).median
    assert (median[:, -1] > 1.08 * values.max(axis=1)).all()
