"""`forecastkit status`, whose rows `ingest` and `pull` also report in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import TIME
from forecastkit.errors import listed
from forecastkit.store.observations import Table
from forecastkit.store.project import Files, PathLike, Project

Row = dict[str, Any]

ID_COLUMNS: dict[Table, list[str]] = {
    "static": ["location"],
    "edges": ["source", "target"],
    "hierarchy": ["location", "parent"],
}
_TABLES: tuple[Table, ...] = ("static", "edges", "hierarchy", "aliases")
_COLUMNS = {
    **dict.fromkeys(("kind", "name", "detail"), "str"),
    **{"locations": "Int64", "first": TIME, "last": TIME, "versions": "Int64"},
    **{"newest_version": TIME, "rows": "Int64"},
}


@dataclass
class Change:
    """The files that an ingest would write, and its summary."""

    files: Files = field(default_factory=dict)
    summary: list[Row] = field(default_factory=list)


def status(*, project: PathLike | None = None) -> pd.DataFrame:
    """Lists what a project holds.

    Args:
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        A row for each signal, table about locations, stored forecast and saved model.

    Example:
        >>> import forecastkit
        >>> held = forecastkit.status()
    """
    store = Project(project)
    with store.locked():
        rows = [signal_row(signal) for signal in store.data.archive().signals.values()]
        tables = {kind: store.data.table(kind) for kind in _TABLES}
        rows += [table_row(kind, table) for kind, table in tables.items() if table is not None]
        rows += [forecast_row(store.results.forecasts(each)) for each in store.results.model_ids()]
        rows += [_model_row(name, meta) for name, meta in store.models.descriptions().items()]
    return summary_table(rows)


def summary_table(rows: Sequence[Row]) -> pd.DataFrame:
    types = _COLUMNS | ({"added": "Int64"} if any("added" in row for row in rows) else {})
    columns = {name: [row.get(name) for row in rows] for name in types}
    return pd.DataFrame(
        {name: pd.array(cells, dtype=types[name]) for name, cells in columns.items()}
    )


def signal_row(signal: Signal) -> Row:
    further = f", by {listed(signal.keys[1:])}" if len(signal.keys) > 1 else ""
    return {
        "kind": "signal",
        "name": signal.name,
        "detail": f"{signal.frequency}{further}",
        "locations": len(signal.locations),
        "first": signal.changes["time"].min(),
        "last": signal.changes["time"].max(),
        "versions": len(signal.versions),
        "newest_version": signal.changes["version"].max(),
        "rows": len(signal.changes),
    }


def table_row(kind: Table, table: pd.DataFrame) -> Row:
    ids = table[ID_COLUMNS.get(kind, ["location"])]
    detail = listed(table.columns.drop("location"), 2) if kind == "static" else ""
    locations = len(set(ids.to_numpy().ravel()))
    return {
        "kind": kind,
        "name": kind,
        "detail": detail,
        "locations": locations,
        "rows": len(table),
    }


def forecast_row(forecasts: Forecasts) -> Row:
    """Its `first` and `last` are rounds, and its `versions` their number."""
    table = forecasts.table
    return {
        "kind": "forecasts",
        "name": forecasts.model_id,
        "detail": listed(sorted(table["target"].unique()), 2),
        "locations": table["location"].nunique(),
        "first": table["reference_date"].min(),
        "last": table["reference_date"].max(),
        "versions": len(forecasts.rounds),
        "newest_version": table["as_of"].max(),
        "rows": len(table),
    }


def _model_row(name: str, meta: Mapping[str, Any]) -> Row:
    detail = " for ".join(str(meta[key]) for key in ("model", "target") if key in meta)
    return {"kind": "model", "name": name, "detail": detail, "newest_version": meta.get("as_of")}
