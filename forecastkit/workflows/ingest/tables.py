"""Ingests everything other than signals: tables about locations, and other models' forecasts.

Each function reads its files, and returns the plan to carry out once the project is locked.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from forecastkit.data.forecasts import Forecasts
from forecastkit.data.hierarchy import parents_in_order
from forecastkit.data.keys import place_of
from forecastkit.errors import InputError, listed
from forecastkit.formats.forecasts.files import joined, read_forecasts
from forecastkit.formats.forecasts.vintages import as_growth
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.locations import (
    read_aliases,
    read_edges,
    read_hierarchy,
    read_static,
    with_aliases,
)
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.tables.reading import read_table
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import Spelling, Table
from forecastkit.store.observations import Table as Kind
from forecastkit.store.project import Project
from forecastkit.workflows.common.replacing import candidate_files
from forecastkit.workflows.status import ID_COLUMNS, Change, forecast_row, signal_row, table_row

Plan = Callable[[], Change]
_READERS = {"static": read_static, "edges": read_edges, "hierarchy": read_hierarchy}


def forecasts(
    store: Project,
    paths: Sequence[str],
    spelling: Spelling,
    name: str | None,
    target: str | None,
    derive: str | None,
) -> Plan:
    if derive not in (None, "growth"):
        raise InputError("for --kind forecasts, --derive takes only growth.")
    archive, aliases, parts = store.data.archive(), store.data.aliases(), defaultdict(list)
    target = target or store.config.target
    for path in paths:
        for each in read_forecasts(
            path, archive, name=name, target=target, aliases=aliases, spelling=spelling
        ):
            parts[each.model_id].append(as_growth(each) if derive else each)
    return partial(
        _store_forecasts, store, [joined(each, listed(paths, 2)) for each in parts.values()]
    )


def _store_forecasts(store: Project, models: Iterable[Forecasts]) -> Change:
    change = Change()
    for model in models:
        change.files |= candidate_files(store, model)
        change.summary.append({**forecast_row(model), "added": len(model.table)})
    return change


def about_locations(
    store: Project,
    kind: Kind,
    paths: Sequence[str],
    spelling: Spelling,
    layout: Layout,
    afresh: bool,
    notes: Notes,
) -> Plan:
    if len(layout.location) > len(ID_COLUMNS.get(kind, [""])):
        raise InputError(f"--location names too many columns for --kind {kind}.")
    tables = [read_table(Source.read(path), spelling) for path in paths]
    if kind == "aliases":
        pairs = [read_aliases(table, layout, notes) for table in tables]
        return partial(_add_aliases, store, pairs, afresh)
    return partial(_add_tables, store, kind, tables, layout, afresh, notes)


def _add_tables(
    store: Project, kind: Kind, tables: Sequence[Table], layout: Layout, afresh: bool, notes: Notes
) -> Change:
    """Newer cells win over stored ones; other locations, features and edges stay."""
    aliases, locations = store.data.aliases(), _locations(store)
    stored = None if afresh else store.data.table(kind)
    parts = [] if stored is None else [stored]
    for table in tables:
        rows = _READERS[kind](table, layout, locations | set(aliases), notes)
        parts.append(_renamed(rows, kind, aliases))
        regions = {name for each in parts for name in each.get("parent", ())}
        strangers = sorted(
            set(parts[-1][ID_COLUMNS[kind]].to_numpy().ravel()) - locations - regions
        )
        if locations and strangers:
            notes.warn(table.name, f"no signal has {listed(strangers)}. --kind aliases joins ids.")
    merged = _merged(pd.concat(parts), kind)
    added = len(merged) - (0 if stored is None else len(stored))
    return Change(
        store.data.table_files(kind, merged), [{**table_row(kind, merged), "added": added}]
    )


def _locations(store: Project) -> set[str]:
    signals = store.data.archive().signals.values()
    return {place_of(series) for signal in signals for series in signal.locations}


def _renamed(rows: pd.DataFrame, kind: Kind, aliases: Mapping[str, str]) -> pd.DataFrame:
    return rows.assign(**{name: with_aliases(rows[name], aliases) for name in ID_COLUMNS[kind]})


def _merged(rows: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    merged = rows.copy().groupby(ID_COLUMNS[kind]).last().copy().reset_index()
    if kind == "hierarchy":
        parents_in_order(merged)
    return merged


def _add_aliases(store: Project, pairs: Sequence[Mapping[str, str]], afresh: bool) -> Change:
    """Stores the aliases, and renames all that is stored, so that the order does not matter."""
    stored = {} if afresh else store.data.aliases()
    aliases = _resolved(stored | {alias: name for each in pairs for alias, name in each.items()})
    table = pd.DataFrame(sorted(aliases.items()), columns=["alias", "location"], dtype="str")
    added = {**table_row("aliases", table), "added": len(aliases) - len(stored)}
    change = Change(store.data.table_files("aliases", table), [added])
    for kind in ID_COLUMNS:
        if (rows := store.data.table(kind)) is not None:
            change.files |= store.data.table_files(
                kind, _merged(_renamed(rows, kind, aliases), kind)
            )
    for name, signal in store.data.archive().signals.items():
        if aliases.keys() & map(place_of, signal.locations) and (ledger := store.data.ledger(name)):
            ledger = ledger.renamed(aliases)
            change.files |= store.data.ledger_files(ledger)
            change.summary.append(signal_row(ledger.signal))
            if levels := store.data.ledger(name, levels=True):
                change.files |= store.data.ledger_files(levels.renamed(aliases), levels=True)
    for model in map(store.results.forecasts, store.results.model_ids()):
        if model.table["location"].isin(list(aliases)).any():
            rows = model.table.assign(location=with_aliases(model.table["location"], aliases))
            change.files |= store.results.forecast_files(replace(model, table=rows))
    return change


def _resolved(aliases: Mapping[str, str]) -> dict[str, str]:
    """Follows an alias of an alias to its end."""
    resolved = {}
    for alias in aliases:
        chain = [alias]
        while chain[-1] in aliases:
            if aliases[chain[-1]] in chain:
                raise InputError(
                    f"the aliases {listed(chain)} stand for each other. Choose one as the "
                    "location, or pass --replace to drop the stored aliases."
                )
            chain.append(aliases[chain[-1]])
        resolved[alias] = chain[-1]
    return resolved
