"""A made-up economy with a real one's calendar of releases, for the demo and the tests."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecastkit.data.periods import Frequency

MONTHS = Frequency("month")
TODAY = pd.Timestamp("2025-01-23")
"""The last quarter has ended, and its GDP is a week away."""

_LAST_MONTH = int(MONTHS.index(TODAY.to_datetime64()))
_ARCHIVED_MONTHS = 26
"""Older releases are not on record: they all come with the first vintage."""
_RELEASES = 3


class _Indicator(NamedTuple):
    transformation: str
    level: float
    trend: float
    activity: float
    """Its monthly change for a standard deviation of the business cycle."""
    noise: float
    share: float
    """How much of its own noise is also GDP's."""
    delay: int
    """Days from the month's end to its first release."""


_INDICATORS = {
    "survey": _Indicator("lin", 0, 6, 9, 5, 0, -12),
    "payrolls": _Indicator("chg", 9_000, 9, 12, 6, 0, 5),
    "unemployment": _Indicator("chg", 7, 0, -0.05, 0.08, 0, 5),
    "prices": _Indicator("pch", 100, 0.2, 0.03, 0.15, 0, 12),
    "retail_sales": _Indicator("pch", 500, 0.3, 0.3, 0.6, 0.25, 15),
    "production": _Indicator("pch", 100, 0.1, 0.4, 0.5, 0.2, 17),
    "housing_starts": _Indicator("pch", 900, 0.1, 1.2, 4, 0.01, 19),
    "exports": _Indicator("pch", 200, 0.3, 0.6, 1.5, 0.06, 36),
}
_GDP_DELAY = 30


@dataclass(frozen=True, eq=False)
class Economy:
    vintages: pd.DataFrame
    """`signal,time,version,value`: levels, with a row for each release and revision."""
    series: pd.DataFrame
    """`signal,transformation`, in FRED's words."""


def simulate_economy(years: int = 20, seed: int = 0) -> Economy:
    """Quarterly GDP and eight monthly indicators. A seed always gives the same."""
    rng, months = np.random.default_rng(seed), np.arange(_LAST_MONTH - 12 * years, _LAST_MONTH + 1)
    cycle = rng.normal(0, 0.6, len(months))
    for month in range(1, len(months)):
        cycle[month] += 0.8 * cycle[month - 1]
    growth, tables = 0.17 + 0.15 * cycle + rng.normal(0, 0.08, len(months)), []
    for name, each in _INDICATORS.items():
        noise = rng.normal(0, each.noise, len(months))
        growth += each.share * noise
        change = each.trend + each.activity * cycle + noise
        errors = _errors(rng, len(months), 0.3 * each.noise * (each.transformation != "lin"))
        levels = {
            "lin": change[:, None] + errors,
            "chg": each.level + change.cumsum()[:, None] + errors,
            "pch": each.level * np.exp((change.cumsum()[:, None] + errors) / 100),
        }[each.transformation]
        tables.append(_releases(name, months, levels, each.delay))
    ends = np.flatnonzero(months % 3 == 2)
    quarterly = np.convolve(2_000 * np.exp(growth.cumsum() / 100), np.ones(3) / 3)[ends]
    levels = quarterly[:, None] * np.exp(_errors(rng, len(ends), 0.08) / 100)
    vintages = pd.concat([_releases("gdp", months[ends], levels, _GDP_DELAY), *tables])
    transformations = {"gdp": "pca"} | {k: v.transformation for k, v in _INDICATORS.items()}
    series = pd.DataFrame(transformations.items(), columns=["signal", "transformation"])
    return Economy(vintages.reset_index(drop=True), series)


def _errors(rng: np.random.Generator, count: int, size: float) -> np.ndarray:
    """By (period, release). Each revision halves the error, and the last removes it."""
    return rng.normal(0, size, (count, 1)) * np.array([1, 0.5, 0])


def _releases(name: str, months: np.ndarray, levels: np.ndarray, delay: int) -> pd.DataFrame:
    """Each period comes out `delay` days after its last month, and again in the next two."""
    period, release = np.indices((len(months), _RELEASES)).reshape(2, -1)
    versions = MONTHS.label(months[period] + release) + np.timedelta64(delay, "D")
    rows = pd.DataFrame(
        {
            "signal": name,
            "time": MONTHS.label(months[period]),
            "version": np.maximum(versions, MONTHS.label(_LAST_MONTH - _ARCHIVED_MONTHS)),
            "value": levels.ravel().round(2),
        }
    )
    rows = rows[rows["version"] <= TODAY].drop_duplicates(["time", "version"], keep="last")
    return rows[rows["value"] != rows.groupby("time")["value"].shift()]
