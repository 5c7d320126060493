"""Finding the observations in a hub's `target-data` folder, and which target each table holds."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from forecastkit.errors import InputError
from forecastkit.formats import names
from forecastkit.formats.duplicates import repeats, row_keys
from forecastkit.formats.tables.numbers import numbers
from forecastkit.formats.tables.reading import read_pieces, read_table
from forecastkit.formats.tables.sources import Source, partitions, stem, tables_in, visible
from forecastkit.formats.tables.table import Column, Table, key_of
from forecastkit.formats.tables.times import times
from forecastkit.hubs.config import Hub
from forecastkit.hubs.tasks import END_DATES

FOLDER = "target-data"
_TIME_SERIES = "time_series"
_FILLER = {"target", "truth", "latest", "data", "time", "series", "weekly", "daily", "observed"}
_SYNONYMS = {"admission": "hosp", "admissions": "hosp", "influenza": "flu", "percent": "pct"}


@dataclass(frozen=True)
class TargetTable:
    """A file or a partitioned folder, and how to ingest it. What is empty is left to `ingest`."""

    path: Path
    time: tuple[str, ...]
    location: tuple[str, ...]
    versioned: bool
    targets: tuple[str, ...] = ()
    """The hub's targets that it is known to hold."""
    signal: str | None = None
    """The target of the whole table, if no column names one."""
    value: tuple[str, ...] = ()
    target_keys: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """The cells that stand for each target, if columns name the targets."""
    last_round: str = "9999"
    """The date of the hub's last round, after which no vintage is of use."""

    @property
    def files(self) -> list[Path]:
        return tables_in(self.path) if self.path.is_dir() else [self.path]

    def read(self) -> list[Table]:
        return [with_partitions(read_table(Source.read(str(each)))) for each in self.files]

    def names_in(self, table: Table) -> np.ndarray:
        """Each row's target or, for a series that is none of the hub's, its cells joined."""
        if self.signal:
            return np.full(len(table), self.signal, dtype=object)
        columns = _key_columns(table, self.target_keys)
        cells = {each.key: np.asarray(each.text(), dtype=object) for each in columns}
        first, *others = cells.values()
        found = sum((" " + each for each in others), first.copy())
        for name, keys in self.target_keys.items():
            own = {key_of(column): text for column, text in keys.items()}
            if own and own.keys() <= cells.keys():
                found[np.all([cells[key] == text for key, text in own.items()], axis=0)] = name
        return found

    def conflicts(self, table: Table) -> pd.DataFrame:
        """Each row's `target` and `version`, and whether it is a `conflict` with an earlier row."""
        time = table.named(*self.time) if self.time else table.find(*names.TIME)
        value = table.named(*self.value) if self.value else table.find(*names.VALUE)
        version, place = table.find(*names.VERSION), table.find(*names.LOCATION)
        rows = pd.DataFrame({"target": self.names_in(table), "version": pd.NaT, "conflict": False})
        if time and value and version:
            places = list(map(table.named, self.location)) or [place or time]
            rows["version"] = times(version, required=False).as_versions()
            keys = [rows["target"], rows["version"], times(time).values, *(c.codes for c in places)]
            rows.loc[repeats(row_keys(keys), numbers(value))[1][:, 1], "conflict"] = True
        return rows


def time_series(hub: Hub, targets: Sequence[str]) -> TargetTable | None:
    """The hubverse's standard table, if the hub has it. `targets` are those that are observed."""
    folder = hub.root / FOLDER
    entries = [*visible(folder), *visible(folder, folders=True)] if folder.is_dir() else []
    named = [each for each in entries if key_of(stem(each.name)) == _TIME_SERIES]
    # A hub that has moved on from CSV may have left the old file behind.
    path = min(named, key=lambda each: ".csv" in each.suffixes, default=None)
    if path is None or not (files := tables_in(path) if path.is_dir() else [path]):
        return None
    found = _described(path, with_partitions(next(read_pieces(Source.read(str(files[0]))))), hub)
    if found.target_keys:
        return found
    return replace(found, signal=targets[0]) if len(targets) == 1 else None


def other_tables(hub: Hub, targets: Sequence[str]) -> list[TargetTable]:
    """The tables that name a target. Subfolders are searched for those still lacking."""
    found: list[TargetTable] = []
    folders = [hub.root / FOLDER] if (hub.root / FOLDER).is_dir() else []
    for _ in range(2):
        lacking = set(targets) - {name for each in found for name in each.targets}
        paths = [p for each in folders for p in visible(each) if _may_hold_observations(p)]
        tables = [each for p in paths if lacking for each in _naming(p, hub, targets)]
        found += _best_named([each for each in tables if lacking & set(each.targets)])
        inner = (each for folder in folders for each in visible(folder, folders=True))
        folders = list(filter(_may_hold_observations, inner))
    return found


