"""Ingesting a hub's own target data, with all the vintages that its clone has."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from forecastkit.data.archive import Archive
from forecastkit.data.keys import join_keys
from forecastkit.data.periods import spell
from forecastkit.doubts import doubt
from forecastkit.errors import InputError
from forecastkit.formats import names
from forecastkit.formats.tables.git_history import History
from forecastkit.formats.tables.sources import stem
from forecastkit.formats.tables.table import Table, key_of
from forecastkit.formats.tables.times import times
from forecastkit.hubs.config import Hub
from forecastkit.hubs.target_data import TargetTable, other_tables, time_series
from forecastkit.store.project import Project
from forecastkit.workflows.ingest.command import ingest

log = logging.getLogger(__name__)


def load_target_data(hub: Hub, targets: Sequence[str], project: Path, strict: bool) -> None:
    """Ingests the hub's `time-series` table, and then other tables for the `targets` that it lacks.
    Repeating this adds only what is new."""
    standard, others = time_series(hub, targets), other_tables(hub, targets)
    try:
        loaded = _load(standard, project, strict) if standard else []
    except InputError as error:
        if strict or not others:
            raise
        doubt("%s The hub's other tables are used in its place.", error)
        loaded = []
    for table in others:
        if not set(table.targets) & set(loaded):
            _load(table, project, strict)
        elif standard and table.target_keys and not table.versioned:
            _load_rest(table, loaded, standard.versioned, project, strict)


def _load(table: TargetTable, project: Path, strict: bool) -> list[str]:
    """Ingests a table, and returns the names of the signals that it holds."""
    if table.signal:
        column = f', column "{table.value[0]}",' if table.value else ""
        log.info('Taking %s%s to be "%s".', table.path, column, table.signal)
    # `ingest` knows a column of signals by its name, and calls them by their cells.
    usual = all(
        not keys or (list(keys.values()) == [name] and key_of(*keys) in names.SIGNAL)
        for name, keys in table.target_keys.items()
    )
    try:
        if usual:
            git_history = not table.versioned and _has_past(table)
            return _ingest(table, table.path, project, strict, git_history)
        return _ingest_cells(table, table.read(), project, strict)
    except InputError:
        if not (table.versioned and (sound := _sound_releases(table))):
            raise
    return _ingest_cells(table, sound, project, strict)


def _sound_releases(table: TargetTable) -> list[Table]:
    """Returns the table without the old releases that contradict themselves.

    A hub does not go back to correct those. The result is empty if there are none, or if a target's
    newest release is at fault.
    """
    parts = table.read()
    rows = [table.conflicts(each) for each in parts]
    releases = pd.concat(rows).groupby(["target", "version"])["conflict"].sum()
    if not releases.any() or releases.groupby("target").last().any():
        return []
    faulty = releases[releases > 0]
    for (target, version), count in faulty.items():
        log.warning(
            '%s: set aside the release of %s of "%s", which has %s conflicting duplicates.',
            *(table.path, spell(version), target, f"{count:,}"),
        )
    keep = (~pd.MultiIndex.from_frame(r[["target", "version"]]).isin(faulty.index) for r in rows)
    return [part.where(own) for part, own in zip(parts, keep, strict=True)]


def _load_rest(
    table: TargetTable, loaded: Sequence[str], versioned: bool, project: Path, strict: bool
) -> None:
    """Ingests what a table adds to `time-series`: other targets, and earlier periods. Some hubs
    keep vintages of the current season only."""
    [cells] = table.read()
    targets = table.names_in(cells)
    keep = np.isin(targets, list(set(table.targets) - set(loaded)))
    if versioned:
        keep |= _earlier(table, cells, targets, Project(project).data.archive())
    if keep.any():
        _ingest_cells(table, [cells.where(keep)], project, strict)


def _earlier(table: TargetTable, cells: Table, targets: np.ndarray, archive: Archive) -> np.ndarray:
    """The rows with a value from before their series' first stored period."""
    earlier = np.zeros(len(cells), dtype=bool)
    time = cells.named(*table.time) if table.time else cells.find(*names.TIME)
    value = cells.find(*names.VALUE)
    if not (time and value and table.location):
        return earlier
    keys = pd.DataFrame({name: cells.named(name).text() for name in table.location})
    series = join_keys(keys, table.location).astype("str")
    for name in set(table.targets) & set(archive.signals):
        first = archive[name].changes.groupby("location", observed=True)["time"].min()
        starts = first.set_axis(first.index.astype("str")).reindex(series).to_numpy()
        earlier |= (targets == name) & (times(time).values < starts)
    return earlier & ~value.missing[value.codes]


def _has_past(table: TargetTable) -> bool:
    """Whether the file's git history holds useful vintages. It does not if there is only one
    commit, as in a shallow clone, or if all commits came after the last round."""
    try:
        histories = [History(str(each)).commits() for each in table.files]
    except InputError:
        histories = []
    if any(len(each) > 1 and spell(each[0].time) < table.last_round for each in histories):
        return True
    log.warning(
        "%s has neither an as_of column nor a git history from the time of the hub's rounds, so a "
        "past round sees values that were revised later. A full clone of the hub may have one.",
        table.path,
    )
    return False


def _ingest_cells(
    table: TargetTable, parts: Sequence[Table], project: Path, strict: bool
) -> list[str]:
    """Ingests some of a table's rows, with their targets in a column named `signal`."""
    own = {key_of(column) for keys in table.target_keys.values() for column in keys}
    with TemporaryDirectory() as folder:
        path = Path(folder, f"{stem(table.path.name)}.parquet")
        tables = [
            each.cells.select(
                [c.header for c in each.columns if c.key not in (*own, *names.SIGNAL)]
            ).append_column("signal", pa.array(table.names_in(each), pa.string()))
            for each in parts
        ]
        pq.write_table(pa.concat_tables(tables, promote_options="default"), path)
        try:
            return _ingest(replace(table, signal=None), path, project, strict, git_history=False)
        except InputError as error:
            raise InputError(str(error).replace(str(path), f"a part of {table.path}")) from None


def _ingest(
    table: TargetTable, path: Path, project: Path, strict: bool, git_history: bool
) -> list[str]:
    summary = ingest(
        path,
        signal=table.signal,
        value=table.value,
        time=table.time,
        location=table.location,
        git_history=git_history,
        replace=True,  # Hubs mend a release in place.
        strict=strict,
        project=project,
    )
    return list(summary["name"])
