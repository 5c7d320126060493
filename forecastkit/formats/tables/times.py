"""Text to times. A column has one spelling, which must fit every one of its cells."""

import calendar
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from epiweeks import Week

from forecastkit.data.periods import DAY, TIME, Frequency, Unit, When, timestamp
from forecastkit.errors import InputError
from forecastkit.formats.tables.numbers import whole_numbers
from forecastkit.formats.tables.spellings import CLOCK, MONTH_NAME, MONTHS, PERIOD, SPELLINGS
from forecastkit.formats.tables.table import Column, Spelling, Table, flags, matches

Fields = dict[str, np.ndarray]

_WORDS: dict[str, Mapping[str, int]] = {
    "name": MONTHS,
    "half": {"am": 1, "pm": 2},
    "system": {"w": 1, "kw": 1, "u": 1},
}
_CENTURY_TURNS = 40
"""Two-digit years from this one on are in the 1900s."""
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "s")


class AmbiguousDateError(InputError):
    """A column can be read in two ways."""


@dataclass(frozen=True)
class Times:
    values: np.ndarray
    """Timestamps, or the last days of periods. NaT is missing."""
    unit: Unit | None = None
    """The kind of period, where the spelling names one."""

    def take(self, at: np.ndarray | slice) -> "Times":
        return Times(self.values[at], self.unit)

    def as_versions(self) -> np.ndarray:
        """Time rule 6: a month or quarter stands for the 15th of its middle month."""
        if self.unit not in ("month", "quarter"):
            return self.values
        months = self.values.astype("datetime64[M]") - (self.unit == "quarter")
        return months.astype(TIME) + np.timedelta64(14, "D")


def times(column: Column, *, required: bool = True) -> Times:
    if required:
        column.refuse(column.missing, "is not a date. Correct it, or delete the row.")
    if column.missing.all():
        return Times(np.full(len(column.codes), "NaT", dtype=TIME))
    found = _by_format(column) or _assembled(column, _fields(column))
    column.refuse(
        np.isnat(found.values) & ~column.missing,
        f"is not in the calendar. Correct it{_other_reading(found.unit)}.",
    )
    return Times(
        np.where(column.missing, np.datetime64("NaT"), found.values)[column.codes], found.unit
    )


def _other_reading(unit: Unit | None) -> str:
    """The flag under which a time that is not in the calendar might be."""
    if unit == "week":
        return ", or check --weeks, which is mmwr or iso"
    if unit == "month":
        return " or, if these are weeks, pass --weeks"
    return "" if unit else ", or check --date-format"


def times_in_parts(parts: Mapping[str, Column]) -> Times:
    """Times from columns by role: `year`, `quarter`, `month`, `week` and `day`, or a `date`, and
    then `hour`, `minute` and `second`, or a `clock`."""
    fields: Fields = {}
    for role, column in parts.items():
        if role == "clock":
            clock = _extracted(column, CLOCK)
            fields |= {name: values[column.codes] for name, values in clock.items()}
        elif role != "date":
            fields[role] = _part(role, column)
    lead = parts.get("date") or parts.get("week") or parts.get("day") or [*parts.values()][-1]
    if "date" in parts:
        found = Times(_with_clock(times(lead).values, fields))
    else:
        found = _assembled(lead, fields)
    if np.isnat(found.values).any():
        row = int(np.isnat(found.values).argmax())
        cells = ", ".join(f"{each.name} {each.cells[row]}" for each in parts.values())
        flag = _other_reading("week") if "week" in parts else ""
        raise lead.table.fault(row, f"{cells} is not in the calendar. Correct it{flag}.")
    return found


def version_of(when: When, option: str) -> pd.Timestamp:
    """A version given as an option: a date or, by time rule 6, a week, a month or a quarter."""
    if not isinstance(when, str) or not re.fullmatch(PERIOD, when, re.I):
        return timestamp(when, option)
    cells = pa.table({"version": [when]})
    table = Table(option, cells, Spelling(weeks="mmwr" if when.isdecimal() else None), lambda _: "")
    try:
        return pd.Timestamp(times(table.columns[0]).as_versions()[0])
    except InputError:
        raise InputError(f'{option}: "{when}" is not in the calendar. Write 2024-01-10.') from None


def _part(role: str, column: Column) -> np.ndarray:
    column.refuse(column.missing, f"is not a {role}. Correct it, or delete the row.")
    if not matches(column.distinct, "^[A-Za-z]").all():
        return whole_numbers(column).astype(np.int64)
    if role == "month" and not matches(column.distinct, r"\d").any():
        return _extracted(column, MONTH_NAME)["name"][column.codes]
    return _extracted(column, r"[a-z]+ ?(?P<number>\d\d?)")["number"][column.codes]


