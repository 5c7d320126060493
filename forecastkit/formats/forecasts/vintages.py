"""Converts an institution's point forecasts, by vintage and period, to the hubverse's columns.

The layouts are those of the Survey of Professional Forecasters and the Greenbook. They have a row
for each forecast, a column for each horizon (`RGDP2`, `gRGDPF1`), or a column for each vintage
(`gRGDP_19670329`).
"""

import logging
import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pyarrow as pa

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import ONE_DAY, TIME, Frequency, Unit
from forecastkit.data.transforms import ANNUALISED, Cadence
from forecastkit.errors import InputError, unknown
from forecastkit.formats import names
from forecastkit.formats.tables.table import Column, Table
from forecastkit.formats.tables.times import Times, times, times_in_parts

log = logging.getLogger(__name__)

_VINTAGE = ("forecast_date", "survey", "survey_date", "vintage", "vintage_date", "gbdate")
_PERIOD = ("period", "date", "time", "quarter", "target_period")
_VARIABLE = ("target", "variable", "series", "signal")
_HUBS = ("reference_date", "origin_date", "target_end_date", "target_date", "output_type", "type")
_BY_HORIZON = re.compile(r"(\D+?)(?:([1-6])|([BF])(\d))")
_BY_VINTAGE = re.compile(r"(\D*?)_?(\d{8}|\d{4}-\d\d-\d\d|\d{4}:?Q\d)")
_QUARTERS = Frequency("quarter")


def by_vintage(table: Table, signals: Mapping[str, Signal], target: str | None) -> Table:
    """The table in the hubverse's columns if it has one of these layouts, and else as it is.
    A `target` of the form OLD=NEW picks one variable, and renames it."""
    if table.find(*_HUBS) or not (long := _long(table) or _horizons(table) or _vintages(table)):
        return table
    table, variables, issued, periods = long
    value = table.columns[-1]
    keep = ~value.missing[value.codes] & ~np.isnat(periods.values)
    old, renames, new = (target or "").partition("=")
    if renames:
        if old not in variables:
            raise InputError(f"{table.name}: {unknown('variable', old, np.unique(variables))}")
        keep, variables = keep & (variables == old), np.full(len(variables), new)
    if not keep.any():
        raise InputError(f"{table.name} holds no forecast. Check that it is complete.")
    frequency = Frequency(periods.unit) if periods.unit else Frequency.infer(periods.values[keep])
    lone = target if len(set(variables[keep])) == 1 and not renames else None
    targets = {name: _target(name, signals, lone, frequency) for name in set(variables[keep])}
    table = table.where(keep)
    # The round is the next day, so that it has seen what came out on the day itself.
    dates = {"reference_date": issued + ONE_DAY, "target_end_date": periods.values}
    columns = [(name, _cells(each[keep].astype("datetime64[D]"))) for name, each in dates.items()]
    columns.append(("target", _cells(map(targets.get, variables[keep]))))
    kept = table.find_all((*names.LOCATION, "model_id", "model"))
    columns += [(each.header, each.cells) for each in kept]
    return table.with_columns([*columns, ("value", table.columns[-1].cells)])


def _cells(values: Iterable[object]) -> pa.Array:
    return pa.array(list(map(str, values)), pa.string())


def _target(
    name: str, signals: Mapping[str, Signal], lone: str | None, frequency: Frequency | None
) -> str:
    """The target's name. A quarterly forecast of a monthly signal is of the quarter's mean."""
    about = name if name in signals else lone
    if about and about in signals and frequency and signals[about].frequency.days < frequency.days:
        return f"{about} {frequency.unit}:mean"
    return name or lone or "value"


_Long = tuple[Table, np.ndarray, np.ndarray, Times]
"""A table whose last column is the value, then each row's variable, issue date and period."""


