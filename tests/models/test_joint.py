"""The copula that joins any model's locations."""

import numpy as np
import pytest

from forecastkit.models.base import Prediction
from forecastkit.models.joint.copula import joined
from tests.models.support import FIRST, signal_of

PLACES, PERIODS, STEPS = 12, 150, 4


def join(loadings, periods=PERIODS, rank=4):
    """Random walks whose steps share one factor, and their right paths, drawn independently."""
    random, loadings = np.random.default_rng(0), np.asarray(loadings)[:, None]
    steps = loadings * random.normal(size=periods)
    steps = steps + np.sqrt(1 - loadings**2) * random.normal(size=(PLACES, periods))
    signal = signal_of("y", steps.cumsum(axis=1) - 3)
    paths = random.normal(size=(PLACES, STEPS, 2000)).cumsum(axis=1)
    before = Prediction.from_paths(signal.locations, paths, [0.5])
    return paths, joined(before, signal, FIRST + periods + np.arange(STEPS), random, rank).paths


@pytest.mark.parametrize("correlation", [0, 0.4, 0.8])
def test_a_sum_has_the_spread_that_the_record_shows_at_every_horizon(correlation):
    _, paths = join([correlation**0.5] * PLACES)
    expected = np.sqrt((PLACES + PLACES * (PLACES - 1) * correlation) * np.arange(1, STEPS + 1))
    np.testing.assert_allclose(paths.sum(axis=0).std(axis=1), expected, rtol=0.25)


def test_each_location_keeps_its_own_paths_whole():
    for own, moved in zip(*join([0.8] * PLACES), strict=True):
        assert sorted(map(tuple, own.T)) == sorted(map(tuple, moved.T))


def test_places_that_move_against_each_other_or_alone_stay_so():
    correlations = np.corrcoef(join([0.9] * 5 + [-0.9] * 5 + [0, 0])[1][:, -1])
    assert correlations[0, 1] > 0.5
    assert correlations[0, 5] < -0.5
    assert abs(correlations[0, -1]) < 0.3


@pytest.mark.parametrize(("periods", "rank", "expected"), [(3, 4, 0.3), (PERIODS, 0, 0)])
def test_a_short_record_gets_a_usual_correlation_and_rank_0_none(periods, rank, expected):
    correlations = np.corrcoef(join([0.9] * PLACES, periods, rank)[1][:, -1])
    assert correlations[np.triu_indices(PLACES, 1)].mean() == pytest.approx(expected, abs=0.06)
