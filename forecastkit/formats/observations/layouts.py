"""Reads each layout of observations into records, which hold a row, time, version and value."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from forecastkit.data.periods import ONE_DAY
from forecastkit.errors import InputError, listed
from forecastkit.formats import names
from forecastkit.formats.duplicates import row_keys
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations import triangles, withdrawals
from forecastkit.formats.observations.records import Records, Subject
from forecastkit.formats.observations.reshaping import chosen_kinds, kinds_of
from forecastkit.formats.observations.roles import value_columns
from forecastkit.formats.observations.timing import are_epiweeks, by_week_ends, period_columns
from forecastkit.formats.tables.numbers import is_numeric, numbers
from forecastkit.formats.tables.table import Column, Table
from forecastkit.formats.tables.times import times

_VINTAGE = re.compile(
    r"(.*?)[_ ]?((?:19|20)?\d\d[:_]?(?:Q\d|M\d\d?)"
    r"|(?:19|20)\d\d-?\d\d-?\d\d|\d\d?[/.]\d\d?[/.]\d+)",
    re.I,
)

DATED_BY_DATA = (
    "the last period of data, which is usually days before its release, so backtests would "
    "see it too early. To correct that, run `forecastkit undo` and pass --release-lag DAYS."
)


def records(subject: Subject) -> list[Records]:
    """Detects the table's layout, and reads its values."""
    table, layout = subject.table, subject.layout
    if not subject.time:
        return [_released(subject, _column_a_date(subject))]
    if not layout.value and triangles.delay_columns(table):
        return [triangles.wide(subject)]
    if not layout.value and not layout.version and (vintages := _vintage_columns(subject)):
        return [_released(subject, _column_a_vintage(subject, *each)) for each in vintages.items()]
    reported = subject.version is not None and subject.version.key == "report_date"
    if layout.increments is not None or table.find("delay") or reported:
        return list(triangles.long(subject))
    return [_released(subject, stated) for stated in _long(subject)]


def _released(subject: Subject, stated: Records) -> Records:
    """Adds --release-lag to versions that are really the last period of data, not a release
    date."""
    if stated.version is None or not len(stated.row):
        return stated
    file, lag = subject.table.name, subject.layout.release_lag
    if names.is_export(subject.table) or not _dated_by_data(stated.time.values, stated.version):
        if lag:
            subject.notes.warn(file, "it has its own versions, so --release-lag does not apply.")
        return stated
    if lag is None:
        subject.notes.warn(file, f"each version is {DATED_BY_DATA}")
    return replace(stated, version=stated.version + (lag or 0) * ONE_DAY)


def _dated_by_data(time: np.ndarray, version: np.ndarray) -> bool:
    if time.max() != version.max() or (time > version).any():
        return False
    weekly_or_longer = (np.diff(np.sort(pd.unique(time))) >= 7 * ONE_DAY).all()
    return bool(weekly_or_longer and np.isin(pd.unique(version), pd.unique(time)).all())


def observed_rows(table: Table, notes: Notes) -> Table:
    """Keeps the dated observations of a hub's oracle output. Other tables are unchanged."""
    types, dates = table.find("output_type"), table.find("target_end_date")
    if not (table.find("oracle_value") and types and dates):
        return table
    dated = ~dates.missing[dates.codes]
    amounts = dated & ~np.asarray(types.text(str.lower).isin(["pmf", "cdf"]))
    if not dated.any():
        raise InputError(f"{table.name} has no target_end_date on any row. Ingest the time series.")
    if amounts.any():
        if not amounts.all():
            notes.info(table.name, "left out the pmf and cdf rows, and those without a date.")
        return table.where(amounts)
    notes.info(table.name, "it holds only categories, so each one becomes a signal of 0 and 1.")
    return _with_target_a_category(table.where(dated))


def _with_target_a_category(table: Table) -> Table:
    target, category = (pd.Series(table.named(key).text()) for key in ("target", "output_type_id"))
    signal = target.astype("str") + ": " + category.astype("str")
    if horizon := table.find("horizon"):
        signal += ", horizon " + pd.Series(horizon.text()).astype("str")
    return replace(table, cells=table.cells.add_column(0, "signal", pa.array(signal, pa.string())))


