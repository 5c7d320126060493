"""Recognizes what surrounds a table's data: titles, the header, metadata rows and footers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, repeat, zip_longest
from statistics import median_low

from forecastkit.formats.tables.spellings import is_time
from forecastkit.formats.tables.table import PADDING, clean, is_missing, key_of

Row = Sequence[str]

SAMPLE_ROWS = 150
"""The number of leading rows that are searched for the header."""
PLAIN_ROWS = 6
MOST_NOTES = 60
_TITLED_ROWS = 60
_LONGEST_TITLE = 200
_MONTH_FIRST = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W+\d"
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d., ]*(e[-+]?\d+)?%?", re.I)
_YEAR = re.compile(r"(19|20)\d\d")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_DATED = re.compile(r"(?<!\d)(19|20)\d\d(\d\d){0,2}(?!\d)|\d:\d\d|\d[-/.]\d+[-/.]\d")
_COUNTED = re.compile(r"\b(week|month|quarter|woche|kw) ?\d|(?<!id)(?<!code)[:=] ?[\d.,]+$", re.I)
_NOTES = re.compile(r"((foot)?notes?|sources?|legend|symbols?|quelle|fußnoten?):?", re.I)
_NAMES_TIME = re.compile(r"(\w*date|time|time_period|period|year|quarter|month|week|day|datum)")
_NAMES_NUMBERS = re.compile(r".*:|.*(transform|code|factor|unit|multipl|de[cz]imal|scale|group).*")


@dataclass(frozen=True)
class Head:
    """Which of a file's first rows is the header, and which the first of the data."""

    header: int
    start: int
    metadata: Sequence[int] = ()
    """Other rows that say something of each column, such as its unit."""
    groups: int | None = None
    """A row over the header that groups its columns, as years do months, or regions do sexes."""

    @classmethod
    def of(cls, rows: Sequence[Row], cases: bool = False) -> "Head":
        rows = [list(map(str.strip, row, repeat(PADDING))) for row in rows]
        at = _first_full_row(rows[:_TITLED_ROWS])
        if cases:
            return cls(at, at + 1)
        for upper in range(max(at - 2, 0), min(at + 1, len(rows) - 1)):
            if _are_years_over_periods(rows[upper], rows[upper + 1]):
                return cls(upper + 1, upper + 2, groups=upper)
        start = _first_dated_row(rows)
        if start is None:
            # Periods leave a header emptier than its rows where each has a column of flags.
            at = next((n for n, row in enumerate(rows[: at + 1]) if _names_periods(row)), at)
        if start is None or start <= at + 1:
            grouped = at > 0 and _groups(rows[at - 1], rows[at])
            return cls(at, at + 1, groups=at - 1 if grouped else None)
        block = [number for number in range(at, start) if filled(rows[number])]
        naming = [number for number in block if _names_columns(rows[number], rows[start:])]
        timed = [number for number in naming if _NAMES_TIME.fullmatch(key_of(rows[number][0]))]
        header = timed[-1] if timed else naming[0] if naming else at
        below = [rows[number] for number in block if number > header]
        if not _are_metadata(below, rows[start:]):
            return cls(header, header + 1) if timed else cls(at, at + 1)
        return cls(header, start, [number for number in block if number != header])

    def names(self, rows: Sequence[Row]) -> list[str]:
        header = list(rows[self.header])
        if self.groups is None:
            return header
        upper, group = [*map(clean, rows[self.groups]), *[""] * len(header)], ""
        yearly = any(map(_YEAR.fullmatch, upper))
        for at, (above, own) in enumerate(zip(upper, map(clean, header), strict=False)):
            group = above if (_YEAR.fullmatch(above) if yearly else at and above) else group
            header[at] = f"{group} {own}" if group and own else own or above
        return header

    def titles(self, rows: Sequence[Row]) -> dict[str, str]:
        """Parses the lines above the table. `Area: Alabama` is kept under `area`, and lines without
        a label under `title`. Lines with a date or a count are dropped, since they change between
        releases."""
        top = min(self.header, *self.metadata, self.header if self.groups is None else self.groups)
        found: dict[str, str] = {}
        for cells in ([clean(cell) for cell in row if clean(cell)] for row in rows[:top]):
            line = ": ".join(cell.rstrip(":") for cell in cells).lstrip("# ")
            if line and not (_DATED.search(line) or _COUNTED.search(line)):
                label, _, text = line.partition(": ")
                key, text = (key_of(label), text) if text else ("title", label)
                key = "place" if key == "location" else key  # Which is the name of the ids.
                found[key] = f"{found.get(key, '')} {text}".strip()[:_LONGEST_TITLE]
        return found


def is_plain(rows: Sequence[Row]) -> bool:
    """Whether a file clearly starts with a full header and data, so that no search is needed."""
    header, *body = rows or [()]
    full = len(header) > 2 and filled(header) == len(header) and not header[0].startswith("#")
    alike = all(len(row) == len(header) and holds_number(row[1:]) for row in body)
    timed = all(any(map(_DATE.match, row)) for row in body) and not any(map(_DATE.match, header))
    return full and alike and timed and len(body) > 1


def is_dated(rows: Sequence[Row]) -> bool:
    """Whether times run down a column or along a row."""
    rows = [list(map(clean, row)) for row in rows[:SAMPLE_ROWS]]
    down = (sum(map(is_time, set(cells))) for cells in zip(*rows, strict=False))
    return any(count > 2 for count in down) or any(map(_names_periods, rows[:_TITLED_ROWS]))


