"""Delimited text: finding the delimiter and the header, and the line that a row came from."""

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from statistics import median_low

import pyarrow as pa
import pyarrow.csv

from forecastkit.errors import InputError
from forecastkit.formats import limits
from forecastkit.formats.tables.sources import Source, utf8
from forecastkit.formats.tables.table import PADDING, Spelling, Table

log = logging.getLogger(__name__)

SAMPLE_ROWS = 60
_DELIMITERS = "\t;|,"  # On a tie the first wins, since commas also turn up inside numbers.
_MONTH_FIRST = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W+\d"

Row = Sequence[str]


def read_delimited(source: Source, spelling: Spelling) -> Table:
    content = utf8(source, spelling.encoding).rstrip(b"\x1a")  # DOS marks the end of a file so.
    lines = _first_lines(content, source.name)
    delimiter = _delimiter(lines, source.name)
    sample = list(_records(lines, delimiter, source.name))
    at = header_row([row for _, row in sample])
    skipped = sample[at + 1][0] - 1 if at + 1 < len(sample) else len(lines)
    body = _Body(
        source.name, content, delimiter, skipped, sum(len(s.encode()) for s in lines[:skipped])
    )
    header = _fitted(sample[at][1], [row for _, row in sample[at + 1 :]])
    cells = body.cells(len(header)).rename_columns(header)
    return Table(source.name, cells, spelling, lambda row: body.place(row, len(header)), delimiter)


