"""What a layout is given, and what it gives back."""

from dataclasses import dataclass, replace

import numpy as np

from forecastkit.formats import names
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.roles import Layout, key_columns, time_columns
from forecastkit.formats.tables.table import Column, Table
from forecastkit.formats.tables.times import Times


@dataclass(frozen=True)
class Subject:
    """A table, with the columns that say where, when and what."""

    table: Table
    layout: Layout
    notes: Notes
    time: list[Column]
    keys: list[Column]
    version: Column | None
    signal: Column | None

    @classmethod
    def of(cls, table: Table, layout: Layout, notes: Notes) -> "Subject":
        time = time_columns(table, layout)
        keys = key_columns(table, layout, time)
        taken = [*time, *keys, *map(table.named, layout.value)]
        version, signal = (
            next((each for each in table.find_all(usual) if each not in taken), None)
            for usual in (names.VERSION, names.SIGNAL)
        )
        version = table.named(layout.version) if layout.version else version
        if not time and version and not layout.version and version.key == "report_date":
            time, version = [version], None
        return cls(table, layout, notes, time, keys, version, signal)

    @property
    def taken(self) -> list[Column]:
        return [*self.time, *self.keys, *filter(None, [self.version, self.signal])]

    def describe(self) -> str:
        roles = {"time": self.time, "location": self.keys}
        roles |= {
            "version": [*filter(None, [self.version])],
            "signal": [*filter(None, [self.signal])],
        }
        named = {role: " and ".join(f'"{each.name}"' for each in of) for role, of in roles.items()}
        return ", ".join(f"{role} from {columns}" for role, columns in named.items() if columns)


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
