"""The ways in which times are written, as patterns over lower-case text."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np
import pyarrow as pa

_LANGUAGES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)


def _months() -> dict[str, int]:
    """Month names and their abbreviations, without ambiguous ones such as the French `jui`."""
    numbers = defaultdict(set, {"mrz": {3}, "mrt": {3}, "jän": {1}, "jänner": {1}})
    for names in _LANGUAGES:
        for number, name in enumerate(names.split(), 1):
            for length in (3, 4, 5, len(name)):
                numbers[name[:length]].add(number)
    return {name: min(found) for name, found in numbers.items() if len(found) == 1}


MONTHS = _months()
CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?\s?(?P<half>[ap]m)?"
    r"\s?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
PERIOD = r"(?:ew)?(?:19|20)\d{4}|(?:19|20)\d\d[-_]?e?w\d\d?|(?:19|20)?\d\d[-_:]?(?:q\d|m\d\d?)"
"""How a week, a month or a quarter is written as a version."""
WEEKLY, MONTHLY = "week|issue|woche|semaine|semana|^([ek]w|se)$", "month|monat|yyyymm"
"""Patterns in the names of columns that hold weeks, and of those that hold months."""
MONTH_NAME = _NAME = r"(?P<name>[a-zäçéû]{3,10})\.?"
REMARK = r"(?:\s?[\[(][^\])]+[\])]|\s?\*+| [pre])?"
"""What may follow a period: `2020 [YR2020]`, `2024 Q1 (p)`."""
_AT = rf"(?:(?:t|,?\s+){CLOCK})?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_YEAR, _SHORT_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
_MONTH, _QUARTER = r"(?P<month>\d\d?)", r"0?(?P<quarter>\d)"
_DAY, _WEEK = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<week>\d\d?)"
_DAYS = (
    rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}{_AT}",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d){_AT}",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)t?(?P<hour>[0-2]\d)(?P<minute>\d\d)(?P<second>\d\d)?z?",
    rf"{_YEAR}年{_MONTH}月{_DAY}日{_AT}",
    rf"{_DAY}\. ?{_MONTH}\. ?{_SHORT_YEAR}{_AT}",
    rf"(?P<left>\d\d?)[-/](?P<right>\d\d?)[-/]{_SHORT_YEAR}{_AT}",
    rf"{_WEEKDAY}{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_SHORT_YEAR}{_AT}",
    rf"{_WEEKDAY}{_NAME}[-/ ]{_DAY},?[-/ ]{_SHORT_YEAR}{_AT}",
    rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}{_AT}",
    rf"{_YEAR}m(?P<month>\d\d)d(?P<day>\d\d)",
    rf"{_YEAR}-{_MONTH}-{_DAY}[_t](?P<hour>\d\d)-(?P<minute>\d\d)(?:-(?P<second>\d\d))?",
)
_PERIODS = {
    "week": (
        rf"{_YEAR}[-_ ]?(?P<system>w|kw|ew|wk|week|u|v)[- ]?{_WEEK}",
        rf"(?P<system>w|kw|ew|wk|week)[- ]?{_WEEK}[-/, ]+{_YEAR}",
        rf"(?P<system>ew){_YEAR}{_WEEK}",
    ),
    "quarter": (
        rf"{_SHORT_YEAR}[-:_/ ]?q{_QUARTER}",
        rf"{_YEAR}[-_ ]?(?:k|t|qtr ?|quarter ){_QUARTER}",
        rf"{_YEAR} {_QUARTER}(?:st|nd|rd|th|\.) ?(?:quarter|quartal)",
        rf"(?:q|quarter ){_QUARTER}[-:_/ ]?{_SHORT_YEAR}",
        rf"{_QUARTER}q[- ]?{_SHORT_YEAR}",
        rf"{_QUARTER}(?:st|nd|rd|th|\.) ?(?:quarter|quartal) {_YEAR}",
    ),
    "month": (
        rf"{_SHORT_YEAR}[-:_ ]?mm?{_MONTH}",
        rf"{_YEAR}年{_MONTH}月",
        rf"{_YEAR}[-:/](?P<part>\d\d?)",
        r"(?P<year>(?:1[6-9]|20)\d\d)\.(?P<part>\d\d?)",  # But 9007.7 is an amount.
        rf"{_YEAR}(?P<packed>\d\d)",
        rf"{_MONTH}[-/.]{_YEAR}",
        rf"{_NAME},?[-/ ]?{_SHORT_YEAR}",
        rf"{_YEAR}[-/ ]?{_NAME}",
    ),
    "year": (_YEAR,),
}
_ENGLISH = "|".join(f"{name[:3]}[a-z]*" for name in _LANGUAGES[0].split())
_COUNTS = (r"(?P<serial>[2-6]\d{4}(?:\.\d+)?)", r"(?P<unix>[12]\d{9})(?:000)?")
SPELLINGS = (*_DAYS, *(each + REMARK for own in _PERIODS.values() for each in own), *_COUNTS)
"""All the patterns, in the order in which they are tried."""
_OTHER_PERIODS = (r"\d{4}[-_ ]?(?:m13|q0?5|[sh]0?[123]|a0?1|annual)", r"[sh][12][- ]\d{4}")
"""Half years and annual averages, which are recognized so that they can be left out."""
YEAR_SPAN = r"((?:19|20)\d\d)[-/\u2013](\d\d|(?:19|20)\d\d)"
MONTH_SPAN = rf"(?:{_ENGLISH})(?: \d{{4}})? ?(?:[-\u2013]|to) ?({_ENGLISH}) (\d{{4}})"
_CONVENTIONS = (r"(?:19|20)\d\d[-/\u2013](?:19|20)\d\d", r"\d{4}jj00", MONTH_SPAN)
"""Periods that are rewritten before they are read."""


def are_times(texts: pa.Array) -> np.ndarray:
    """Which texts look like a date or a period."""
    return np.array([is_time(text) for text in texts.to_pylist()], dtype=bool)


def is_time(text: str) -> bool:
    worth_trying = len(text) > 3 and re.search(r"\d\d", text)
    return bool(worth_trying) and _fits(text, (*SPELLINGS, *_OTHER_PERIODS, *_CONVENTIONS))


def period_kind(text: str) -> str | None:
    """`week`, `month`, `quarter`, `year` or `other`, if the text names such a period."""
    if _fits(text, _DAYS[:1]):
        return None
    kinds = {"other": _OTHER_PERIODS, **_PERIODS}
    return next((kind for kind, own in kinds.items() if _fits(text, own, REMARK)), None)


def _fits(text: str, spellings: Sequence[str], ending: str = "") -> bool:
    found = (_compiled(each + ending).fullmatch(text.lower()) for each in spellings)
    return any(each.groupdict().get("name", "may") in MONTHS for each in found if each)


@cache
def _compiled(spelling: str) -> re.Pattern[str]:
    return re.compile(spelling, re.ASCII)
