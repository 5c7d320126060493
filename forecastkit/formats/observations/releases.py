"""A file of observations to releases: tidy rows for each signal in it."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from forecastkit.data.keys import SEPARATOR, aliased
from forecastkit.data.periods import TIME, Frequency, Unit, spell
from forecastkit.errors import InputError, listed, unknown
from forecastkit.formats import limits, names
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.layouts import DATED_BY_DATA, observed_rows, records
from forecastkit.formats.observations.records import Records, Subject
from forecastkit.formats.observations.roles import Layout, is_export, series_ids
from forecastkit.formats.tables.reading import read_table
from forecastkit.formats.tables.sources import STDIN, Source, partitions, title
from forecastkit.formats.tables.spellings import PERIOD
from forecastkit.formats.tables.table import Spelling, Table, categorical, coded_cells, key_of
from forecastkit.formats.tables.times import times

_DATE = r"(?:19|20)\d\d(?P<gap>[-_.]?)[01]\d(?P=gap)[0-3]\d"
_STAMP = re.compile(rf"(?:(?<![a-z])v)?(?<!\d)({_DATE}|{PERIOD})(?!\d)", re.I)
_SENTINELS = (-99, -999, -9_999, -99_999)
_UNNAMED = ("", "count", *names.VALUE)


@dataclass(frozen=True, eq=False)
class Release:
    """What one file states about one signal."""

    signal: str
    named: bool
    """Whether that name was given as a signal's, rather than taken from a header or a file."""
    keys: tuple[str, ...]
    rows: pd.DataFrame
    """`location,time,version,value,row`. `version` is NaT if the file has none, times are not yet
    labels, and `row` is for `place`."""
    unit: Unit | None
    """The kind of period, where the file's spelling names one."""
    labelled: bool
    """Whether the times are known to be labels already."""
    file: str
    place: Callable[[int], str]
    labels: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What the file's other columns of names say of each series, which are its index."""
    superseded: bool = False
    """Whether it comes from an older commit, which later ones correct."""

    @cached_property
    def times(self) -> np.ndarray:
        """The distinct times, in order."""
        return np.sort(pd.unique(self.rows["time"].to_numpy(TIME)))

    def where(self, row: int) -> str:
        return f"{self.file}, {self.place(int(row))}"

    def with_aliases(self, aliases: Mapping[str, str]) -> "Release":
        if not aliases:
            return self
        ids = self.rows["location"].array
        renamed = categorical(ids.codes, [aliased(each, aliases) for each in ids.categories])
        return replace(self, rows=self.rows.assign(location=renamed))


def read_observations(
    source: Source, spelling: Spelling, layout: Layout, as_of: pd.Timestamp | None, notes: Notes
) -> list[Release]:
    table = _with_partitions(read_table(source, spelling, coded=True))
    if table.find("forecast_date") or (table.find("output_type") and table.find("value")):
        raise InputError(f"{table.name} holds forecasts. Pass --kind forecasts.")
    subject = Subject.of(observed_rows(table, notes), layout, notes)
    if roles := subject.describe():
        notes.info(table.name, f"{roles}.")
    columns = records(subject)
    ids, keys = series_ids(subject.table, subject.keys)
    version = _file_version(source, subject, columns, as_of)
    releases = []
    for name, stated in _by_signal(subject, columns):
        _note_sentinels(stated, name, notes)
        rows = {"location": ids[stated.row], "time": stated.time.values, "value": stated.value}
        rows["version"] = (
            np.full(len(stated.row), version) if stated.version is None else stated.version
        )
        frame = pd.DataFrame({**rows, "row": stated.row}, copy=False)
        release = Release(
            signal=name,
            named=layout.signal is not None or subject.signal is not None,
            keys=keys,
            rows=frame,
            unit=stated.time.unit,
            labelled=is_export(table),
            file=table.name,
            place=subject.table.place,
        )
        releases.append(_without_unused_keys(release))
    return [release for release in releases if len(release.rows)]


def _with_partitions(table: Table) -> Table:
    first = np.zeros(len(table), dtype=np.int8)
    added = [
        (name, coded_cells(first, pa.array([text])))
        for name, text in partitions(table.name).items()
        if not table.find(key_of(name))
    ]
    return table.with_columns([*table.but(), *added]) if added else table


