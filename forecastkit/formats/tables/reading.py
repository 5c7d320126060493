"""The one reader: delimited text, Parquet or a workbook, to a table of text cells."""

import logging
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecastkit.errors import InputError
from forecastkit.formats.tables.delimited import is_note, read_delimited
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import PADDING, Spelling, Table, clean, flags, matches
from forecastkit.formats.tables.typed import read_parquet, read_workbook

log = logging.getLogger(__name__)

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_NOTES = 30
_UNITS = re.compile(r"|-|units?|[(\[].*[)\]]|[ymd]{2,4}([-/.][ymd]{2,4}){2}", re.I)
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt):?", re.I)


def read_table(source: Source, spelling: Spelling | None = None) -> Table:
    """The rows under a file's header, less blank rows, repeated headers, totals and notes."""
    spelling = spelling or Spelling()
    if source.content.startswith(b"PAR1"):
        table = read_parquet(source, spelling)
    elif source.content.startswith(_WORKBOOKS):
        table = read_workbook(source, spelling)
    else:
        table = read_delimited(source, spelling)
    table = _without_notes(_without_filler(_with_distinct_headers(table)))
    if not len(table):
        raise InputError(f"{source.name} has a header but no rows. Check that it is complete.")
    return _without_total(_without_units(table)) if len(table) > 2 else table


def _with_distinct_headers(table: Table) -> Table:
    """Leaves out columns without a name or contents, and refuses a name that is used twice."""
    cells = table.cells
    names = [clean(header) for header in cells.column_names]
    used = [at for at, name in enumerate(names) if name or not _says(cells[at], "").all()]
    counts = Counter(name.casefold() for name in names if name)
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    repeated += [name for name in ("value", "date", "location") if counts[name] > 1]
    if repeated:
        raise InputError(f'{table.name}: two columns are named "{repeated[0]}". Rename one.')
    if not used:
        raise InputError(f"{table.name} has no columns. Check that it is complete.")
    return table if len(used) == len(names) else replace(table, cells=cells.select(used))


def _without_filler(table: Table) -> Table:
    """Drops blank rows, and the headers that joining files end to end leaves in the middle."""
    if not len(table):
        return table
    headers = [header.strip(PADDING) for header in table.cells.column_names]
    first = table.columns[0]
    suspects = np.flatnonzero(
        flags(pc.is_in(first.distinct, pa.array(["", headers[0]])))[first.codes]
    )
    if not len(suspects):
        return table
    columns = table.cells.take(suspects).columns
    blank = np.all([_says(cells, "") for cells in columns], axis=0)
    repeated = np.all(list(map(_says, columns, headers)), axis=0)
    keep = np.ones(len(table), dtype=bool)
    keep[suspects[blank | repeated]] = False
    return table.where(keep)


def _without_notes(table: Table) -> Table:
    """Drops the closing rows that hold only a sentence, such as the data's source."""
    end = len(table)
    while end > max(len(table) - _MOST_NOTES, 1) and _holds_note(table, end - 1):
        end -= 1
    if end < len(table):
        log.info("%s: left out the notes from %s on.", table.name, table.place(end))
    return table.where(np.arange(len(table)) < end)


def _without_units(table: Table) -> Table:
    """Drops a second header line, such as `,(count),%`: it names nothing and holds no number."""
    first, *others = _row(table, 0)
    numeric = any(re.match(r"[-+.]?\d", text) for text in others)
    if numeric or not _UNITS.fullmatch(first) or not any(map(str.isdigit, "".join(_row(table, 1)))):
        return table
    log.info("%s: left out the units on %s.", table.name, table.place(0))
    return table.where(np.arange(len(table)) > 0)


def _without_total(table: Table) -> Table:
    """Drops a spreadsheet's closing sum. A series called Total fills its row as others do."""
    last = len(table) - 1
    texts = _row(table, last)
    if not _TOTAL.fullmatch(next(filter(None, texts), "")):
        return table
    above = table.cells.slice(0, last)
    gaps = (not text and not _says(above[at], "").any() for at, text in enumerate(texts))
    among_numbers = texts[0] and matches(above[0], r"\d").all()
    if _says(above[0], texts[0] or "total").any() or not (among_numbers or any(gaps)):
        return table
    log.info("%s: left out the total on %s.", table.name, table.place(last))
    return table.where(np.arange(len(table)) < last)


def _row(table: Table, row: int) -> list[str]:
    return [cells[row].as_py().strip(PADDING) for cells in table.cells.columns]


def _holds_note(table: Table, row: int) -> bool:
    first, *others = _row(table, row)
    return is_note(first) and not any(others)


def _says(cells: pa.ChunkedArray, text: str) -> np.ndarray:
    return flags(pc.equal(pc.utf8_trim(cells, PADDING), text))
