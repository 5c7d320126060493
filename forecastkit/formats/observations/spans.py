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
_CALENDAR_DAYS = (7, 28, 29, 30, 31, 90, 91, 92, 365, 366)


def with_one_span(table: Table, layout: Layout, notes: Notes) -> tuple[Table, Layout]:
    """Moving windows are dated by their ends, and longer totals among the periods are left out."""
    if (bounds := _bounds(table)) is None:
        return table, layout
    start, end = bounds
    try:
        first, last = times(start).values, times(end).values
    except InputError:  # Whichever is the table's time will say so itself.
        return table, layout
    days = (last - first) // _DAY + 1
    if (kept := _of_one_kind(days, layout)) is not None:
        notes.info(
            table.name,
            f"kept the rows of about {np.median(days[kept]):.0f} days; --frequency picks others.",
        )
        return table.where(kept), replace(layout, time=layout.time or [end.name])
    steps = np.diff(np.unique(first)) // _DAY
    overlap = len(steps) and 0 < 2 * np.median(steps) < np.median(days)
    if overlap and not layout.time and time_columns(table, ()) == [start]:
        return table, replace(layout, time=[end.name])
    return table, layout


def _bounds(table: Table) -> tuple[Column, Column] | None:
    for start in table.columns:
        key = re.sub("start|begin(ning)?", "end", start.key)
        end = table.find(key, key + "ing") if key != start.key else None
        if end and not names.names_version(start) and holds_times(start) and holds_times(end):
            return start, end
    return None


def _of_one_kind(days: np.ndarray, layout: Layout) -> np.ndarray | None:
    """The rows of the shortest kind of period or the one asked for, if there are several kinds."""
    regular = days[np.isin(days, _CALENDAR_DAYS)]
    if 2 * len(regular) < len(days) or days.max() < 2 * regular.min():
        return None
    wanted = regular.min()
    if layout.frequency in ("month", "quarter", "year"):
        wanted = Frequency(layout.frequency).days
    kept = (days < 1.5 * wanted) & ((days > wanted / 1.5) | (wanted == regular.min()))
    return kept if kept.any() else None
