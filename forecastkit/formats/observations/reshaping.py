"""Reshapes statistics offices' tables so that each has one time column of one frequency.

They may give the year and the month in separate columns, or as a grid, or mix frequencies.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from forecastkit.errors import InputError, listed
from forecastkit.formats import names
from forecastkit.formats.duplicates import count_distinct, row_keys
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.observations.timing import holds_years, is_part
from forecastkit.formats.tables.spellings import MONTHS, REMARK, period_kind
from forecastkit.formats.tables.table import Column, Table, clean, matches

KINDS = ("week", "month", "quarter", "year")
"""Finest first."""
_TIME = "period"
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_WITHIN_YEAR = {
    r"m13|q0?5|s03|a0?1|an(nual|n)?\.?( av\w*\.?)?|av(e|g|erage)\.?|year|total|jahr\w*": "",
    r"m(?:onth|onat)? ?(\d\d?)": "-M",
    r"(?:q|qtr|quart|quarter|quartal|k|t) ?0?(\d)": "-Q",
    r"(\d)(?:st|nd|rd|th|\.)? ?(?:q|qtr|quarter|quartal)": "-Q",
    r"(?:s|h|half) ?0?([12])": "-H",
}


def with_whole_times(table: Table, layout: Layout, notes: Notes) -> tuple[Table, Layout]:
    """Combines a year with a period within the year into one column, and names it in `layout`."""
    given = [table.named(name) for name in layout.time]
    whole = [each for each in table.find_all(names.TIME) if not is_part(each)]
    usual = [each for each in whole if not holds_years(each)]
    if not given and (usual or table.find(*names.PARTS["day"], *names.PARTS["week"])):
        return table, layout
    spare = given or [*whole, *table.find_all(names.PARTS["year"]), *table.columns[:2]]
    year = next(filter(holds_years, spare), None)
    others = given or [each for each in table.columns if each is not year]
    period = next((each for each in others if year and _divides(each, year)), None)
    period = period or next((each for each in others if _holds_periods(each, year)), None)
    if year and period:
        return _beside(year, period, _suffixes(period)), replace(layout, time=[_TIME])
    numbered = next((each for each in others if each.key == _TIME), None)
    if year and numbered and (suffixes := _counted(numbered, year)) is not None:
        return _beside(year, numbered, suffixes), replace(layout, time=[_TIME])
    if layout.value or len(given) > 1 or (grid := _across(year or period)) is None:
        return table, layout
    notes.info(table.name, "its rows and columns together name the periods.")
    return grid, replace(layout, time=[_TIME])


def _suffix(text: str) -> str | None:
    """The suffix that a month or quarter adds to its year, such as `-M3` for `Mar` or `M03`."""
    text = re.sub(f"{REMARK}$", "", clean(text).lower(), count=1)
    if month := MONTHS.get(text.rstrip(".")):
        return f"-M{month}"
    if text in _ROMAN:
        return f"-Q{_ROMAN[text]}"
    for pattern, letter in _WITHIN_YEAR.items():
        if match := re.fullmatch(pattern, text):
            return letter and letter + str(int(match[match.lastindex or 0]))
    return None


def _holds_periods(column: Column, year: Column | None) -> bool:
    """Whether it holds months or quarters. An id can look like `Q1` too, so the column must also
    have a time-like name, have no name, or follow the year."""
    follows = year is not None and column.position == year.position + 1
    timed = names.names_time(column)
    if len(column.distinct) > 60:
        return False
    if column.key and not timed and (not follows or column.matches("^(..?|III)$").any()):
        return False
    suffixes = [_suffix(text) for text in column.distinct.to_pylist()]
    known = [each for each in suffixes if each is not None]
    sure = timed or len(known) > 3
    most = 2 * len(known) > len(suffixes) if sure else known == suffixes
    return most and (any(known) or timed)


def _divides(column: Column, year: Column) -> bool:
    """Whether each year has several entries such as `May` or `MONAT11`, whatever the column's
    name."""
    if not 1 < len(column.distinct) <= 12 or not column.matches(r"\pL{4}").any():
        return False
    several = count_distinct(row_keys([year.codes, column.codes])) > len(year.distinct)
    return several and all(map(_suffix, column.distinct.to_pylist()))


def _counted(period: Column, year: Column) -> np.ndarray | None:
    """The suffixes for numbered periods. A frequency column, or else the highest number, shows
    whether they are months or quarters."""
    if not period.matches(r"^(0?[1-9]|1[0-2])$").all():
        return None
    numbers = np.array([str(int(each)) for each in period.names()], dtype=object)[period.codes]
    if kinds := period.table.find("frequency", "freq"):
        letters = np.array([text[:1].upper() for text in kinds.names()], dtype=object)
        return "-" + letters[kinds.codes] + numbers if set(letters) <= {"M", "Q"} else None
    letter = {4: "-Q", 12: "-M"}.get(max(map(int, period.names())))
    return letter + numbers if letter and len(year.distinct) > 1 else None


def _suffixes(column: Column) -> np.ndarray:
    found = [_suffix(text) for text in column.distinct.to_pylist()]
    column.refuse(
        pd.isna(np.array(found)), "is not a month or a quarter. Correct it, or delete the row."
    )
    return np.array(found, dtype=object)[column.codes]


def _years(column: Column) -> np.ndarray:
    """Each row's year, filled down where it is written only on the year's first row."""
    texts = pd.Series(column.text(), dtype="str")
    return texts.mask(texts == "").ffill().fillna("").to_numpy(object)


def _beside(year: Column, period: Column, suffixes: np.ndarray) -> Table:
    table = year.table
    time = pa.array(_years(year) + suffixes, pa.string())
    return table.with_columns([(_TIME, time), *table.but(year, period, *table.find_all([_TIME]))])


def _across(down: Column | None) -> Table | None:
    """Unpivots a grid that has years along one side, and months or quarters along the other."""
    if down is None:
        return None
    table, by_year = down.table, holds_years(down)
    others = [each for each in table.columns if each != down]
    if by_year:
        heads = {each: text for each in others if (text := _suffix(each.name)) is not None}
        parts = {text for text in heads.values() if text}
        quarterly = parts >= {"-Q1", "-Q2", "-Q3", "-Q4"}
        is_grid = len(parts) >= 3 and (quarterly or _named_months(heads))
    else:
        heads = {each: each.name for each in others if re.fullmatch(r"(19|20)\d\d", each.name)}
        is_grid = bool(heads)
    if not is_grid:
        return None
    row, across = np.indices((len(table), len(heads))).reshape(2, -1)
    labels = np.array(list(heads.values()), dtype=object)[across]
    time = _years(down)[row] + labels if by_year else labels + _suffixes(down)[row]
    cells = pa.concat_arrays([each.distinct.take(each.codes) for each in heads])
    cells = cells.take(across * len(table) + row)
    grid = table.take(row)
    gone = [grid.columns[each.position] for each in (down, *heads)]
    long = grid.with_columns(
        [(_TIME, pa.array(time, pa.string())), *grid.but(*gone), ("value", cells)]
    )
    # The rest of the current year is blank, and is not a release.
    return long.where(matches(long.columns[-1].distinct, ".")[long.columns[-1].codes])


def _named_months(heads: dict[Column, str]) -> bool:
    """Whether the headers are months. `M1`, `M2` and `M3` alone are more likely money supplies."""
    named = [each for each in heads if each.name.lower().rstrip(".") in MONTHS]
    return len(named) >= 3 or sum(text.startswith("-M") for text in heads.values()) >= 6


def kinds_of(texts: Sequence[str]) -> np.ndarray | None:
    """Each text's index in `KINDS`, or `len(KINDS)` for another kind. Returns None unless the texts
    mix several kinds of period."""
    if not texts or period_kind(texts[0]) is None:
        return None
    found = [period_kind(text) for text in texts]
    if None in found or len(set(found)) == 1:
        return None
    return np.array([KINDS.index(each) if each in KINDS else len(KINDS) for each in found])


def chosen_kinds(kinds: np.ndarray, table: Table, layout: Layout, notes: Notes) -> list[int]:
    """The kinds of period to read, finest first."""
    present = [kind for kind in np.unique(kinds).tolist() if kind < len(KINDS)]
    words = listed(KINDS[kind] + "s" for kind in present)
    if layout.frequency is None:
        notes.info(
            table.name,
            f"it holds {words}. Each signal keeps the finest; pass --frequency to choose another.",
        )
        return present
    if layout.frequency not in (KINDS[kind] for kind in present):
        raise InputError(f"{table.name} holds {words}. Give --frequency one, or leave it out.")
    return [KINDS.index(layout.frequency)]


def by_frequency(table: Table, time: Sequence[Column], layout: Layout, notes: Notes) -> list[Table]:
    """A table for each kind of period that the column of times names, finest first."""
    kinds = kinds_of(time[0].distinct.to_pylist()) if len(time) == 1 else None
    if kinds is None:
        return [table]
    rows = kinds[time[0].codes]
    return [table.where(rows == kind) for kind in chosen_kinds(kinds, table, layout, notes)]
