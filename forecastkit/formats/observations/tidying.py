"""Tidies a table of observations before its columns are given their roles."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from forecastkit.data.periods import LONG_UNITS, ONE_DAY, Frequency
from forecastkit.errors import InputError
from forecastkit.formats import names
from forecastkit.formats.duplicates import row_keys
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.observations.timing import holds_times, period_columns, time_columns
from forecastkit.formats.tables.margins import MOST_NOTES
from forecastkit.formats.tables.numbers import absent, are_numbers, is_numeric
from forecastkit.formats.tables.table import PADDING, Column, Table, clean, matches
from forecastkit.formats.tables.times import times


def with_one_span(table: Table, layout: Layout, notes: Notes) -> tuple[Table, Layout]:
    """Handles rows that give their first and last day. Moving windows are dated by their ends, and
    totals over longer spans are left out."""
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
    days = (last - first) // ONE_DAY + 1
    if (kept := _of_one_kind(first, days, layout)) is not None:
        notes.info(
            table.name,
            f"kept the rows of about {np.median(days[kept]):.0f} days; see --frequency.",
        )
        return table.where(kept), replace(layout, time=layout.time or [end.name])
    steps = np.diff(np.unique(first)) // ONE_DAY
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
    usual, ends = np.quantile(days, 0.5, method="lower"), first + days * ONE_DAY
    longer = days > 1.5 * usual
    monthly = (first == first.astype("datetime64[M]")) & (ends == ends.astype("datetime64[M]"))
    totals = monthly | ((first == first.min()) & (ends == ends.max()))
    running = len(np.unique(first[~longer])) < len(np.unique(ends[~longer]))  # The year to date.
    if not longer.any() or not totals[longer].all() or running:
        return None
    if layout.frequency not in LONG_UNITS:
        return ~longer
    kept = np.abs(np.log(days.clip(1) / Frequency(layout.frequency).days)) < np.log(1.5)
    return kept if kept.any() else None


def without_stray_rows(table: Table, layout: Layout, notes: Notes) -> Table:
    """Drops rows that are not observations: subtotals, units and legends."""
    time = time_columns(table, layout.time)
    stray = _subtotals(time[0]) if time else _margins(table)
    if not stray.any() or stray.all():
        return table
    more = f", and {stray.sum() - 1:,} more" if stray.sum() > 1 else ""
    notes.info(
        table.name, f"left out a total or a remark on {table.place(int(stray.argmax()))}{more}."
    )
    return table.where(~stray)


def _subtotals(time: Column) -> np.ndarray:
    """Rows that have no time, and start with the word Total."""
    first = time.table.columns[0]
    if not time.missing.any():
        return np.zeros(1, dtype=bool)
    return time.missing[time.codes] & first.matches("(?i)^(sub)?total$")[first.codes]


def _margins(table: Table) -> np.ndarray:
    """In a table with a column for each period, finds a first row of units and a closing legend."""
    numbered, worded, stray = np.zeros((3, len(table)), dtype=bool)
    for column in period_columns(table):
        numbers = are_numbers(column)
        numbered |= numbers[column.codes]
        worded |= ~(numbers | absent(column))[column.codes]
    if not numbered.any():
        return stray
    first, end = table.columns[0], len(table) - int(numbered[::-1].argmax())
    unnamed = first.key in names.TIME or first.matches("^$")[first.codes[0]]
    stray[0] = unnamed and not numbered[0]
    # A legend explains marks, such as `:`, so they stand where a series has its name.
    legend = worded & first.matches(r"^[^\pL\pN]*$|^\(?\pL\)?$")[first.codes]
    stray[end:] = legend[end:].any() and len(table) - end <= MOST_NOTES
    return stray


def with_headings(table: Table, notes: Notes) -> Table:
    """Prefixes repeated names in an indented outline with their headings: `Exports: Goods`."""
    periods = period_columns(table)
    naming = [each for each in table.columns if periods and each not in periods]
    naming = [each for each in naming if not is_numeric(each)]
    column = next((c for c in naming if matches(c.encoded.dictionary, "^[ \xa0]").any()), None)
    if column is None:
        return table
    repeated = pd.Index(row_keys(each.codes for each in naming)).duplicated(keep=False)
    paths, above = [], dict[int, str]()
    for text in column.cells.to_pylist():
        indent = len(text) - len(text.lstrip(PADDING))
        above = {at: name for at, name in above.items() if at < indent} | {indent: clean(text)}
        paths.append(list(above.values()))
    counts = Counter(map(tuple, paths))
    own = [
        ": ".join(path) if again and counts[tuple(path)] == 1 else path[-1]
        for path, again in zip(paths, repeated, strict=True)
    ]
    if own == [path[-1] for path in paths]:
        return table
    notes.info(table.name, "names that repeat are told apart by the headings above them.")
    return table.with_cells(column, pa.array(own, pa.string()))
