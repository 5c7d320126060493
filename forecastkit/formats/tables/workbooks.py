"""Excel and OpenDocument workbooks, as the same text cells as CSV."""

import io
import logging
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, iterparse

import pyarrow as pa

from forecastkit.errors import InputError, listed, unknown
from forecastkit.formats import limits
from forecastkit.formats.tables import margins
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import Spelling, Table
from forecastkit.formats.tables.typed import decoding

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

log = logging.getLogger(__name__)

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PREFACE = re.compile(
    r".*\b(contents?|cover|notes|read ?me|metadata)\b.*|index|summary|about|info\w*|inhalt\w*", re.I
)

Extent = tuple[int, int]
"""The rows and columns up to a sheet's farthest filled cells."""


def read_workbook(source: Source, spelling: Spelling) -> Table:
    """Reads the chosen sheet or else the first table, skipping a cover or a contents page."""
    from python_calamine import CalamineWorkbook

    content = source.content
    with decoding(source, "a workbook"):
        _check_extents(content, source.name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if spelling.sheet is not None and spelling.sheet not in book.sheet_names:
            raise InputError(f"{source.name}: {unknown('sheet', spelling.sheet, book.sheet_names)}")
        tables = _tables(book, [spelling.sheet] if spelling.sheet else book.sheet_names)
        if (first := next(tables, None)) is None:
            raise InputError(f"{source.name} holds no table. Check the file, and --sheet.")
        name, rows = first
        if _PREFACE.fullmatch(name) and not margins.is_dated(rows):
            name, rows = next((each for each in tables if margins.is_dated(each[1])), first)
    if len(book.sheet_names) > 1 and not spelling.sheet:
        sheets = listed(book.sheet_names)
        log.info(
            '%s: read the sheet "%s" of %s. Pass --sheet to choose another.',
            source.name,
            name,
            sheets,
        )
    head = margins.Head.of(rows[: margins.SAMPLE_ROWS], spelling.cases)
    header, body = head.names(rows), rows[head.start :]
    columns = [pa.array(cells[1:], pa.string()) for cells in zip(header, *body, strict=True)]
    return Table(
        source.name,
        pa.table(columns, names=header),
        spelling,
        lambda row: f'sheet "{name}", row {head.start + row + 1}',
        metadata=margins.labelled([rows[at] for at in head.metadata], header),
        titles=head.titles(rows),
    )


def _tables(book: "CalamineWorkbook", names: list[str]) -> Iterator[tuple[str, list[list[str]]]]:
    for name in names:
        sheet = book.get_sheet_by_name(name)
        if sheet.start and sheet.width > 1 and sheet.height > 1:
            rows, left = sheet.to_python(skip_empty_area=False), sheet.start[1]
            yield name, [list(map(_text, row[left:])) for row in rows]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return str(cell)


def _check_extents(content: bytes, name: str) -> None:
    """Refuses a huge sheet. Sheets are loaded densely, so one far-off cell could take all
    memory."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return
    archive, extents = zipfile.ZipFile(io.BytesIO(content)), []
    for member in archive.namelist():
        if member == "content.xml":
            # All of an OpenDocument file's sheets are laid out at once.
            extents = list(_ods_extents(archive.open(member)))
            cells = sum(height * width for height, width in extents)
        elif member.startswith("xl/worksheets/"):
            extent = _xlsb_extent if member.endswith(".bin") else _xlsx_extent
            extents = [extent(archive.read(member))]
            cells = extents[0][0] * extents[0][1]
        else:
            continue
        if cells > limits.MAX_SHEET_CELLS:
            height, width = max(extents, key=lambda each: each[0] * each[1])
            raise InputError(
                f"{name} has a sheet that reaches row {height:,} and column {width:,}, and the "
                f"limit is {limits.MAX_SHEET_CELLS:,} cells in a sheet. Delete any stray cell far "
                "from the table, or save the table as CSV."
            )


def _xlsx_extent(sheet: bytes) -> Extent:
    cell = rb"""<(?:\w+:)?c\s(?:[^>]*\s)?r=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>"""
    filled = re.findall(cell, sheet)
    height = max((int(row) for _, row in filled), default=0)
    return height, max(map(_column_number, {letters for letters, _ in filled}), default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _xlsb_extent(sheet: bytes) -> Extent:
    """Each record has a type and a size. Type 0 starts a row, and 2 to 11 are filled cells."""
    at = row = height = width = 0
    while at < len(sheet):
        kind, at = _varint(sheet, at)
        size, at = _varint(sheet, at)
        if kind == 0:
            (row,) = struct.unpack_from("<I", sheet, at)
        elif 2 <= kind <= 11:
            (column,) = struct.unpack_from("<I", sheet, at)
            height, width = max(height, row + 1), max(width, column + 1)
        at += size
    return height, width


def _varint(content: bytes, at: int) -> tuple[int, int]:
    number = 0
    for place, byte in enumerate(content[at : at + 4]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    return number, at + place + 1


def _ods_extents(content: IO[bytes]) -> Iterator[Extent]:
    """Rows and cells say how often they repeat, so a few bytes can stand for billions."""
    row = column = height = width = 0
    used = False
    for _, element in iterparse(content):
        tag = element.tag.rpartition("}")[2]
        if tag.endswith("table-cell"):
            column += _repeats(element, "columns")
            if len(element) or any("value" in key or "formula" in key for key in element.attrib):
                width, used = max(width, column), True
        elif tag == "table-row":
            row += _repeats(element, "rows")
            height, column, used = row if used else height, 0, False
            element.clear()
        elif tag == "table":
            yield height, width
            row = height = width = 0


def _repeats(element: Element, what: str) -> int:
    counts = (text for key, text in element.items() if key.endswith(f"number-{what}-repeated"))
    return max(int(next(counts, 1)), 1)