def _long(subject: Subject) -> Iterator[Records]:
    """Reads a table that has a row for each time and a column for each signal."""
    table, time, version = subject.table, subject.times, subject.version
    versions = None if version is None else _versions(subject, version)
    rows, every = _last_issue(subject), np.arange(len(table), dtype=np.int32)
    unreported = _unreported(subject) | withdrawals.deletions(subject)
    for column in value_columns(table, subject.layout, subject.taken, subject.notes):
        values = numbers(column)
        if unreported.any():
            values = np.where(unreported, np.nan, values)
        stated = Records(column.name, every, time, versions, values)
        yield withdrawals.with_withdrawals(subject, stated.take(rows))


def _versions(subject: Subject, column: Column) -> np.ndarray:
    """Each row's version. A version that is given as a week is dated by the week's last day."""
    versions = withdrawals.row_versions(subject, column)
    weekly = subject.times.unit == "week" and subject.table.spelling.weeks != "iso"
    return versions + 6 * ONE_DAY if weekly and are_epiweeks(versions, column) else versions


def _last_issue(subject: Subject) -> np.ndarray | slice:
    """The rows to keep. If two issues came out on one day, only the later is kept."""
    issue, version = subject.table.find("issue"), subject.version
    if issue is None or version is None or issue is version:
        return slice(None)
    issued = pd.Series(times(issue).values)
    cells = row_keys(each.codes for each in subject.taken)
    return np.flatnonzero(issued == issued.groupby(cells).transform("max"))


def _unreported(subject: Subject) -> np.ndarray:
    """The rows in which nobody reported, which ILINet fills with zeros."""
    patients = subject.table.find("total_patients", "num_patients")
    if patients is None:
        return np.zeros(1, dtype=bool)
    unreported = numbers(patients) == 0
    if unreported.any():
        subject.notes.info(subject.table.name, f'rows where "{patients.name}" is 0 are missing.')
    return unreported


def _vintage_columns(subject: Subject) -> dict[str, list[tuple[Column, str]]]:
    """Columns named like `GDPC1_19911204` or `ROUTPUT65Q4`, with their vintages, by signal.

    Most columns must be named in this way, so that a lone `wind_10m2` is not taken for a vintage.
    """
    spare = [each for each in subject.table.columns if each not in subject.taken]
    spare = [each for each in spare if not names.counts_rows(each)]
    found, others = defaultdict(list), []
    for column in spare:
        if match := _VINTAGE.fullmatch(column.name):
            found[match[1]].append((column, match[2]))
        else:
            others.append(column)
    if not found or 2 * sum(map(is_numeric, others)) >= len(spare):
        return {}
    if others:
        subject.notes.info(subject.table.name, f"left out {listed(each.name for each in others)}.")
    return found


def _column_a_vintage(
    subject: Subject, signal: str, vintages: Sequence[tuple[Column, str]]
) -> Records:
    columns, labels = zip(*vintages, strict=True)
    versions = times(subject.table.column_from(labels, "the header")).as_versions()
    order = np.argsort(versions, kind="stable")
    ordered = [columns[at] for at in order]
    values = np.column_stack([numbers(column) for column in ordered])
    row, vintage = np.nonzero(withdrawals.stated_cells(subject, ordered, values))
    subject.notes.info(subject.table.name, "each further column is a vintage.")
    time = subject.times.take(row)
    return Records(signal, row, time, versions[order][vintage], values[row, vintage])


def _column_a_date(subject: Subject) -> Records:
    table = subject.table
    columns = period_columns(table)
    if not columns:
        raise InputError(
            f"{table.name} has no column of times among {listed(c.name for c in table.columns)}. "
            "If one holds them, name it with --time. A table about locations needs --kind static, "
            "edges, hierarchy or aliases."
        )
    if (kinds := kinds_of([column.name for column in columns])) is not None:
        finest = chosen_kinds(kinds, table, subject.layout, subject.notes)[0]
        columns = [column for column, kind in zip(columns, kinds, strict=True) if kind == finest]
    values = np.column_stack([numbers(column) for column in columns])
    row, period = np.indices(values.shape).reshape(2, -1)
    headers = table.column_from([column.name for column in columns], "the header")
    time = by_week_ends(times(headers), headers, subject.notes).take(period)
    versions = None if subject.version is None else times(subject.version).as_versions()[row]
    subject.notes.info(table.name, "each column named by a time is a period.")
    return Records("", row, time, versions, values.ravel())
