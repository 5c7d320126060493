"""Text to times. A column has one spelling, which must fit every one of its cells."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecastkit.data.periods import DAY, NO_TIME, TIME, Frequency, Unit, When, timestamp
from forecastkit.errors import InputError
from forecastkit.formats.tables.ambiguities import settled, week_system
from forecastkit.formats.tables.dates import Fields, dates, full_years, week_ends, with_clock
from forecastkit.formats.tables.numbers import whole_numbers
from forecastkit.formats.tables.spellings import CLOCK, MONTH_NAME, MONTHS, PERIOD, SPELLINGS
from forecastkit.formats.tables.table import Column, Spelling, Table, flags

_WORDS: dict[str, Mapping[str, int]] = {
    "name": MONTHS,
    "half": {"am": 1, "pm": 2},
    "system": {"w": 1, "kw": 1, "u": 1, "v": 1},
}
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "s")


@dataclass(frozen=True)
class Times:
    values: np.ndarray
    """Timestamps, or the last days of periods. NaT is missing."""
    unit: Unit | None = None
    """The kind of period, where the spelling names one."""

    def take(self, at: np.ndarray | slice) -> "Times":
        return Times(self.values[at], self.unit)

    def as_versions(self) -> np.ndarray:
        """The times as release dates. A month or a quarter stands for the 15th of its middle
        month."""
        if self.unit not in ("month", "quarter"):
            return self.values
        months = self.values.astype("datetime64[M]") - (self.unit == "quarter")
        return months.astype(TIME) + np.timedelta64(14, "D")


def times(column: Column, *, required: bool = True, flag: str | None = None) -> Times:
    """Parses a column of times. An error suggests `flag` as the way to choose another column."""
    if required:
        column.refuse(column.missing, "is not a date. Correct it, or delete the row.")
    if column.missing.all():
        return Times(np.full(len(column.codes), "NaT", dtype=TIME))
    found = _by_format(column) or _assembled(column, _fields(column, flag))
    column.refuse(
        np.isnat(found.values) & ~column.missing,
        f"is not in the calendar. Correct it{_other_reading(found.unit)}.",
    )
    return Times(np.where(column.missing, NO_TIME, found.values)[column.codes], found.unit)


def _other_reading(unit: Unit | None) -> str:
    """Advice on the flag that might make an impossible time valid."""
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
        found = Times(with_clock(times(lead).values, fields))
    else:
        found = _assembled(lead, fields)
    if np.isnat(found.values).any():
        row = int(np.isnat(found.values).argmax())
        cells = ", ".join(f"{each.name} {each.cells[row]}" for each in parts.values())
        flag = _other_reading("week") if "week" in parts else ""
        raise lead.table.fault(row, f"{cells} is not in the calendar. Correct it{flag}.")
    return found


def version_of(when: When, option: str) -> pd.Timestamp:
    """Parses a version that is given as an option: a date, a week, a month or a quarter."""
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
    if not column.matches("^[A-Za-z]").all():
        return whole_numbers(column).astype(np.int64)
    if role == "month" and not column.matches(r"\d").any():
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
    return Times(months.end_of(values), months.unit)


def _fields(column: Column, flag: str | None) -> Fields:
    """The parts of each distinct text, by the spelling of the column's first time."""
    first = column.distinct[int(column.missing.argmin())].as_py().lower()
    for spelling in SPELLINGS:
        match = re.fullmatch(spelling, first, re.ASCII)
        if match and match.groupdict().get("name") != "week":
            return _extracted(column, spelling)
    row = int((~column.missing)[column.codes].argmax())
    another = f" or another {flag}" if flag else ""
    raise column.fault(row, f"is not a date. Correct it, or pass --date-format{another}.")


def _extracted(column: Column, spelling: str) -> Fields:
    found = pc.extract_regex(pc.utf8_lower(column.distinct), f"^{spelling}$")
    column.refuse(
        flags(found.is_null()) & ~column.missing,
        "is not spelled like the first time in its column. Use one spelling throughout.",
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
    fields = settled(column, fields)
    year = full_years(fields["year"])
    if "day" in fields:
        return Times(with_clock(dates(year, fields["month"], fields["day"]), fields))
    if "week" in fields:
        return Times(week_ends(year, fields["week"], week_system(column, fields)), "week")
    unit: Unit = "month" if "month" in fields else "quarter" if "quarter" in fields else "year"
    month = fields.get("month", fields.get("quarter", np.full_like(year, 4)) * 3)
    starts, months = dates(year, month, np.ones_like(year)), Frequency("month")
    return Times(np.where(np.isnat(starts), starts, months.end_of(starts)), unit)
