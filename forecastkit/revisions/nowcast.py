"""Estimates what the newest values will settle at, as quantiles or as joint scenarios.

Counts that fill in by a schedule are completed from the share that is usually in by then. Other
signals are moved by a robust chain ladder. Either way, indicators tell values of one age apart, and
the errors of earlier releases give the spread.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.panel import Panel
from forecastkit.revisions.filling import Filling
from forecastkit.revisions.gaps import across_gaps
from forecastkit.revisions.indicators import Indicators, informing
from forecastkit.revisions.ladder import Ladder
from forecastkit.revisions.schedule import Schedule
from forecastkit.revisions.skips import skips
from forecastkit.revisions.spread import Spread
from forecastkit.revisions.triangle import Triangle
from forecastkit.revisions.vintages import Scale

_LATE_IF_CYCLIC, _LATE = 0.05, 0.55
"""`Filling` needs this fraction to come late: in daily or hourly data, and in other counts."""
_FEWEST_ROUNDS = 8


@dataclass(frozen=True)
class Nowcast:
    """The settled values of the last few periods; NaN where nothing is released."""

    locations: tuple[str, ...]
    periods: np.ndarray
    """Period numbers, oldest first."""
    values: np.ndarray  # (location, period, level or sample)
    guessed: np.ndarray | bool = False  # (location, period)
    """Where a release did not happen, and the value is only carried on from an earlier one."""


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


def shares(signal: Signal) -> np.ndarray:
    """The fraction of each value that is usually reported by now, by (location, period)."""
    fit = _fit(signal, None, ())
    later = signal.span[1] - 1 - fit.periods[0]
    return np.pad(fit.shares[:, ::-1], [(0, 0), (0, later)])


def triangle_of(signal: Signal, settled_after: int | None = None) -> Triangle:
    """The signal's recent releases, with the estimate that suits the way it is reported."""
    schedule = Schedule(skips(signal).reported, settled_after)
    return Filling(schedule, signal.span[1] - 1) if _fills_in(schedule) else Ladder(schedule)


def _fills_in(schedule: Schedule) -> bool:
    """Whether much comes late, in releases that are regular and many enough to show a pattern."""
    live, cycle, signal = schedule.live, schedule.cycle, schedule.signal
    if signal.signed or np.ptp(live) < max(2 * cycle, _FEWEST_ROUNDS):
        return False
    if np.median(np.diff(live)) > cycle or (schedule.midway and schedule.settles is not None):
        return False
    if cycle > 1:
        return abs(schedule.late_share) > _LATE_IF_CYCLIC
    return schedule.late_share > _LATE and signal.whole


@dataclass(frozen=True)
class _Fit:
    """The newest release's values and centres by (location, age), and the spread about those."""

    periods: np.ndarray
    released: np.ndarray
    centres: np.ndarray
    shares: np.ndarray
    scale: Scale
    spread: Spread | None

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        if self.spread is None:
            return self.released[..., None].repeat(len(levels), axis=-1)
        values = self.centres[..., None] + self.spread.offsets(levels)
        floors = np.fmin(self.released, -np.inf if self.scale.additive else 0)
        return np.maximum(values, floors[..., None])


@lru_cache(maxsize=2)
def _fit(signal: Signal, settled_after: int | None, side: tuple[Signal, ...]) -> _Fit:
    triangle = triangle_of(signal, settled_after)
    centres, spread = triangle.centres, None
    if np.any(np.abs(triangle.outcomes() - triangle.seen[:, :-1]) > 0):
        # A filling count's centre already draws on the periods before it.
        filling, surprises = isinstance(triangle, Filling), np.zeros(())
        if side or not filling:
            indicators = Indicators(triangle, side)
            centres = indicators.centres()
            surprises = surprises if filling else indicators.surprises()
        spread = Spread(triangle, centres, surprises)
    released, newest = triangle.seen[:, -1].copy(), centres[:, -1].copy()
    return _Fit(
        triangle.periods[-1], released, newest, triangle.reported_shares(), triangle.scale, spread
    )


def _nowcast(
    signal: Signal,
    levels: np.ndarray,
    settled_after: int | None,
    side: Sequence[Signal],
    rng: np.random.Generator | None,
) -> Nowcast:
    if signal.empty:
        return Nowcast(signal.locations, np.empty(0, np.int64), np.empty((0, 0, len(levels))))
    fit, skipped = _fit(signal, settled_after, tuple(informing(signal, side))), skips(signal)
    values = fit.quantiles(levels)
    if rng is not None and fit.spread is not None:
        values = np.take_along_axis(values, fit.spread.ranks(len(levels), rng), axis=-1)
    periods = np.arange(fit.periods[-1], signal.span[1])
    later = [(0, 0), (0, len(periods) - len(fit.periods))]
    values = np.pad(values[:, ::-1], [*later, (0, 0)], constant_values=np.nan)
    waiting = skipped.within(periods)
    released = np.pad(np.isfinite(fit.released[:, ::-1]), later)
    values[~(released | waiting)] = np.nan
    guessed = waiting & np.isnan(values[..., 0])
    if guessed.any():
        centres = Panel(signal.locations, signal.frequency, int(periods[0]), fit.centres[:, ::-1])
        order = levels if rng is None else rng.permutation(levels)
        values[guessed] = across_gaps(skipped.reported, centres, guessed, order)
    values = values.round() if fit.scale.counts else values
    return Nowcast(signal.locations, periods, values, guessed)
