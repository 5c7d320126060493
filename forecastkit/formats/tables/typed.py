"""Parquet files and workbooks, whose cells have types, as the same text cells as CSV."""

import io
import logging
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from forecastkit.errors import InputError, listed, unknown
from forecastkit.formats import limits
from forecastkit.formats.tables.delimited import SAMPLE_ROWS, header_row
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import Spelling, Table

log = logging.getLogger(__name__)


def read_parquet(source: Source, spelling: Spelling) -> Table:
    with _decoding(source, "Parquet"):
        file = pq.ParquetFile(pa.BufferReader(source.content))
        meta = file.metadata
        size = sum(meta.row_group(at).total_byte_size for at in range(meta.num_row_groups))
        limits.check(meta.num_columns, limits.MAX_COLUMNS, source.name, "columns")
        limits.check(meta.num_columns * meta.num_rows, limits.MAX_CELLS, source.name, "cells")
        limits.check(size, limits.MAX_BYTES, source.name, "bytes")
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        typed = file.read(flat)
        texts = [column.cast(pa.string()).fill_null("") for column in typed.columns]
        cells = pa.table(texts, names=typed.column_names)
        cells.validate(full=True)
    return Table(source.name, cells, spelling, lambda row: f"row {row + 1}")


def read_workbook(source: Source, spelling: Spelling) -> Table:
    """The chosen sheet or, without a choice, the first one that holds a table."""
    from python_calamine import CalamineWorkbook

    with _decoding(source, "a workbook"):
        _check_extent(source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        if spelling.sheet is not None and spelling.sheet not in book.sheet_names:
            raise InputError(f"{source.name}: {unknown('sheet', spelling.sheet, book.sheet_names)}")
        for name in [spelling.sheet] if spelling.sheet else book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if sheet.width > 1 and sheet.height > 1:
                break
        else:
            raise InputError(f"{source.name} holds no table. Check the file, and --sheet.")
        rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    if len(book.sheet_names) > 1 and not spelling.sheet:
        sheets = listed(book.sheet_names)
        log.info('%s: read the sheet "%s" of %s. --sheet picks another.', source.name, name, sheets)
    at = header_row(rows[:SAMPLE_ROWS])
    columns = [pa.array(cells[1:], pa.string()) for cells in zip(*rows[at:], strict=True)]
    cells = pa.table(columns, names=rows[at])
    return Table(source.name, cells, spelling, lambda row: f'sheet "{name}", row {at + row + 2}')


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return str(cell)


def _check_extent(source: Source) -> None:
    """A sheet is laid out in full, so one stray cell in its far corner would take all memory."""
    if not zipfile.is_zipfile(io.BytesIO(source.content)):
        return
    archive = zipfile.ZipFile(io.BytesIO(source.content))
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            filled = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(member))
            height = max((int(row) for _, row in filled), default=0)
            width = max(map(_column_number, {letters for letters, _ in filled}), default=0)
            limits.check(height * width, limits.MAX_SHEET_CELLS, source.name, "cells in a sheet")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


@contextmanager
def _decoding(source: Source, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Damage raises anything, and a Rust panic is no Exception.
        reason = str(error).partition("\n")[0][:100]
        raise InputError(
            f"{source.name} cannot be read as {kind} ({reason}). Fetch or save it again."
        ) from None
