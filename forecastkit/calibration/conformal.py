"""Conformal calibration: resizes each central interval so that past ones would have covered."""

import numpy as np

from forecastkit.calibration.method import (
    MethodByHorizon,
    Past,
    Tasks,
    usual_spreads,
    weighted_quantile,
)
from forecastkit.scoring import curves

_LEAST_ARM = 0.2
"""The least length of an arm (from the median to a quantile), as a fraction of a normal forecast's.
It lets a quantile that is tied with the median move too."""
_LEAST_FACTOR = 0.05
_MOST_LEVERAGE = 3.0
"""How much further than a usual forecast an unusually narrow one may be stretched."""


class Conformal(MethodByHorizon):
    """Rescales intervals about the median, which stays where it is.

    A forecast with its series' usual spread gets the whole factor, and a wider one gets less of it.
    A constant factor, learned while an epidemic grows, would make the forecasts at its peak far too
    wide.
    """

    moves_median = False

    def adjust(self, past: Past, now: Tasks, levels: np.ndarray) -> np.ndarray:
        usual_then, usual_now = _partly_pooled(*usual_spreads(past, now, levels), past.weights)
        centre, below, above = _arms(past.values, levels)
        error = past.observed[:, None] - centre
        needed = np.maximum(-error / below, error / above)  # The factor that just covers it.
        shortfalls = (needed - 1) / _leverage(past.values, usual_then, levels)
        growth = [
            weighted_quantile(column, past.weights, abs(2 * level - 1))
            for column, level in zip(shortfalls.T, levels, strict=True)
        ]
        factors = np.maximum(
            1 + _leverage(now.values, usual_now, levels) * np.array(growth), _LEAST_FACTOR
        )
        centre, below, above = _arms(now.values, levels)
        return centre + np.sign(levels - 0.5) * np.where(levels < 0.5, below, above) * factors


def _partly_pooled(
    then: np.ndarray, now: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Shrinks the usual spreads towards that of all series, by a factor of 3 at most.

    Most series are small, so they determine the correction. Large series, where a wrong correction
    costs most, get less of it.
    """
    pooled = np.exp(np.average(np.log(then), weights=weights))
    then, now = (each * ((pooled / each) ** 0.75).clip(1 / 3, 3) for each in (then, now))
    return then, now


def _leverage(values: np.ndarray, usual: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The share of the correction that each forecast takes: 1 at its series' usual spread."""
    narrowness = (usual / curves.spread(values, levels))[:, None]
    return np.where(narrowness < 1, narrowness**1.5, np.minimum(narrowness, _MOST_LEVERAGE))


def _arms(values: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The median, and how far each level's central interval reaches below and above it."""
    scores = np.abs(curves.normal_scores(levels))
    scores[scores == 0] = 1  # The median has no interval; any will do, since it does not move.
    ends = curves.value_at(values, levels, np.concatenate([[0], -scores, scores]))
    centre, lower, upper = np.split(ends, [1, 1 + len(levels)], axis=1)
    least = _LEAST_ARM * curves.spread(values, levels)[:, None] * scores
    return centre, np.maximum(centre - lower, least), np.maximum(upper - centre, least)
