import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from forecastkit.data.archive import Archive
from forecastkit.data.periods import Frequency
from forecastkit.learning.distributions import Output
from forecastkit.learning.runtime import repeatable
from forecastkit.models.inputs import transforms
from forecastkit.models.inputs.covariates import aligned, lead_of
from tests.models.support import archive_of, model_for, predict, signal_of


def test_the_baseline_gives_the_hubs_known_answer():
    model = model_for("baseline", {"samples": 2001}, levels=(0.25, 0.5, 0.75))
    quantiles = predict(model, archive_of(y=np.array([10.0, 12, 11, 15]))).quantiles[0]
    np.testing.assert_allclose(quantiles[0], [13.25, 15, 16.75])
    np.testing.assert_allclose(quantiles[:, 1], 15)
    assert (np.diff(quantiles[:, 2]) > 0).all()


def test_seasonal_naive_repeats_last_weeks_days():
    days = np.tile([5.0, 9, 8, 7, 6, 1, 0], 3) + np.repeat([0, 1, 2], 7)
    archive = Archive({"y": signal_of("y", days, Frequency("day"))})
    median = predict(model_for("seasonal-naive", horizons=tuple(range(10))), archive).median[0]
    np.testing.assert_allclose(median, np.resize(days[-7:], 10))


def test_the_autoregressions_mean_is_the_least_squares_forecast():
    values = np.random.default_rng(0).normal(size=200).cumsum() % 7 - 3
    recent = values[-120:]
    lags = np.column_stack([np.ones(118), recent[1:-1], recent[:-2]])
    expected = np.linalg.lstsq(lags, recent[2:])[0] @ [1, recent[-1], recent[-2]]
    mean = predict(model_for("ar", {"samples": 1180}), archive_of(y=values)).mean
    assert mean[0, 0] == pytest.approx(expected)


def test_the_vector_autoregression_uses_a_leading_signal():
    leader = np.random.default_rng(0).normal(size=100)
    archive = archive_of(y=np.roll(leader, 1), x=leader)
    median = predict(model_for("var", {"shrinkage": 0}), archive).median
    assert median[0, 0] == pytest.approx(leader[-1], abs=0.01)


def test_a_quarters_first_month_informs_that_quarters_forecast():
    quarterly = signal_of("y", np.arange(4.0), Frequency("quarter"), first=100).panel()
    monthly = signal_of("x", np.arange(13.0), Frequency("month"), first=300)
    lead = lead_of(monthly, quarterly, reference=104)
    assert lead == 1
    np.testing.assert_allclose(aligned(monthly, quarterly, lead), [[2, 5, 8, 11]])


@given(
    st.sampled_from(["root", "log", "linear", "minmax"]), st.lists(st.integers(0, 999), min_size=2)
)
def test_transforms_invert_and_see_only_the_past(transform, numbers):
    values = np.array([numbers], dtype=float)
    zero, scale = map(torch.tensor, transforms.measure(values, transform, memory=5))
    bent = transforms.forward(torch.tensor(values), zero, scale, transform)
    np.testing.assert_allclose(transforms.inverse(bent, zero, scale, transform), values, atol=1e-6)
    np.testing.assert_array_equal(
        transforms.measure(values[:, :-1], transform, 5)[1], scale[:, :-1]
    )
    recent = transforms.measure(values[:, -5:], transform, 5)  # All that a forecast reads.
    np.testing.assert_allclose([each[0, -1] for each in recent], [zero[0, -1], scale[0, -1]])


@pytest.mark.parametrize("family", ["normal", "laplace", "student-t"])
def test_output_distributions_match_scipys(family):
    output = Output(family, *(torch.full((40_000,), each) for each in (1.0, 2.0, 4.0)))
    expected = {
        "normal": stats.norm(1, 2),
        "laplace": stats.laplace(1, 2),
        "student-t": stats.t(4, 1, 2),
    }[family]
    with repeatable(0):
        draws = output.sample()
    np.testing.assert_allclose(output.log_density(draws), expected.logpdf(draws), rtol=1e-4)
    assert stats.kstest(draws, expected.cdf).statistic < 0.01
