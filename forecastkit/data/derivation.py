"""Transforms and resamples signals as they are ingested.

Each value is computed from a single vintage, so that a rebased level is never divided by a level on
the older base.
"""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import TIME, Frequency, Unit
from forecastkit.data.transforms import TRANSFORMS, Cadence
from forecastkit.errors import InputError

SUMMARIES = ("sum", "mean", "min", "max", "last")


@dataclass(frozen=True)
class Vintages:
    """Rows of `location,time,version,value`, with their frequency."""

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


def derived(vintages: Vintages, how: str, stored: Signal) -> tuple[Vintages, int]:
    """Applies a transform to each vintage, and counts the values for which it is undefined.

    The `stored` signal helps to tell whether a short file has values on weekdays only.
    """
    signal, frequency, transform = vintages.signal(), vintages.frequency, TRANSFORMS[how]
    periods = frequency.index(vintages.rows["time"])
    times = pd.concat([each.changes.dropna()["time"] for each in (signal, stored)])
    cadence = Cadence.of(frequency, frequency.index(times.unique()))
    # A revision changes later periods' results too, whether or not the release restates them.
    later = (cadence.back(periods, -lag) for lag in transform.lags_at(cadence))
    cells = pd.concat(map(vintages.cells, later)).drop_duplicates()
    codes, needed = signal.codes(cells["location"]), transform.periods(cadence, cells["period"])
    levels = signal.lookup(codes, needed, cells["version"].to_numpy(TIME))
    values = transform.of_levels(levels, cadence)
    undefined = np.isnan(values) & ~np.isnan(levels).any(axis=0)
    kept = np.all([_seen(vintages, cells, each) for each in needed], axis=0)
    return vintages.with_values(cells[kept], values[kept], frequency), int(undefined.sum())


def _seen(vintages: Vintages, cells: pd.DataFrame, periods: np.ndarray) -> np.ndarray:
    """Whether the files had mentioned each period, even as missing, by the cell's version. A period
    that they never mention must keep its stored value."""
    rows = vintages.rows
    stated = vintages.frequency.index(rows["time"])
    first = rows["version"].groupby([rows["location"], stated]).min()
    wanted = pd.MultiIndex.from_arrays([cells["location"], periods])
    return first.reindex(wanted).to_numpy(TIME) <= cells["version"].to_numpy(TIME)


def resampled(vintages: Vintages, coarse: Frequency, how: str) -> tuple[Vintages, pd.DataFrame]:
    """Aggregates to longer periods. Also returns the cells left missing as incomplete."""
    signal, fine = vintages.signal(), vintages.frequency
    cells = vintages.cells(coarse.index(vintages.rows["time"])).drop_duplicates()
    first, stop = parts_of(fine, coarse, cells["period"].to_numpy())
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


def parts_of(
    fine: Frequency, coarse: Frequency, periods: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The range of fine periods in each coarse period: the first, and one past the last."""
    if fine == coarse:
        return periods, periods + 1
    edges = coarse.label([periods.min() - 2, periods.max() + 1])
    numbers = np.arange(*fine.index(edges) + np.array([0, 1]))
    owners = coarse.index(fine.label(numbers))
    first, stop = np.searchsorted(owners, periods), np.searchsorted(owners, periods, "right")
    return numbers[0] + first, numbers[0] + stop
