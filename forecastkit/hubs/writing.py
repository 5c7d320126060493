"""Forecasts to the files that a hub takes."""

import logging
from collections.abc import Mapping

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from forecastkit.data.forecasts import OUTPUT, Forecasts
from forecastkit.data.periods import spell
from forecastkit.errors import InputError, listed
from forecastkit.formats.tables.writing import csv_text
from forecastkit.hubs.checks import accepted_by, canonical, check_rows, outputs
from forecastkit.hubs.config import END_DATES, Hub, Kind, Round
from forecastkit.hubs.horizons import numbering

log = logging.getLogger(__name__)

ARROW_TYPES: Mapping[Kind, pa.DataType] = {
    "Date": pa.date32(),
    "integer": pa.int32(),
    "double": pa.float64(),
    "logical": pa.bool_(),
    "character": pa.string(),
}


def submissions(forecasts: Forecasts, hub: Hub) -> dict[str, pd.DataFrame]:
    """By round, the rows that the hub takes, in its columns, checked."""
    tables, skipped = {}, []
    for date, rows in forecasts.table.groupby("reference_date"):
        rounds = hub.rounds_on(spell(date))
        for round_id, rules in rounds:
            tables[round_id] = _submission(_renumbered(rows, hub), rules, round_id)
        skipped += [] if rounds else [spell(date)]
    if skipped:
        log.warning("The hub has no round on %s, so none is written.", listed(skipped))
    return tables


def submission_bytes(table: pd.DataFrame, hub: Hub, file_name: str) -> bytes:
    """Parquet in the hub's types if the name says so, and otherwise CSV."""
    if not file_name.endswith(".parquet"):
        return csv_text(table).encode()
    columns = {
        name: pa.array(cells.mask(cells == "")).cast(ARROW_TYPES[hub.kind(str(name))])
        for name, cells in table.items()
    }
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink)
    return sink.getvalue().to_pybytes()


def _renumbered(rows: pd.DataFrame, hub: Hub) -> pd.DataFrame:
    """The rows with the hub's horizons, which follow from their dates."""
    rows = rows.reset_index(drop=True)
    for target, own in rows.dropna(subset="target_end_date").groupby("target", observed=True):
        if found := numbering(hub, str(target)):
            horizons = found.horizons(own["reference_date"], own["target_end_date"])
            rows.loc[own.index, "horizon"] = horizons
    return rows


def _submission(rows: pd.DataFrame, rules: Round, round_id: str) -> pd.DataFrame:
    if "target" not in rules.task_columns and rows["target"].nunique() > 1:
        rows = rows[rows["target"].isin([n for task in rules.model_tasks for n in task.targets])]
    cells = {name: _column(rows, name, rules) for name in (*rules.task_columns, *OUTPUT[:2])}
    table = canonical(pd.DataFrame(cells).assign(value=rows["value"]), rules)
    table = _conformed(_cut(table, rules, round_id), rules)
    if problems := list(check_rows(table, rules, round_id)):
        faults = " ".join(problem.message for problem in problems[:3])
        raise InputError(f"the hub would refuse round {round_id}, so nothing was written. {faults}")
    return table


def _column(rows: pd.DataFrame, name: str, rules: Round) -> pd.Series:
    """Our column of that name or meaning, as text; or the hub's only value for it."""
    ours = {rules.round_id: "reference_date"} | dict.fromkeys(END_DATES, "target_end_date")
    source = name if name in rows else ours.get(name)
    if source is None:
        allowed = sorted(rules.allowed(name))
        if len(allowed) > 1:
            raise InputError(
                f'the hub\'s tasks have a column "{name}" ({listed(allowed, 4)}) that these '
                f"forecasts lack. Ingest the target with --location location,{name}."
            )
        return pd.Series(allowed[0], rows.index, dtype="str")
    column = rows[source]
    text = spell if column.dtype.kind == "M" else str
    spellings = {value: text(value) for value in column.dropna().unique()}
    return column.astype(object).map(spellings).astype("str").fillna("")


def _cut(table: pd.DataFrame, rules: Round, round_id: str) -> pd.DataFrame:
    """Leaves out what the hub does not take, and says what that was."""
    kept = accepted_by(table, rules) >= 0
    if not kept.any():
        reason = next(check_rows(table, rules, round_id)).message
        raise InputError(f"the hub takes none of the forecasts for {round_id}. {reason}")
    if not kept.all():
        gone = {
            name: sorted(set(table.loc[~kept, name]) - set(table.loc[kept, name]) - {""})
            for name in table.columns.difference(["value", *END_DATES], sort=False)
        }
        what = "; ".join(f"{name} {listed(values, 5)}" for name, values in gone.items() if values)
        count = f"{(~kept).sum():,}"
        log.warning("%s: left out %s rows that the hub does not take. %s", round_id, count, what)
    return table[kept].reset_index(drop=True)


def _conformed(table: pd.DataFrame, rules: Round) -> pd.DataFrame:
    """Rounds where the hub wants integers, and pulls tails inside its bounds. A forecast whose
    middle is out of bounds is probably in the wrong units, so that is left for the check."""
    values = table["value"].copy()
    for _, output, rows in outputs(table, rules):
        low, high = output.value.minimum, output.value.maximum
        middle = rows.groupby(rules.task_columns)["value"].transform("median")
        inside = rows["value"].clip(low, high).where(middle.between(low, high), rows["value"])
        values[rows.index] = inside.round() if output.value.type == "integer" else inside
    return table.assign(value=values)
