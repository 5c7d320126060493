"""Reads a file of observations into one `Release` for each signal in it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from forecastkit.data.keys import SEPARATOR, aliased
from forecastkit.data.periods import TIME, Unit
from forecastkit.errors import InputError, listed, unknown
from forecastkit.formats import limits, names
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.keys import (
    Labels,
    labels_of,
    naming_columns,
    numbered_columns,
    series_ids,
)
from forecastkit.formats.observations.layouts import observed_rows, records
from forecastkit.formats.observations.records import Records, Subject, subjects
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.observations.snapshots import STAMP, file_version
from forecastkit.formats.tables.reading import read_table
from forecastkit.formats.tables.sources import Source, is_nameless, partitions, title
from forecastkit.formats.tables.table import Spelling, Table, categorical, coded_cells, key_of

SENTINELS = (-99, -999, -9_999, -99_999)
_UNNAMED = ("", "count", *names.VALUE)


@dataclass(frozen=True, eq=False)
class Release:
    """One file's values for one signal."""

    signal: str
    named: bool
    """Whether the name came from --signal or a signal column, not from a header or a file name."""
    keys: tuple[str, ...]
    rows: pd.DataFrame
    """`location,time,version,value,row`. `version` is NaT if the file has none. Times are not yet
    period labels. `place` turns `row` into a line number."""
    unit: Unit | None
    """The kind of period, where the file's spelling names one."""
    labelled: bool
    """Whether the times are known to be labels already."""
    file: str
    place: Callable[[int], str]
    located_by: str | None = None
    """The key of the location's column."""
    labels: Labels = field(default_factory=dict)
    """Each series' descriptive text from the file's other columns."""
    alone: bool = True
    """Whether it is its file's only signal."""
    open_end: int | None = None
    """The `row` of a value that ends the file without a newline, and so may be cut short."""
    code: str | None = None
    """The transformation that the file suggests."""
    derive: str | None = None
    """The transformation to apply."""
    superseded: bool = False
    """Whether it comes from an older commit, which later ones correct."""

    @cached_property
    def times(self) -> np.ndarray:
        """The distinct times, in order."""
        return np.sort(pd.unique(self.rows["time"].to_numpy(TIME)))

    def where(self, row: int) -> str:
        return f"{self.file}, {self.place(int(row))}"

    @property
    def series(self) -> list[str]:
        return list(self.rows["location"].array.categories)

    def renamed(self, name: Callable[[str], str]) -> "Release":
        """The release with other ids for its series."""
        ids = categorical(self.rows["location"].array.codes, [name(each) for each in self.series])
        labels = {key: {name(k): v for k, v in own.items()} for key, own in self.labels.items()}
        return replace(self, rows=self.rows.assign(location=ids), labels=labels)

    def with_aliases(self, aliases: Mapping[str, str]) -> "Release":
        return self.renamed(lambda each: aliased(each, aliases)) if aliases else self


def read_observations(
    source: Source, spelling: Spelling, layout: Layout, as_of: pd.Timestamp | None, notes: Notes
) -> list[Release]:
    table = read_table(source, spelling, coded=True)
    asked = {key: table.titles[key] for key in map(key_of, layout.location) if key in table.titles}
    table = _with_constants(table, partitions(table.name) | asked)
    if table.find("forecast_date") or (table.find("output_type") and table.find("value")):
        raise InputError(f"{table.name} holds forecasts. Pass --kind forecasts.")
    found: dict[str, Release] = {}
    parts = subjects(observed_rows(table, notes), layout, notes)
    for subject in parts:
        if roles := subject.describe():
            notes.info(table.name, f"{roles}.")
        for release in _releases(source, subject, as_of):
            finer = found.get(release.signal)
            if finer is None or (not _has_values(finer) and _has_values(release)):
                found[release.signal] = release
    releases = _chosen(found, parts[0])
    for release in releases:
        _note_sentinels(release, notes)
    return [replace(each, alone=len(releases) == 1) for each in releases]


