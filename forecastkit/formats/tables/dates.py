"""Builds timestamps from the parts of dates. An impossible date becomes NaT."""

import numpy as np
import pandas as pd
from epiweeks import Week

from forecastkit.data.periods import DAY, NO_TIME, TIME

Fields = dict[str, np.ndarray]
"""The parts of a column's times, by names such as `year` and `hour`."""

_CENTURY_TURNS = 40
"""Two-digit years from this one on are in the 1900s."""


def full_years(year: np.ndarray) -> np.ndarray:
    return np.where(year < 100, year + np.where(year < _CENTURY_TURNS, 2000, 1900), year)


def dates(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1000) & (year <= 9998) & (month >= 1) & (month <= 12)
    return np.where(real & (days.astype(months.dtype) == months), days.astype(TIME), NO_TIME)


def week_ends(years: np.ndarray, weeks: np.ndarray, system: str) -> np.ndarray:
    codes, numbers = pd.factorize(years * 100 + np.clip(weeks, 0, 99))
    ends = [_week_end(*divmod(int(number), 100), system) for number in numbers]
    return np.array(ends, dtype=TIME)[codes]


def _week_end(year: int, week: int, system: str) -> object:
    try:
        return Week(year, week, "iso" if system == "iso" else "cdc").enddate()
    except (ValueError, OverflowError):
        return "NaT"


def with_clock(days: np.ndarray, fields: Fields) -> np.ndarray:
    """Adds the time of day. Times with a zone become UTC, unless they are all midnight."""
    none = np.zeros(len(days), dtype=np.int64)
    hour, minute, second, half, zone = (
        fields.get(name, none) for name in ("hour", "minute", "second", "half", "zone")
    )
    hour = np.where(half > 0, hour % 12 + 12 * (half - 1), hour)
    clock = hour * 3_600 + minute * 60 + second
    real = (np.minimum(hour, minute) >= 0) & (clock <= DAY) & (minute < 60) & (second < 60)
    shift = (clock - zone if clock.any() else clock).astype("timedelta64[s]")
    return np.where(real, days + shift, NO_TIME)
