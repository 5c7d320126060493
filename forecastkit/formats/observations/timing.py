"""Finds a table's time columns, and whether its dates are the start or the end of a week."""

import calendar
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from epiweeks import Week

from forecastkit.data.periods import ONE_DAY
from forecastkit.errors import InputError, listed
from forecastkit.formats import names
from forecastkit.formats.notes import Notes
from forecastkit.formats.tables.ambiguities import AmbiguousDateError
from forecastkit.formats.tables.numbers import is_numeric
from forecastkit.formats.tables.spellings import WEEKLY, are_times, is_time
from forecastkit.formats.tables.table import Column, Table, key_of
from forecastkit.formats.tables.times import Times, times, times_in_parts

_WEEK_START = re.compile(
    r"week_?(start|begin|commenc)|(start|first_?day|beginning)_?(of_?)?(the_?)?(\w+_)?week"
    r"|wochen_?(beginn|anfang|start)|^w/c|d[eé]but.*semaine|in[ií]cio.*semana|(1er|premier)_jour.*semaine"
)
_START = re.compile(r"start|begin|(^|_)(from(_|$)|ini(c|z|se|$))|in[ií]cio|d[eé]but|anfang")


def time_columns(table: Table, given: Sequence[str]) -> list[Column]:
    """The column that holds the time, or the several that do together. It may be none."""
    if given:
        return [table.named(name) for name in given]
    parts = {role: part for role, keys in names.PARTS.items() if (part := table.find(*keys))}
    if year := next(filter(holds_years, table.find_all(names.PARTS["year"])), None):
        parts["year"] = year  # Rather than a season.
    clock = [parts[role] for role in ("hour", "minute", "second") if role in parts]
    whole = table.find(*names.TIME)
    if whole and _is_corner(whole):
        return []
    if whole and not is_clock(whole) and not (whole.key == "epiweek" and is_part(whole)):
        if whole.matches(r"\d:\d\d(:|$|\s)").any():
            return [whole]
        return [whole, *([each for each in table.find_all(["time"]) if is_clock(each)] or clock)]
    for roles in (("month", "day"), ("week",), ("month",), ("quarter",)):
        if all(role in parts and is_part(parts[role]) for role in roles) and "year" in parts:
            return [parts[role] for role in ("year", *roles)] + (clock if "day" in roles else [])
    found = _unusual_time(table, list(parts.values()))
    if not found or holds_years(found[0]) or names.names_version(found[0]):
        found = _unusual_parts(table) or found
        if len(found) > 1:
            return found
    if "year" not in parts:
        return found
    finer = [each for role, each in parts.items() if role != "year" and not is_part(each)]
    finer += [
        each
        for each in found
        if len(each.distinct) > len(parts["year"].distinct) and not names.names_version(each)
    ]
    return finer[:1] or [parts["year"]]


def period_columns(table: Table) -> list[Column]:
    """The columns whose headers are times."""
    return [each for each in table.columns if is_time(each.name)]


def _is_corner(column: Column) -> bool:
    """Whether its header labels the periods in the header row, rather than the cells below it."""
    beside = column.position == 0 and any(is_time(each.name) for each in column.table.columns[1:4])
    return bool(beside and not are_times(column.distinct[:20]).any())


def _unusual_time(table: Table, parts: Sequence[Column]) -> list[Column]:
    """The first column that holds times, unless one with a time-like name has far more of them."""
    spare = [each for each in table.columns if each.key not in names.VERSION]
    named = [each for each in spare if names.names_time(each) and not names.names_version(each)]
    found = [each for each in (*parts, *spare[:3], *named) if holds_times(each)]
    most = max((len(each.distinct) for each in found if each in named), default=0)
    found = [each for each in found if 2 * len(each.distinct) > most]
    return found[:1] or [each for each in table.columns[:1] if _counts_years(each)]


def _unusual_parts(table: Table) -> list[Column]:
    """A year and a number within it, under names such as `Meldejahr` and `Meldewoche`."""
    roles = [(names.part_role(each), each) for each in table.columns]
    years = [each for role, each in roles if role == "year" and holds_years(each)]
    within = [
        each
        for wanted in ("week", "month", "quarter")
        for role, each in roles
        if role == wanted and each.matches(r"^(0?[1-9]|[1-4]\d|5[0-3])$").all()
    ]
    return [years[0], within[0]] if years and within else []


def _counts_years(column: Column) -> bool:
    """Whether it is a run of years, in a table whose headers are no times."""
    return holds_years(column) and len(column.distinct) > 1 and not period_columns(column.table)


def holds_years(column: Column) -> bool:
    years = column.matches(r"^(1[789]|20)\d\d$")
    return bool(years.any() and (years | column.matches("^$")).all())


def is_clock(column: Column) -> bool:
    return bool(column.matches(r"^\d\d?:\d\d").mean() > 0.5)


def is_part(column: Column) -> bool:
    """Whether it is a number or a name within the year, rather than a whole date."""
    return bool(column.matches(r"\d{4}|\d[-/.]\d+[-/.]\d").mean() < 0.5)


def holds_times(column: Column) -> bool:
    """Whether most of its first texts are times, and not just numbers that could be."""
    if are_times(column.distinct[:20]).mean() < 0.75:
        return False
    return column.key in names.PART_OF or not is_numeric(column)


