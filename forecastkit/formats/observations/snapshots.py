"""Finds the version of a file that has no version column."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from forecastkit.data.periods import NO_TIME, TIME, Frequency, spell
from forecastkit.errors import InputError
from forecastkit.formats import names
from forecastkit.formats.observations.layouts import DATED_BY_DATA
from forecastkit.formats.observations.records import Records, Subject
from forecastkit.formats.tables.sources import Source, title
from forecastkit.formats.tables.spellings import PERIOD
from forecastkit.formats.tables.table import Table
from forecastkit.formats.tables.times import times

_DATE = r"(?:19|20)\d\d(?P<gap>[-_.]?)[01]\d(?P=gap)[0-3]\d"
STAMP = re.compile(rf"(?:(?<![a-z])v)?(?<!\d)({_DATE}|{PERIOD})(?!\d)", re.I)


def file_version(
    source: Source, subject: Subject, columns: Sequence[Records], as_of: pd.Timestamp | None
) -> np.datetime64:
    """The version from --as-of, else the file's commit, else the date in its name. It is NaT if
    there is none, or if the rows have their own versions."""
    if any(stated.version is not None for stated in columns):
        if as_of is not None:
            raise InputError(f"{source.name} has its own versions. Leave out --as-of.")
        return NO_TIME
    if given := as_of or source.committed:
        return np.datetime64(given, "s")
    if subject.layout.opaque_name:
        return NO_TIME
    periods = np.sort(pd.unique(np.concatenate([pd.unique(each.time.values) for each in columns])))
    named = _date_in_name(subject.table, Frequency.infer(periods[-60:]))
    return named if np.isnat(named) else _released(named, periods, subject)


def _date_in_name(table: Table, frequency: Frequency | None) -> np.datetime64:
    """The date in a file's name. Two dates are taken as the span of the data, and ignored."""
    stamps = [match[1] for match in STAMP.finditer(title(table.name))]
    if not stamps and table.metadata.keys() & names.TRANSFORMATION:
        # FRED-MD's are `2024-01.csv`, and hold what was released up to that month's end.
        months = re.findall(r"(?<!\d)(?:19|20)\d\d-(?:0[1-9]|1[0-2])(?!\d)", title(table.name))
        if len(months) == 1:
            return Frequency("month").end_of(f"{months[0]}-01")
    if len(stamps) != 1:
        return NO_TIME
    # Six digits are a week beside weekly data and a month beside monthly, by their column's name.
    unit = "name" if frequency is None or frequency.days < 7 else frequency.unit
    header = "month" if unit == "quarter" else unit
    named = table.column_from([stamps[0].replace("_", "-")], "its name", header)
    try:
        return times(named).as_versions()[0]
    except InputError as error:
        raise InputError(f"{error} Or give its release date with --as-of.") from None


def _released(named: np.datetime64, periods: np.ndarray, subject: Subject) -> np.datetime64:
    file, lag, notes = subject.table.name, subject.layout.release_lag, subject.notes
    days = pd.unique(periods.astype("datetime64[D]").astype(TIME))
    if (days > named).sum() > 1:
        notes.warn(
            file,
            f"the data runs past {spell(named)}, so that date in the name is not its release. "
            "Pass --as-of if it has one.",
        )
        return NO_TIME
    notes.info(
        file, "the version is the date in the name" + (f", plus {lag} days." if lag else ".")
    )
    if lag is None and days[-1] >= named:
        notes.warn(file, f"the name gives {DATED_BY_DATA}")
    end_of_day = periods[-1] if days[-1] == named else named  # For data finer than a day.
    return (end_of_day + np.timedelta64(lag or 0, "D")).astype(TIME)