def _by_signal(subject: Subject, columns: Sequence[Records]) -> Iterator[tuple[str, Records]]:
    table, wanted = subject.table, subject.layout.signal
    found = dict(_named(subject, columns))
    if wanted is None:
        yield from found.items()
    elif wanted in found or len(found) == 1:
        yield wanted, found.get(wanted) or next(iter(found.values()))
    elif subject.signal:
        raise InputError(f"{table.name}: {unknown('signal', wanted, found)}")
    else:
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
        suffix = (
            "" if len(columns) == 1 or key_of(stated.name) in names.VALUE else f"_{stated.name}"
        )
        for code, entry in enumerate(entries.categories):
            yield entry + suffix, stated.take(entries.codes[stated.row] == code)


def _column_signal(name: str, table: Table, alone: bool) -> str:
    """A column's own name or, if that is only `value`, the file's without its date."""
    file = "value" if table.name == STDIN else _STAMP.sub("", title(table.name)).strip("-_. ")
    generic = not name or (alone and key_of(name) in _UNNAMED)
    return (file or "value") if generic or name.casefold() == file.casefold() else name


def _file_version(
    source: Source, subject: Subject, columns: Sequence[Records], as_of: pd.Timestamp | None
) -> np.datetime64:
    """The version of a file whose rows have none: --as-of, its commit, or the date in its name."""
    if any(stated.version is not None for stated in columns):
        if as_of is not None:
            raise InputError(f"{source.name} dates its own values. Leave out --as-of.")
        return np.datetime64("NaT", "s")
    if given := as_of or source.committed:
        return np.datetime64(given, "s")
    periods = np.sort(pd.unique(np.concatenate([pd.unique(each.time.values) for each in columns])))
    named = _date_in_name(subject.table, Frequency.infer(periods[-60:]))
    return named if np.isnat(named) else _released(named, periods, subject)


def _date_in_name(table: Table, frequency: Frequency | None) -> np.datetime64:
    """The one date in a file's name. Two are the span of its data."""
    stamps = [match[1] for match in _STAMP.finditer(title(table.name))]
    if len(stamps) != 1:
        return np.datetime64("NaT", "s")
    # Six digits are a week beside weekly data and a month beside monthly, by their column's name.
    unit = "name" if frequency is None or frequency.days < 7 else frequency.unit
    cells = pa.table({"month" if unit == "quarter" else unit: [stamps[0].replace("_", "-")]})
    named = replace(table, cells=cells, place=lambda _: "its name")
    try:
        return times(named.columns[0]).as_versions()[0]
    except InputError as error:
        raise InputError(f"{error} Or give its release date with --as-of.") from None


def _released(named: np.datetime64, periods: np.ndarray, subject: Subject) -> np.datetime64:
    file, lag, notes = subject.table.name, subject.layout.release_lag, subject.notes
    days = pd.unique(periods.astype("datetime64[D]").astype(TIME))
    if (days > named).sum() > 1:
        notes.warn(
            file,
            f"the data runs past {spell(named)}, so that date in the name is not its release. "
            "Pass --as-of if it has one.",
        )
        return np.datetime64("NaT", "s")
    notes.info(
        file, "the version is the date in the name" + (f", plus {lag} days." if lag else ".")
    )
    if lag is None and days[-1] >= named:
        notes.warn(file, f"the name gives {DATED_BY_DATA}")
    end_of_day = periods[-1] if days[-1] == named else named  # For data finer than a day.
    return (end_of_day + np.timedelta64(lag or 0, "D")).astype(TIME)


def _without_unused_keys(release: Release) -> Release:
    """An export of several signals leaves a key empty for those that lack it."""
    if len(release.keys) == 1 or release.rows.empty:
        return release
    ids = release.rows["location"].cat.remove_unused_categories()
    parts = np.array([each.split(SEPARATOR) for each in ids.cat.categories], dtype=object)
    used = (parts != "").any(axis=0)
    shorter = categorical(
        ids.cat.codes.to_numpy(), [SEPARATOR.join(each) for each in parts[:, used]]
    )
    keys = tuple(key for key, is_used in zip(release.keys, used, strict=True) if is_used)
    return replace(release, keys=keys, rows=release.rows.assign(location=shorter))


def _note_sentinels(stated: Records, signal: str, notes: Notes) -> None:
    negative = stated.value[stated.value < 0]
    if len(negative) and np.isin(negative, _SENTINELS).all():
        mark = f"{negative[0]:.0f}"
        notes.warn(f'"{signal}"', f"if {mark} means no value, undo and pass --missing={mark}.")
