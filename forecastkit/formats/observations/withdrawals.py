"""Tells withdrawn values from unchanged ones, in a file that holds several vintages."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from forecastkit.data.periods import ONE_DAY
from forecastkit.formats import names
from forecastkit.formats.duplicates import row_keys
from forecastkit.formats.observations.records import Records, Subject
from forecastkit.formats.tables.table import Column
from forecastkit.formats.tables.times import times

_OPEN_ENDS = ("9999-12-31", "12/31/9999")


def deletions(subject: Subject) -> np.ndarray:
    """The rows by which an SDMX history deletes a value."""
    action = subject.table.find("action")
    if action is None or subject.version is None or subject.version.key != "valid_from":
        return np.zeros(1, dtype=bool)
    return action.matches("(?i)^d(elete)?$")[action.codes]


def row_versions(subject: Subject, column: Column) -> np.ndarray:
    """Each row's version. A deletion may be dated only by the end of the value's validity."""
    deleted, end = deletions(subject), subject.table.find(*names.VERSION_END)
    undated = column.missing[column.codes]
    if end and undated.any() and (deleted & ~end.missing[end.codes])[undated].all():
        return np.where(undated, _ends(end), times(column, required=False).values)
    return times(column, flag="--version").as_versions()


def with_withdrawals(subject: Subject, stated: Records) -> Records:
    """Adds a missing value where a value's period of validity ends with no successor."""
    column = subject.table.find(*names.VERSION_END)
    if column is None or stated.version is None:
        return stated
    keys = (each.codes for each in subject.taken if each is not subject.version)
    cells, after = row_keys(keys)[stated.row], _ends(column)[stated.row]
    starts = pd.MultiIndex.from_arrays([cells, stated.version])

    def continued(ends: np.ndarray) -> np.ndarray:
        return pd.MultiIndex.from_arrays([cells, ends]).isin(starts)

    # ALFRED gives the last day on which a value held, and SDMX the moment of the next release.
    if column.key == "valid_to":
        timed = (after > after.astype("datetime64[D]")).any()
        exact = timed or (continued(after) & (after > stated.version)).any()
        after, due = after if exact else after + ONE_DAY, ~np.isnat(after)
    else:  # A period that runs past the file's last release ends only because the download did.
        after = after + ONE_DAY
        due = after <= stated.version.max()
    ended = np.flatnonzero(~continued(after) & due)
    both = stated.take(np.concatenate([np.arange(len(after)), ended]))
    values = np.concatenate([stated.value, np.full(len(ended), np.nan)])
    return replace(both, version=np.concatenate([stated.version, after[ended]]), value=values)


def _ends(column: Column) -> np.ndarray:
    table = column.table
    open_ends = [each for each in column.names() if each.startswith(_OPEN_ENDS)]
    spelling = replace(table.spelling, missing=tuple(open_ends))
    return times(replace(column, table=replace(table, spelling=spelling)), required=False).values


def stated_cells(subject: Subject, columns: Sequence[Column], values: np.ndarray) -> np.ndarray:
    """Which of the `values`, by (row, vintage), are a release or a withdrawal.

    A blank before a value's first release is neither. A later blank usually withdraws the value.
    But ALFRED can also list only new and revised values, and then a blank means unchanged. Such a
    file is recognized because its values never repeat, and most vintages have blanks.
    """
    valued = ~np.isnan(values)
    released = np.maximum.accumulate(valued, axis=1)
    gaps, told, file = released & ~valued, subject.layout.blanks, subject.table.name
    if told == "withdrawn" or not gaps.any():
        return released
    empty = gaps & np.column_stack([each.matches("^$")[each.codes] for each in columns])
    if told is None:
        repeats = (values[:, 1:] == values[:, :-1]).sum()
        restated = (valued[:, 1:] & valued[:, :-1]).sum()
        sparse = gaps.any(axis=0).sum() >= 3 and 4 * gaps.sum() >= released.sum()
        if repeats > (0.05 * restated if sparse else 0) or not (sparse or empty.any()):
            return released
        if repeats or not sparse:
            row, vintage = np.argwhere(gaps)[0]
            raise subject.table.fault(
                row,
                f'the blank under "{columns[vintage].name}" may mean that the value was unchanged, '
                "or that it was withdrawn. Pass --blanks unchanged or --blanks withdrawn.",
            )
        subject.notes.info(
            file,
            "no value repeats, so a blank means unchanged. If not, pass --blanks withdrawn.",
        )
    # Beside empty cells, a mark such as `.` still withdraws.
    return released & ~(empty if empty.any() else gaps)