def named_target(label: str, hub: Hub, targets: Sequence[str]) -> str | None:
    """The only target whose id, name or units contain every word of a file's or column's name."""
    same = [each for each in targets if key_of(each) == key_of(label)]
    words = _words(label) - _FILLER
    fitting = same or [each for each in targets if _describe(words, hub, each)]
    return fitting[0] if len(fitting) == 1 else None


def with_partitions(table: Table) -> Table:
    """Adds the columns that a partition's folder names stand for."""
    cells = table.cells
    for name, text in partitions(table.name).items():
        if not table.find(key_of(name)):
            cells = cells.append_column(name, pa.repeat(text, len(table)))
    return replace(table, cells=cells)


def _may_hold_observations(path: Path) -> bool:
    name = key_of(stem(path.name))
    return name != _TIME_SERIES and not name.startswith("oracle")


def _naming(path: Path, hub: Hub, targets: Sequence[str]) -> Iterator[TargetTable]:
    """Finds a table's targets in a column, or else in its columns' names, or else in its own."""
    try:
        table = read_table(Source.read(str(path)), coded=True)
    except InputError:
        if named_target(stem(path.name), hub, targets) is None:
            return  # Some other table, which is no concern of ours.
        raise
    found = _described(path, table, hub)
    if not (found.time or table.find(*names.TIME)):
        return
    if found.target_keys:
        held = set(found.names_in(table))
        yield replace(found, targets=tuple(each for each in targets if each in held))
    elif table.find(*names.VALUE):
        if name := named_target(stem(path.name), hub, targets):
            yield replace(found, targets=(name,), signal=name)
    else:
        for column in table.columns:
            is_key = column.name in (*found.time, *found.location) or column.key in names.TIME
            worded = not is_key and _words(column.name) - _FILLER
            if worded and (name := named_target(column.name, hub, targets)):
                yield replace(found, targets=(name,), signal=name, value=(column.name,))


def _best_named(tables: list[TargetTable]) -> list[TargetTable]:
    """Of the tables for one target, those that name it in a column, or else most fully."""

    def fullness(table: TargetTable) -> float:
        label = table.value[0] if table.value else stem(table.path.name)
        return np.inf if table.signal is None else len(_words(label) - _FILLER)

    best = {
        name: max(fullness(rival) for rival in tables if name in rival.targets)
        for table in tables
        for name in table.targets
    }
    return [each for each in tables if any(fullness(each) == best[n] for n in each.targets)]


def _described(path: Path, table: Table, hub: Hub) -> TargetTable:
    keys = {name: keys for task in hub.model_tasks for name, keys in task.target_keys.items()}
    series = dict.fromkeys(name for rules in hub.rounds[::-1] for name in rules.series_columns)
    location = tuple(each.name for each in table.find_all(map(key_of, series)))
    dates = (each for each in table.columns if each.key.endswith("_date"))
    time = table.find(key_of(hub.date_col), *END_DATES, "date") or next(
        (each for each in dates if each.key not in names.VERSION), None
    )
    return TargetTable(
        path,
        # Older commits may have another of the usual names, so those are left to be found.
        time=(time.name,) if time and time is not table.find(*names.TIME) else (),
        location=location if hub.rounds[-1].location_column in location else (),
        versioned=table.find(*names.VERSION) is not None,
        target_keys=keys if _key_columns(table, keys) else {},
        last_round=max(hub.round_dates(), default="9999"),
    )


def _key_columns(table: Table, target_keys: Mapping[str, Mapping[str, str]]) -> list[Column]:
    own = dict.fromkeys(key_of(name) for keys in target_keys.values() for name in keys)
    return list(table.find_all(own)) or list(table.find_all(names.SIGNAL))[:1]


def _describe(words: set[str], hub: Hub, target: str) -> bool:
    """Whether each word, or its beginning, is in the target's id, name or units."""
    about = (each for task in hub.model_tasks for each in task.target_metadata)
    texts = [f"{e.target_name} {e.target_units}" for e in about if e.target_id == target]
    known = _words(" ".join([target, *texts]))
    return all(
        any(word == k or (min(len(word), len(k)) > 3 and word[:4] == k[:4]) for k in known)
        for word in words
    )


def _words(text: str) -> set[str]:
    words = re.findall(r"[^\W\d_]+", key_of(text))
    return {_SYNONYMS.get(word, word) for word in words}
