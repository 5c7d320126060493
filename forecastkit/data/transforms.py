"""The transforms that turn levels into growth rates and changes, each beside its inverse."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from forecastkit.data.panel import Panel
from forecastkit.data.periods import YEAR, Frequency

_MONDAY = 4
"""The number of the first Monday of 1970."""


@dataclass(frozen=True)
class Cadence:
    """The periods in which a series has values. Market data, for example, skips weekends."""

    frequency: Frequency
    weekdays_only: bool = False

    @classmethod
    def of(cls, frequency: Frequency, periods: np.ndarray) -> Self:
        """Infers the cadence from the numbers of the periods that have a value."""
        if frequency.unit != "day" or not len(periods):
            return cls(frequency)
        weeks, days = np.divmod(periods - _MONDAY, 7)
        return cls(frequency, bool(days.max() < 5 and np.ptp(weeks) and np.ptp(days)))

    @property
    def a_year(self) -> int:
        """Periods in a year, as FRED counts them: 260 weekdays, or 52 weeks."""
        return 260 if self.weekdays_only else round(YEAR / self.frequency.days)

    def has(self, periods: ArrayLike) -> np.ndarray:
        return ((np.asarray(periods) - _MONDAY) % 7 < 5) | (not self.weekdays_only)

    def back(self, periods: ArrayLike, lag: int) -> np.ndarray:
        """The periods that lie `lag` values earlier."""
        numbers = np.asarray(periods, dtype=np.int64)
        if not self.weekdays_only:
            return numbers - lag
        days = np.busday_offset(numbers.astype("datetime64[D]"), -lag, roll="forward")
        return days.astype(np.int64)


class Transform(NamedTuple):
    """A transform and its inverse. In both, `x` holds the levels at `lags`, starting with the
    current period, and `n` is the number of periods in a year."""

    forward: Callable[[np.ndarray, float], np.ndarray]
    inverse: Callable[[np.ndarray, np.ndarray, float], np.ndarray]
    """The level `x[0]`, from the transformed value `y` and the earlier levels in `x`."""
    lags: tuple[int | None, ...] = (0, 1)
    """The lags of the levels that it uses. None stands for one year."""

    def lags_at(self, cadence: Cadence) -> list[int]:
        return [cadence.a_year if lag is None else lag for lag in self.lags]

    def periods(self, cadence: Cadence, periods: ArrayLike) -> np.ndarray:
        """By (lag, period), the periods whose levels each value needs."""
        return np.array([cadence.back(periods, lag) for lag in self.lags_at(cadence)])

    def of_levels(self, levels: np.ndarray, cadence: Cadence) -> np.ndarray:
        """Transforms levels by (lag, ...). The result is NaN where it is undefined."""
        with np.errstate(all="ignore"):
            values = self.forward(levels, cadence.a_year)
        return np.where(np.isfinite(values), values, np.nan)

    def applied(self, levels: Panel, cadence: Cadence) -> Panel:
        needed = self.periods(cadence, levels.periods)
        first = int(needed.min(initial=levels.start))
        lagged = levels.between(first, levels.stop + 3).values[:, needed - first]
        values = self.of_levels(lagged.swapaxes(0, 1), cadence)
        return replace(levels, values=np.where(cadence.has(levels.periods), values, np.nan))

    def undone(self, transformed: Panel, levels: Panel, cadence: Cadence) -> Panel:
        """Extends the known `levels` by inverting the transformed values of later periods."""
        found = levels.between(levels.start, max(levels.stop, transformed.stop))
        given = transformed.between(found.start, found.stop).values
        values, unknown = found.values, np.isnan(found.values) & np.isfinite(given)
        for column in np.flatnonzero(unknown.any(axis=0)):
            needed = self.periods(cadence, found.start + column) - found.start
            if needed.min() >= 0 and cadence.has(found.start + column):
                with np.errstate(all="ignore"):
                    level = self.inverse(given[:, column], values[:, needed].T, cadence.a_year)
                values[:, column] = np.where(unknown[:, column], level, values[:, column])
        return found


GROWTH_RATES = dict.fromkeys(["growth", "pca"], "annualised growth") | {"pch": "percent change"}
"""The transforms that are themselves a usual way to quote a series, with their names in words."""


def grows(values: np.ndarray) -> bool:
    """Whether a series is a trending level that is usually quoted by its growth, as output and
    prices are. A rate, such as unemployment, is not."""
    values = values[np.isfinite(values)]
    if len(values) < 8 or values.min() <= 0:
        return False
    changes = np.diff(logs := np.log(values))
    size = np.quantile(np.abs(changes - np.median(changes)), 0.68)
    # An index moves by a small share of itself, and no rate in percent stays so high.
    index = np.median(values) > 30 and size < min(0.03, logs.std() / 2)
    # One leap, such as unemployment's in April 2020, makes no trend.
    trend = changes.clip(*np.median(changes) + np.array([-4, 4]) * size).sum()
    return bool(index or (trend > 4 * size * np.sqrt(len(changes)) and size))


def _ratio(now: np.ndarray, before: np.ndarray) -> np.ndarray:
    return np.where((now > 0) & (before > 0), now / before, np.nan)


LEVEL = Transform(lambda x, n: x[0], lambda y, x, n: y, (0,))
_LOG = Transform(lambda x, n: np.log(x[0]), lambda y, x, n: np.exp(y), (0,))
_CHANGE = Transform(lambda x, n: x[0] - x[1], lambda y, x, n: x[1] + y)
PERCENT = Transform(lambda x, n: 100 * (x[0] / x[1] - 1), lambda y, x, n: x[1] * (1 + y / 100))
YEAR_ON_YEAR = PERCENT._replace(lags=(0, None))
ANNUALISED = Transform(
    lambda x, n: 100 * (_ratio(*x) ** n - 1),
    lambda y, x, n: x[1] * np.maximum(1 + y / 100, 0) ** (1 / n),
)
TRANSFORMS = {
    "growth": ANNUALISED,
    "diff": _CHANGE,
    # FRED's units.
    "lin": LEVEL,
    "chg": _CHANGE,
    "ch1": _CHANGE._replace(lags=(0, None)),
    "pch": PERCENT,
    "pc1": YEAR_ON_YEAR,
    "pca": ANNUALISED,
    "cch": Transform(lambda x, n: 100 * np.log(_ratio(*x)), lambda y, x, n: x[1] * np.exp(y / 100)),
    "cca": Transform(
        lambda x, n: 100 * n * np.log(_ratio(*x)), lambda y, x, n: x[1] * np.exp(y / 100 / n)
    ),
    "log": _LOG,
    # FRED-MD's codes.
    "1": LEVEL,
    "2": _CHANGE,
    "3": Transform(
        lambda x, n: x[0] - 2 * x[1] + x[2], lambda y, x, n: y + 2 * x[1] - x[2], (0, 1, 2)
    ),
    "4": _LOG,
    "5": Transform(lambda x, n: np.log(_ratio(*x)), lambda y, x, n: x[1] * np.exp(y)),
    "6": Transform(
        lambda x, n: np.log(_ratio(x[0], x[1]) / _ratio(x[1], x[2])),
        lambda y, x, n: x[1] ** 2 / x[2] * np.exp(y),
        (0, 1, 2),
    ),
    "7": Transform(
        lambda x, n: x[0] / x[1] - x[1] / x[2], lambda y, x, n: x[1] * (y + x[1] / x[2]), (0, 1, 2)
    ),
}
