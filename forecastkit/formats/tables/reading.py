"""Reads delimited text, Parquet, Arrow or a workbook into a table of text cells."""

import logging
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecastkit.errors import InputError, listed
from forecastkit.formats import limits
from forecastkit.formats.tables import margins
from forecastkit.formats.tables.delimited import PACKED_KEYS, delimited_pieces
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.spellings import is_time
from forecastkit.formats.tables.table import (
    PADDING,
    Column,
    Spelling,
    Table,
    clean,
    code_type,
    coded_cells,
    flags,
    matches,
)
from forecastkit.formats.tables.typed import ARROW, PARQUET, arrow_pieces, parquet_pieces
from forecastkit.formats.tables.workbooks import WORKBOOKS, read_workbook

log = logging.getLogger(__name__)

_UNITS = re.compile(r"|-|units?|[(\[].*[)\]]|[ymd]{2,4}([-/.][ymd]{2,4}){2}", re.I)
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt):?", re.I)


def read_table(
    source: Source,
    spelling: Spelling | None = None,
    *,
    coded: bool = False,
    columns: Callable[[Table], list[Column]] | None = None,
) -> Table:
    """Reads the rows below the header, without blank rows, repeated headers, totals or notes.

    With `coded`, a large file's columns are dictionary-encoded, which takes far less memory.
    `columns` chooses the columns to keep from each piece of the file.
    """
    pieces = _trimmed(source, spelling or Spelling())
    if columns:
        pieces = (each.with_columns((c.header, c.cells) for c in columns(each)) for each in pieces)
    first, second = next(pieces), next(pieces, None)
    if second is None:
        return _without_blank_columns(first)
    held = [_coded(each) if coded else each for each in chain([first, second], pieces)]
    del first, second
    return _without_blank_columns(_joined(held))


def read_pieces(source: Source, spelling: Spelling | None = None) -> Iterator[Table]:
    """Like `read_table`, but yields pieces of a few megabytes that have the same columns."""
    pieces = _trimmed(source, spelling or Spelling())
    piece = next(pieces)
    used = _used_columns(piece)
    for piece in chain([piece], pieces):  # noqa: B020
        yield replace(piece, cells=piece.cells.select(used))


def _trimmed(source: Source, spelling: Spelling) -> Iterator[Table]:
    """Yields at least one piece, and no empty one. Notes and totals are cut from the last."""
    held, cells, is_first = None, 0, True
    for piece in map(_without_filler, _pieces(source, spelling)):
        cells += len(piece) * piece.cells.num_columns
        limits.check_cells(cells, source.size, source.name)
        if held is None:
            _check_headers(held := piece)
        elif len(piece) <= margins.MOST_NOTES or len(held) <= margins.MOST_NOTES:
            held = _joined([held, piece])
        else:
            yield _with_keys_apart(_without_units(held) if is_first else held)
            held, is_first = piece, False
    if held is None or not len(held):
        raise InputError(f"{source.name} has a header but no rows. Check that it is complete.")
    held = _without_notes(held)
    if len(held) > 2:
        held = _without_total(_without_units(held) if is_first else held)
    yield _with_keys_apart(held)


def _pieces(source: Source, spelling: Spelling) -> Iterator[Table]:
    start = source.start()
    if start.startswith(PARQUET):
        return parquet_pieces(source, spelling)
    if start.startswith(ARROW):
        return arrow_pieces(source, spelling)
    if start.startswith(WORKBOOKS):
        return iter([read_workbook(source, spelling)])
    return delimited_pieces(source, spelling)


def _coded(piece: Table) -> Table:
    columns = (
        (each.header, coded_cells(each.codes, each.encoded.dictionary)) for each in piece.columns
    )
    return piece.with_columns(columns)


