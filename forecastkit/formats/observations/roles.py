"""Which columns of a table of observations say where, when and what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from forecastkit.data.keys import SEPARATOR
from forecastkit.errors import InputError, listed
from forecastkit.formats import limits, names
from forecastkit.formats.duplicates import row_keys
from forecastkit.formats.notes import Notes
from forecastkit.formats.tables.numbers import is_numeric
from forecastkit.formats.tables.sources import partitions
from forecastkit.formats.tables.spellings import are_times
from forecastkit.formats.tables.table import Column, Table, categorical, constant, matches
from forecastkit.formats.tables.times import (
    AmbiguousDateError,
    Times,
    times,
    times_in_parts,
)

_FUTURE = re.compile(r"(^|_)((next|future)(_?\d+)?|(lead|ahead)_?\d+|\d+_?(wk|[dw])?_?ahead)(_|$)")
_CODED = re.compile("(^|_)(id|code|fips)$")
_PART_OF = {key: role for role, keys in names.PARTS.items() for key in keys}
_RESERVED = ("signal", "time", "version", "value", "lag", "first", "last")


@dataclass(frozen=True)
class Layout:
    """What the user says about a file's columns. All else is worked out from their names."""

    signal: str | None = None
    value: Sequence[str] = ()
    time: Sequence[str] = ()
    location: Sequence[str] = ()
    version: str | None = None
    release_lag: int | None = None
    increments: bool | None = None


def is_export(table: Table) -> bool:
    """Whether the table is what `export` writes, whose keys and labels need no guessing."""
    keys = [column.key for column in table.columns if column.key != "version"]
    return keys[:2] == ["signal", "location"] and keys[-2:] == ["time", "value"]


def key_columns(table: Table, layout: Layout, time: Sequence[Column]) -> list[Column]:
    """The location, and any further columns that tell series apart."""
    if layout.location:
        return [table.named(name) for name in layout.location]
    if is_export(table):
        return table.columns[1 : table.columns.index(table.named("time"))]
    taken = [*time, *map(table.named, layout.value)]
    usual = [each for each in names.location_columns(table) if each not in taken]
    usual = usual[:1] if usual and usual[0].key == "location" else usual
    # JHU's FIPS codes, say, are missing for some rows that its other ids name.
    whole = [each for each in usual if not matches(each.distinct, "^$").any()]
    usual = whole or usual
    strata = [each for each in table.find_all(names.STRATA) if each not in taken]
    # An age in numbers may as well be something measured.
    strata = [each for each in strata if not is_numeric(each) or _repeats(table, time, usual[:1])]
    finest = max(usual, key=lambda each: len(each.distinct), default=None)
    if (
        finest
        and len(finest.distinct) > len(usual[0].distinct)
        and _repeats(table, time, [usual[0], *strata])
    ):
        usual = [finest]  # States, beside their regions.
    return [*(usual[:1] or _only_text(table, [*taken, *strata], time)), *strata]


def _only_text(table: Table, taken: Sequence[Column], time: Sequence[Column]) -> list[Column]:
    """The location under an unusual name: the first names or codes, if times repeat without."""
    spare = [each for each in table.columns if each not in taken and not _has_role(each)]
    spare = [each for each in spare if each.key not in names.REMARKS]
    texts = (each for each in spare if _CODED.search(each.key) or not is_numeric(each))
    return list(islice(texts, 1)) if not time or _repeats(table, time, []) else []


def _repeats(table: Table, time: Sequence[Column], keys: Sequence[Column]) -> bool:
    """Whether these keys leave several rows for one time, version and signal."""
    columns = [*time, *keys, *table.find_all((*names.VERSION, *names.SIGNAL, "delay"))]
    return not columns or bool(pd.Index(row_keys(each.codes for each in columns)).has_duplicates)


def series_ids(table: Table, keys: Sequence[Column]) -> tuple[pd.Categorical, tuple[str, ...]]:
    """Each row's series, and the names of the keys that it is made of."""
    if not keys:
        return constant(names.WHOLE, len(table)), ("location",)
    ids = place_ids(keys[0])
    for column in keys[1:]:
        if column.key in _RESERVED or column.key in ("", "location") or column is keys[0]:
            raise InputError(f'{table.name}: "{column.name}" cannot be a further key. Rename it.')
        part = column.text(lambda text: text.replace(SEPARATOR, " "))
        codes, pairs = pd.factorize(ids.codes.astype(np.int64) * len(part.categories) + part.codes)
        left, right = np.divmod(pairs, len(part.categories))
        ids = categorical(codes, ids.categories[left] + SEPARATOR + part.categories[right])
    return ids, ("location", *(column.key for column in keys[1:]))


def place_ids(column: Column) -> pd.Categorical:
    return column.ids(_fips if "fips" in column.key else str)


def _fips(text: str) -> str:
    """A state's two digits or a county's five, from a column that was saved as numbers."""
    digits = text.removesuffix(".0")
    return digits.zfill(2 if len(digits) <= 2 else 5) if digits.isdecimal() else text


