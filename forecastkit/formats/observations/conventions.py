"""Rewrites periods whose meaning shows only in a whole column, such as fiscal years."""

import re
from collections.abc import Sequence
from itertools import compress, pairwise

import numpy as np
import pyarrow as pa

from forecastkit.errors import InputError
from forecastkit.formats import names
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.observations.timing import time_columns
from forecastkit.formats.tables.numbers import are_numbers
from forecastkit.formats.tables.spellings import MONTH_SPAN, MONTHLY, WEEKLY, YEAR_SPAN, is_time
from forecastkit.formats.tables.table import Table, coded_cells

_MEASURED = re.compile(r"(.*\S) +((?:19|20)\d\d(?:[-_ ]?[a-z]{1,2} ?\d\d?)?)", re.I)
"""A header that names its measure before its period, as PxWeb's do."""


def with_plain_periods(table: Table, layout: Layout, notes: Notes) -> Table:
    """Rewrites the periods in the time column or, if there is none, in the headers."""
    time = time_columns(table, layout.time)
    if table.spelling.date_format or len(time) > 1:
        return table
    if not time:
        return _with_plain_headers(table, notes)
    (column,) = time
    if len(column.distinct) > 5_000:  # Days or finer.
        return table
    texts = column.distinct.to_pylist()
    if (respelled := _plain(texts, column.key, table, notes)) == texts:
        return table
    distinct, codes = np.unique(respelled, return_inverse=True)
    cells = coded_cells(codes[column.codes], pa.array(distinct.tolist(), pa.string()))
    return table.with_cells(column, cells)


def _with_plain_headers(table: Table, notes: Notes) -> Table:
    """Rewrites the periods in the headers. It drops a nameless column of flags after a period, and
    a corner cell such as TIME, which labels the header row."""
    headers = _without_measure([each.name for each in table.columns])
    dated = list(map(is_time, headers))
    if not any(dated):
        return table
    plain, columns = iter(_plain(list(compress(headers, dated)), "", table, notes)), []
    for at, column in enumerate(table.columns):
        if dated[at]:
            columns.append((next(plain), column.cells))
        elif at == 0 and column.key in names.TIME:
            columns.append(("", column.cells))
        elif column.name or not (at and dated[at - 1]):
            columns.append((column.header, column.cells))
        elif are_numbers(column).any():
            raise InputError(
                f'{table.name} has several columns of numbers under "{headers[at - 1]}". Keep one '
                "for each period, and give the others a file of their own."
            )
    return table.with_columns(columns)


def _without_measure(headers: Sequence[str]) -> list[str]:
    found = [None if is_time(each) else _MEASURED.fullmatch(each) for each in headers]
    measures = [each[1] for each in found if each and is_time(each[2])]
    if len(measures) < 3 or len(set(measures)) > 1:
        return list(headers)
    return [each[2] if each else header for each, header in zip(found, headers, strict=True)]


def _plain(texts: list[str], key: str, table: Table, notes: Notes) -> list[str]:
    if _are_split_years(texts, key, table):
        notes.info(table.name, f"a year such as {texts[0]} is the calendar year in which it ends.")
        return [str(int(text[:4]) + 1) for text in texts]
    if re.search(MONTHLY, key):  # A thirteenth month is the year's total.
        texts = _replaced(r"(\d{4})13", r"\1M13", texts)
    texts = _replaced(MONTH_SPAN, r"\1 \2", texts)  # `Sep-Nov 2023` is dated by its last month.
    texts = _with_last_zeros(texts)
    return texts if re.search(WEEKLY, key) else _with_quarters(texts)


def _are_split_years(texts: Sequence[str], key: str, table: Table) -> bool:
    """Whether the texts are fiscal years or seasons. 2004-05 is not May if 2005-06 follows it."""
    spans = [re.fullmatch(YEAR_SPAN, text) for text in texts]
    follow = all(each and (int(each[2]) - int(each[1])) % 100 == 1 for each in spans)
    finer = table.spelling.weeks or re.search(f"{WEEKLY}|{MONTHLY}", key)
    return follow and not finer and (len(texts) > 1 or len(texts[0]) > 7 or texts[0] > "2012")


def _with_last_zeros(texts: list[str]) -> list[str]:
    """Restores the zero that October's 2024.10 loses when it is saved as a number."""
    padded = any(re.fullmatch(r"\d{4}\.0\d", text) for text in texts)
    late = any(max(pair) == min(pair) + "1" for pair in pairwise(texts))  # Beside November.
    return _replaced(r"(\d{4}\.\d)", r"\g<1>0", texts) if padded or late else texts


def _with_quarters(texts: list[str]) -> list[str]:
    """Rewrites Dutch quarters. KW is also a German week, but only quarters stop at 4 each year."""
    texts = _replaced(r"(\d{4})jj00", r"\1", texts)
    marked = [each for text in texts if (each := re.fullmatch(r"(\d{4})kw(\d\d)", text, re.I))]
    longer = len({each[1] for each in marked}) > 1 or len(marked) < len(texts)
    if longer and all(int(each[2]) <= 4 for each in marked):
        return _replaced(r"(\d{4})kw0(\d)", r"\1Q\2", texts)
    return texts


def _replaced(pattern: str, replacement: str, texts: Sequence[str]) -> list[str]:
    whole = re.compile(f"^{pattern}$", re.I)
    return [whole.sub(replacement, text) for text in texts]
