"""Delimited text: finding the delimiter, reading it in pieces, and the line that a row is on."""

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice

import pyarrow as pa
import pyarrow.csv

from forecastkit.errors import InputError
from forecastkit.formats import limits
from forecastkit.formats.tables import margins
from forecastkit.formats.tables.encodings import count_lines, utf8_chunks
from forecastkit.formats.tables.margins import Head, Row, filled
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.spellings import is_time
from forecastkit.formats.tables.table import Spelling, Table

log = logging.getLogger(__name__)

_DELIMITERS = "\t;|,"  # On a tie the first wins, since commas also turn up inside numbers.
_DELIMITER_LINES = 60
PACKED_KEYS = re.compile(r"(\w+(?:,\w+)*)\\\w+")
"""A first column that holds several keys, as SDMX tables have: `unit,geo\\TIME_PERIOD`."""


def delimited_pieces(source: Source, spelling: Spelling) -> Iterator[Table]:
    name, blocks = source.name, _blocks(source, spelling.encoding)
    first = next(blocks, b"")
    lines = _first_lines(first, margins.PLAIN_ROWS, name)
    if not margins.is_plain([line.replace('"', "").split(",") for line in lines]):
        lines = _first_lines(first, margins.SAMPLE_ROWS, name)
    _check_start("".join(lines[:10]).lstrip(), name)
    delimiter = _delimiter(lines[:_DELIMITER_LINES], name)
    starts, rows = zip(*_records(lines, delimiter, name), strict=True)
    head = Head.of(rows, spelling.cases)
    above = starts[head.start] - 1 if head.start < len(rows) else len(lines)
    offset = sum(len(line.encode()) for line in lines[:above])
    header = _fitted(head.names(rows), rows[head.start :])
    metadata = margins.labelled([rows[at] for at in head.metadata], header)
    titles = head.titles(rows)

    def reread(number: int) -> bytes:
        block = next(islice(_blocks(source, spelling.encoding, quiet=True), number, None), b"")
        return block if number else block[offset:]

    for number, block in enumerate(chain([first[offset:]], blocks)):
        body = _Body(name, delimiter, len(header), above)
        cells = body.cells(block).rename_columns(header)
        place = partial(body.place, partial(reread, number))
        table = Table(name, cells, spelling, place, delimiter, metadata, titles)
        yield table if block.endswith((b"\n", b"\r")) else replace(table, unterminated=True)
        above += count_lines(block) or block.count(b"\r")


def _blocks(source: Source, encoding: str | None, *, quiet: bool = False) -> Iterator[bytes]:
    """The text in pieces that end with a row."""
    held: list[bytes] = []
    quotes = 0
    for chunk in filter(None, utf8_chunks(source, encoding, quiet=quiet)):
        end = _row_end(chunk, quotes) if held else 0
        if end:
            yield b"".join([*held, chunk[:end]])
            held, quotes = [], 0
        held.append(chunk[end:])
        quotes += held[-1].count(b'"') if b'"' in chunk else 0
    if rest := b"".join(held).rstrip(b"\x1a"):  # DOS marks the end of a file so.
        yield rest


def _row_end(chunk: bytes, quotes: int) -> int:
    """Just past the first line end that is outside quotation marks, or 0 if none comes soon."""
    start = 0
    for match in islice(re.finditer(rb"\r?\n|\r(?=.)", chunk), 1_000):
        quotes, start = quotes + chunk.count(b'"', start, match.end()), match.end()
        if quotes % 2 == 0:
            return start
    return 0


def _fitted(header: Row, rows: Sequence[Row]) -> list[str]:
    """Pads or trims the header to the rows' width, if they differ only by empty cells."""
    if margins.lacks_row_names(header, rows):
        return ["", *header]
    rows = [row for row in rows[:_DELIMITER_LINES] if filled(row) > 1]
    width = len(rows[0]) if rows else len(header)
    shared = min(width, len(header))
    if any(filled(row[shared:]) for row in (header, *rows)):
        return list(header)
    return [*header[:shared], *[""] * (width - shared)]


def _first_lines(content: bytes, count: int, name: str) -> list[str]:
    stream = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    lines = []
    for line in islice(iter(lambda: stream.readline(limits.MAX_LINE + 1), ""), count):
        limits.check(len(line), limits.MAX_LINE, name, "characters on a line")
        limits.check(max(map(line.count, _DELIMITERS)) + 1, limits.MAX_COLUMNS, name, "columns")
        lines.append(line)
    return lines