def _by_format(column: Column) -> Times | None:
    """The times by --date-format, unless this column is spelled another way."""
    pattern = column.table.spelling.date_format
    if pattern is None:
        return None
    try:
        parsed = pd.to_datetime(column.distinct.to_pylist(), format=pattern, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"--date-format: {error}. Write it like %d/%m/%Y.") from None
    if (parsed.isna() & ~column.missing).any():
        return None
    values = parsed.tz_localize(None).to_numpy().astype(TIME)
    if re.search("%[djauwxcF]", pattern):
        return Times(values)
    months = Frequency("month" if re.search("%[mbB]", pattern) else "year")
    return Times(months.label(months.index(values)), months.unit)


def _fields(column: Column) -> Fields:
    """The parts of each distinct text, by the spelling of the column's first time."""
    first = column.distinct[int(column.missing.argmin())].as_py().lower()
    for spelling in SPELLINGS:
        if re.fullmatch(spelling, first, re.ASCII):
            return _extracted(column, spelling)
    row = int((~column.missing)[column.codes].argmax())
    raise column.fault(row, "is not a date. Correct it, or pass --date-format or another --time.")


def _extracted(column: Column, spelling: str) -> Fields:
    found = pc.extract_regex(pc.utf8_lower(column.distinct), f"^{spelling}$")
    column.refuse(
        flags(found.is_null()) & ~column.missing,
        "is not spelled as a time like the first in its column. Use one spelling throughout.",
    )
    groups = zip(found.type, found.flatten(), strict=True)
    return {group.name: _numbered(group.name, texts.fill_null("")) for group, texts in groups}


def _numbered(name: str, texts: pa.Array) -> np.ndarray:
    coded = texts.dictionary_encode()
    words = coded.dictionary.to_pylist()
    if name in _WORDS:
        values = [_WORDS[name].get(word, 0) for word in words]
    elif name == "zone":
        values = [_offset(word) for word in words]
    else:
        values = [round(float(word or 0) * (DAY if name == "serial" else 1)) for word in words]
    return np.array(values, dtype=np.int64)[coded.indices.to_numpy()]


