"""Counts that fill in by a planted reporting schedule."""

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.periods import Frequency

DAY = pd.Timedelta(days=1)
MONDAY = pd.Timestamp("2024-01-01")
COLUMNS = ["location", "time", "version", "value"]


def signal_of(rows):
    rows = rows.astype({"location": "category", "time": "M8[s]", "version": "M8[s]"})
    rows = rows.sort_values(COLUMNS[:3]).astype({"value": float})
    changed = rows.groupby(COLUMNS[:2])["value"].diff() != 0
    return Signal("cases", Frequency.infer(rows["time"]), rows[changed].reset_index(drop=True))


def week_updated_daily(weeks=20):
    """Each week is at 350 the day after it ends, and gains 50 a day up to 1000."""
    ends = pd.date_range(MONDAY + 5 * DAY, periods=weeks, freq="7D")
    rows = [("A", end, end + n * DAY, 300 + 50 * n) for end in ends for n in range(1, 15)]
    return pd.DataFrame(rows, columns=COLUMNS).query(f"version < '{ends[-1] + 7 * DAY}'")


def no_weekend_releases(weeks=20):
    """Each day is at 400, 700, 900 and 1000 in the four working days' releases after it."""
    days = pd.date_range(MONDAY, periods=7 * weeks)
    rows = [
        ("A", day, version, value)
        for day in days
        for version, value in zip(
            pd.bdate_range(day + DAY, periods=4), (400, 700, 900, 1000), strict=True
        )
        if version <= days[-1]
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def daily_counts(sizes, days=105, delay=lambda day: 3.0, closed=(), seed=0, longest=20):
    """The rows, and the settled counts by (location, day).

    Poisson counts with quiet weekends are reported after a geometric delay of mean `delay(day)`.
    Nothing is reported on the `closed` weekdays, when the newest day is published as 0.
    """
    numbers, lags = np.arange(days), np.arange(longest + 1)
    means = np.outer(sizes, np.where(numbers % 7 > 4, 0.5, 1) * (2 + np.sin(numbers / 20)) / 2)
    shares = (1 - 1 / np.array([[delay(day)] for day in numbers])) ** lags
    shares /= shares.sum(axis=1, keepdims=True)
    counts = np.random.default_rng(seed).poisson(means[..., None] * shares).cumsum(axis=-1)
    is_open = ~np.isin(np.add.outer(numbers, lags) % 7, closed)
    shown = np.maximum.accumulate(counts * (is_open | (lags == longest)), axis=-1)
    location, day, lag = np.indices(shown.shape).reshape(3, -1)
    columns = [[f"{n:02}" for n in location], MONDAY + day * DAY, MONDAY + (day + lag) * DAY]
    rows = pd.DataFrame(dict(zip(COLUMNS, [*columns, shown.ravel()], strict=True)))
    return rows[day + lag < days], counts[..., -1]


def holiday_weeks(skipped, weeks=70, sizes=(16_000, 4_000, 12), shares=(0.8, 0.95, 1)):
    """Weekly rows. The releases after the `skipped` weeks add only a 0 for the new week."""
    ends = pd.date_range(MONDAY + 6 * DAY, periods=weeks, freq="7D")
    noise = np.random.default_rng(0).lognormal(0, 0.03, (len(sizes), weeks))
    rows = [
        (
            "ABC"[row],
            ends[week],
            ends[week] + (4 + 7 * lag) * DAY,
            round(size * noise[row, week] * shares[min(lag, len(shares) - 1)])
            * (week + lag not in skipped),
        )
        for row, size in enumerate(sizes)
        for week in range(weeks)
        for lag in range(len(shares) + 2)
        if week + lag < weeks and (lag == 0 or week + lag not in skipped)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
