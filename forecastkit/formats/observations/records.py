"""The input of each layout's reader (`Subject`) and its output (`Records`)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from forecastkit.data.periods import Frequency
from forecastkit.formats import limits, names
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.conventions import with_plain_periods
from forecastkit.formats.observations.keys import key_columns
from forecastkit.formats.observations.reshaping import by_frequency, kinds_of, with_whole_times
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.observations.tidying import (
    with_headings,
    with_one_span,
    without_stray_rows,
)
from forecastkit.formats.observations.timing import is_clock, row_times, time_columns
from forecastkit.formats.tables.table import Column, Table
from forecastkit.formats.tables.times import Times


def subjects(table: Table, layout: Layout, notes: Notes) -> list["Subject"]:
    """Tidies a table and finds its columns' roles. There is one part a frequency, finest first."""
    table, layout = with_one_span(table, layout, notes)
    table, layout = with_whole_times(table, layout, notes)
    table = with_plain_periods(without_stray_rows(table, layout, notes), layout, notes)
    table = with_headings(table, notes)
    whole = Subject.of(table, layout, notes)
    return [whole.over(part) for part in by_frequency(table, whole.time, layout, notes)]


@dataclass(frozen=True)
class Subject:
    """A table, with the columns that hold its time, keys, version and signal."""

    table: Table
    layout: Layout
    notes: Notes
    time: list[Column]
    keys: list[Column | None]
    """The location, which may be none, and the further keys."""
    version: Column | None
    signal: Column | None

    @classmethod
    def of(cls, table: Table, layout: Layout, notes: Notes) -> "Subject":
        time = time_columns(table, layout.time)
        given = [table.named(name) for name in layout.location]
        taken = [*time, *given, *map(table.named, layout.value)]

        def column(name: str | None, usual: Sequence[str]) -> Column | None:
            spare = (each for each in table.find_all(usual) if each not in taken)
            return table.named(name) if name else next(spare, None)

        version = column(layout.version, names.VERSION)
        signal = column(layout.signal_column, names.SIGNAL)
        if version and not layout.version and _is_no_date(version):
            version = None
        if version and not (layout.version or layout.time) and _is_the_time(version, time):
            time, version = [version], None
        signal = signal or _series_column(table, layout, time, taken, notes)
        cell = [*time, *filter(None, [version, signal]), *table.find_all((*names.VERSION, "delay"))]
        keys: list[Column | None] = [*given]
        keys = keys or key_columns(table, cell, [*taken, *cell])
        if signal is None and not given:
            # Unlike a location's age groups, its measures have units of their own.
            signal = next((each for each in keys[1:] if each and names.names_measure(each)), None)
            keys = [each for each in keys if each is None or each is not signal]
        return cls(table, layout, notes, time, keys, version, signal)

    def over(self, part: Table) -> "Subject":
        """The same roles, applied to a subset of the table's rows."""
        same = dict(zip(self.table.columns, part.columns, strict=True))
        time, keys = [same[each] for each in self.time], [each and same[each] for each in self.keys]
        version, signal = (each and same[each] for each in (self.version, self.signal))
        return Subject(part, self.layout, self.notes, time, keys, version, signal)

    @cached_property
    def times(self) -> Times:
        return row_times(self.time, self.notes)

    @property
    def taken(self) -> list[Column]:
        return [*self.time, *filter(None, [*self.keys, self.version, self.signal])]

    def describe(self) -> str:
        roles: dict[str, Sequence[Column | None]] = {"time": self.time, "location": self.keys}
        roles |= {"version": [self.version], "signal": [self.signal]}
        named = {
            role: " and ".join(f'"{each.name}"' for each in columns if each)
            for role, columns in roles.items()
        }
        return ", ".join(f"{role} from {columns}" for role, columns in named.items() if columns)


def _is_the_time(version: Column, time: Sequence[Column]) -> bool:
    """Whether a column that is named like a version is really the table's only time column."""
    if version.key in ("report_time", "valid_from"):
        return all(map(names.names_version, time))
    return version.key == "report_date" and not time


def _is_no_date(column: Column) -> bool:
    """Whether a version column holds only a time of day, or a format number such as 5."""
    if is_clock(column):
        return True
    return len(column.distinct) == 1 and bool(column.matches(r"^v?\d\d?(\.\d)?$")[0])


def _series_column(
    table: Table, layout: Layout, time: list[Column], taken: list[Column], notes: Notes
) -> Column | None:
    """Finds a column such as `series_id` whose entries are signals rather than locations. They are
    signals if the project knows them as such, or if they differ in frequency."""
    for column in table.columns:
        if column in taken or not names.names_measure(column):
            continue
        if set(column.names()) & set(layout.known_signals):
            return column
        if time and 1 < len(column.distinct) <= limits.MAX_SIGNALS and _differ(column, time, notes):
            return column
    return None


def _differ(series: Column, time: list[Column], notes: Notes) -> bool:
    if (kinds := kinds_of(time[0].distinct.to_pylist())) is not None:
        return bool(pd.Series(kinds[time[0].codes]).groupby(series.codes).min().nunique() > 1)
    groups = pd.Series(row_times(time, notes).values).groupby(series.codes).unique()
    found = (Frequency.infer(each) for each in groups if len(each) > 5)
    return len({each.unit for each in found if each}) > 1


@dataclass(frozen=True)
class Records:
    """Values of one column, or of a group of columns, as parallel arrays."""

    name: str
    """What the file calls them, if anything."""
    row: np.ndarray
    time: Times
    version: np.ndarray | None
    value: np.ndarray

    def take(self, at: np.ndarray | slice) -> "Records":
        version = None if self.version is None else self.version[at]
        return replace(
            self, row=self.row[at], time=self.time.take(at), version=version, value=self.value[at]
        )