def _releases(source: Source, subject: Subject, as_of: pd.Timestamp | None) -> Iterator[Release]:
    table, columns = subject.table, records(subject)
    ids, keys = series_ids(table, subject.keys)
    version = file_version(source, subject, columns, as_of)
    values = {each.name for each in columns}
    taken = [*subject.taken, *(each for each in table.columns if each.name in values)]
    naming = [*naming_columns(table, taken), *numbered_columns(table, subject.time, taken)]
    naming += _with_constants(table, table.titles).columns[len(table.columns) :]
    shared = labels_of(ids, naming, slice(None))
    codes = next((table.metadata[key] for key in names.TRANSFORMATION if key in table.metadata), {})
    for name, stated in _named(subject, columns):
        if not len(stated.row):
            continue
        own = ids[stated.row]
        own = own if subject.signal is None else own.remove_unused_categories()
        rows = {"location": own, "time": stated.time.values, "value": stated.value}
        rows["version"] = (
            np.full(len(stated.row), version) if stated.version is None else stated.version
        )
        ends_file = table.unterminated and stated.name in ("", table.columns[-1].name)
        release = Release(
            signal=name,
            named=subject.layout.signal is not None or subject.signal is not None,
            keys=keys,
            rows=pd.DataFrame({**rows, "row": stated.row}, copy=False),
            unit=stated.time.unit,
            labelled=names.is_export(table),
            file=table.name,
            place=table.place,
            located_by=subject.keys[0].key if subject.keys[0] else None,
            labels=shared if subject.signal is None else labels_of(ids, naming, stated.row),
            open_end=len(table) - 1 if ends_file else None,
            code=codes.get(stated.name),
        )
        yield _without_unused_keys(release)


def _has_values(release: Release) -> bool:
    return bool(release.rows["value"].notna().any())


def _with_constants(table: Table, texts: Mapping[str, str]) -> Table:
    first = np.zeros(len(table), dtype=np.int8)
    added = [
        (name, coded_cells(first, pa.array([text])))
        for name, text in texts.items()
        if not table.find(key_of(name))
    ]
    return table.with_columns([*table.but(), *added]) if added else table


def _chosen(found: Mapping[str, Release], subject: Subject) -> list[Release]:
    """All the releases, or the one that --signal picks or names."""
    table, wanted = subject.table, subject.layout.signal
    if wanted is None or not found:
        return list(found.values())
    if wanted in found:
        return [found[wanted]]
    filled = list(found.values())
    if subject.signal is None:
        filled = list(filter(_has_values, filled)) or filled
    if len(filled) == 1:
        return [replace(filled[0], signal=wanted)]
    if subject.signal:
        raise InputError(f"{table.name}: {unknown('signal', wanted, found)}")
    raise InputError(
        f"{table.name} has several value columns ({listed(found)}). Choose the one that is "
        f'"{wanted}" with --value, or leave out --signal to take them all.'
    )


def _named(subject: Subject, columns: Sequence[Records]) -> Iterator[tuple[str, Records]]:
    table = subject.table
    entries = None if subject.signal is None else subject.signal.ids()
    count = len(columns) * (1 if entries is None else len(entries.categories))
    limits.check(count, limits.MAX_SIGNALS, table.name, "signals")
    for stated in columns:
        if entries is None:
            yield _column_signal(stated.name, table, alone=len(columns) == 1), stated
            continue
        generic = len(columns) == 1 or key_of(stated.name) in names.VALUE
        suffix = "" if generic else f"_{stated.name}"
        for code, entry in enumerate(entries.categories):
            yield entry + suffix, stated.take(np.flatnonzero(entries.codes[stated.row] == code))


def _column_signal(name: str, table: Table, alone: bool) -> str:
    """A column's own name or, if that is only `value`, the file's without its date."""
    file = "value" if is_nameless(table.name) else STAMP.sub("", title(table.name)).strip("-_. ")
    generic = not name or (alone and key_of(name) in _UNNAMED)
    return (file or "value") if generic or name.casefold() == file.casefold() else name


def _without_unused_keys(release: Release) -> Release:
    """Drops keys that are empty throughout, as an export of several signals leaves them."""
    if len(release.keys) == 1:
        return release
    ids = release.rows["location"].cat.remove_unused_categories()
    parts = np.array([each.split(SEPARATOR) for each in ids.cat.categories], dtype=object)
    used = (parts != "").any(axis=0)
    shorter = dict(zip(ids.cat.categories, map(SEPARATOR.join, parts[:, used]), strict=True))
    keys = tuple(key for key, is_used in zip(release.keys, used, strict=True) if is_used)
    release = replace(release, keys=keys, rows=release.rows.assign(location=ids))
    return release.renamed(lambda name: shorter.get(name, name))


def _note_sentinels(release: Release, notes: Notes) -> None:
    values = release.rows["value"].to_numpy()
    negative = values[values < 0]
    if len(negative) and np.isin(negative, SENTINELS).all():
        mark = f"{negative[0]:.0f}"
        notes.warn(
            f'"{release.signal}"', f"if {mark} means no value, undo and pass --missing={mark}."
        )
