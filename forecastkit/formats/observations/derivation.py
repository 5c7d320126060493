"""Signals worked out from others as they are ingested. Each value uses one vintage only, so that
a rebased level is never divided by an older base."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import TIME, Frequency, Unit
from forecastkit.errors import InputError

Derive = Literal["growth", "diff"]
SUMMARIES = ("sum", "mean", "min", "max", "last")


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


def derived(vintages: Vintages, how: Derive) -> tuple[Vintages, int]:
    """Each period's change from the one before, and how many had a level that allows no growth."""
    signal, frequency = vintages.signal(), vintages.frequency
    periods = frequency.index(vintages.rows["time"])
    # A revision changes the next period's result too, whether or not the release restates it.
    cells = pd.concat([vintages.cells(periods), vintages.cells(periods + 1)]).drop_duplicates()
    codes, at = signal.codes(cells["location"]), cells["period"].to_numpy()
    versions = cells["version"].to_numpy(TIME)
    now, before = (signal.lookup(codes, at - back, versions) for back in (0, 1))
    values = now - before if how == "diff" else _growth(now, before, frequency)
    undefined = np.isnan(values) & ~np.isnan(now - before)
    kept = _seen(vintages, cells, at) & _seen(vintages, cells, at - 1)
    return vintages.with_values(cells[kept], values[kept], frequency), int(undefined.sum())


def _growth(now: np.ndarray, before: np.ndarray, frequency: Frequency) -> np.ndarray:
    """Compounded annual growth, in percent."""
    with np.errstate(all="ignore"):
        growth = 100 * ((now / before) ** (365.25 / frequency.days) - 1)
    return np.where((now > 0) & (before > 0) & np.isfinite(growth), growth, np.nan)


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