def _long(table: Table) -> _Long | None:
    vintage, period, value = (table.find(*each) for each in (_VINTAGE, _PERIOD, names.VALUE))
    if not (vintage and period and value) or table.find("quantile", "quantile_level"):
        return None
    years = np.array([bool(re.fullmatch(r"\d{4}", each)) for each in period.names()])[period.codes]
    if years.any() and not years.all():
        log.info("%s: left out %s forecasts of whole years.", table.name, f"{years.sum():,}")
        return _long(table.where(~years))
    variable = table.find(*_VARIABLE)
    variables = np.asarray(variable.ids()) if variable else np.full(len(table), "")
    ordered = table.with_columns([*table.but(value), (value.header, value.cells)])
    return ordered, variables, times(vintage).as_versions(), times(period)


def _horizons(table: Table) -> _Long | None:
    """Reads a column for each horizon. In the SPF, `1` is the quarter before the survey. In the
    Greenbook, `B1` is one quarter back and `F1` is one forward."""
    found = _matching(table, _BY_HORIZON)
    year, quarter, vintage = table.find("year"), table.find("quarter"), table.find(*_VINTAGE)
    if len(found) < 2:
        return None
    if vintage:
        issued = times(vintage).as_versions()
    elif year and quarter:
        issued = times_in_parts({"year": year, "quarter": quarter}).as_versions()
    else:
        return None

    def periods(match: re.Match[str]) -> np.ndarray:
        ahead = int(match[2]) - 2 if match[2] else int(match[4]) * (-1 if match[3] == "B" else 1)
        return _QUARTERS.label(_QUARTERS.index(issued) + ahead)

    return _stacked(table, found, lambda _: issued, periods, "quarter")


def _vintages(table: Table) -> _Long | None:
    found, period = _matching(table, _BY_VINTAGE), table.find(*_PERIOD)
    if not (found and period):
        return None
    # The Greenbook writes the first quarter of 1967 as 1967.1.
    spelled = period.text(lambda each: re.sub(r"^(\d{4})\.([1-4])$", r"\1Q\2", each))
    periods = times(table.with_columns([(period.header, _cells(spelled))]).columns[0])

    def issued(match: re.Match[str]) -> np.ndarray:
        header = table.column_from([match[2]], "header", match[0])
        return times(header).as_versions().repeat(len(table))

    return _stacked(table, found, issued, lambda _: periods.values, periods.unit)


def _matching(table: Table, pattern: re.Pattern[str]) -> dict[Column, re.Match[str]]:
    return {each: match for each in table.columns if (match := pattern.fullmatch(each.name))}


def _stacked(
    table: Table,
    found: Mapping[Column, re.Match[str]],
    issued: Callable[[re.Match[str]], np.ndarray],
    periods: Callable[[re.Match[str]], np.ndarray],
    unit: Unit | None,
) -> _Long:
    long = table.with_columns(table.but(*found)).take(np.tile(np.arange(len(table)), len(found)))
    values = pa.concat_arrays([each.cells.cast(pa.string()).combine_chunks() for each in found])
    variables = np.repeat([match[1] for match in found.values()], len(table))
    dates, ends = (np.concatenate(list(map(each, found.values()))) for each in (issued, periods))
    return long.with_columns([*long.but(), ("value", values)]), variables, dates, Times(ends, unit)


def as_growth(forecasts: Forecasts) -> Forecasts:
    """Converts point forecasts of levels to annualised growth. Growth is computed within each
    round, because the base year may differ between rounds."""
    table = forecasts.table
    frequency = Frequency.infer(table["target_end_date"].dropna().to_numpy(TIME))
    points = table["output_type"].isin(["mean", "median"]).all()
    if not points or not frequency or frequency.days < 28:
        raise InputError(
            f'--derive growth: "{forecasts.model_id}" must be point forecasts of months or longer.'
        )
    keys = [each for each in forecasts.task_columns if each not in ("horizon", "target_end_date")]
    rows = table[[*keys, "output_type", "value"]].assign(
        period=frequency.index(table["target_end_date"])
    )
    earlier = rows.assign(period=rows["period"] + 1).rename(columns={"value": "before"})
    levels = rows.merge(earlier, how="left")[["value", "before"]].to_numpy().T
    values = ANNUALISED.of_levels(levels, Cadence(frequency))
    table = table.assign(value=values, target=table["target"].astype("str") + " growth")
    return Forecasts(forecasts.model_id, table).where(np.isfinite(values))
