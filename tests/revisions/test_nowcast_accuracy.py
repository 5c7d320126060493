"""The nowcast on planted revisions, whose right answers are known."""

import numpy as np
import pandas as pd
import pytest

from forecastkit.data.archive import Signal
from forecastkit.data.periods import Frequency
from forecastkit.revisions.nowcast import estimate, scenarios

WEEKLY, FIRST_WEEK, WEEKS = Frequency.weekly(), 2_800, 60
UPWARDS, DOWNWARDS = np.array([0.5, 0.8, 0.95, 1]), np.array([1.5, 1.2, 1.05, 1])
INTERVAL = [0.025, 0.5, 0.975]


def signal_of(values, name="cases"):
    """From values by (location, week, lag), as known once the last week is first out."""
    location, week, lag = np.indices(values.shape).reshape(3, -1)
    rows = {
        "location": pd.Categorical([f"{each:03}" for each in location]),
        "time": WEEKLY.label(FIRST_WEEK + week),
        "version": WEEKLY.label(FIRST_WEEK + week + lag) + np.timedelta64(4, "D"),
        "value": values.ravel(),
    }
    return Signal(name, WEEKLY, pd.DataFrame(rows)).where(week + lag < values.shape[1])


def epidemics(locations, weeks=WEEKS, noise=0.05):
    """Waves that rise fiftyfold, by (location, week, 1)."""
    rng = np.random.default_rng(0)
    phases = np.arange(weeks) / 5 + rng.uniform(0, 6, (locations, 1))
    return (2_000 * np.exp(2 * np.sin(phases) + rng.normal(0, noise, phases.shape)))[..., None]


def noisy(final, common=0.0, own=0.1, seed=1):
    """Released about 20% low, with half of the error still there a week later."""
    rng = np.random.default_rng(seed)
    errors = rng.normal(0, own, final.shape) + rng.normal(0, common, final.shape[1:])
    return final * np.exp((errors - 0.2) * [1, 0.5, 0])


@pytest.mark.parametrize("shares", [UPWARDS, DOWNWARDS])
@pytest.mark.parametrize(("locations", "weeks"), [(1, 12), (1, WEEKS), (7, WEEKS)])
@pytest.mark.parametrize("digits", [0, 12])
def test_regular_revisions_are_nowcast_exactly(shares, locations, weeks, digits):
    final = epidemics(locations, weeks).round(digits)
    found = estimate(signal_of((final * shares).round(digits)), INTERVAL)
    (low, median, high), outcomes = np.moveaxis(found.values, -1, 0), final[:, -10:, 0]
    assert median == pytest.approx(outcomes, rel=0.01 if digits == 0 else 1e-9)
    assert ((low <= outcomes) & (outcomes <= high)).all()
    assert ((high - low) / outcomes).max() < 0.03


def test_each_location_may_have_its_own_regular_revisions():
    final = epidemics(6)
    shares = np.array([UPWARDS, UPWARDS, UPWARDS, UPWARDS, DOWNWARDS, np.ones(4)])[:, None]
    assert estimate(signal_of(final * shares), [0.5]).values == pytest.approx(final[:, -10:])


def test_a_signed_series_released_at_half_its_value_is_scaled_up():
    final = np.random.default_rng(0).normal(size=(6, WEEKS, 1))
    found = estimate(signal_of(final * UPWARDS), [0.5])
    missing = 0.5 * np.abs(final[:, -1]).mean()
    assert np.abs(found.values - final[:, -10:])[:, -1].mean() < 0.4 * missing


def test_one_rebasing_is_not_expected_again():
    final = epidemics(6)
    rebased = np.add.outer(np.arange(WEEKS), np.arange(WEEKS)) >= WEEKS - 12
    shares = np.append(UPWARDS, np.ones(WEEKS - 4))
    found = estimate(signal_of(final * shares * np.where(rebased, 3, 1)), [0.5])
    assert found.values == pytest.approx(3 * final[:, -10:], rel=0.01)


