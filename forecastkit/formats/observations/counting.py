"""Counts a line list into vintages: how many of each period's cases were reported by each date."""

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.periods import Frequency
from forecastkit.formats import limits


def vintages(cases: pd.DataFrame, frequency: Frequency, until: pd.Timestamp) -> pd.DataFrame:
    """Counts cases (`location,time,version`) into changes, for the periods that end by `until`.

    A period's count is 0 from its end until its first report. To keep later reports from showing in
    earlier vintages, a series exists only from its first report, and a period only once a case at
    least that old has been reported.
    """
    ids = cases["location"].cat.remove_unused_categories().array
    periods = np.arange(frequency.index(cases["time"].min()), frequency.round_after(until))
    limits.check(len(ids.categories) * len(periods), limits.MAX_COUNTS, "the line list", "counts")
    ends = frequency.label(periods)
    dates = np.union1d(cases["version"].unique(), ends)
    known = pd.Series(np.searchsorted(dates, cases["version"]))
    period = frequency.index(cases["time"]) - periods[0]
    reached = known.groupby(period).min().cummin().reindex(periods - periods[0], method="ffill")
    due = np.maximum(np.searchsorted(dates, ends), reached.to_numpy())
    opened = np.maximum.outer(known.groupby(ids.codes).min().to_numpy(), due).ravel()

    # One number for each series, period and version sorts in a fraction of a table's memory.
    reports = np.sort((ids.codes.astype(np.int64) * len(ends) + period) * len(dates) + known)
    keys = np.union1d(np.arange(len(opened)) * len(dates) + opened, reports)
    cells = keys // len(dates)
    counts = np.searchsorted(reports, keys, "right") - np.searchsorted(reports, cells * len(dates))
    rows = {
        "location": pd.Categorical.from_codes(cells // len(ends), ids.categories),
        "time": ends[cells % len(ends)],
        "version": dates[keys % len(dates)],
        "value": counts.astype(float),
    }
    return pd.DataFrame(rows, copy=False)


def continued(counted: Signal, stored: Signal, version: pd.Timestamp) -> pd.DataFrame:
    """The rows that a new extract of a line list adds to the stored signal.

    New reports are added to the stored counts on their report dates. Any other difference is a
    correction or a deletion, and is dated by the extract's own `version`.
    """
    names, since = sorted({*counted.locations, *stored.locations}), stored.versions[-1]
    spans = (*counted.span, *stored.span)
    periods = np.arange(min(spans), max(spans))

    def grid(signal: Signal, when: np.datetime64) -> np.ndarray:
        return np.array([signal.lookup(code, periods, when) for code in signal.codes(names)])

    old, final = grid(stored, since), np.nan_to_num(grid(counted, counted.versions[-1]))
    shift = np.nan_to_num(old) - np.nan_to_num(grid(counted, since))
    later = counted.changes[counted.changes["version"].between(since, version, "neither")]
    later = later.assign(location=later["location"].cat.set_categories(names))
    cells = later["location"].cat.codes, counted.frequency.index(later["time"]) - periods[0]
    later["value"] += shift[cells]
    old[cells] = np.nan
    code, period = np.nonzero(final != old)
    last = {
        "location": pd.Categorical.from_codes(code, later["location"].cat.categories),
        "time": counted.frequency.label(periods[period]),
        "version": version,
        "value": final[code, period],
    }
    return pd.concat([later, pd.DataFrame(last)], ignore_index=True)
