"""How complete a release usually is, so that the checks do not mistake late reports for faults."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.periods import DAY, seconds
from forecastkit.revisions.schedule import Schedule
from forecastkit.revisions.vintages import known_on

_HARDLY = 0.1
"""A value says nothing about its period until this share of it has been reported."""
_LOW = 0.25
"""A value below this share of those in earlier cycles may be almost unreported."""
_COMPLETE = 0.8
_CYCLES = 4
_YEAR_DAYS, _NEAR_DAYS = 365.25, 10
_OFTEN, _LATELY = 3, 26
"""Skipped releases are routine once there have been this many in so many periods."""


@dataclass(frozen=True, eq=False)
class Routine:
    """Compares the newest periods on `date` with earlier releases of the same weekday."""

    signal: Signal
    date: np.datetime64
    newest: int

    def shares(self, codes: np.ndarray, periods: np.ndarray, *, if_routine: bool) -> np.ndarray:
        """The share of each value that is usually reported by now, or NaN if almost none is.

        With `if_routine`, it is NaN only where earlier releases show that this is usual.
        """
        ages = self.newest - periods
        at = codes, ages.clip(0, len(self._periods) - 1)
        waiting = self._low & self._usually_low if if_routine else self._low
        usual = np.where((self._pooled < _HARDLY) | (self._pooled > _COMPLETE), 1, self._pooled)
        shares = np.where(waiting, np.nan, usual)[at]
        return np.where((ages >= 0) & (ages < len(self._periods)), shares, 1)

    @cached_property
    def _cycle(self) -> int:
        return Schedule(self.signal).cycle

    @cached_property
    def _periods(self) -> np.ndarray:
        return self.newest - np.arange(max(3 * self._cycle, 8))

    @cached_property
    def _earlier(self) -> tuple[np.ndarray, np.ndarray]:
        """Earlier cycles' values at the same ages, and the same now, by (series, cycle, age)."""
        frequency, versions = self.signal.frequency, self.signal.versions
        back = self._cycle * np.arange(1, _CYCLES + 1)
        due = self.date - (frequency.label(self.newest) - frequency.label(self.newest - back))
        nearest = versions[np.abs(seconds(versions) - seconds(due)[:, None]).argmin(axis=1)]
        # A weekly release may come a day or two late.
        late = (seconds(nearest) - seconds(due)) / DAY
        dates = np.where((late > 0) & (late < frequency.days / 2), nearest, due)
        then = known_on(self.signal, dates[:, None], self._periods - back[:, None])
        now = self._earlier_now
        both = np.isfinite(then + now)
        return np.where(both, then, np.nan), np.where(both, now, np.nan)

    @cached_property
    def _pooled(self) -> np.ndarray:
        """The usual share of all series together, by age."""
        then, now = (np.nansum(each, axis=0) for each in self._earlier)
        shares = _second_lowest(then, now)
        # A change of units moves the oldest periods too.
        return shares / shares[-1] if shares[-1] > 0 else shares

    @cached_property
    def _low(self) -> np.ndarray:
        """By (series, age), which values are far below those of the cycles before."""
        values = known_on(self.signal, self.date, self._periods)
        usual = np.ma.median(np.ma.masked_invalid(self._earlier_now), axis=1).filled(np.nan)
        together = np.nansum(values, axis=0) < _HARDLY * np.nansum(usual, axis=0)
        return (values < _LOW * usual) | together

    @cached_property
    def _earlier_now(self) -> np.ndarray:
        back = self._cycle * np.arange(1, _CYCLES + 1)
        return known_on(self.signal, self.date, self._periods - back[:, None])

    @cached_property
    def _usually_low(self) -> np.ndarray:
        then, now = (np.moveaxis(each, 1, 0) for each in self._earlier)
        return (_second_lowest(then, now) < _HARDLY) | (self._pooled < _HARDLY) | self._holidays

    @cached_property
    def _holidays(self) -> np.ndarray:
        """Marks, by age, the periods whose values are all 0 because reporting was skipped.

        That is assumed if the same happened a year earlier, or several times recently, and the
        values arrived later.
        """
        frequency = self.signal.frequency
        empty = np.nansum(np.abs(known_on(self.signal, self.date, self._periods)), axis=0) == 0
        if not empty.any() or frequency.subdaily:
            return np.zeros_like(empty)
        known = self.signal.as_of(self.date)
        first, last = (
            rows.groupby("time")["value"].sum(min_count=1)
            for rows in (known.first(), known.latest())
        )
        filled = frequency.index(first.index[(first == 0) & (last > 0)])
        lately = filled[filled > self.newest - _LATELY]
        often = self._cycle == 1 and (np.diff(lately, prepend=0) != 1).sum() >= _OFTEN
        days = (self._periods[:, None] - filled) * frequency.days
        # Days go by the date, or last year's empty Sundays would excuse this Wednesday.
        near = _NEAR_DAYS if self._cycle == 1 else 0.8
        return empty & (often | (np.abs(days - _YEAR_DAYS) <= near).any(axis=1))


def _second_lowest(parts: np.ndarray, wholes: np.ndarray) -> np.ndarray:
    """The second lowest share along the first axis, since the lowest may be an accident."""
    shares = np.divide(parts, wholes, out=np.ones_like(parts), where=wholes > 0)
    return np.sort(shares, axis=0)[1]
