"""Signals worked out from others as they are ingested. Each value uses one vintage only, so that
a rebased level is never divided by an older base."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import TIME, Frequency, Unit
from forecastkit.errors import InputError

SUMMARIES = ("sum", "mean", "min", "max", "last")


class Formula(NamedTuple):
    """A value from the levels `x` of its own period and of some before, with `n` periods a year."""

    of: Callable[[np.ndarray, float], np.ndarray]
    lags: tuple[int | None, ...] = (0, 1)
    """None is a year."""


def _ratio(now: np.ndarray, before: np.ndarray) -> np.ndarray:
    return np.where((now > 0) & (before > 0), now / before, np.nan)


_LEVEL = Formula(lambda x, n: x[0], (0,))
_CHANGE = Formula(lambda x, n: x[0] - x[1])
_GROWTH = Formula(lambda x, n: 100 * (_ratio(*x) ** n - 1))
_LOG = Formula(lambda x, n: np.log(x[0]), (0,))
FORMULAS = {
    "growth": _GROWTH,
    "diff": _CHANGE,
    # FRED's units.
    "lin": _LEVEL,
    "chg": _CHANGE,
    "ch1": Formula(_CHANGE.of, (0, None)),
    "pch": Formula(lambda x, n: 100 * (x[0] / x[1] - 1)),
    "pc1": Formula(lambda x, n: 100 * (x[0] / x[1] - 1), (0, None)),
    "pca": _GROWTH,
    "cch": Formula(lambda x, n: 100 * np.log(_ratio(*x))),
    "cca": Formula(lambda x, n: 100 * n * np.log(_ratio(*x))),
    "log": _LOG,
    # FRED-MD's codes.
    "1": _LEVEL,
    "2": _CHANGE,
    "3": Formula(lambda x, n: x[0] - 2 * x[1] + x[2], (0, 1, 2)),
    "4": _LOG,
    "5": Formula(lambda x, n: np.log(_ratio(*x))),
    "6": Formula(lambda x, n: np.log(_ratio(x[0], x[1]) / _ratio(x[1], x[2])), (0, 1, 2)),
    "7": Formula(lambda x, n: x[0] / x[1] - x[1] / x[2], (0, 1, 2)),
}


@dataclass(frozen=True)
class Vintages:
    """Records, `location,time,version,value`, on their calendar."""

    rows: pd.DataFrame
    frequency: Frequency
    full_snapshot: bool

    def signal(self) -> Signal:
        blank = Ledger.blank("", self.frequency)
        return blank.add(self.rows, full_snapshot=self.full_snapshot).signal

    def cells(self, periods: np.ndarray) -> pd.DataFrame:
        return self.rows[["location", "version"]].assign(period=periods)

    def with_values(
        self, cells: pd.DataFrame, values: np.ndarray, frequency: Frequency
    ) -> "Vintages":
        rows = cells[["location", "version"]].assign(
            time=frequency.label(cells["period"]), value=values
        )
        return replace(self, rows=rows, frequency=frequency)


def parse_resample(text: str) -> tuple[Unit, str]:
    unit, _, summary = text.lower().partition(":")
    units = {each: each for each in get_args(Unit)[1:]}
    if unit not in units or summary not in SUMMARIES:
        raise InputError(
            f'--resample: cannot read "{text}". Write PERIOD:HOW, such as week:sum, with one of '
            f"{', '.join(units)} and one of {', '.join(SUMMARIES)}."
        )
    return units[unit], summary


def derived(vintages: Vintages, how: str) -> tuple[Vintages, int]:
    """Each period's value by a formula, and how many have none although their levels are known."""
    signal, frequency, formula = vintages.signal(), vintages.frequency, FORMULAS[how]
    a_year = 365.25 / frequency.days
    lags = [round(a_year) if lag is None else lag for lag in formula.lags]
    periods = frequency.index(vintages.rows["time"])
    # A revision changes later periods' results too, whether or not the release restates them.
    cells = pd.concat([vintages.cells(periods + lag) for lag in lags]).drop_duplicates()
    codes, at = signal.codes(cells["location"]), cells["period"].to_numpy()
    versions = cells["version"].to_numpy(TIME)
    levels = np.array([signal.lookup(codes, at - lag, versions) for lag in lags])
    with np.errstate(all="ignore"):
        values = formula.of(levels, a_year)
    values = np.where(np.isfinite(values), values, np.nan)
    undefined = np.isnan(values) & ~np.isnan(levels).any(axis=0)
    kept = np.all([_seen(vintages, cells, at - lag) for lag in lags], axis=0)
    return vintages.with_values(cells[kept], values[kept], frequency), int(undefined.sum())


def _seen(vintages: Vintages, cells: pd.DataFrame, periods: np.ndarray) -> np.ndarray:
    """Whether the files had stated each period by the cell's version, if only as missing. About
    any other they say nothing, and must not withdraw what is stored."""
    rows = vintages.rows
    first = (
        rows["version"].groupby([rows["location"], vintages.frequency.index(rows["time"])]).min()
    )
    wanted = pd.MultiIndex.from_arrays([cells["location"], periods])
    return first.reindex(wanted).to_numpy(TIME) <= cells["version"].to_numpy(TIME)


def resampled(vintages: Vintages, coarse: Frequency, how: str) -> tuple[Vintages, pd.DataFrame]:
    """Longer periods' values, and the cells that are missing because they are incomplete."""
    signal, fine = vintages.signal(), vintages.frequency
    cells = vintages.cells(coarse.index(vintages.rows["time"])).drop_duplicates()
    first, stop = _parts(fine, coarse, cells["period"].to_numpy())
    cell = np.repeat(np.arange(len(cells)), stop - first)
    parts = np.arange(len(cell)) - np.searchsorted(cell, cell) + first[cell]
    codes, versions = signal.codes(cells["location"]), cells["version"].to_numpy(TIME)
    grouped = pd.Series(signal.lookup(codes[cell], parts, versions[cell])).groupby(cell)
    known = grouped.count().to_numpy()
    newest = vintages.rows.groupby("version")["time"].max().cummax()
    ended = fine.index(newest[versions]) >= stop - 1
    complete = known == stop - first if how == "sum" else ended & (2 * known >= stop - first)
    values = np.where(complete, grouped.agg(how), np.nan)
    # A file that starts in the middle of a period must not withdraw that period's stored value.
    kept = complete | _seen(vintages, cells, first)
    return vintages.with_values(cells[kept], values[kept], coarse), cells[~complete & (known > 0)]


def _parts(
    fine: Frequency, coarse: Frequency, periods: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first short period in each long one, and one past the last."""
    edges = coarse.label([periods.min() - 2, periods.max() + 1])
    numbers = np.arange(*fine.index(edges) + np.array([0, 1]))
    owners = coarse.index(fine.label(numbers))
    return numbers[0] + np.searchsorted(owners, periods), numbers[0] + np.searchsorted(
        owners, periods, "right"
    )