def footer_start(rows: Sequence[Row], dated: bool) -> int:
    """Where the notes begin among a table's last rows. `dated` rows start with their time."""
    start = len(rows)
    for at in reversed(range(len(rows))):
        first, *others = rows[at]
        if is_time(first) or holds_number(others):
            break
        words = [cell for cell in others if cell]
        sentences = words and all(len(cell.split()) > 2 for cell in words)
        worded = dated and words and re.match(r"[^\W\d]", first) and not all(map(is_missing, words))
        lone_note = (is_note(first) or heads_notes(first)) and not words
        if lone_note or worded or (sentences and not first):
            start = at
        elif len(words) > 1:
            break
    return start


def is_note(text: str) -> bool:
    """Whether a cell is a remark rather than the start of a row."""
    text = text.strip(PADDING)
    wordy = re.search(r"[^\W\d]{3}", text) and re.search(r"[\s:]", text)
    numbered = re.match(rf"\d(?!\d?[.)]? [^\W\d]+ \w+ \w)|{_MONTH_FIRST}", text, re.I)
    return bool(re.match(r"#|```|©|[_=*-]{3,}$", text) or (wordy and not numbered))


def heads_notes(text: str) -> bool:
    return bool(_NOTES.fullmatch(text.strip(PADDING)))


def filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row, repeat(PADDING))))


def holds_number(row: Row) -> bool:
    return any(_is_number(cell.strip(PADDING)) for cell in row)


def lacks_row_names(header: Row, rows: Sequence[Row]) -> bool:
    numbered = all(row[0] == str(number) for number, row in enumerate(rows[:3], 1))
    return bool(rows) and numbered and len(rows[0]) == len(header) + 1


def labelled(rows: Sequence[Row], header: Row) -> dict[str, dict[str, str]]:
    """Rows of metadata by their labels' keys, each with its cells by column name."""
    return {
        key_of(row[0].strip(PADDING).rstrip(":")): dict(
            zip(map(clean, header[1:]), map(clean, row[1:]), strict=False)
        )
        for row in rows
    }


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not re.fullmatch(r"\d+\.\d\d?\.\d+", cell)


def _first_full_row(rows: Sequence[Row]) -> int:
    """The first row that is as full as the table's rows are: titles above it are emptier."""
    counts = [filled(row) for row in rows]
    usual = median_low([count for count in counts[len(rows) // 2 :] if count > 1] or [1])
    for at, row in enumerate(rows):
        # A header may leave the row numbers or the time's parts unnamed, or the numbers out.
        blanks = next((number for number, cell in enumerate(row) if cell), 0)
        if blanks and _first_dated_row(rows[at + 1 :]) is not None:
            unnamed = min(blanks, 2)
        else:
            unnamed = counts[at] > 1 and (blanks > 0 or lacks_row_names(row, rows[at + 1 :]))
        if counts[at] + unnamed >= usual and not _is_comment(row, rows[at + 1 : at + 2]):
            return at
    return 0


def _is_comment(row: Row, following: Sequence[Row]) -> bool:
    """A header may start with `#` too, but then numbers follow it."""
    worded = not any(re.match(r"\s*-?\d", cell) for each in following for cell in each)
    return row[0].startswith("#") and worded


def _are_years_over_periods(upper: Row, lower: Row) -> bool:
    first = next((at for at, cell in enumerate(upper) if _YEAR.fullmatch(cell)), len(lower))
    pairs = list(zip_longest(upper, lower, fillvalue=""))[first:]
    periods = [cell for above, cell in pairs if cell and (not above or _YEAR.fullmatch(above))]
    return len(periods) > 1 and all(
        cell[0].isalpha() and is_time(f"2000 {cell}") for cell in periods
    )


def _names_periods(row: Row) -> bool:
    cells = [cell for cell in row[1:] if cell]
    periods = [cell for cell in cells if is_time(cell) and not _is_number(cell)]
    years = [int(cell) for cell in cells if _YEAR.fullmatch(cell)]
    running = all(abs(a - b) == 1 for a, b in pairwise(years))
    return len(set(periods)) + len(years) * running >= max(3, 0.75 * len(cells))


def _groups(upper: Row, header: Row) -> bool:
    """Whether the upper row distinguishes names that the header repeats."""
    names = [cell for cell in header if cell]
    return len(set(names)) < len(names) and filled(upper[1:]) > 1


def _first_dated_row(rows: Sequence[Row]) -> int | None:
    """Where rows that start with a time begin, if the table is of that kind."""
    for at, row in enumerate(rows):
        if len(row) > 1 and is_time(row[0]):
            following = [each for each in rows[at : at + 4] if holds_number(each[1:])]
            if following and all(is_time(each[0]) or not each[0] for each in following):
                return at
    return None


def _names_columns(row: Row, body: Sequence[Row]) -> bool:
    """Whether the row has a distinct name above each numeric column."""
    numeric = {at for each in body[:5] for at, cell in enumerate(each) if at and _is_number(cell)}
    names = [row[at] if at < len(row) else "" for at in numeric]
    worded = not any(is_missing(name) or _is_number(name) or is_time(name) for name in names)
    return worded and len(set(names)) == len(names) and filled(row[len(body[0]) :]) == 0


def _are_metadata(rows: Sequence[Row], body: Sequence[Row]) -> bool:
    """Whether these rows describe the columns, and are not data with a mistyped or missing time."""
    names = {cell for row in body for cell in row[1:] if not (_is_number(cell) or is_missing(cell))}
    described = any(filled(row[1:]) and not holds_number(row[1:]) for row in rows)
    for label, *cells in rows:
        usual = _NAMES_NUMBERS.fullmatch(label.lower())
        plausible = described and not is_missing(label) and not names.intersection(cells)
        if re.match(r"\d", label) or (holds_number(cells) and not (usual or plausible)):
            return False
    return True
