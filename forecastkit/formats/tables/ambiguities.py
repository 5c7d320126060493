"""Times that can be read in two ways: day or month first, week or month, MMWR or ISO."""

import calendar
import re

import numpy as np

from forecastkit.data.periods import Frequency
from forecastkit.errors import InputError
from forecastkit.formats.tables.dates import Fields, dates, full_years, week_ends
from forecastkit.formats.tables.spellings import MONTHLY, WEEKLY
from forecastkit.formats.tables.table import Column, matches

_EUROPEAN_CODES = r"(\b|_)(insee|nuts_?(\d|code|id))(\b|_)"
"""Headers that suggest European data, in which weeks are numbered by ISO."""


class AmbiguousDateError(InputError):
    """A column can be read in two ways."""


def settled(column: Column, fields: Fields) -> Fields:
    """Resolves the ambiguous fields, and renames them to `day`, `month` or `week`."""
    names = {"name": "month"}
    if "left" in fields:
        _refuse_year_first(column, fields)
        order = ("day", "month") if _day_first(column, fields) else ("month", "day")
        names |= zip(("left", "right"), order, strict=True)
    if "part" in fields or "packed" in fields:
        names |= dict.fromkeys(("part", "packed"), _week_or_month(column, fields))
    return {names.get(name, name): values for name, values in fields.items()}


def _refuse_year_first(column: Column, fields: Fields) -> None:
    """Refuses dates that may start with the year, such as 24-01-06 followed by 24-01-13."""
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
    year, dated = full_years(fields["year"]), ~column.missing
    by_day, by_month = (dates(year, *order)[dated] for order in ((right, left), (left, right)))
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
    if re.search(WEEKLY, column.key):
        return "week"
    table, dated = column.table, ~column.missing
    year, number = fields["year"][dated], fields["part" if "part" in fields else "packed"][dated]
    if re.search(MONTHLY, column.key):
        return "month"
    if "part" in fields:
        return "week" if table.spelling.weeks and number.max() > 12 else "month"
    if number.max() > 12 or table.spelling.weeks or table.find("epiweek"):
        return "week"
    kinds = table.find("time_type", "freq", "frequency", "period_type")
    said = set() if kinds is None else {text[:1].lower() for text in kinds.names()}
    if said in ({"w"}, {"m"}):
        return "week" if said == {"w"} else "month"
    months = dates(year, number, np.ones_like(year))
    if _only_regular(months, week_ends(year, number, "mmwr")) and np.ptp(year):
        return "month"
    problem = "could be a week or a month. Pass --weeks mmwr, --weeks iso or --date-format %Y%m."
    raise _ambiguous(column, int(column.missing.argmin()), problem)


def week_system(column: Column, fields: Fields) -> str:
    if column.table.spelling.weeks:
        return column.table.spelling.weeks
    if re.search("mmwr|epi", column.key):
        return "mmwr"
    iso = re.search("iso|woche|kw|semaine", column.key) or np.any(fields.get("system"))
    units = (each.distinct for each in column.table.columns if re.search("unit|type", each.key))
    headers = " ".join(each.key for each in column.table.columns)
    if iso or any(matches(each, "(?i)^iso.?week$").all() for each in units):
        return "iso"
    if re.search(_EUROPEAN_CODES, headers):
        return "iso"
    if not re.search(r"mmwr|epi_?(week|year)|issue", headers) and _run_as_iso(fields):
        raise AmbiguousDateError(
            f'{column.table.name}: the weeks in "{column.name}" skip a week 53 that MMWR has and '
            "ISO does not, so they may be ISO's. Pass --weeks iso or --weeks mmwr."
        )
    return "mmwr"


def _run_as_iso(fields: Fields) -> bool:
    """Whether the weeks have fewer gaps by ISO's numbering, as they may over a New Year."""
    year, week = np.divmod(np.unique(full_years(fields["year"]) * 100 + fields["week"]), 100)
    iso, mmwr = (np.diff(week_ends(year, week, system)) for system in ("iso", "mmwr"))
    step = np.timedelta64(7, "D")
    return bool((iso == step).sum() > (mmwr == step).sum())


def _only_regular(one: np.ndarray, other: np.ndarray) -> bool | None:
    """True if only the first reading is a regular series, False if only the second, else None."""
    shares = [_regularity(each) for each in (one, other)]
    return shares[0] > shares[1] if max(shares) >= 0.7 and min(shares) < 0.5 else None


def _regularity(values: np.ndarray) -> float:
    """The share of the periods from the first time to the last that are among the times."""
    frequency = None if np.isnat(values).any() else Frequency.infer(values)
    if frequency is None or len(periods := np.unique(frequency.index(values))) < 3:
        return 0
    return len(periods) / (np.ptp(periods) + 1)


def _ambiguous(column: Column, distinct: int, problem: str) -> AmbiguousDateError:
    return AmbiguousDateError(*column.fault(int((column.codes == distinct).argmax()), problem).args)
