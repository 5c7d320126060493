"""Text to numbers. The decimal mark is decided for a whole column, never cell by cell."""

import logging

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecastkit.formats.tables.table import PADDING, Column, flags, matches

log = logging.getLogger(__name__)

_GAPS = " '\u2019\xa0\u2009\u202f"
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
"""Ambiguous numbers: 1.234 and 1,234 can each be a little over one, or over a thousand."""
_DECORATIONS = (
    ("(?i)^true$", "1"),
    ("(?i)^false$", "0"),
    ("\u2212", "-"),
    (r"^\((.*)\)$", r"-\1"),
    (r"^(\d.*\d|\d)-$", r"-\1"),
    (r"^([+-]?)[$€£¥][\s\x{a0}]?", r"\1"),
    (r"[\s\x{a0}\x{202f}]?[%$€£¥]$", ""),
)
_FLAG = (
    r"(\d[.,]?)(\s*[*†‡]+|\s?[preEPR]|\s+[bcdefnprsuz]{1,3}|\s+[ACDEFPRSU]"
    r"|\s*[(\[][^\])]*[a-zA-Z][^\])]*[)\]])$"
)
"""The flags that agencies put after a provisional, estimated or revised number."""
_SUPPRESSED = (
    r"^(:\s*\w{1,3}|[(\[](?i:[a-z]{1,2}|n/a|low)[)\]]|\*+|…|/|\.{4,}"
    r"|(?i:n[./]?[acd]\.?|k\.a\.|suppressed|not (available|applicable|reported)))$"
)
"""Agencies' marks for a withheld value. They apply only to numbers, since `ND` is also a state."""
_OTHER = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    gap = f"[{_OTHER[decimal]}{_GAPS}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({gap}\d{{2,3}})*{gap}\d{{3}})"
    return rf"^[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?$"


def numbers(column: Column, *, observed: bool = True) -> np.ndarray:
    """Parses a column to floats, with NaN for missing values. Errors suggest --value and --missing
    only for `observed` values, since only `ingest` has those flags."""
    values = _plain(column)
    if values is None:
        values = _spelled(column, observed)[column.codes]
    elif column.is_coded:
        values = values[column.codes]
    column.refuse_rows(np.isinf(values), "is infinite. Correct it, or delete the row.")
    return values


def whole_numbers(column: Column) -> np.ndarray:
    """Parses a column of whole numbers, such as horizons, to floats so that NaN is possible."""
    values = _spelled(column, observed=False)
    whole = (values == np.round(values)) & (np.abs(values) < 2**31)
    column.refuse(~whole & ~np.isnan(values), "is not a whole number. Correct it.")
    return values[column.codes]


def is_numeric(column: Column) -> bool:
    """Whether most of a column is numbers, in which case any other text in it is an error."""
    if _plain(column) is not None:
        return True
    numeric = are_numbers(column)
    # Names such as `7 d` and `12E` are no flagged numbers, unless plain ones stand beside them.
    if not (numeric & (~_flagged(column.distinct) | column.matches(r"[.,*(\[]"))).any():
        return False
    counts = np.bincount(column.codes, minlength=len(numeric))
    return bool(2 * counts[numeric].sum() >= counts[~absent(column)].sum())


def are_numbers(column: Column) -> np.ndarray:
    """Which of its distinct texts are numbers, with either decimal mark."""
    return matches(_undecorated(column.distinct), f"{_pattern('.')}|{_pattern(',')}")


def absent(column: Column) -> np.ndarray:
    return column.missing | column.matches(_SUPPRESSED)


def _flagged(texts: pa.Array) -> np.ndarray:
    """Which texts are flagged numbers. The suffixes `k`, `m` and `bn` are scales, not flags."""
    return matches(texts, _FLAG) & ~matches(texts, r"\d\s*[(\[]?(bn|[kKmM])[)\]]?$")


def decimal_mark(column: Column) -> str:
    """The decimal mark from --decimal, else from the column's numbers, else from the whole
    file's."""
    table = column.table
    if table.spelling.decimal:
        return table.spelling.decimal
    texts = _undecorated(column.distinct)
    shown = _marks_shown(texts)
    unclear = matches(texts, _EITHER)
    if not shown and unclear.any():
        shown = set().union(*(_marks_shown(_undecorated(each.distinct)) for each in table.columns))
        shown = set() if len(shown) > 1 else shown
    if shown or not unclear.any():
        return "," if shown == {","} else "."
    commas = (unclear & matches(texts, ",")).any()
    # A program that wrote three decimals would not write 987 beside them.
    mixed = commas or matches(texts, r"^[+-]?\d{2,3}$").any()
    if table.delimiter == ";" or (mixed and table.delimiter != ","):
        column.refuse(unclear, "may have a decimal mark or a thousands separator. Pass --decimal.")
    if commas:
        log.info(
            '%s: commas in "%s" are read as thousands; see --decimal.', table.name, column.name
        )
    return "."


def _marks_shown(texts: pa.Array) -> set[str]:
    """The decimal marks that some number cannot be read without."""
    point, comma = (matches(texts, _pattern(mark)) for mark in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def _plain(column: Column) -> np.ndarray | None:
    """The fast path for plainly written numbers. Returns None if it does not apply. For a coded
    column it returns the values of the distinct texts."""
    spelling = column.table.spelling
    if spelling.decimal == ",":
        return None
    cells = column.distinct if column.is_coded else pc.utf8_trim(column.cells, PADDING)
    marked = pc.is_in(cells, spelling.missing_marks)
    try:
        values = flags(pc.if_else(marked, None, cells).cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    if spelling.decimal or column.table.delimiter is None:
        return values
    dotted = cells.filter(pc.match_substring(cells, "."))[:200]
    return None if len(dotted) and matches(dotted, _EITHER).all() else values


def _spelled(column: Column, observed: bool) -> np.ndarray:
    """Parses the distinct texts, allowing for separators, currency signs and flags."""
    mark, texts = decimal_mark(column), _undecorated(column.distinct)
    lacking = absent(column)
    bad = ~lacking & ~matches(texts, _pattern(mark))
    column.refuse(
        bad & matches(texts, _pattern(_OTHER[mark])),
        f'is not a number with the decimal mark "{mark}". Write its column one way, and check '
        "--decimal.",
    )
    column.refuse(bad & (not observed), "is not a number. Correct it, or delete the row.")
    # --missing would throw the number away.
    column.refuse(
        bad & matches(texts, r"^[^<>≤≥]*\pN") & ~matches(texts, "^#"),
        "is not a plain number. Correct it, or choose other columns with --value.",
    )
    column.refuse(
        bad, "is not a number. Correct it or, if it means no value, pass it to --missing."
    )
    percent = column.matches("%$")
    column.refuse(
        percent.any() & ~percent & ~lacking & matches(texts, "[1-9]"),
        "lacks the % that others in its column have. Write them all one way.",
    )
    texts = pc.replace_substring_regex(texts, f"[{_OTHER[mark]}{_GAPS}]", "")
    texts = pc.replace_substring(texts, ",", ".")
    return flags(pc.if_else(pa.array(lacking), None, texts).cast(pa.float64()))


def _undecorated(texts: pa.Array) -> pa.Array:
    if matches(texts, r"\d\D*[^\d.,]$").any() and (flagged := _flagged(texts)).any():
        texts = pc.if_else(
            pa.array(flagged), pc.replace_substring_regex(texts, _FLAG, r"\1"), texts
        )
    if matches(texts, "[\u2212(%$€£¥]|\\d-$|(?i)^(true|false)$").any():
        for pattern, replacement in _DECORATIONS:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts
