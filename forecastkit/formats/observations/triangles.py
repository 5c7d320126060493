"""Reporting triangles: what was added to each period's count at each delay."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from forecastkit.data.periods import ONE_DAY, Frequency
from forecastkit.errors import InputError
from forecastkit.formats import limits
from forecastkit.formats.duplicates import repeats, row_keys
from forecastkit.formats.observations.records import Records, Subject
from forecastkit.formats.observations.roles import value_columns
from forecastkit.formats.tables.numbers import numbers, whole_numbers
from forecastkit.formats.tables.table import Column, Table
from forecastkit.formats.tables.times import Times, times

WEEKLY_LAG = 4
"""The hubs that publish `value_0w` columns release on the Thursday after a week's Sunday."""

_DELAY = re.compile(r"value[_ ](>?)(-?\d{1,4})([dw])", re.I)
_NEVER_ZERO = 10
"""A total that is usually at least this much is not 0 by chance."""


def delay_columns(table: Table) -> list[tuple[int, bool, Column]]:
    """Finds columns named like `value_2w`, as (delay in days, whether it is open-ended, column)."""
    found = []
    for column in table.columns:
        if match := _DELAY.fullmatch(column.name):
            days = (int(match[2]) + bool(match[1])) * (7 if match[3].lower() == "w" else 1)
            found.append((days, bool(match[1]), column))
    return sorted(found, key=lambda each: each[:2])


def wide(subject: Subject) -> Records:
    days, open_ended, columns = zip(*delay_columns(subject.table), strict=True)
    lag = subject.layout.release_lag
    if lag is None:
        lag = WEEKLY_LAG if columns[0].key.endswith("w") else 0
    cells = np.column_stack([numbers(column) for column in columns])
    row, step = np.nonzero(~np.isnan(cells))
    time = subject.times.take(row)
    version = time.values + (np.array(days)[step] + lag) * ONE_DAY
    # When the remainder arrived is not recorded. Any date before the last could be too early.
    late = np.array(open_ended)[step]
    if not late.all():
        version[late] = np.maximum(version[late], version[~late].max())
        # A remainder of 0 that is not yet due is no release.
        due = ~late | (version <= version[~late].max()) | (cells[row, step] != 0)
        row, step, time, version = row[due], step[due], time.take(due), version[due]
    subject.notes.info(
        subject.table.name,
        f"a reporting triangle, whose delay 0 counts as released {lag} days after the period's "
        "end; --release-lag changes that.",
    )
    totals = cells if subject.layout.increments is False else np.nancumsum(cells, axis=1)
    return _without_silent_days(subject, Records("", row, time, version, totals[row, step]), step)


def long(subject: Subject) -> Iterator[Records]:
    table, time = subject.table, subject.times
    version = _versions(subject, time)
    cells = row_keys(each.codes for each in subject.taken if each is not subject.version)
    delay = (version - time.values).astype(np.int64)
    for column in value_columns(table, subject.layout, subject.taken, subject.notes):
        stated = Records(column.name, np.arange(len(table)), time, version, numbers(column))
        stated = stated.take(np.lexsort([delay, cells]))
        seen = stated.take(~np.isnan(stated.value))
        if _are_increments(subject, seen.value, cells[seen.row]):
            totals = _accumulated(table, seen, cells[seen.row])
            totals = _without_silent_days(subject, totals, delay[totals.row])
            stated = _with_zeros(subject, totals, stated)
        yield stated


def _with_zeros(subject: Subject, totals: Records, stated: Records) -> Records:
    """Adds a 0 for each period without a row, from the first release that could have reported
    it."""
    unit, time = subject.layout.frequency, stated.time.values
    frequency = Frequency("day") if unit == "day" else Frequency.infer(time)
    if frequency is None or stated.version is None or totals.version is None:
        return totals
    keys = (each.codes for each in (*subject.keys, subject.signal) if each)
    series = np.broadcast_to(row_keys(keys), len(subject.table))[stated.row]
    own = pd.DataFrame({"series": series, "row": stated.row, "version": stated.version})
    firsts = own.sort_values("version").drop_duplicates("series")
    numbers = frequency.index(time)
    periods = np.arange(numbers.min(), numbers.max() + 1)
    limits.check(len(firsts) * len(periods), limits.MAX_COUNTS, subject.table.name, "counts")
    ends = frequency.label(periods)
    releases = np.sort(pd.unique(stated.version))
    due = np.searchsorted(releases, ends + (stated.version - frequency.label(numbers)).min())
    which, period = np.indices((len(firsts), len(periods))).reshape(2, -1)
    version = np.maximum(releases[due[period]], firsts["version"].to_numpy()[which])
    cells = firsts["series"].to_numpy()[which] * len(periods) + period
    begun = own["version"].groupby(series * len(periods) + numbers - periods[0]).min()
    absent = ~(begun.reindex(cells).to_numpy() <= version)
    if (frequency.label(numbers) != time).any():  # Months that are named for an earlier day.
        ends = frequency.label(periods - 1) + (time[0] - frequency.label(numbers[0] - 1))
    return Records(
        totals.name,
        np.append(totals.row, firsts["row"].to_numpy()[which[absent]]),
        Times(np.append(totals.time.values, ends[period[absent]]), totals.time.unit),
        np.append(totals.version, version[absent]),
        np.append(totals.value, np.zeros(absent.sum())),
    )


def _versions(subject: Subject, time: Times) -> np.ndarray:
    if subject.version is not None:
        return times(subject.version).as_versions()
    column, frequency = subject.table.find("delay"), Frequency.infer(time.values)
    if column is None or frequency is None:
        raise InputError(f"{subject.table.name} has no report dates. Pass --version COLUMN.")
    column.refuse(column.missing, "is not a delay. Correct it, or delete the row.")
    subject.notes.info(subject.table.name, f'"{column.name}" is in periods ({frequency}).')
    ends = frequency.label(frequency.index(time.values) + whole_numbers(column))
    return ends + (subject.layout.release_lag or 0) * ONE_DAY


def _are_increments(subject: Subject, values: np.ndarray, cells: np.ndarray) -> bool:
    """Whether values are increments, which shrink with the delay, rather than running totals."""
    increments = subject.layout.increments
    if increments is None:
        by_cell = pd.Series(np.abs(values)).groupby(cells)
        several = by_cell.size() > 1
        increments = by_cell.last()[several].sum() < 0.9 * by_cell.max()[several].sum()
        kind, flag = ("increments", "--totals") if increments else ("totals so far", "--increments")
        subject.notes.info(
            subject.table.name, f"read as a reporting triangle of {kind}. If not, pass {flag}."
        )
    return bool(increments)


def _accumulated(table: Table, stated: Records, cells: np.ndarray) -> Records:
    repeated, clashes = repeats(row_keys([cells, np.asarray(stated.version)]), stated.value)
    if len(clashes):
        first, second = stated.row[clashes[0]]
        raise table.fault(
            second,
            f"this increment is also on {table.place(first)}, with another value. Keep one, or "
            "name the column that tells them apart with --location.",
        )
    stated = stated.take(~repeated)
    return replace(
        stated, value=pd.Series(stated.value).groupby(cells[~repeated]).cumsum().to_numpy()
    )


def _without_silent_days(subject: Subject, stated: Records, delay: np.ndarray) -> Records:
    """Drops zeros that mean that there was no release, as on a holiday. They are recognized when
    every series is still 0 at a delay by which earlier periods had many reports."""
    groups = pd.Series(np.abs(stated.value)).groupby([delay, stated.time.values])
    totals = groups.sum()
    earlier = totals.groupby(level=0).transform(
        lambda each: each.shift().rolling(9, min_periods=1).median().fillna(each.median())
    )
    silent = ((totals == 0) & (earlier >= _NEVER_ZERO)).to_numpy()
    if silent.any():
        periods = totals[silent].index.get_level_values(1).nunique()
        subject.notes.info(
            subject.table.name,
            f"{periods} periods start at 0 in every series, which is read as no release.",
        )
    return stated.take(~silent[groups.ngroup().to_numpy()])
