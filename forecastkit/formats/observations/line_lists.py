"""Reads a line list. Only each case's two dates and its series are kept, for privacy."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecastkit.data.periods import TIME, Unit
from forecastkit.errors import InputError
from forecastkit.formats import names
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.keys import series_ids
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.observations.timing import by_week_ends
from forecastkit.formats.tables.reading import read_table
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.spellings import is_time
from forecastkit.formats.tables.table import Column, Spelling, Table, coded_cells
from forecastkit.formats.tables.times import Times, times

UNKNOWN = "unknown"
"""The place or group of a case that has none."""

_NOT_KNOWN = (UNKNOWN, "unk", "not known", "pending")
"""What is typed into a line list for a missing date or place, besides the usual marks."""
_SAMPLE = "specimen|sample|collect"
_EVENT = ("onset|symptom|erkrank", "event|episode", "admi", "diagnos", _SAMPLE, "death", "^date$")
_REPORT = ("report|notif|melde", "receiv|enter|entry|^(version|as_of)$", "confirm", _SAMPLE)
"""Patterns in the names of the event and report columns, the most likely first."""
_FEWEST_TO_TELL, _PERSONAL = 20, 0.9
"""With at least this many rows, a key that is unique in this share of them identifies people."""


@dataclass(frozen=True)
class Cases:
    rows: pd.DataFrame
    """`location,event,report`. A date may be NaT, and `report` is absent if the file has none."""
    keys: tuple[str, ...]
    unit: Unit | None
    """The kind of period, where events are dated by more than a day."""


def read_cases(source: Source, spelling: Spelling, layout: Layout, notes: Notes) -> Cases:
    wanted: list[str] = []

    def needed(piece: Table) -> list[Column]:
        wanted[:] = wanted or [each.name for each in _columns(piece, layout)]
        return [piece.named(name) for name in dict.fromkeys(wanted)]

    spelling = replace(spelling, cases=True, missing=(*spelling.missing, *_NOT_KNOWN))
    table = read_table(source, spelling, coded=True, columns=needed)
    dated = [table.named(name) for name in wanted[: len(wanted) - len(layout.location)]]
    roles = (
        f'{role} from "{each.name}"'
        for role, each in zip(("events", "reports"), dated, strict=False)
    )
    split = "" if layout.location else " All are one series; --location COL splits them."
    notes.info(table.name, f"{len(table):,} cases, with {' and '.join(roles)}.{split}")
    keys = [_key(table.named(name), notes) for name in layout.location]
    ids, key_names = series_ids(table, keys or [None])
    event, *report = (_dates(each, notes) for each in dated)
    rows = pd.DataFrame({"location": ids, "event": event.values})
    rows = rows.assign(report=report[0].values) if report else rows
    return Cases(rows, key_names, event.unit)


def _columns(table: Table, layout: Layout) -> list[Column]:
    """The event's date, the report's if there is one, and the keys."""
    if any(is_time(each.name) and len(each.name) > 4 for each in table.columns):
        raise InputError(
            f"{table.name} seems to have no header. Add a line that names the columns."
        )
    if len(layout.time) > 1:
        raise InputError("--time names one column of a line list: the date of the event.")
    report = table.named(layout.version) if layout.version else None
    event = table.named(layout.time[0]) if layout.time else _dated(table, _EVENT, report)
    if event is None:
        raise InputError(
            f"{table.name} has no column that is named as an onset or another event. Name it with "
            "--time, and the date of the report with --version."
        )
    report = report or _dated(table, _REPORT, event)
    return [event, *filter(None, [report]), *map(table.named, layout.location)]


def _dated(table: Table, patterns: Sequence[str], taken: Column | None) -> Column | None:
    named = (each for word in patterns for each in table.columns if re.search(word, each.key))
    spare = (each for each in named if each != taken and not re.search("birth|dob", each.key))
    return next(filter(_holds_dates, spare), None)


def _holds_dates(column: Column) -> bool:
    """Whether it holds dates rather than delays. A blank column is judged by its name."""
    texts = column.distinct.filter(~column.missing)[:20].to_pylist()
    dates = sum(len(text) > 4 and is_time(text) for text in texts)
    return 2 * dates > len(texts) if texts else names.names_time(column)


def _dates(column: Column, notes: Notes) -> Times:
    """Parses a column to days. A week is dated by its last day."""
    found = times(column, required=False)
    values = found.values.astype("datetime64[D]").astype(TIME)
    known = ~np.isnat(values)
    if not known.any():
        return Times(values)
    own = column.table.where(known).columns[column.position]
    found = by_week_ends(Times(values[known], found.unit), own, notes)
    values[known] = found.values
    return Times(values, found.unit)


def _key(column: Column, notes: Notes) -> Column:
    """Fills a key's blank cells with `unknown`, and refuses a key that would identify people."""
    table = column.table
    if len(table) >= _FEWEST_TO_TELL and len(column.distinct) > _PERSONAL * len(table):
        raise InputError(
            f'{table.name}: "{column.name}" differs for nearly every case, so its counts would '
            "identify people. Give --location a column of places or groups."
        )
    blank = pc.is_in(column.distinct, pa.array(["", *table.spelling.missing], pa.string()))
    if count := int(np.asarray(blank)[column.codes].sum()):
        notes.warn(table.name, f'cases with no "{column.name}" count as "{UNKNOWN}": {count:,}.')
    cells = coded_cells(column.codes, pc.if_else(blank, UNKNOWN, column.distinct))
    return replace(column, cells=pa.chunked_array([cells]))
