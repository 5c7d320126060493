"""What the newest values will settle at, as quantiles or as joint scenarios.

The chain ladder gives each age's revision, indicators tell values of one age apart, and the errors
of earlier releases give the spread.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.revisions.indicators import Indicators
from forecastkit.revisions.ladder import Ladder
from forecastkit.revisions.spread import Spread

_LEAST_DOUBT = 0.005
"""However regular a revision has been, this share of it stays in doubt."""


@dataclass(frozen=True)
class Nowcast:
    """The settled values of the last few periods; NaN where nothing is released."""

    locations: tuple[str, ...]
    periods: np.ndarray
    """Period numbers, oldest first."""
    values: np.ndarray  # (location, period, level or sample)


def estimate(
    signal: Signal,
    levels: Sequence[float],
    *,
    settled_after: int | None = None,
    side: Sequence[Signal] = (),
) -> Nowcast:
    """Quantiles, from a signal and `side` signals that are already cut at their as-of date.

    A value is settled `settled_after` periods after it is usually first released; by default,
    when its revisions have died out.
    """
    return _nowcast(signal, np.asarray(levels, dtype=float), settled_after, side, None)


def scenarios(
    signal: Signal,
    count: int,
    rng: np.random.Generator,
    *,
    settled_after: int | None = None,
    side: Sequence[Signal] = (),
) -> Nowcast:
    """Equally likely settled values of all locations and periods together, in no order.

    Each value's draws are its evenly spaced quantiles, so a few cover it well, and one is the
    median. They are paired across locations and periods as past errors were.
    """
    return _nowcast(signal, (np.arange(count) + 0.5) / count, settled_after, side, rng)


def _nowcast(
    signal: Signal,
    levels: np.ndarray,
    settled_after: int | None,
    side: Sequence[Signal],
    rng: np.random.Generator | None,
) -> Nowcast:
    if signal.empty:
        return Nowcast(signal.locations, np.empty(0, np.int64), np.empty((0, 0, len(levels))))
    ladder = Ladder(signal, settled_after)
    released = ladder.seen[:, -1, :, None]
    values = released.repeat(len(levels), axis=-1)
    if np.any(np.abs(ladder.outcomes() - ladder.seen[:, :-1]) > 0):
        indicators = Indicators(ladder, side)
        centres = indicators.centres()
        spread = Spread(ladder, centres, indicators.surprises())
        centre = centres[:, -1, :, None]
        values = centre + spread.offsets(levels)
        values += _least_doubt(released, centre, ladder.scale.counts) * (2 * levels - 1)
        if not ladder.scale.additive:
            values = np.maximum(values, np.minimum(released, 0))
        if rng is not None:
            values = np.take_along_axis(values, spread.ranks(len(levels), rng), axis=-1)
    values = values.round() if ladder.scale.counts else values
    return Nowcast(signal.locations, ladder.periods[-1, ::-1], values[:, ::-1])


def _least_doubt(released: np.ndarray, centre: np.ndarray, counts: bool) -> np.ndarray:
    """A count is known only to within one, and a revision scales that up with the rest."""
    return np.abs(centre - released) * (_LEAST_DOUBT + counts / np.maximum(np.abs(released), 1))