def _joined(pieces: list[Table]) -> Table:
    starts = np.cumsum([0, *map(len, pieces[:-1])]).tolist()
    places = [each.place for each in pieces]

    def place(row: int) -> str:
        at = bisect_right(starts, row) - 1
        return places[at](row - starts[at])

    columns = [
        (header, _stacked([chunk for each in pieces for chunk in each.cells[at].chunks]))
        for at, header in enumerate(pieces[0].cells.column_names)
    ]
    return replace(pieces[-1].with_columns(columns), place=place)


def _stacked(chunks: Sequence[pa.Array]) -> pa.Array | pa.ChunkedArray:
    if not chunks or not pa.types.is_dictionary(chunks[0].type):
        return pa.chunked_array(chunks, pa.string())
    merged = pa.chunked_array([each.dictionary for each in chunks]).dictionary_encode()
    texts = merged.chunk(0).dictionary
    codes = [
        new.indices.to_numpy().astype(code_type(len(texts)))[old.indices.to_numpy()]
        for new, old in zip(merged.chunks, chunks, strict=True)
    ]
    return coded_cells(np.concatenate(codes), texts)


def _check_headers(table: Table) -> None:
    names = [clean(header) for header in table.cells.column_names]
    counts = Counter(name.casefold() for name in names if name)
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    repeated += [name for name in ("value", "date", "location") if counts[name] > 1]
    if repeated:
        raise InputError(f'{table.name}: two columns are named "{repeated[0]}". Rename one.')
    if table.metadata:
        labels = listed(each or "no label" for each in table.metadata)
        log.info("%s: left out the rows that describe the columns (%s).", table.name, labels)


def _used_columns(table: Table) -> list[int]:
    """The positions of the columns that have a name or any contents."""
    columns = enumerate(table.columns)
    used = [at for at, each in columns if each.name or each.matches(".").any()]
    if not used:
        raise InputError(f"{table.name} has no columns. Check that it is complete.")
    return used


def _without_blank_columns(table: Table) -> Table:
    used = _used_columns(table)
    whole = len(used) == len(table.columns)
    return table if whole else replace(table, cells=table.cells.select(used))


def _with_keys_apart(table: Table) -> Table:
    first = table.columns[0]
    if not (packed := PACKED_KEYS.fullmatch(first.name)):
        return table
    keys, parts = packed[1].split(","), pc.split_pattern(first.cells, ",")
    if (flags(pc.list_value_length(parts)) != len(keys)).any():
        return table
    columns = [(key, pc.list_element(parts, at)) for at, key in enumerate(keys)]
    return table.with_columns([*columns, *table.but(first)])


def _without_filler(table: Table) -> Table:
    """Drops blank rows, and the headers that joining files end to end leaves in the middle."""
    if not len(table) or not table.columns:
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
    """Drops the closing rows that hold only words, such as the data's source."""
    if margins.holds_number(_row(table, len(table) - 1)[1:]):
        return table
    start = max(len(table) - margins.MOST_NOTES, 1)
    rows = [_row(table, row) for row in range(start, len(table))]
    dated = is_time(_row(table, 0)[0]) and not table.spelling.cases
    end = start + margins.footer_start(rows, dated)
    if end < len(table):
        log.info("%s: left out the notes from %s on.", table.name, table.place(end))
    return table.where(np.arange(len(table)) < end)


def _without_units(table: Table) -> Table:
    """Drops a second header line, such as `,(count),%`: it names nothing and holds no number."""
    first, *others = _row(table, 0)
    numeric = any(re.match(r"[-+.]?\d", text) for text in others)
    if numeric or table.spelling.cases:
        return table
    if not _UNITS.fullmatch(first) or not any(map(str.isdigit, "".join(_row(table, 1)))):
        return table
    log.info("%s: left out the units on %s.", table.name, table.place(0))
    return table.where(np.arange(len(table)) > 0)


def _without_total(table: Table) -> Table:
    """Drops a spreadsheet's closing sum, but not an ordinary row of a series called Total."""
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


def _says(cells: pa.ChunkedArray, text: str) -> np.ndarray:
    return flags(pc.equal(pc.utf8_trim(cells, PADDING), text))
