"""A hub's oracle output: the outcome of each task, as the hub itself scores it."""

import numpy as np
import pandas as pd

from forecastkit.errors import InputError
from forecastkit.formats import names
from forecastkit.formats.tables.numbers import numbers
from forecastkit.formats.tables.reading import read_table
from forecastkit.formats.tables.sources import Source, tables_in
from forecastkit.formats.tables.table import Table, key_of
from forecastkit.formats.tables.times import times
from forecastkit.hubs.config import Hub
from forecastkit.hubs.target_data import FOLDER, with_partitions
from forecastkit.hubs.tasks import END_DATES

VALUE = "oracle_value"


def read_oracle(hub: Hub) -> dict[str, pd.DataFrame]:
    """By target, the newest version of each row, with task columns as forecasts have them.

    It is empty if the hub publishes none.
    """
    found = sorted((hub.root / FOLDER).glob("oracle-output*"))
    found = [each for each in found if each.name.split(".")[0] == "oracle-output"][:1]
    paths = [path for each in found for path in (tables_in(each) if each.is_dir() else [each])]
    if not paths:
        return {}
    parts = [_typed(read_table(Source.read(str(path))), hub) for path in paths]
    rows = pd.concat(parts, ignore_index=True).dropna(subset=VALUE)
    by_target = {}
    for task in hub.model_tasks:
        for target, keys in task.target_keys.items():
            own = np.ones(len(rows), dtype=bool)
            for column, text in keys.items():
                own &= np.asarray(rows.get(key_of(column), text) == text)
            if own.any():
                used = [key_of(column) for column in keys]
                by_target[target] = _newest(rows[own].drop(columns=used, errors="ignore"))
    return by_target


def _typed(table: Table, hub: Hub) -> pd.DataFrame:
    if not table.find(VALUE):
        raise InputError(f"{table.name} has no column {VALUE}. Update the hub's clone.")
    table, ends = with_partitions(table), (key_of(hub.date_col), *END_DATES)
    dates = {"as_of": "as_of"} | dict.fromkeys(ends, "target_end_date")
    dates |= {key_of(each.date_column): "reference_date" for each in hub.rounds if each.date_column}
    tasks = {key_of(name) for rules in hub.rounds for name in rules.task_columns}
    place = table.find(*names.LOCATION)
    columns: dict[str, object] = {}
    for column in table.columns:
        if column.key in dates:
            columns[dates[column.key]] = times(column, required=False).values
        elif column.key in (VALUE, "horizon"):
            columns[column.key] = numbers(column, observed=False)
        elif column.key in (*tasks, "output_type", "output_type_id"):
            name = "location" if column is place else column.key
            columns[name] = pd.array(column.text(), dtype="str")
    return pd.DataFrame(columns)


def _newest(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that the target leaves blank, and without superseded versions."""
    rows = rows.dropna(axis=1, how="all")
    if "as_of" not in rows:
        return rows
    task = rows.columns.difference(["as_of", "output_type_id", VALUE]).tolist()
    newest = rows.groupby(task, dropna=False)["as_of"].transform("max")
    return rows[~(rows["as_of"] < newest)].drop(columns="as_of")
