"""Checks that forecasts and their signal describe the same series, and that the data is recent."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import OUTPUT, Forecasts
from forecastkit.data.keys import join_keys, readable
from forecastkit.data.periods import spell
from forecastkit.doubts import doubt
from forecastkit.errors import InputError, listed
from forecastkit.formats.tables.table import key_of
from forecastkit.hubs.config import Hub
from forecastkit.revisions.vintages import usual_delay
from forecastkit.store.config import FILE_NAME, Config

log = logging.getLogger(__name__)

_TASK = ["reference_date", "target", "target_end_date", "location"]
_USUAL = {*_TASK, "horizon", *OUTPUT, "as_of"}
_ALTERNATIVE = re.compile(r"scenario|(^|_)(run|seed|fold|replicate|member|model|method|team)(_|$)")
"""Names of columns whose values are several forecasts of one outcome."""
_GROUP = re.compile(
    r"(^|_)(ages?|agecat|agegrp|alter|sex|gender|geschlecht|race|ethnicity|strat(um|a)|cohort"
    r"|sector|industry)(_|$)|group|gruppe"
)
"""Names of columns that divide a population."""
_TOTAL = re.compile(
    r"|na|nan|none|(all|total|overall|both|alle|gesamt|insgesamt)([\W_].*)?|0+(\+|-1\d\d|-99)"
)
_STALE_DAYS, _STALE_PERIODS = 56, 2
"""Data is stale if it ends this many days before a round, and this many periods earlier than
usual."""


class OtherSeriesError(InputError):
    """Forecasts tell series apart by a column that their outcomes lack."""


def non_keys(config: Config, hub: Hub | None = None) -> set[str]:
    """The columns that do not identify a series: those in the settings, and those for which a hub
    allows only one value."""
    names = set(map(key_of, config.non_key_columns))
    for rules in hub.rounds if hub else ():
        names |= {key_of(name) for name in rules.task_columns if len(rules.allowed(name)) == 1}
    return names


def foreign_keys(
    tasks: pd.DataFrame, known: Iterable[str], harmless: Collection[str], off_scale: bool = False
) -> list[str]:
    """Finds the columns, other than `known` and `harmless` ones, that identify a series.

    Such a column gives one location and period several forecasts, or names a part of a population.
    If the forecasts are `off_scale`, any column that does not say "total" is suspected.
    """
    further = [name for name in tasks if name not in _USUAL]
    known = {*known, *harmless, *filter(_ALTERNATIVE.search, further)}
    if known.issuperset(further):
        return []
    task = [*_TASK, "output_type", *(name for name in further if name in known)]
    unknown = [name for name in further if name not in known]
    distinct = tasks[[*task, *unknown]].drop_duplicates()
    counts = distinct.groupby(task, dropna=False, observed=True)[unknown].nunique().max()
    return [
        name
        for name in unknown
        if counts[name] > 1 or ((off_scale or _GROUP.search(name)) and _parts(distinct[name]))
    ]


def require_same_series(
    model_id: str,
    tasks: pd.DataFrame,
    outcomes: str,
    keys: Collection[str],
    harmless: Collection[str],
    off_scale: bool = False,
) -> None:
    """Refuses one target's `tasks` if they have a key that the `outcomes` of that name lack."""
    if foreign := foreign_keys(tasks, keys, harmless, off_scale):
        shown = listed(f"{name} ({listed(_values(tasks[name]), 3)})" for name in foreign)
        columns = ",".join([*(name for name in keys if name not in _USUAL), *foreign])
        raise OtherSeriesError(
            f'"{model_id}" has forecasts by {shown}, which "{outcomes}" lacks, so they would be '
            f"matched to another series. Ingest the data by that column too, with --location "
            f'location,{columns}, or keep only the rows of the series in "{outcomes}" and delete '
            f"the column. If it does not name a series, add it to non_key_columns in {FILE_NAME}."
        )


def _values(column: pd.Series) -> list[str]:
    return sorted(map(str, column.dropna().unique()))


def _parts(column: pd.Series) -> bool:
    return not all(_TOTAL.fullmatch(each.strip().lower()) for each in _values(column))


def report_stale_data(forecasts: Forecasts, signals: Mapping[str, Signal]) -> None:
    """Warns if the data ends months before a round. It is a doubt if that holds for every series of
    the newest round."""
    table = forecasts.table
    for target, signal in signals.items():
        rows = table[table["target"] == target]
        if rows.empty or signal.empty or not set(signal.keys) <= set(rows):
            continue
        if not (stale := _stale_rounds(rows, signal)):
            continue
        date, ends, count = stale[-1]
        months = round((date - ends.max()).days / 30.4)
        some = f" for {len(ends)} of {count} series ({listed(map(readable, ends.index), 3)})"
        others = f", and is as far behind in {len(stale) - 1} earlier rounds"
        live = len(ends) == count and date == rows["reference_date"].max()
        (doubt if live else log.warning)(
            'the data of "%s" ends on %s%s, %d months before round %s of "%s"%s. Ingest the '
            "releases that are missing, or check the dates of the forecasts.",
            *(signal.name, spell(ends.max()), some * (len(ends) < count), months, spell(date)),
            *(forecasts.model_id, others * (len(stale) > 1)),
        )


def _stale_rounds(rows: pd.DataFrame, signal: Signal) -> list[tuple[pd.Timestamp, pd.Series, int]]:
    """For each round with stale data: its date, each stale series' end, and its series count."""
    first = signal.where(signal.changes["value"].notna().to_numpy()).first()
    index, allowed, found = signal.frequency.index, usual_delay(signal) + _STALE_PERIODS, []
    tasks = rows[["reference_date", "as_of", *signal.keys]].drop_duplicates()
    for date, own in tasks.groupby("reference_date"):
        known = first[first["version"] <= own["as_of"].max()]
        ends = known.groupby("location", observed=True)["time"].max()
        ends = ends[np.isin(ends.index, join_keys(own, signal.keys))]
        late = ((date - ends).dt.days >= _STALE_DAYS) & (index(date) - index(ends) > allowed)
        if late.any():
            found.append((date, ends[late], len(ends)))
    return found
