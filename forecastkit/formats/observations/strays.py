"""Rows that only the table's times show to be no observations: subtotals, units and legends."""

import numpy as np

from forecastkit.formats import names
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.observations.timing import period_columns, time_columns
from forecastkit.formats.tables.margins import MOST_NOTES
from forecastkit.formats.tables.numbers import absent, are_numbers
from forecastkit.formats.tables.table import Column, Table, matches


def without_stray_rows(table: Table, layout: Layout, notes: Notes) -> Table:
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
    return time.missing[time.codes] & matches(first.distinct, "(?i)^(sub)?total$")[first.codes]


def _margins(table: Table) -> np.ndarray:
    """Under a header of periods: a first row of units, and a closing legend."""
    numbered, worded, stray = np.zeros((3, len(table)), dtype=bool)
    for column in period_columns(table):
        numbers = are_numbers(column)
        numbered |= numbers[column.codes]
        worded |= ~(numbers | absent(column))[column.codes]
    if not numbered.any():
        return stray
    first, end = table.columns[0], len(table) - int(numbered[::-1].argmax())
    unnamed = first.key in names.TIME or matches(first.distinct, "^$")[first.codes[0]]
    stray[0] = unnamed and not numbered[0]
    # A legend explains marks, such as `:`, so they stand where a series has its name.
    legend = worded & matches(first.distinct, r"^[^\pL\pN]*$|^\(?\pL\)?$")[first.codes]
    stray[end:] = legend[end:].any() and len(table) - end <= MOST_NOTES
    return stray