def _offset(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (int(digits[:2]) * 3_600 + int(digits[2:]) * 60) * (-1 if "-" in zone else 1)


def _assembled(column: Column, fields: Fields) -> Times:
    if "serial" in fields:
        return Times(_SPREADSHEET_EPOCH + fields["serial"])
    if "unix" in fields:
        return Times(fields["unix"].astype(TIME))
    fields = _settled(column, fields)
    year = _full_years(fields["year"])
    if "day" in fields:
        return Times(_with_clock(_dates(year, fields["month"], fields["day"]), fields))
    if "week" in fields:
        return Times(_week_ends(year, fields["week"], _week_system(column, fields)), "week")
    unit: Unit = "month" if "month" in fields else "quarter" if "quarter" in fields else "year"
    month = fields.get("month", fields.get("quarter", np.full_like(year, 4)) * 3)
    starts, months = _dates(year, month, np.ones_like(year)), Frequency("month")
    return Times(np.where(np.isnat(starts), starts, months.label(months.index(starts))), unit)


def _full_years(year: np.ndarray) -> np.ndarray:
    return np.where(year < 100, year + np.where(year < _CENTURY_TURNS, 2000, 1900), year)


def _only_regular(one: np.ndarray, other: np.ndarray) -> bool | None:
    """Whether it is the first of two readings that makes a regular series, if just one does."""
    shares = [_regularity(each) for each in (one, other)]
    return shares[0] > shares[1] if max(shares) >= 0.7 and min(shares) < 0.5 else None


def _regularity(values: np.ndarray) -> float:
    """The share of the periods from the first time to the last that are among the times."""
    frequency = None if np.isnat(values).any() else Frequency.infer(values)
    if frequency is None or len(periods := np.unique(frequency.index(values))) < 3:
        return 0
    return len(periods) / (np.ptp(periods) + 1)


def _settled(column: Column, fields: Fields) -> Fields:
    """The fields, with those that can mean two things renamed for what they mean here."""
    names = {"name": "month"}
    if "left" in fields:
        _refuse_year_first(column, fields)
        order = ("day", "month") if _day_first(column, fields) else ("month", "day")
        names |= zip(("left", "right"), order, strict=True)
    if "part" in fields or "packed" in fields:
        names |= dict.fromkeys(("part", "packed"), _week_or_month(column, fields))
    return {names.get(name, name): values for name, values in fields.items()}


def _refuse_year_first(column: Column, fields: Fields) -> None:
    """24-01-06 and 24-01-13 are more likely a week apart than seven years."""
    left, month, year = (fields[name][~column.missing] for name in ("left", "right", "year"))
    possible = year.min() >= 1 and year.max() <= 31 and month.max() <= 12
    if possible and np.ptp(year) > np.ptp(left) + 1 and not column.table.spelling.date_format:
        problem = "may start with the year. Pass --date-format, such as %y-%m-%d or %d-%m-%y."
        raise _ambiguous(column, int(column.missing.argmin()), problem)


def _day_first(column: Column, fields: Fields) -> bool:
    table, left, right = column.table, fields["left"], fields["right"]
    told = re.findall("%[dm]", table.spelling.date_format or "")
    if len(told) == 2:
        return told[0] == "%d"
    if max(left.max(), right.max()) > 12 or (left == right).all():
        return (left > 12).sum() >= (right > 12).sum()
    late, end = r"(1[3-9]|[23]\d)", r"[-/](\d\d|\d{4})\b"
    day_first = table.shows(rf"^{late}[-/]\d\d?{end}")
    if day_first != table.shows(rf"^\d\d?[-/]{late}{end}"):
        return day_first
    year, dated = _full_years(fields["year"]), ~column.missing
    by_day, by_month = (_dates(year, *order)[dated] for order in ((right, left), (left, right)))
    if (first := _only_regular(by_day, by_month)) is not None:
        return first
    # A month's first day could also be one of January's first twelve.
    if re.search("month|quarter", column.key) and 1 in (left.max(), right.max()):
        return bool(left.max() == 1)
    at = int((left != right).argmax())
    months = calendar.month_name
    raise _ambiguous(
        column,
        at,
        f"could be {left[at]} {months[right[at]]} or {months[left[at]]} {right[at]}. "
        "Pass --date-format %d/%m/%Y or %m/%d/%Y.",
    )


def _week_or_month(column: Column, fields: Fields) -> str:
    if re.search("week|issue|woche|^[ek]w$", column.key):
        return "week"
    table, dated = column.table, ~column.missing
    year, number = fields["year"][dated], fields["part" if "part" in fields else "packed"][dated]
    if re.search("month|monat|yyyymm", column.key):
        return "month"
    if "part" in fields:
        return "week" if table.spelling.weeks and number.max() > 12 else "month"
    if number.max() > 12 or table.spelling.weeks or table.find("epiweek"):
        return "week"
    kinds = table.find("time_type", "freq", "frequency", "period_type")
    said = set() if kinds is None else {text[:1].lower() for text in kinds.names()}
    if said in ({"w"}, {"m"}):
        return "week" if said == {"w"} else "month"
    months = _dates(year, number, np.ones_like(year))
    if _only_regular(months, _week_ends(year, number, "mmwr")) and np.ptp(year):
        return "month"
    problem = "could be a week or a month. Pass --weeks mmwr, --weeks iso or --date-format %Y%m."
    raise _ambiguous(column, int(column.missing.argmin()), problem)


def _ambiguous(column: Column, distinct: int, problem: str) -> AmbiguousDateError:
    return AmbiguousDateError(*column.fault(int((column.codes == distinct).argmax()), problem).args)


def _week_system(column: Column, fields: Fields) -> str:
    if column.table.spelling.weeks:
        return column.table.spelling.weeks
    if re.search("mmwr|epi", column.key):
        return "mmwr"
    return (
        "iso" if re.search("iso|woche|kw", column.key) or np.any(fields.get("system")) else "mmwr"
    )


def _week_ends(years: np.ndarray, weeks: np.ndarray, system: str) -> np.ndarray:
    codes, numbers = pd.factorize(years * 100 + np.clip(weeks, 0, 99))
    ends: Sequence[object] = [_week_end(*divmod(int(number), 100), system) for number in numbers]
    return np.array(ends, dtype=TIME)[codes]


def _week_end(year: int, week: int, system: str) -> object:
    try:
        return Week(year, week, "iso" if system == "iso" else "cdc").enddate()
    except (ValueError, OverflowError):
        return "NaT"


def _dates(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1000) & (year <= 9998) & (month >= 1) & (month <= 12)
    return np.where(
        real & (dates.astype(months.dtype) == months), dates.astype(TIME), np.datetime64("NaT")
    )


def _with_clock(dates: np.ndarray, fields: Fields) -> np.ndarray:
    """Adds the time of day. Times with a zone become UTC, unless they are all midnight."""
    none = np.zeros(len(dates), dtype=np.int64)
    hour, minute, second, half, zone = (
        fields.get(name, none) for name in ("hour", "minute", "second", "half", "zone")
    )
    hour = np.where(half > 0, hour % 12 + 12 * (half - 1), hour)
    clock = hour * 3_600 + minute * 60 + second
    real = (np.minimum(hour, minute) >= 0) & (clock <= DAY) & (minute < 60) & (second < 60)
    shift = (clock - zone if clock.any() else clock).astype("timedelta64[s]")
    return np.where(real, dates + shift, np.datetime64("NaT"))
