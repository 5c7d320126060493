"""A user's table as text cells, whatever format it was saved in. Nothing here interprets a cell.

Columns stay in Arrow. For speed, parsers work on a column's distinct texts and not on its rows.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecastkit.data.keys import SEPARATOR
from forecastkit.errors import InputError, unknown
from forecastkit.formats.tables.writing import FORMULA

PADDING = " \t\r\n\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"

_ODD_SPACE = re.compile(" *[\t\r\n\xa0\u2007\u2009\u202f]+ *")
_MISSING = (
    *("", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "nat", "null", "none", "nil"),
    *("missing", "x", "?", ".", "..", "...", ":", "-", "--", "\u2013", "\u2014", "\\n"),
)


@dataclass(frozen=True)
class Spelling:
    """What the user says about how a file is written. All else is worked out from the file."""

    encoding: str | None = None
    sheet: str | None = None
    date_format: str | None = None
    weeks: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    week_label: str | None = None
    cases: bool = False
    """Whether this is a line list, in which even a nearly empty row is a case and not a note."""

    @cached_property
    def missing_marks(self) -> pa.Array:
        marks = (*_MISSING, *self.missing)
        cases = (str, str.lower, str.upper, str.title)
        return pa.array(sorted({"NaN", "NaT", *(case(mark) for mark in marks for case in cases)}))


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    cells: pa.Table
    """Strings without nulls, under the file's own headers. They may be dictionary-encoded."""
    spelling: Spelling
    place: Callable[[int], str]
    """Where a row stands in the file, such as `line 212`."""
    delimiter: str | None = None
    """None for a typed file, such as Parquet, whose numbers always have a decimal point."""
    metadata: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """The rows beside the header that describe each column, by label and then by column."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """The title lines above the header, by label."""
    unterminated: bool = False
    """Whether the last line has no line end, as in a download that was cut short."""

    def __len__(self) -> int:
        return self.cells.num_rows

    @cached_property
    def columns(self) -> list["Column"]:
        pairs = zip(self.cells.column_names, self.cells.columns, strict=True)
        copy = replace(self)  # With a cycle, the cells would outlive the table by far.
        return [Column(copy, header, cells, at) for at, (header, cells) in enumerate(pairs)]

    def find(self, *keys: str) -> "Column | None":
        """The column with the first of these keys that the table has."""
        return next(self.find_all(keys), None)

    def find_all(self, keys: Iterable[str]) -> Iterator["Column"]:
        return (column for key in keys for column in self.columns if column.key == key)

    def named(self, name: str) -> "Column":
        """The column that a user named, in any case."""
        exact = [column for column in self.columns if column.name == name.strip()]
        found = exact or list(self.find_all([key_of(name)]))
        if not found:
            names = [column.name for column in self.columns]
            raise InputError(f"{self.name}: {unknown('column', name, names)}")
        return found[0]

    def where(self, keep: np.ndarray) -> "Table":
        if keep.all():
            return self
        return replace(self.take(np.flatnonzero(keep)), unterminated=self.unterminated and keep[-1])

    def take(self, rows: np.ndarray) -> "Table":
        columns = [_only_used(cells) for cells in self.cells.take(rows).columns]
        cells, place = pa.table(columns, names=self.cells.column_names), self.place
        return replace(self, cells=cells, place=lambda row: place(rows[row]))

    def with_columns(self, columns: Iterable[tuple[str, pa.Array | pa.ChunkedArray]]) -> "Table":
        """The same rows with these columns instead, given as headers and cells."""
        headers, cells = zip(*columns, strict=True)
        return replace(self, cells=pa.table(list(cells), names=list(headers)))

    def with_cells(self, column: "Column", cells: pa.Array) -> "Table":
        """The table with new cells in one column."""
        return replace(self, cells=self.cells.set_column(column.position, column.header, cells))

    def column_from(self, texts: Iterable[str], place: str, header: str = "") -> "Column":
        """Makes a column of texts from elsewhere in the file, such as its headers or its name, so
        that they can be parsed as cells are. Errors give `place` in place of a line number."""
        cells = pa.table({header: pa.array(texts, pa.string())})
        return replace(self, cells=cells, place=lambda _: place).columns[0]

    def but(self, *columns: "Column") -> list[tuple[str, pa.ChunkedArray]]:
        """The headers and cells of the other columns."""
        return [(each.header, each.cells) for each in self.columns if each not in columns]

    def shows(self, pattern: str) -> bool:
        """Whether any cell or header matches, as evidence of how the whole file is spelled."""
        texts = (column.distinct for column in self.columns)
        headers = pa.array([column.name for column in self.columns])
        return any(matches(each, pattern).any() for each in chain([headers], texts))

    def fault(self, row: int, message: str) -> InputError:
        return InputError(f"{self.name}, {self.place(int(row))}: {message}")


@dataclass(frozen=True, eq=False)
class Column:
    table: Table
    header: str
    cells: pa.ChunkedArray
    position: int = 0

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Column):
            return NotImplemented
        return self.position == other.position and self.table.cells is other.table.cells

    def __hash__(self) -> int:
        return self.position

    @cached_property
    def name(self) -> str:
        return clean(self.header)

    @cached_property
    def key(self) -> str:
        return key_of(self.name)

    @cached_property
    def encoded(self) -> pa.DictionaryArray:
        coded = self.cells if self.is_coded else self.cells.dictionary_encode()
        return coded.chunk(0) if coded.num_chunks == 1 else coded.combine_chunks()

    @property
    def is_coded(self) -> bool:
        return bool(pa.types.is_dictionary(self.cells.type))

    @cached_property
    def codes(self) -> np.ndarray:
        """Each row's position in `distinct`."""
        return self.encoded.indices.to_numpy()

    @cached_property
    def distinct(self) -> pa.Array:
        """The texts in order of appearance, trimmed."""
        return pc.utf8_trim(self.encoded.dictionary, PADDING)

    @cached_property
    def missing(self) -> np.ndarray:
        """Which of the distinct texts mark a missing value."""
        return flags(pc.is_in(self.distinct, self.table.spelling.missing_marks))

    def matches(self, pattern: str) -> np.ndarray:
        """Which of the distinct texts match a regular expression."""
        return matches(self.distinct, pattern)

    def text(self, respell: Callable[[str], str] = str) -> pd.Categorical:
        """The cells as names. None counts as missing, since `NA` may be Namibia."""
        return categorical(self.codes, [respell(name) for name in self.names()])

    def names(self) -> list[str]:
        """The distinct texts as names."""
        return [clean(text) for text in self.distinct.to_pylist()]

    def ids(self, respell: Callable[[str], str] = str) -> pd.Categorical:
        """Like `text`, but refuses empty cells and control characters."""
        self.refuse(self.matches("^$"), "is empty. Fill it in, or delete the row.")
        self.refuse(self.matches(f"[\\x00{SEPARATOR}]"), "has a control character.")
        return self.text(respell)

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Raises an error that names the first row with one of the `bad` distinct texts."""
        if bad.any():
            raise self.fault(int(np.argmax(bad[self.codes])), problem)

    def refuse_rows(self, bad: np.ndarray, problem: str) -> None:
        """Raises an error that names the first of the `bad` rows, if there is one."""
        if bad.any():
            raise self.fault(int(bad.argmax()), problem)

    def fault(self, row: int, problem: str) -> InputError:
        # In a line list, a cell that has slipped out of its column may be a person's name.
        text = "" if self.table.spelling.cases else self.cells[row].as_py().strip()[:60]
        column = f'column "{self.name}"' if self.name or not text else ""
        subject = " in ".join(filter(None, [text and f'"{text}"', column]))
        return self.table.fault(row, f"{subject} {problem}")


def _only_used(cells: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    if not pa.types.is_dictionary(cells.type):
        return cells
    coded = cells.combine_chunks()
    codes, used = pd.factorize(coded.indices.to_numpy())
    return coded_cells(codes, coded.dictionary.take(used))


def coded_cells(codes: np.ndarray, texts: pa.Array) -> pa.DictionaryArray:
    """Dictionary-encoded cells, with the smallest integer type that fits."""
    return pa.DictionaryArray.from_arrays(codes.astype(code_type(len(texts))), texts, safe=False)


def code_type(count: int) -> np.dtype:
    return np.min_scalar_type(-count - 2)


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def clean(text: str) -> str:
    """Normalizes a name's spaces, and removes the quoting that protects it in a spreadsheet."""
    text = unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", text.strip(PADDING)))
    if text.startswith("'") and re.match(FORMULA, text):
        return text[1:]
    forced = re.fullmatch(r'=?"(\d+)"', text)
    return forced[1] if forced else text


def key_of(name: str) -> str:
    """Normalizes a header's case and spacing, so that `Target End-Date` equals `targetEndDate`."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", name.strip())
    return re.sub(r"[\s._-]+", "_", words).strip("_").casefold()


def categorical(codes: np.ndarray, names: Sequence[str] | np.ndarray) -> pd.Categorical:
    """Coded names, with the categories sorted and any repeats among them merged."""
    ranks, ordered = pd.factorize(pd.Index(names, dtype="str"), sort=True)
    return pd.Categorical.from_codes(
        ranks.astype(code_type(len(ordered)))[codes], ordered, validate=False
    )


def constant(name: str, length: int) -> pd.Categorical:
    return categorical(np.zeros(length, dtype=np.int8), [name])


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return flags(pc.match_substring_regex(texts, pattern))


def flags(booleans: pa.Array | pa.ChunkedArray) -> np.ndarray:
    return booleans.to_numpy(zero_copy_only=False)
