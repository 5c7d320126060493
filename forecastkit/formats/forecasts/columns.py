"""Reads a table of forecasts, in the hubverse's columns or an older hub's, and validates it."""

import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from forecastkit.data.archive import Archive
from forecastkit.data.forecasts import Forecasts, level_id
from forecastkit.data.periods import TIME, Frequency
from forecastkit.errors import InputError, listed
from forecastkit.formats import names
from forecastkit.formats.duplicates import repeats, row_keys
from forecastkit.formats.forecasts.dating import placed
from forecastkit.formats.forecasts.hub_columns import HubColumns, in_usual_columns
from forecastkit.formats.forecasts.vintages import by_vintage
from forecastkit.formats.tables.numbers import decimal_mark, numbers, whole_numbers
from forecastkit.formats.tables.table import Column, Table, categorical, constant
from forecastkit.formats.tables.times import times

log = logging.getLogger(__name__)

ROLES = {
    "reference_date": ("reference_date", "origin_date"),
    "forecast_date": ("forecast_date",),
    "target": ("target", "target_variable"),
    "horizon": ("horizon",),
    "target_end_date": ("target_end_date", "target_date"),
    "location": names.LOCATION,
    "output_type": ("output_type", "type"),
    "output_type_id": ("output_type_id", "quantile", "quantile_level"),
    "value": ("value", "predicted"),
    "model_id": ("model_id", "model"),
}
_LABELS = ("location_name", "abbreviation", "population", "as_of", *names.REMARKS)
"""Columns that describe a forecast task, but do not identify it."""
_TYPES = ("quantile", "sample", "mean", "median", "pmf", "cdf")
_AHEAD = re.compile(r"(-?\d{1,4}) (wk|day) ahead (.+)")


@dataclass(frozen=True)
class Context:
    """What the project knows that helps to read forecasts."""

    archive: Archive
    target: str | None
    aliases: Mapping[str, str]
    hub: HubColumns = field(default_factory=HubColumns)
    wanted: Callable[[pd.DataFrame], np.ndarray] | None = None
    """Selects the tasks that will be used. The others may have repeated or missing values."""

    @property
    def default_target(self) -> str | None:
        signals = list(self.archive.signals)
        return self.target or (signals[0] if len(signals) == 1 else None)

    def frequency(self, target: str) -> Frequency | None:
        for name in (target, self.default_target):
            if name and name in self.archive.signals:
                return self.archive[name].frequency
        return None


def forecasts_in(table: Table, model_id: str, context: Context) -> list[Forecasts]:
    """Reads one `Forecasts` for each model. Without a model column, all rows are `model_id`'s."""
    source = by_vintage(table, context.archive.signals, context.target)
    renames = "=" in (context.target or "") and context.target not in context.archive.signals
    if renames and source is table:
        raise InputError(
            f"--signal OLD=NEW is for forecasts by vintage and period, and {table.name} is not."
        )
    table = in_usual_columns(source, context.hub)
    roles = _roles(table)
    targets, ahead = _targets(table, roles.get("target"), context)
    dates = _dates(table, roles, targets, ahead, context)
    rows = pd.DataFrame(
        {
            "reference_date": dates["reference_date"],
            "target": targets,
            "horizon": dates["horizon"],
            "target_end_date": dates["target_end_date"],
            "location": _locations(table, roles.get("location"), context.aliases),
            **{column.key: column.text() for column in _further_tasks(table, roles)},
            "output_type": (types := _types(table, roles)),
            "output_type_id": _ids(table, roles.get("output_type_id"), types),
            "value": numbers(roles["value"], observed=False),
            "as_of": dates["as_of"],
        },
        copy=False,
    )
    wanted = context.wanted(rows) if context.wanted else np.ones(len(rows), dtype=bool)
    blank = wanted & rows["value"].isna().to_numpy()
    roles["value"].refuse_rows(blank, "holds no value. Correct it, or delete the row.")
    models = roles["model_id"].ids() if "model_id" in roles else constant(model_id, len(table))
    whole = Forecasts(model_id, rows, _source(source, source.named(roles["value"].name)))
    keep = _unrepeated(table, whole, models, wanted)
    if len(models.categories) == 1 and keep.all():
        return [Forecasts(models[0], whole.table, whole.source)]
    parts = {name: whole.where(keep & (models == name)) for name in models.categories}
    return [Forecasts(name, part.table, part.source) for name, part in parts.items()]


def _roles(table: Table) -> dict[str, Column]:
    roles = {role: column for role, keys in ROLES.items() if (column := table.find(*keys))}
    for needed in (["reference_date", "forecast_date"], ["value"]):
        if not roles.keys() & needed:
            raise InputError(
                f"{table.name} has no column {' or '.join(needed)}, only "
                f"{listed(column.name for column in table.columns)}. Forecasts have the columns "
                "reference_date,target,horizon,target_end_date,location,output_type,"
                "output_type_id,value."
            )
    return roles


def _further_tasks(table: Table, roles: Mapping[str, Column]) -> list[Column]:
    others = [column for column in table.columns if column not in roles.values()]
    others = [each for each in others if each.key not in (*_LABELS, *ROLES)]
    return [each for each in others if not names.counts_rows(each) and not each.missing.all()]


def _locations(table: Table, column: Column | None, aliases: Mapping[str, str]) -> pd.Categorical:
    if column is None:
        return constant(names.WHOLE, len(table))
    return column.ids(lambda name: aliases.get(name, name))


