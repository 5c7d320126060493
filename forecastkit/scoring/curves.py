"""A whole distribution, interpolated from a few quantiles.

Values are joined by straight lines on the normal scale, and the outermost lines run on as tails.
That is exact for a normal forecast, and it keeps every given quantile. `values` is (task, level),
and the levels must be `traceable`.
"""

from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

FAR = 12.0
"""The normal score at which a forecast's tails end."""


def normal_scores(levels: ArrayLike) -> np.ndarray:
    """The standard normal's quantiles at a few levels."""
    return np.array([NormalDist().inv_cdf(level) for level in np.asarray(levels, dtype=float)])


def traceable(levels: np.ndarray) -> bool:
    """Whether quantiles at these levels are enough to draw a distribution through."""
    return len(levels) >= 2 and levels[0] > 0 and levels[-1] < 1


def spread(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The standard deviation of the normal distribution that lies closest to the quantiles."""
    scores = normal_scores(levels)
    scores -= scores.mean()
    return (values - values[:, :1]) @ scores / (scores @ scores)


def value_at(values: np.ndarray, levels: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each forecast's quantiles at normal `scores`, which are (point) or (task, point)."""
    values, knots = _with_tails(values, levels)
    scores = np.broadcast_to(scores.clip(-FAR, FAR), (len(values), scores.shape[-1]))
    segment = np.minimum(np.searchsorted(knots, scores, side="right") - 1, len(knots) - 2)
    start, end = _ends(values, segment)
    return start + (end - start) * (scores - knots[segment]) / np.diff(knots)[segment]


def at_levels(values: np.ndarray, levels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The same forecasts on other levels."""
    if np.array_equal(levels, wanted):
        return values
    return value_at(values, levels, normal_scores(wanted))


def score_range(
    values: np.ndarray, levels: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `value_at`: the normal scores of P(Y < point) and of P(Y <= point).

    `points` is (task, point). The two differ where quantiles are tied at the point.
    """
    values, knots = _with_tails(values, levels)
    below, reached = np.zeros((2, *points.shape), dtype=np.intp)
    for column in values.T:
        below += column[:, None] < points
        reached += column[:, None] <= points
    return _score(values, knots, points, below), _score(values, knots, points, reached)


def probability_between(
    values: np.ndarray, levels: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """P(low <= Y <= high), with one range for each task."""
    from scipy.special import ndtr

    before, through = score_range(values, levels, np.stack([low, high], axis=-1))
    return ndtr(through[:, 1]) - ndtr(before[:, 0])


def _with_tails(values: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values and their normal scores, with one more at each `FAR` end."""
    knots, middle = normal_scores(levels), len(levels) // 2

    def end(outer: int, inner: list[int], score: float) -> np.ndarray:
        # Rounding can flatten the outer segment, so use the slope from the middle if it is steeper.
        slopes = (values[:, [outer]] - values[:, inner]) / (knots[outer] - knots[inner])
        return values[:, outer] + slopes.max(axis=1) * (score - knots[outer])

    low, high = end(0, [1, middle], -FAR), end(-1, [-2, -1 - middle], FAR)
    return np.column_stack([low, values, high]), np.array([-FAR, *knots, FAR])


def _score(
    values: np.ndarray, knots: np.ndarray, points: np.ndarray, passed: np.ndarray
) -> np.ndarray:
    segment = np.clip(passed - 1, 0, len(knots) - 2)
    start, end = _ends(values, segment)
    along = (points - start) / np.where(end > start, end - start, 1)
    scores = knots[segment] + along * np.diff(knots)[segment]
    return np.select([passed == 0, passed == len(knots)], [-FAR, FAR], scores)


def _ends(values: np.ndarray, segment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.take_along_axis(values, segment, -1), np.take_along_axis(values, segment + 1, -1)
