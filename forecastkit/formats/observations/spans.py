"""Tables that give each row's first and last day."""

import re
from dataclasses import replace

import numpy as np

from forecastkit.data.periods import Frequency
from forecastkit.errors import InputError
from forecastkit.formats import names
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.observations.timing import holds_times, time_columns
from forecastkit.formats.tables.table import Column, Table
from forecastkit.formats.tables.times import times

_DAY = np.timedelta64(1, "D")


def with_one_span(table: Table, layout: Layout, notes: Notes) -> tuple[Table, Layout]:
    """Moving windows are dated by their ends, and longer totals among the periods are left out."""
    if (bounds := _bounds(table)) is None:
        return table, layout
    start, end = bounds
    try:
        first, last = times(start).values, times(end).values
    except InputError:  # Whichever is the table's time will say so itself.
        return table, layout
    time = time_columns(table, layout.time)
    # A column that dates only some rows, such as the weeks, cannot be the whole table's time.
    if any(each not in bounds and not each.missing.any() for each in time):
        return table, layout
    days = (last - first) // _DAY + 1
    if (kept := _of_one_kind(first, days, layout)) is not None:
        notes.info(
            table.name,
            f"kept the rows of about {np.median(days[kept]):.0f} days; --frequency picks others.",
        )
        return table.where(kept), replace(layout, time=layout.time or [end.name])
    steps = np.diff(np.unique(first)) // _DAY
    overlap = len(steps) and 0 < 2 * np.median(steps) < np.median(days)
    if overlap and not layout.time and time == [start]:
        return table, replace(layout, time=[end.name])
    return table, layout


def _bounds(table: Table) -> tuple[Column, Column] | None:
    for start in table.columns:
        key = re.sub("start|begin(ning)?", "end", start.key)
        end = table.find(key, key + "ing") if key != start.key else None
        if end and not names.names_version(start) and holds_times(start) and holds_times(end):
            return start, end
    return None


def _of_one_kind(first: np.ndarray, days: np.ndarray, layout: Layout) -> np.ndarray | None:
    """The rows of the usual kind of period or of the one asked for, if the rest are totals over
    whole months or over the whole table."""
    usual, ends = np.quantile(days, 0.5, method="lower"), first + days * _DAY
    longer = days > 1.5 * usual
    monthly = (first == first.astype("datetime64[M]")) & (ends == ends.astype("datetime64[M]"))
    totals = monthly | ((first == first.min()) & (ends == ends.max()))
    running = len(np.unique(first[~longer])) < len(np.unique(ends[~longer]))  # The year to date.
    if not longer.any() or not totals[longer].all() or running:
        return None
    if layout.frequency not in ("month", "quarter", "year"):
        return ~longer
    kept = np.abs(np.log(days.clip(1) / Frequency(layout.frequency).days)) < np.log(1.5)
    return kept if kept.any() else None