def newest_error(signal, final, side=()):
    return np.abs(np.log(estimate(signal, [0.5], side=side).values[:, -1] / final[:, -1])).mean()


def test_a_side_signal_shows_which_releases_are_incomplete():
    final = epidemics(40, noise=0.3)
    signal, visits = signal_of(noisy(final)), signal_of(final / 70, "visits")
    assert newest_error(signal, final, [visits]) < 0.3 * newest_error(signal, final)


def test_side_signals_of_pure_noise_cost_little():
    final, rng = epidemics(100), np.random.default_rng(2)
    signal = signal_of(noisy(final))
    side = [signal_of(rng.lognormal(size=final.shape), f"noise {n}") for n in range(5)]
    assert newest_error(signal, final, side) < 1.03 * newest_error(signal, final)


def test_intervals_cover_noisy_revisions():
    final = epidemics(200)
    found = estimate(signal_of(noisy(final)), [0.05, 0.95]).values[:, -1]
    covered = (found[:, :1] <= final[:, -1]) & (final[:, -1] <= found[:, 1:])
    assert covered.mean() == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize(
    ("common", "low", "high"), [(0, -0.1, 0.1), (0.1, 0.35, 0.6), (0.3, 0.6, 0.95)]
)
def test_scenarios_are_as_correlated_as_past_revisions(common, low, high):
    """The planted correlations are 0, 0.5 and 0.9."""
    signal = signal_of(noisy(epidemics(20, noise=0.5), common))
    draws = scenarios(signal, 400, np.random.default_rng(0)).values
    between = np.corrcoef(draws[:, -1])[np.triu_indices(20, 1)]
    assert low < between.mean() < high
    # Each week's error is its own, though it lasts from one release to the next.
    assert abs(np.corrcoef(draws[0, -2:])[0, 1]) < 0.25


def test_scenarios_carry_an_error_that_a_release_has_in_all_its_weeks():
    final = epidemics(10, noise=0.5)
    by_release = np.random.default_rng(3).normal(0, 0.1, (10, WEEKS + 2))
    errors = np.lib.stride_tricks.sliding_window_view(by_release, 3, axis=1) * [1, 0.5, 0]
    draws = scenarios(signal_of(final * np.exp(errors)), 400, np.random.default_rng(0)).values
    assert np.corrcoef(draws[0, -2:])[0, 1] > 0.8


def test_scenarios_have_many_values_which_are_the_quantiles():
    signal = signal_of(noisy(epidemics(1)))
    draws = scenarios(signal, 200, np.random.default_rng(0)).values
    assert len(np.unique(draws[0, -1])) > 180
    assert np.sort(draws) == pytest.approx(estimate(signal, (np.arange(200) + 0.5) / 200).values)
    assert (draws == scenarios(signal, 200, np.random.default_rng(0)).values).all()


@pytest.mark.parametrize("weeks", [1, 2, WEEKS])
def test_scenarios_of_unrevised_data_are_the_data(weeks):
    final = epidemics(3, weeks)
    assert (scenarios(signal_of(final), 5, np.random.default_rng(0)).values == final[:, -10:]).all()


@pytest.mark.parametrize("weeks", [2, 3, 5])
def test_scenarios_of_a_short_record_with_zeros_are_finite(weeks):
    values = np.random.default_rng(weeks).poisson(1.0, (4, weeks, 3)).astype(float)
    draws = scenarios(signal_of(values), 9, np.random.default_rng(0), side=[signal_of(values, "x")])
    assert (draws.values >= 0).all()
    assert draws.values.max() < 100


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_a_flat_record_with_a_few_jumps_is_nowcast_near_its_values(seed):
    rng = np.random.default_rng(seed)
    values = np.full((rng.integers(1, 4), rng.integers(4, 15), 3), 100.0)
    values[0, -2, 1:] = 124
    values[-1, -rng.integers(1, 5), rng.integers(2) :] = rng.integers(60, 160)
    assert estimate(signal_of(values), [0.5]).values == pytest.approx(100, abs=70)
