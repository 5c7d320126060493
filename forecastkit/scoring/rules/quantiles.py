"""Scores of quantile forecasts, as the R package scoringutils defines them.

`values` is (..., level), `levels` rise, and `observed` is (...). A NaN outcome gives a NaN score.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_TOLERANCE = 1e-9


class WisParts(NamedTuple):
    """The three parts that add up to the weighted interval score."""

    dispersion: np.ndarray
    overprediction: np.ndarray
    underprediction: np.ndarray


def pinball(values: ArrayLike, levels: ArrayLike, observed: ArrayLike) -> np.ndarray:
    """The quantile loss of each value, by (..., level)."""
    error = np.asarray(observed, dtype=float)[..., None] - np.asarray(values)
    return error * (np.asarray(levels) - (error < 0))


def wis(values: ArrayLike, levels: ArrayLike, observed: ArrayLike) -> np.ndarray:
    """The weighted interval score, with the median counted once."""
    return 2 * pinball(values, levels, observed).mean(axis=-1)


def wis_parts(values: np.ndarray, levels: np.ndarray, observed: np.ndarray) -> WisParts:
    """WIS split into its three parts. The levels must be `symmetric`."""
    half = (len(levels) + 1) // 2
    lower, upper = values[..., :half], values[..., ::-1][..., :half]
    weights = np.where(np.isclose(levels[:half], 0.5), 1, 2) / len(levels)
    return WisParts(
        np.where(np.isnan(observed), np.nan, (upper - lower) @ (weights * levels[:half])),
        np.maximum(lower - observed[..., None], 0) @ weights,
        np.maximum(observed[..., None] - upper, 0) @ weights,
    )


def interval_score(
    lower: np.ndarray, upper: np.ndarray, nominal: float, observed: np.ndarray
) -> np.ndarray:
    """Winkler's score of a central interval that is meant to cover a share `nominal`."""
    miss = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
    return upper - lower + 2 / (1 - nominal) * miss


def covered(lower: np.ndarray, upper: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """1 where the interval holds the outcome, its ends included, and else 0."""
    return np.where(np.isnan(observed), np.nan, (lower <= observed) & (observed <= upper))


def bias(values: np.ndarray, levels: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """From -1, where the outcome is above every quantile, to 1, where it is below them all."""
    outcome = observed[..., None]
    highest_below = np.where(values <= outcome, levels, 0).max(axis=-1)
    lowest_above = np.where(values >= outcome, levels, 1).min(axis=-1)
    side = np.sign(observed - median(values, levels))
    return np.abs(side) * (1 - 2 * np.where(side < 0, highest_below, lowest_above))


def pit_range(
    values: np.ndarray, levels: np.ndarray, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The two levels that the outcome's probability integral transform lies between."""
    outcome = observed[..., None]
    return (
        np.where(values < outcome, levels, 0).max(axis=-1),
        np.where(values > outcome, levels, 1).min(axis=-1),
    )


def median(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The 0.5 quantile, or the line between its neighbours where it is not given."""
    position = float(np.interp(0.5, levels, np.arange(len(levels))))
    below, above = values[..., int(position)], values[..., int(np.ceil(position))]
    return below + (above - below) * (position % 1)


def position_of(level: float, levels: np.ndarray) -> int | None:
    found = np.flatnonzero(np.abs(levels - level) < _TOLERANCE)
    return int(found[0]) if len(found) else None


def symmetric(levels: np.ndarray) -> bool:
    """Whether every level has its partner in a central interval."""
    return bool((np.abs(levels + levels[::-1] - 1) < _TOLERANCE).all())


def central_intervals(levels: np.ndarray) -> list[float]:
    """The nominal coverage of each central interval that the levels bound, narrowest first."""
    upper = (level for level in levels if level > 0.5 + _TOLERANCE)
    paired = (level for level in upper if position_of(1 - level, levels) is not None)
    return [round(2 * float(level) - 1, 10) for level in paired]