def _check_start(start: str, name: str) -> None:
    if not start:
        raise InputError(f"{name} is empty. Check the command or the download that made it.")
    if start.startswith("version https://git-lfs"):
        raise InputError(f"{name} is a Git LFS pointer, not the data. Run `git lfs pull`.")
    if "\x00" in start or re.match(r'<[!?a-zA-Z][^,;\t]*>|\[?\s*\{\s*"', start):
        raise InputError(
            f"{name} is not a table. Fetch it again if it is a server's error page, or save it as "
            "CSV, Parquet or a workbook."
        )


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
    if len(present) == 1 or PACKED_KEYS.fullmatch(lines[0].partition("\t")[0]):
        return present[0]
    return max(present, key=evenness)


def _records(
    lines: Iterator[str] | Sequence[str],
    delimiter: str,
    name: str,
    strict: bool = False,
    above: int = 0,
) -> Iterator[tuple[int, Row]]:
    """Each row that is not an empty line, with the number of the line on which it starts."""
    reader, line = csv.reader(lines, delimiter=delimiter, strict=strict), above + 1
    try:
        for row in reader:
            if row:
                yield line, row
            line = above + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a quotation mark is not closed, or a cell is far too long. "
            "Correct the line."
        ) from None


@dataclass(frozen=True)
class _Body:
    """A block of lines below the header. Arrow parses it, and Python rereads it only on a fault."""

    name: str
    delimiter: str
    width: int
    lines_above: int

    def cells(self, block: bytes) -> pa.Table:
        names = [str(number) for number in range(self.width)]
        strings = pa.schema([(name, pa.string()) for name in names])
        if not block or block.isspace():
            return strings.empty_table()
        quoted = b'"' in block
        try:
            cells = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=quoted),
                pyarrow.csv.ConvertOptions(column_types=strings, check_utf8=False),
            )
        except pa.ArrowInvalid:
            return self._ragged(block, strings)
        # An open quotation mark swallows the rows after it, and Arrow does not mind.
        if quoted and count_lines(block) > cells.num_rows:
            sum(1 for _ in self._rows(block, strict=True))
        return cells

    def place(self, block: Callable[[], bytes], row: int) -> str:
        lines = (line for line, cells in self._rows(block()) if len(cells) == self.width)
        return f"line {next(islice(lines, row, None), '?')}"

    def _ragged(self, block: bytes, strings: pa.Schema) -> pa.Table:
        """Reads past blank lines and a footer. Any other row of the wrong width is a fault."""
        rows: list[Row] = []
        footer: tuple[int, Row] | None = None
        for line, row in self._rows(block, strict=True):
            fits = len(row) == self.width
            if footer is not None:
                if fits and (
                    margins.holds_number(row[1:]) or filled(row) > 2 or row[0] == rows[-1][0]
                ):
                    raise self._wrong_width(*footer)
            elif fits:
                rows.append(row)
            elif filled(row) and not row[0].startswith("#"):
                if not (rows and _starts_footer(row, rows[-1])):
                    raise self._wrong_width(line, row)
                footer = line, row
        if footer:
            log.info("%s: left out the notes from line %d on.", self.name, footer[0])
        columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
        return pa.table(columns, schema=strings) if rows else strings.empty_table()

    def _wrong_width(self, line: int, row: Row) -> InputError:
        remedy = (
            f'Put quotation marks around cells that hold "{self.delimiter}".'
            if len(row) > self.width
            else "The file may be cut short: fetch it again, or complete the line."
        )
        return InputError(
            f"{self.name}, line {line}: it has {len(row)} cells, and the header {self.width}. "
            + remedy
        )

    def _rows(self, block: bytes, strict: bool = False) -> Iterator[tuple[int, Row]]:
        lines = io.TextIOWrapper(io.BytesIO(block), encoding="utf-8", newline="")
        return _records(lines, self.delimiter, self.name, strict, self.lines_above)


def _starts_footer(row: Row, last: Row) -> bool:
    """Whether a row of the wrong width is a remark, rather than one like `last` that is broken."""
    if row[0].rstrip().endswith(":") or margins.heads_notes(row[0]):
        return True
    if not row[0] and last[0] and filled(row) == 1 and len("".join(row).split()) > 2:
        return True
    if is_time(last[0].strip()) and re.match(r"[^\W\d]{3}", row[0]):
        return not (is_time(row[0]) or last[0].startswith(row[0]) or margins.holds_number(row[1:]))
    return margins.is_note(row[0]) and not re.fullmatch(r"[\d\s./:-]+", "".join(row[1:2]))