def header_row(rows: Sequence[Row]) -> int:
    """The first row that is as full as the table's rows are: titles above it are emptier."""
    filled = [_filled(row) for row in rows]
    usual = median_low([count for count in filled[len(rows) // 2 :] if count > 1] or [1])
    for at, row in enumerate(rows):
        # A header may leave the column of row numbers unnamed, or out.
        unnamed = filled[at] > 1 and (not row[0].strip() or _lacks_row_names(row, rows[at + 1 :]))
        if filled[at] + unnamed >= usual and not _is_comment(row, rows[at + 1 : at + 2]):
            return at
    return 0


def is_note(text: str) -> bool:
    """Whether a cell is a remark rather than the start of a row."""
    text = text.strip(PADDING)
    wordy = re.search(r"[^\W\d]{3}", text) and re.search(r"[\s:]", text)
    return text.startswith(("#", "```")) or bool(
        wordy and not re.match(rf"\d|{_MONTH_FIRST}", text, re.I)
    )


def _is_comment(row: Row, following: Sequence[Row]) -> bool:
    """A header may start with `#` too, but then numbers follow it."""
    worded = not any(re.match(r"\s*-?\d", cell) for each in following for cell in each)
    return row[0].startswith("#") and worded


def _filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip(PADDING))


def _lacks_row_names(header: Row, rows: Sequence[Row]) -> bool:
    numbered = all(row[0] == str(number) for number, row in enumerate(rows[:3], 1))
    return bool(rows) and numbered and len(rows[0]) == len(header) + 1


def _fitted(header: Row, rows: Sequence[Row]) -> list[str]:
    """The header at the rows' width, where they differ only by a cell that says nothing."""
    if _lacks_row_names(header, rows):
        return ["", *header]
    rows = [row for row in rows if _filled(row) > 1]
    width = len(rows[0]) if rows else len(header)
    shared = min(width, len(header))
    if any(_filled(row[shared:]) for row in (header, *rows)):
        return list(header)
    return [*header[:shared], *[""] * (width - shared)]


def _first_lines(content: bytes, name: str) -> list[str]:
    stream = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    lines = []
    for line in islice(iter(lambda: stream.readline(limits.MAX_LINE + 1), ""), SAMPLE_ROWS):
        limits.check(len(line), limits.MAX_LINE, name, "characters on a line")
        limits.check(max(map(line.count, _DELIMITERS)) + 1, limits.MAX_COLUMNS, name, "columns")
        lines.append(line)
    start = "".join(lines[:10]).lstrip()
    if not start:
        raise InputError(f"{name} is empty. Check the command or the download that made it.")
    if start.startswith("version https://git-lfs"):
        raise InputError(f"{name} is a Git LFS pointer, not the data. Run `git lfs pull`.")
    if "\x00" in start or re.match(r'<[!?a-zA-Z][^,;\t]*>|\[?\s*\{\s*"', start):
        raise InputError(f"{name} is not a table. Save it as CSV, Parquet or a workbook.")
    return lines


def _delimiter(lines: Sequence[str], name: str) -> str:
    """The delimiter that cuts the most lines into the same number of cells."""

    def evenness(delimiter: str) -> tuple[int, int]:
        widths = Counter(len(row) for _, row in _records(lines, delimiter, name) if len(row) > 1)
        return max(((count, width) for width, count in widths.items()), default=(0, 0))

    text = "".join(lines)
    present = [each for each in _DELIMITERS if each in text]
    if not present:
        raise InputError(
            f"{name} has a single column. Separate columns by commas, semicolons or tabs."
        )
    return present[0] if len(present) == 1 else max(present, key=evenness)


def _records(
    lines: Iterator[str] | Sequence[str], delimiter: str, name: str, strict: bool = False
) -> Iterator[tuple[int, Row]]:
    """Each row that is not an empty line, with the number of the line on which it starts."""
    reader, line = csv.reader(lines, delimiter=delimiter, strict=strict), 1
    try:
        for row in reader:
            if row:
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a quotation mark is not closed, or a cell is far too long. "
            "Correct the line."
        ) from None


class _Body:
    """The lines under the header. Arrow reads them; Python goes over them only to place a fault."""

    def __init__(self, name: str, content: bytes, delimiter: str, lines: int, offset: int) -> None:
        self._name, self._content, self._delimiter = name, content, delimiter
        self._lines_above, self._offset = lines, offset

    def cells(self, width: int) -> pa.Table:
        names = [str(number) for number in range(width)]
        strings = pa.schema([(name, pa.string()) for name in names])
        if not self._content[self._offset : self._offset + 2**16].strip():
            return strings.empty_table()
        quoted = b'"' in self._content
        try:
            cells = pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(self._content)[self._offset :]),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**23),
                pyarrow.csv.ParseOptions(delimiter=self._delimiter, newlines_in_values=quoted),
                pyarrow.csv.ConvertOptions(column_types=strings, check_utf8=False),
            )
        except pa.ArrowInvalid:
            return self._ragged(strings)
        # An open quotation mark swallows the rows after it, and Arrow does not mind.
        if quoted and self._content.count(b"\n", self._offset) > cells.num_rows:
            sum(1 for _ in self._rows(strict=True))
        return cells

    def place(self, row: int, width: int) -> str:
        lines = (line for line, cells in self._rows() if len(cells) == width)
        return f"line {next(islice(lines, row, None), '?')}"

    def _ragged(self, strings: pa.Schema) -> pa.Table:
        """Reads past blank lines and remarks. Any other row of the wrong width is a fault."""
        rows: list[Row] = []
        remarks: list[tuple[int, Row]] = []
        for line, row in self._rows(strict=True):
            if len(row) == len(strings):
                if remarks and _filled(row) > 1:
                    raise self._wrong_width(*remarks[0], len(strings))
                rows.append(row)
            elif _filled(row) and not row[0].startswith("#"):
                if not is_note(row[0]) or re.fullmatch(r"[\d\s./:-]+", "".join(row[1:2])):
                    raise self._wrong_width(line, row, len(strings))
                remarks.append((line, row))
        if remarks:
            log.info("%s: left out the notes from line %d on.", self._name, remarks[0][0])
        columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
        return pa.table(columns, schema=strings) if rows else strings.empty_table()

    def _wrong_width(self, line: int, row: Row, width: int) -> InputError:
        remedy = (
            f'Put quotation marks around cells that hold "{self._delimiter}".'
            if len(row) > width
            else "The file may be cut short: fetch it again, or complete the line."
        )
        return InputError(
            f"{self._name}, line {line}: it has {len(row)} cells, and the header {width}. {remedy}"
        )

    def _rows(self, strict: bool = False) -> Iterator[tuple[int, Row]]:
        lines = io.TextIOWrapper(io.BytesIO(self._content), encoding="utf-8", newline="")
        blanked = ("\n" if at < self._lines_above else line for at, line in enumerate(lines))
        return _records(blanked, self._delimiter, self._name, strict)