def time_columns(table: Table, layout: Layout) -> list[Column]:
    """The column that holds the time, or the several that do together. It may be none."""
    if layout.time:
        return [table.named(name) for name in layout.time]
    parts = {role: found for role, keys in names.PARTS.items() if (found := table.find(*keys))}
    clock = [parts[role] for role in ("hour", "minute", "second") if role in parts]
    whole = table.find(*names.TIME)
    if whole and not _is_clock(whole) and not (whole.key == "epiweek" and _is_part(whole)):
        if matches(whole.distinct, r"\d:\d\d(:|$|\s)").any():
            return [whole]
        return [whole, *([each for each in table.find_all(["time"]) if _is_clock(each)] or clock)]
    for roles in (("month", "day"), ("week",), ("month",), ("quarter",), ()):
        if all(role in parts and _is_part(parts[role]) for role in roles) and "year" in parts:
            finer = [each for role, each in parts.items() if role != "year" and not _is_part(each)]
            chosen = [parts[role] for role in ("year", *roles)]
            return finer[:1] if finer and not roles else chosen + (clock if "day" in roles else [])
    spare = [each for each in table.columns if each.key not in names.VERSION][:3]
    return [each for each in (*parts.values(), *spare) if _holds_times(each)][:1]


def _is_clock(column: Column) -> bool:
    return bool(matches(column.distinct, r"^\d\d?:\d\d").mean() > 0.5)


def _is_part(column: Column) -> bool:
    """Whether it is a number or a name within the year, rather than a whole date."""
    return bool(matches(column.distinct, r"\d{4}|\d[-/.]\d+[-/.]\d").mean() < 0.5)


def _holds_times(column: Column) -> bool:
    first = column.distinct[:20]
    return bool(are_times(first).all()) and (column.key in _PART_OF or not is_numeric(column))


def row_times(columns: Sequence[Column]) -> Times:
    first, *others = columns
    if others:
        return times_in_parts(_by_role(columns))
    if are_times(pa.array([first.name]))[0]:
        raise InputError(
            f'{first.table.name} seems to have no header, since it starts with "{first.name}". '
            "Add a line that names the columns, such as location,time,value."
        )
    try:
        found = times(first)
    except AmbiguousDateError:
        weeks = first.table.find("epiweek")
        if weeks is None or _is_part(weeks) or len(weeks.distinct) != len(first.distinct):
            raise
        return times(weeks)
    if found.unit is None and re.search("week_(start|begin|commenc)|start_of_week", first.key):
        return Times(found.values + np.timedelta64(6, "D"), "week")
    return found


def _by_role(columns: Sequence[Column]) -> dict[str, Column]:
    roles = {}
    for column in columns:
        role = _PART_OF.get(column.key, "date")
        whole = role in ("quarter", "month", "week", "day") and not _is_part(column)
        roles["clock" if _is_clock(column) else "date" if whole else role] = column
    dates = roles.keys() - {"clock", "hour", "minute", "second"}
    daily = dates in ({"date"}, {"year", "month", "day"})
    longer = len(roles) == 2 and dates in [{"year", each} for each in ("quarter", "month", "week")]
    if len(roles) < len(columns) or not (daily or longer):
        raise InputError(
            f"{columns[0].table.name}: {listed(each.name for each in columns)} do not make a time. "
            "Give --time a date and a clock time, or columns named year, quarter, month, week, "
            "day, hour and minute."
        )
    return roles


def value_columns(
    table: Table, layout: Layout, taken: Sequence[Column], notes: Notes
) -> list[Column]:
    if layout.value:
        return list(dict.fromkeys(map(table.named, layout.value)))
    spare = [each for each in table.columns if each not in taken and not _has_role(each)]
    spare = [each for each in spare if each.name not in partitions(table.name)]
    chosen = [each for each in spare if each.key in names.VALUE][:1]
    chosen = chosen or [each for each in spare if each.name == layout.signal]
    if not chosen:
        limits.check(len(spare), limits.MAX_SIGNALS, table.name, "signals")
    chosen = chosen or _without_future([each for each in spare if is_numeric(each)], notes)
    if not chosen:
        raise InputError(
            f"{table.name} has no column of numbers among "
            f"{listed(each.name for each in table.columns)}. Name one with --value."
        )
    left = [each.name for each in spare if each not in chosen and not _FUTURE.search(each.key)]
    if left:
        notes.info(table.name, f"left out {listed(left)}; --value chooses columns.")
    return chosen


def _without_future(columns: Sequence[Column], notes: Notes) -> list[Column]:
    future = [each for each in columns if _FUTURE.search(each.key)]
    if future:
        notes.warn(
            future[0].table.name,
            f"left out {listed(each.name for each in future)}, whose names say that they hold "
            "later periods' values. --value takes them all the same.",
        )
    return [each for each in columns if each not in future]


def _has_role(column: Column) -> bool:
    usual = (names.LOCATION, names.TIME, names.VERSION, names.VERSION_END, names.SIGNAL)
    known = any(column.key in keys for keys in (*usual, names.DESCRIPTIVE, _PART_OF))
    return known or names.counts_rows(column)
