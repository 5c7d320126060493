"""Finds the columns that identify a table's series, from their names and their contents."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from forecastkit.data.keys import SEPARATOR
from forecastkit.errors import InputError
from forecastkit.formats import names
from forecastkit.formats.duplicates import count_distinct, row_keys
from forecastkit.formats.observations.roles import has_role
from forecastkit.formats.tables.numbers import is_numeric
from forecastkit.formats.tables.spellings import is_time
from forecastkit.formats.tables.table import Column, Table, categorical, constant

Labels = dict[str, dict[str, str]]
"""Descriptive text that is constant within a series, by column and then by series."""

_RESERVED = ("", "signal", "location", "time", "version", "value", "lag", "first", "last")
_NOT_NAMES = {*names.VALUE, *names.TIME, *names.PART_OF, *names.SIGNAL, *names.VERSION}
_NOT_NAMES |= {*names.VERSION_END, "output_type", "output_type_id"}
_LEADING = 60
"""Only this many leading columns are searched for keys."""
_LEAST_SHARED = 0.25
"""A column is a key only if this share of the rows that it splits would otherwise be duplicates."""
_LEAST_RECURRENT = 0.8
"""A number is taken for a code only if it occurs in this share of the periods."""


def key_columns(
    table: Table, cell: Sequence[Column], taken: Sequence[Column]
) -> list[Column | None]:
    """The location column, or None, followed by any further columns that identify series.

    `cell` holds the time, version and signal columns. `taken` holds all that already have a role.
    """
    if names.is_export(table):
        return [*table.columns[1 : table.columns.index(table.named("time"))]]
    strata = [each for each in table.find_all(names.STRATA) if each not in taken]
    place = _usual_place(table, cell, [each for each in strata if not is_numeric(each)], taken)
    # An age in numbers may as well be something measured.
    known = [*cell, *filter(None, [place])]
    strata = [each for each in strata if not is_numeric(each) or _repeats(table, known)]
    spare = [each for each in naming_columns(table, taken) if each not in (place, *strata)]
    codes = [each for each in numbered_columns(table, cell, taken) if each not in (place, *strata)]
    codes = codes if _leaves_values(table, [*taken, *codes]) else []
    place = place or _unusual_place(table, [*cell, *strata], spare)
    place = place or next(filter(names.numbers_places, codes), None)
    keys, found = [*filter(None, [place]), *strata], []
    while further := _splitter(table, cell, keys, spare) or _splitter(table, cell, keys, codes):
        keys.append(further)
        found.append(further)
    place = place or min(found, key=names.is_stratum, default=None)
    if place is None and not cell:  # A row is a series, and its first name says which.
        place = next(iter(spare), None)
    return [place, *(each for each in keys if each is not place)]


def naming_columns(table: Table, taken: Sequence[Column]) -> list[Column]:
    """The columns that hold names or codes, rather than amounts, times, flags or remarks."""
    spare = [each for each in table.columns[:_LEADING] if each not in taken]
    spare = [each for each in spare if each.key not in _NOT_NAMES and not names.is_remark(each)]
    spare = [each for each in spare if not (each.key and names.counts_rows(each))]
    return sorted(filter(_holds_names, spare), key=_may_number_rows)


def numbered_columns(table: Table, cell: Sequence[Column], taken: Sequence[Column]) -> list[Column]:
    """The columns of numeric codes. Unlike an amount, a code recurs in period after period."""
    spare = [each for each in table.columns[:_LEADING] if each not in taken and not has_role(each)]
    spare = [each for each in spare if each.key not in names.VALUE and not names.is_coded(each)]
    spare = [each for each in spare if _looks_coded(each)]
    if not spare or (count := count_distinct(periods := _keys(table, cell))) < 3:
        return []

    def recurrence(column: Column) -> float:
        return count_distinct(row_keys([periods, column.codes])) / count / len(column.distinct)

    return [each for each in spare if recurrence(each) >= _LEAST_RECURRENT]


def _leaves_values(table: Table, taken: Sequence[Column]) -> bool:
    """Whether a numeric column remains. If none does, the supposed codes are really small
    counts."""
    spare = (each for each in table.columns if each not in taken and not has_role(each))
    return any(map(is_numeric, spare))


def _looks_coded(column: Column) -> bool:
    few = 3 * len(column.distinct) <= len(column.codes)
    return few and bool(column.matches(r"^\d+[A-Z]?$").all())


def _may_number_rows(column: Column) -> bool:
    return column.key in ("id", "uid")


def _holds_names(column: Column) -> bool:
    if not names.is_coded(column) and is_numeric(column):
        return False
    first = column.distinct[:20].to_pylist()
    timed = (
        names.names_time(column)
        or names.names_version(column)
        or all(re.search(r"\d{4}|\d/", text) for text in first)
    )
    return any(first) and (names.is_coded(column) or not (timed and all(map(is_time, first))))


def _usual_place(
    table: Table, cell: Sequence[Column], strata: Sequence[Column], taken: Sequence[Column]
) -> Column | None:
    usual = [each for each in names.location_columns(table) if each not in taken]
    usual = usual[:1] if usual and usual[0].key == "location" else usual
    # JHU's FIPS codes, say, are missing for some rows that its other ids name.
    usual = [each for each in usual if _is_filled(each)] or usual
    finest = max(usual, key=lambda each: len(each.distinct), default=None)
    if finest is None or len(finest.distinct) == len(usual[0].distinct):
        return next(iter(usual), None)
    return finest if _repeats(table, [*cell, usual[0], *strata]) else usual[0]  # States in regions.


def _unusual_place(table: Table, cell: Sequence[Column], spare: Sequence[Column]) -> Column | None:
    """Among columns with a place-like name, the one with the most distinct locations."""
    ranks = {each: names.place_rank(each.key) for each in spare if _is_filled(each)}
    apt = [each for each, rank in ranks.items() if rank is not None]
    if not apt:
        return None
    best = max(apt, key=lambda each: (len(each.distinct), -(ranks[each] or 0)))
    # Where the first column of names says just the same, it stays the location.
    first, count = spare[0], len(best.distinct)
    same = count > 1 and count == len(first.distinct) == count_distinct(_keys(table, [first, best]))
    return first if same else best


def _splitter(
    table: Table, cell: Sequence[Column], keys: Sequence[Column], spare: Sequence[Column]
) -> Column | None:
    """The column that tells most of the repeated rows apart, with the fewest series."""
    spare = [each for each in spare if each not in keys and len(each.distinct) > 1]
    spare = [each for each in spare if not any(_follows(each, key.codes) for key in keys)]
    if not spare:
        return None
    rows = _keys(table, [*cell, *keys])
    before = count_distinct(rows)
    if before == len(table):
        return None
    series, repeated = _keys(table, keys), pd.Index(rows).duplicated(keep=False)
    periods = count_distinct(_keys(table, cell))
    scores = {}
    for column in spare:
        gain = count_distinct(row_keys([rows, column.codes])) - before
        made = count_distinct(row_keys([series, column.codes]))
        split = pd.Series(column.codes).groupby(series).transform("nunique").to_numpy() > 1
        numbers_rows = periods > 2 and made > 0.75 * len(table)
        is_key = gain and repeated[split].mean() >= _LEAST_SHARED and not numbers_rows
        if is_key or (gain and not keys and not _may_number_rows(column)):
            scores[column] = gain, -made, _is_filled(column)
    return max(scores, key=scores.__getitem__, default=None)


def _follows(column: Column, groups: np.ndarray) -> bool:
    """Whether the column has one text in each group of rows, as a location has one name."""
    own = np.zeros(int(groups.max()) + 1, column.codes.dtype)
    own[groups] = column.codes
    return bool((own[groups] == column.codes).all())


def _keys(table: Table, columns: Sequence[Column]) -> np.ndarray:
    return np.broadcast_to(row_keys(each.codes for each in columns), len(table))


def _repeats(table: Table, columns: Sequence[Column]) -> bool:
    return count_distinct(_keys(table, columns)) < len(table)


def _is_filled(column: Column) -> bool:
    return not column.matches("^$").any()


def series_ids(
    table: Table, keys: Sequence[Column | None]
) -> tuple[pd.Categorical, tuple[str, ...]]:
    """Each row's series, and the names of the keys that it is made of."""
    place, further = keys[0], [each for each in keys[1:] if each]
    ids = constant(names.WHOLE, len(table)) if place is None else place_ids(place)
    for column in further:
        if column.key in _RESERVED or column is place:
            raise InputError(f'{table.name}: "{column.name}" cannot be a further key. Rename it.')
        part = column.text(_one_key)
        codes, pairs = pd.factorize(ids.codes.astype(np.int64) * len(part.categories) + part.codes)
        left, right = np.divmod(pairs, len(part.categories))
        ids = categorical(codes, ids.categories[left] + SEPARATOR + part.categories[right])
    return ids, ("location", *(column.key for column in further))


def labels_of(ids: pd.Categorical, columns: Sequence[Column], rows: np.ndarray | slice) -> Labels:
    """Each series' text in those of the columns that are constant within every series."""
    series, labels = ids.codes[rows], Labels()
    for column in columns:
        codes, own = column.codes[rows], np.full(len(ids.categories), -1, column.codes.dtype)
        own[series] = codes
        lasting = column.key not in _RESERVED and not names.is_passing(column)
        if lasting and (own[series] == codes).all():
            texts = [_one_key(text) for text in column.names()]
            pairs = zip(ids.categories.tolist(), own.tolist(), strict=True)
            labels.setdefault(column.key, {name: texts[at] for name, at in pairs if at >= 0})
    return labels


def place_ids(column: Column) -> pd.Categorical:
    return column.ids(_fips if "fips" in column.key else str)


def _one_key(text: str) -> str:
    return text.replace(SEPARATOR, " ")


def _fips(text: str) -> str:
    """A state's two digits or a county's five, from a column that was saved as numbers."""
    digits = text.removesuffix(".0")
    return digits.zfill(2 if len(digits) <= 2 else 5) if digits.isdecimal() else text