def _targets(
    table: Table, column: Column | None, context: Context
) -> tuple[pd.Categorical, np.ndarray]:
    """Each row's target, and its horizon if the target has one, as `2 wk ahead inc death` does."""
    if column is None:
        return constant(context.default_target or "value", len(table)), np.full(len(table), np.nan)
    written = column.ids()
    targets, ahead = list(written.categories), np.full(len(written.categories), np.nan)
    for at, match in enumerate(map(_AHEAD.fullmatch, targets)):
        if match:
            bare = match[3] in context.archive.signals
            targets[at], ahead[at] = match[3] if bare else f"{match[2]} {match[3]}", int(match[1])
    return categorical(written.codes, targets), ahead[written.codes]


def _dates(
    table: Table,
    roles: Mapping[str, Column],
    targets: pd.Categorical,
    ahead: np.ndarray,
    context: Context,
) -> dict[str, np.ndarray]:
    """Computes the date columns once for each distinct combination, and copies them to the rows."""
    given = {"horizon": whole_numbers(roles["horizon"]) if "horizon" in roles else ahead}
    for role in ("reference_date", "forecast_date", "target_end_date"):
        given[role] = np.full(len(table), "NaT", dtype=TIME)
        if role in roles:
            found = times(roles[role], required=role != "target_end_date")
            given[role] = found.as_versions() if role == "forecast_date" else found.values
    if np.isnan(given["horizon"]).all() and not roles.keys() & {"target_end_date", "target"}:
        raise InputError(f"{table.name} has neither horizon nor target_end_date. Add one.")
    timing = [roles[role].codes for role in (*given, "target") if role in roles]
    combination, _ = pd.factorize(row_keys(timing))
    example = np.empty(combination.max() + 1, dtype=np.int64)
    example[combination] = np.arange(len(table))
    distinct = pd.DataFrame({role: values[example] for role, values in given.items()})
    if "reference_date" not in roles and "target_end_date" not in roles:
        distinct["horizon"] += _starts_late(distinct["forecast_date"], targets[example])
    groups = distinct.groupby(np.asarray(targets[example]))
    found = pd.concat(placed(rows, context.frequency(name), table.name) for name, rows in groups)
    found = found.sort_index().astype({"horizon": "Int64"})
    return {name: column.array.take(combination) for name, column in found.items()}


def _starts_late(issued: pd.Series, targets: pd.Categorical) -> np.ndarray:
    """In the legacy hubs, "1 wk ahead" of a Tuesday to Friday is the Saturday after next."""
    weekly = np.asarray(pd.Series(targets).str.startswith("wk "))
    return weekly & issued.dt.day_of_week.between(1, 4).to_numpy()


def _types(table: Table, roles: Mapping[str, Column]) -> pd.Categorical:
    if "output_type" not in roles:
        return constant("quantile" if "output_type_id" in roles else "median", len(table))
    column = roles["output_type"]
    types = column.ids(lambda name: name.lower().replace("point", "median"))
    column.refuse_rows(~types.isin(_TYPES), f"is not an output type. Use one of {listed(_TYPES)}.")
    return types


def _ids(table: Table, column: Column | None, types: pd.Categorical) -> pd.Categorical:
    """Normalizes `output_type_id`: one spelling for each quantile level, and empty for points."""
    points, quantiles = np.asarray(types.isin(["mean", "median"])), np.asarray(types == "quantile")
    if column is None:
        if not points.all():
            raise InputError(f"{table.name} has no column output_type_id. Add it.")
        return constant("", len(table))
    written = column.text()
    levels = np.array([_level(text) for text in written.categories])
    bad = quantiles & ~((levels >= 0) & (levels <= 1))[written.codes]
    column.refuse_rows(bad, "is not a quantile level. Write it from 0 to 1.")
    codes = np.where(points, 2 * len(levels), written.codes + quantiles * len(levels))
    spelled = [*written.categories, *map(level_id, levels), ""]
    used = np.bincount(codes, minlength=len(spelled)) > 0
    return categorical((np.cumsum(used) - 1)[codes], np.array(spelled, dtype=object)[used])


def _level(text: str) -> float:
    try:
        return float(text.replace(",", ".").removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        return np.nan


def _source(table: Table, value: Column) -> pd.DataFrame:
    """The file's own cells, with what `forecast_bytes` needs to write them as they were."""
    arrays = [each.cells if each is value else each.encoded for each in table.columns]
    source = pa.table(arrays, names=table.cells.column_names).to_pandas(use_threads=False)
    commas = "," in "".join(value.cells[:1_000].to_pylist()) or table.delimiter == ";"
    source.attrs = {
        "delimiter": table.delimiter or ",",
        "decimal": decimal_mark(value) if commas else ".",
    }
    return source


def _unrepeated(
    table: Table, forecasts: Forecasts, models: pd.Categorical, wanted: np.ndarray
) -> np.ndarray:
    """Which rows to keep: one of each duplicate and, if a round was issued twice, the later."""
    rows = forecasts.table
    keep = np.ones(len(rows), dtype=bool)
    if table.find("forecast_date"):
        rounds = row_keys([models, rows["target"], rows["reference_date"]])
        keep = (rows["as_of"] == rows["as_of"].groupby(rounds).transform("max")).to_numpy()
        if not keep.all():
            log.warning("%s: a round has several forecast dates; the last is used.", table.name)
    identity = [*forecasts.task_columns, "output_type", "output_type_id"]
    keys = row_keys([models, keep, *(rows[name] for name in identity if name != "horizon")])
    repeated, clashes = repeats(keys, rows["value"].to_numpy())
    clashes = clashes[(keep & wanted)[clashes[:, 0]]]
    if len(clashes):
        first, second = clashes[0]
        raise table.fault(
            second,
            f"this forecast is also on {table.place(first)}, with another value "
            f"({len(clashes):,} such rows in all). Keep one of each.",
        )
    return keep & ~repeated
