"""Zeros that stand for a release that did not happen.

Publishers fill a holiday week, or a day without reports, with 0 and supply the count later. The
archive keeps that 0 as published. The nowcast and the models step over it.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.keys import readable
from forecastkit.data.periods import spell
from forecastkit.errors import listed
from forecastkit.revisions.vintages import is_revised

_PLENTY = 30
"""A count of this size does not fall to 0 by chance."""
_FILLED = 0.1
"""A zero has been filled in once the value reaches this share of the level before it."""
_RECORD = 110
"""How many recent periods are used to learn whether a series' zeros get filled in."""
_LONGEST, _LONGEST_IF_UNREVISED = 12, 2
"""A longer run of zeros is taken as real: the series has stopped."""


@dataclass(frozen=True, eq=False)
class Skips:
    """The periods of a signal that were first published as 0 in place of a count."""

    signal: Signal
    reported: Signal
    """The signal without those zeros, and with the same locations."""
    codes: np.ndarray
    periods: np.ndarray
    """The location and the period of each zero that has not been filled in yet."""

    def within(self, periods: np.ndarray) -> np.ndarray:
        """Which values of consecutive `periods` are still such zeros, by (location, period)."""
        found = np.zeros((len(self.signal.locations), len(periods)), bool)
        inside = np.isin(self.periods, periods)
        found[self.codes[inside], self.periods[inside] - periods[:1]] = True
        return found

    @property
    def notes(self) -> tuple[str, ...]:
        """What to tell the user about the zeros among the newest periods."""
        signal, recent = self.signal, self.periods >= self.signal.span[1] - _LONGEST
        if not recent.any():
            return ()
        dates = listed(map(spell, signal.frequency.label(np.unique(self.periods[recent]))), 3)
        names = [readable(signal.locations[code]) for code in np.unique(self.codes[recent])]
        where = "" if len(names) == len(signal.locations) else f" in {listed(names, 3)}"
        return (
            f'"{signal.name}" was published as 0 for {dates}{where}, far below the values before. '
            "That is treated as not yet reported, and not as a count.",
        )


@lru_cache(maxsize=4)
def skips(signal: Signal) -> Skips:
    """Finds the sudden zeros of a signal, unless its record shows that such zeros are final."""
    values, nothing = signal.changes["value"].to_numpy(), np.empty(0, np.int64)
    if not (values == 0).any() or signal.signed:
        return Skips(signal, signal, nothing, nothing)
    codes = signal.changes["location"].cat.codes.to_numpy(np.int64)
    start, stop = signal.span
    columns = signal.frequency.index(signal.changes["time"]) - start
    cells = codes * (stop - start) + columns
    firsts, lasts = np.diff(cells, prepend=-1) != 0, np.diff(cells, append=-1) != 0
    first, latest = np.full((2, len(signal.locations), stop - start), np.nan)
    first.flat[cells[firsts]], latest.flat[cells[lasts]] = values[firsts], values[lasts]

    plenty, revised = _plenty(latest[:, -_RECORD:]), is_revised(signal)
    everywhere = _skipped(_total(first), _total(latest), plenty, revised) & (first == 0)
    # Once other places' reports have come, a small place's 0 is a count.
    everywhere &= (latest != 0) | (_total(latest) == 0)
    skipped = everywhere | _skipped(np.where(everywhere, np.nan, first), latest, plenty, revised)
    if not skipped.any():
        return Skips(signal, signal, nothing, nothing)
    rows = signal.changes[~(firsts & skipped.flat[cells])].reset_index(drop=True)
    waiting, when = np.nonzero(skipped & (latest == 0))
    return Skips(signal, replace(signal, changes=rows), waiting, start + when)


def _skipped(first: np.ndarray, latest: np.ndarray, plenty: float, revised: bool) -> np.ndarray:
    """Which first releases, by (series, period), stood in for a value that was still to come."""
    positive, periods = latest > 0, np.arange(latest.shape[1])
    before = np.maximum.accumulate(np.where(positive, periods, -1), axis=1)
    after = np.minimum.accumulate(np.where(positive, periods, len(periods))[:, ::-1], axis=1)
    after, level = after[:, ::-1], _level(latest, before)
    sudden = (first == 0) & (level >= plenty)
    filled, standing = sudden & (latest >= _FILLED * level), sudden & (latest == 0)

    long = after - before - 1 > (_LONGEST if revised else _LONGEST_IF_UNREVISED)
    kept = standing & (long | (after < len(periods)))
    runs_kept = (kept & (before == periods - 1))[:, -_RECORD:].sum(axis=1)
    times_filled = filled[:, -_RECORD:].sum(axis=1)
    # A series with no sudden zero behind it goes by the other series' record.
    excess = runs_kept - times_filled
    excess = np.where(runs_kept + times_filled > 0, excess, excess.sum())
    # Where values are revised, a single zero that has stayed may still be corrected.
    final = excess >= (2 if revised else 1)
    return filled | (standing & ~final[:, None] & ~(long if revised else kept))


def _level(latest: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The median of the three positive values before each period, or 0 if there is none."""
    earlier = np.pad(before[:, :-1], [(0, 0), (1, 0)], constant_values=-1)
    second = np.take_along_axis(earlier, earlier.clip(0), axis=1)
    second = np.where(second < 0, earlier, second)
    third = np.take_along_axis(earlier, second.clip(0), axis=1)
    third = np.where(third < 0, second, third)
    a, b, c = (np.take_along_axis(latest, at.clip(0), axis=1) for at in (earlier, second, third))
    return np.where(earlier < 0, 0, np.clip(c, np.minimum(a, b), np.maximum(a, b)))


def _total(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))[None]


def _plenty(values: np.ndarray) -> float:
    """The level from which a fall to 0 is sudden. A rate's depends on its rounding and size."""
    if not (values[values > 0] % 1).any():
        return _PLENTY
    distinct = np.unique(values[values > 0])
    rounding = np.diff(distinct, prepend=0).min()
    return float(max(_PLENTY * rounding, np.median(distinct) / 4))
