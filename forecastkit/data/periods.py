"""The calendar: periods as consecutive integers, and which round a date belongs to."""

import calendar
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forecastkit.errors import InputError

Unit = Literal["minute", "hour", "day", "week", "month", "quarter", "year"]
When = str | date | np.datetime64

TIME = "datetime64[s]"
NO_TIME = np.datetime64("NaT", "s")
ONE_DAY = np.timedelta64(1, "D")
DAY = 86_400
"""In seconds."""
YEAR = 365.2425
"""In days."""
LONG_UNITS: tuple[Unit, ...] = ("month", "quarter", "year")
_SECONDS = {"minute": 60, "hour": 3_600, "day": DAY, "week": 7 * DAY}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_FURTHEST = 10**9
"""Period numbers are clipped to this, because that of a missing time is too large for numpy 2.5 to
convert to a date."""
_EPOCH_WEEKDAY = calendar.THURSDAY


def seconds(times: ArrayLike | When) -> np.ndarray:
    """Times as whole seconds since 1970."""
    return np.asarray(times, dtype=TIME).astype(np.int64)


def days_from_new_year(days: np.ndarray) -> np.ndarray:
    """For days counted from 1970, the days since the nearest 1 January: Christmas Day is -7."""
    dates = np.floor(days).astype(np.int64).astype("datetime64[D]")
    return (dates - (dates + np.timedelta64(182, "D")).astype("datetime64[Y]")).astype(np.int64)


def timestamp(when: When, option: str = "date") -> pd.Timestamp:
    """A date or time given as an option, which must be in ISO form."""
    try:
        parsed = pd.to_datetime(when, format="ISO8601")
    except (ValueError, OverflowError):
        parsed = pd.NaT
    if pd.isna(parsed):
        raise InputError(f'{option}: "{when}" is not a date. Write 2024-01-10 or 2024-01-10T06:00.')
    return parsed.tz_localize(None).as_unit("s")


def spell(when: When) -> str:
    """Formats a time in ISO form, as a plain date if it is midnight."""
    return pd.Timestamp(when).isoformat().removesuffix("T00:00:00")


@dataclass(frozen=True)
class Frequency:
    """How time is cut into periods, each labelled by its last day or, below a day, a timestamp."""

    unit: Unit
    step: int = 1
    """The number of units in a period, such as 15 for quarter-hourly data."""
    anchor: int = 0
    """Seconds from 1970 to the first label: a week's end day, or an hour's offset."""

    @classmethod
    def weekly(cls, weekday: int = calendar.SATURDAY) -> "Frequency":
        """Weeks that end on `weekday`, where Monday is 0."""
        return cls("week", anchor=(weekday - _EPOCH_WEEKDAY) % 7 * DAY)

    @classmethod
    def infer(cls, times: ArrayLike) -> "Frequency | None":
        """The coarsest frequency that fits all the times; None if there are too few to tell."""
        stamps = np.sort(pd.unique(seconds(times).ravel()))
        if len(stamps) < 2:
            return None
        gap = int(np.gcd.reduce(np.diff(stamps)))
        if gap % DAY:
            unit: Unit = "minute" if gap % 3_600 else "hour"
            step = max(gap // _SECONDS[unit], 1)
            return cls(unit, step, int(stamps[0] % (step * _SECONDS[unit])))
        days = pd.DatetimeIndex(stamps.astype(TIME))
        if days.is_month_end.all() or (days.day == days.day[0]).all():
            months = int(np.gcd.reduce(np.diff(days.year * 12 + days.month)))
            return cls("year" if months % 12 == 0 else "quarter" if months % 3 == 0 else "month")
        return cls("day") if gap % (7 * DAY) else cls.weekly(days[0].weekday())

    def __str__(self) -> str:
        if self.unit == "week":
            return f"week ending {calendar.day_name[(self.anchor // DAY + _EPOCH_WEEKDAY) % 7]}"
        return self.unit if self.step == 1 else f"{self.step} {self.unit}s"

    @property
    def days(self) -> float:
        """The average length of a period."""
        if self.unit in _MONTHS:
            return _MONTHS[self.unit] * 365.25 / 12
        return self._seconds / DAY

    @property
    def subdaily(self) -> bool:
        return self.unit in ("minute", "hour")

    @property
    def season(self) -> int:
        """Periods in the shortest cycle that repeats: a day, a week or a year."""
        cycle = 1 if self.subdaily else 7 if self.unit == "day" else 365.25
        return max(round(cycle / self.days), 1)

    @property
    def _seconds(self) -> int:
        return _SECONDS[self.unit] * self.step

    def index(self, times: ArrayLike | When) -> Any:
        """The number of the period that holds each time. Takes a scalar or an array."""
        if self.unit in _MONTHS:
            months = np.asarray(times, dtype=TIME).astype("datetime64[M]").astype(np.int64)
            return months // _MONTHS[self.unit]
        stamps = seconds(times) if self.subdaily else seconds(times) // DAY * DAY
        return -((self.anchor - stamps) // self._seconds)

    def label(self, periods: ArrayLike) -> Any:
        """The inverse of `index`: each numbered period's label."""
        numbers = np.asarray(periods, dtype=np.int64)
        if self.unit in _MONTHS:
            numbers = numbers.clip(-_FURTHEST, _FURTHEST)
            following = ((numbers + 1) * _MONTHS[self.unit]).astype("datetime64[M]")
            return (following.astype("datetime64[D]") - ONE_DAY).astype(TIME)
        return (numbers * self._seconds + self.anchor).astype(TIME)

    def end_of(self, times: ArrayLike | When) -> Any:
        """The label of the period that holds each time."""
        return self.label(self.index(times))

    def round_after(self, as_of: ArrayLike | When) -> Any:
        """The number of the round that is made on `as_of`: the first period to end after it."""
        return self.index(np.asarray(as_of, dtype=TIME) + self._tick)

    def eve(self, reference_dates: ArrayLike) -> Any:
        """The latest version that a round may use: the day, or the second, before its date."""
        return np.asarray(reference_dates, dtype=TIME) - self._tick

    def rounds(self, start: When, end: When) -> np.ndarray:
        """The numbers of the periods that end from `start` to `end`."""
        first, last = timestamp(start, "--from"), timestamp(end, "--to")
        numbers = np.arange(self.index(first), self.round_after(last))
        if not len(numbers):
            raise InputError(
                f"no round lies from {spell(first)} to {spell(last)}. "
                f"A round is dated by the end of a period ({self}); widen --from and --to."
            )
        return numbers

    @property
    def _tick(self) -> np.timedelta64:
        return np.timedelta64(1 if self.subdaily else DAY, "s")