def row_times(columns: Sequence[Column], notes: Notes) -> Times:
    first, *others = columns
    if others:
        return _with_system_noted(times_in_parts(_by_role(columns)), columns, notes)
    if is_time(first.name):
        raise InputError(
            f'{first.table.name} seems to have no header, since it starts with "{first.name}". '
            "Add a line that names the columns, such as location,time,value."
        )
    try:
        found = times(first, flag="--time")
    except AmbiguousDateError:
        weeks = first.table.find("epiweek")
        if weeks is None or is_part(weeks) or len(weeks.distinct) != len(first.distinct):
            raise
        return times(weeks)
    return by_week_ends(_with_system_noted(found, columns, notes), first, notes)


def _with_system_noted(found: Times, columns: Sequence[Column], notes: Notes) -> Times:
    table = columns[0].table
    told = table.spelling.weeks or any(re.search("mmwr|epi", each.key) for each in columns)
    assumed = found.unit == "week" and not told
    if assumed and pd.Timestamp(found.values[0]).weekday() == calendar.SATURDAY:
        notes.info(
            table.name, "read as MMWR weeks, which end on Saturday. If not, pass --weeks iso."
        )
    return found


def by_week_ends(found: Times, column: Column, notes: Notes) -> Times:
    """The times, with weeks that are dated by their first day moved to their last."""
    told, file = column.table.spelling.week_label, column.table.name
    if found.unit is not None or told == "last":
        return found
    # Weeks that are named for their Fridays end on them.
    friday = pd.Timestamp(found.values[0]).weekday() == calendar.FRIDAY
    week_of = re.search("week_?of$", column.key) and not friday
    first = week_of or _WEEK_START.search(column.key) or are_epiweeks(found.values, column)
    if told is None and not first:
        weekday = _weekday(found.values)
        if weekday not in (calendar.MONDAY, calendar.SUNDAY):
            return found
        if not _starts_weeks(found.values, column, weekday):
            unclear = weekday == calendar.MONDAY or column.key in ("week", "time_value")
            if unclear and "end" not in column.key and not names.is_export(column.table):
                day = calendar.day_name[weekday]
                notes.warn(
                    file,
                    f"each {day} is taken as its week's last day. If it is the first, backtests "
                    "would see it too early: undo, and pass --week-label first.",
                )
            return found
    notes.info(file, "each date is read as its week's first day. If not, pass --week-label last.")
    return Times(found.values + 6 * ONE_DAY, "week")


def are_epiweeks(values: np.ndarray, column: Column) -> bool:
    """Whether these are the Sundays that start MMWR weeks, as Delphi's clients write them."""
    table, kinds = column.table, column.table.find("time_type")
    weekly = table.find("epiweek") or (kinds and kinds.names() == ["week"])
    from_delphi = weekly and column.key in ("time_value", "issue")
    if not (from_delphi or re.fullmatch("(epi|mmwr)_?week", column.key)):
        return False
    return bool((pd.DatetimeIndex(pd.unique(values)).day_of_week == calendar.SUNDAY).all())


def _weekday(values: np.ndarray) -> int | None:
    """The one day of the week on which weekly times fall."""
    gaps = np.diff(np.sort(pd.unique(values)))
    weekly = len(gaps) and gaps.min() == 7 * ONE_DAY and not (gaps % (7 * ONE_DAY)).any()
    return pd.Timestamp(values[0]).weekday() if weekly else None


def _starts_weeks(values: np.ndarray, column: Column, weekday: int) -> bool:
    """Whether the dates start weeks, judging by the name, any end dates and any week numbers."""
    table, monday = column.table, weekday == calendar.MONDAY
    if "end" in column.key.replace("kalend", "") or table.find(*names.VERSION_END):
        return False
    titled = not column.key and _WEEK_START.search(key_of(" ".join(table.titles.values())))
    weekly = re.search("week|woche|semaine|semana", column.key)
    if titled or _START.search(column.key) or (monday and weekly):
        return True
    sample = np.linspace(0, len(values) - 1, 60).astype(int)
    days = pd.DatetimeIndex(values[sample])
    for other in (each for each in table.columns if each != column):
        if not re.search(f"{WEEKLY}|^wk|^kw|end", other.key):
            continue
        texts = pd.Series(other.distinct.take(other.codes[sample]), dtype="str")
        if (texts.str[:10] == (days + 6 * ONE_DAY).strftime("%Y-%m-%d")).all():
            return True
        numbers = texts.str.extract(r"^(?:\d{4}\D{0,3}|\D*)(\d\d?)$")[0].astype(float).to_numpy()
        iso = (numbers == days.isocalendar()["week"].to_numpy(float)).all()
        mmwr = (numbers == [Week.fromdate(day).week for day in days.date]).all()
        # A Sunday starts an MMWR week and ends an ISO one, and in some years both have one number.
        if (iso or mmwr) if monday else mmwr and (not iso or "mmwr" in other.key):
            return True
    return False


def _by_role(columns: Sequence[Column]) -> dict[str, Column]:
    roles = {}
    for column in columns:
        role = names.part_role(column) or "date"
        whole = role in ("quarter", "month", "week", "day") and not is_part(column)
        roles["clock" if is_clock(column) else "date" if whole else role] = column
    dates = roles.keys() - {"clock", "hour", "minute", "second"}
    daily = dates in ({"date"}, {"year", "month", "day"})
    longer = len(roles) == 2 and dates in [{"year", each} for each in ("quarter", "month", "week")]
    if len(roles) < len(columns) or not (daily or longer):
        raise InputError(
            f"{columns[0].table.name}: {listed(each.name for each in columns)} do not make a time. "
            "Give --time a date and a clock time, or columns named year, quarter, month, week, "
            "day, hour and minute."
        )
    return roles
