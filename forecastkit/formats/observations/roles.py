"""What the user says of a table's columns, and which of them hold values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from forecastkit.data.periods import Unit
from forecastkit.errors import InputError, listed
from forecastkit.formats import limits, names
from forecastkit.formats.notes import Notes
from forecastkit.formats.tables.numbers import is_numeric
from forecastkit.formats.tables.sources import partitions
from forecastkit.formats.tables.table import Column, Table

_FUTURE = re.compile(r"(^|_)((next|future)(_?\d+)?|(lead|ahead)_?\d+|\d+_?(wk|[dw])?_?ahead)(_|$)")


@dataclass(frozen=True)
class Layout:
    """What the user says about a file's columns. All else is worked out from the file."""

    signal: str | None = None
    value: Sequence[str] = ()
    time: Sequence[str] = ()
    location: Sequence[str] = ()
    version: str | None = None
    release_lag: int | None = None
    increments: bool | None = None
    signal_column: str | None = None
    frequency: Unit | None = None
    blanks: str | None = None
    """Whether a blank in a column of a vintage means `unchanged` or `withdrawn`."""
    opaque_name: bool = False
    """Whether the file's name is an arbitrary id, so that no date should be read from it."""
    known_signals: Collection[str] = ()
    """The signals that are already stored, or that a table of transformations names."""


def value_columns(
    table: Table, layout: Layout, taken: Sequence[Column], notes: Notes
) -> list[Column]:
    if layout.value:
        return list(dict.fromkeys(map(table.named, layout.value)))
    spare = [each for each in table.columns if each not in taken and not has_role(each)]
    chosen = [each for each in spare if each.key in names.VALUE][:1]
    chosen = chosen or [each for each in spare if each.name == layout.signal]
    if not chosen:
        limits.check(len(spare), limits.MAX_SIGNALS, table.name, "signals")
    chosen = chosen or _without_future([each for each in spare if _measures(each)], notes)
    if not chosen:
        raise InputError(
            f"{table.name} has no column of numbers among "
            f"{listed(each.name for each in table.columns)}. Name one with --value."
        )
    left = [each.name for each in spare if each not in chosen and not _FUTURE.search(each.key)]
    if left:
        notes.info(table.name, f"left out {listed(left)}. Pass --value to choose columns.")
    return chosen


def _measures(column: Column) -> bool:
    """Whether it holds measurements. Ids do not, nor do codes that have some words among them."""
    if not names.is_coded(column):
        return is_numeric(column)
    worded = (column.matches(r"\pL") & ~column.missing).any()
    named = worded or names.is_code_of_name(column)
    return column.key.endswith("code") and is_numeric(column) and not named


def _without_future(columns: Sequence[Column], notes: Notes) -> list[Column]:
    future = [each for each in columns if _FUTURE.search(each.key)]
    if future:
        notes.warn(
            future[0].table.name,
            f"left out {listed(each.name for each in future)}, whose names say that they hold "
            "later periods' values. Pass --value to use them anyway.",
        )
    return [each for each in columns if each not in future]


def has_role(column: Column) -> bool:
    usual = (names.LOCATION, names.TIME, names.VERSION, names.VERSION_END, names.SIGNAL)
    known = any(column.key in keys for keys in (*usual, names.DESCRIPTIVE))
    known = known or names.is_calendar(column)
    return known or names.counts_rows(column) or column.name in partitions(column.table.name)
