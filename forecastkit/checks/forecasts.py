"""Checks that a forecast is plausible, given its target's recent data."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.keys import join_keys, readable
from forecastkit.data.periods import spell
from forecastkit.doubts import about
from forecastkit.errors import listed
from forecastkit.revisions.schedule import Schedule
from forecastkit.revisions.settled import completed

_RECENT = 4
"""A series' recent level is the median of this many periods."""
_NEAR = 4
"""More than this many periods after its last value, a series could be at any level."""
_BEHIND_DAYS = 28
"""A single series is late only after this many days too, since a few days are routine."""
_FAR_ALONE = 10
"""A forecast is too far off at this factor from the recent level or, for a signed series, at this
many standard deviations."""
_FAR_TOGETHER = 4
"""The same limit for the typical series, if there are several."""
_OTHER_SCALE = 4


def doubts_about(
    forecasts: Forecasts, signals: Mapping[str, Signal], locations: Callable[[str], set[str]] | None
) -> Iterator[tuple[str, str]]:
    """Yields each target with what looks wrong in its newest round, given what that round knew.

    If `locations` returns any for a target, such as those that a hub takes, only they are checked.
    """
    table = forecasts.table
    newest = table[table["reference_date"] == table["reference_date"].max()]
    for target, signal in signals.items():
        rows = _amounts(newest, target)
        if locations and (taken := locations(target)):
            rows = rows[rows["location"].isin(taken)]
        if len(rows) and set(signal.keys) <= set(rows):
            where = f'"{target}" in round {spell(rows["reference_date"].iloc[0])}'
            known = signal.as_of(rows["as_of"].max())
            for flags, text in _doubts(_tasks(rows, signal), known):
                yield target, about(list(flags.index[flags]), len(flags), f"{where} {text}")


def on_scale(forecasts: Forecasts, target: str, signal: Signal) -> bool:
    """Whether a target's forecasts are about as large as the signal's values at the time."""
    rows = _amounts(forecasts.table, target)
    panel = signal.panel()
    if not set(signal.keys) <= set(rows) or not panel.values.size:
        return True
    if signal.signed:  # A good forecast of growth is often near 0, whatever the outcome.
        ours, theirs = rows["value"].abs().mean(), np.nanmean(np.abs(panel.values))
        return bool(theirs / 25 <= ours <= theirs * 25)
    tasks = _tasks(rows, signal)
    filled = pd.DataFrame(panel.at(list(tasks["series"])).values).ffill(axis=1).bfill(axis=1)
    at = (tasks["period"] - panel.start).clip(0, filled.shape[1] - 1)
    observed = filled.to_numpy()[np.arange(len(tasks)), at]
    seen = np.isfinite(observed)
    ours, theirs = tasks["middle"].abs()[seen].sum(), observed[seen].sum()
    return bool(theirs / _OTHER_SCALE <= ours <= theirs * _OTHER_SCALE)


def _amounts(table: pd.DataFrame, target: str) -> pd.DataFrame:
    amounts = ~table["output_type"].isin(["pmf", "cdf"]) & table["target_end_date"].notna()
    return table[amounts & (table["target"] == target)]


def _tasks(rows: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """A row for each series and period, with its `middle` value and whether it is `flat`."""
    keys = [join_keys(rows, signal.keys).rename("series"), rows["target_end_date"]]
    tasks = rows["value"].groupby(keys, observed=True).median().to_frame("middle")
    spread = rows["value"].where(rows["output_type"].isin(["quantile", "sample"]))
    ranges = spread.groupby(keys, observed=True).agg(["min", "max", "count"])
    tasks = tasks.assign(flat=(ranges["min"] == ranges["max"]) & (ranges["count"] > 1))
    tasks = tasks.reset_index().astype({"series": "str"})
    return tasks.assign(period=signal.frequency.index(tasks["target_end_date"]))


def _doubts(tasks: pd.DataFrame, known: Signal) -> Iterator[tuple[pd.Series, str]]:
    """Yields a mark for each doubtful series, with the reason."""
    # Counts that are still filling in, or were not reported, are no standard for a forecast.
    expected = completed(known)
    released, history = (
        each.latest().dropna(subset="value").astype({"location": "str"})
        for each in (known, expected)
    )
    by_series = history.groupby("location")
    last = released.groupby("location")["time"].max()
    last = pd.Series(known.frequency.index(last), last.index)
    # A period that is already released may well be forecast with certainty.
    ahead = tasks[tasks["period"] > tasks["series"].map(last)].groupby("series")
    first = ahead.first().assign(flat=ahead["flat"].all())
    if first.empty:
        return
    recent = by_series.tail(_RECENT).groupby("location")["value"].median().reindex(first.index)
    flat = first["flat"] & ((recent != 0) | (first["flat"].mean() > 0.5))
    if flat.any():
        yield flat, f"has no width for {_named(flat)}"
    steps = first["period"] - last[first.index]
    if steps.min() > _NEAR:
        newest = spell(released["time"].max())
        yield steps > _NEAR, f"starts {steps.min()} periods after the newest data, of {newest}"
    elif (late := (steps > _NEAR) & (steps * known.frequency.days > _BEHIND_DAYS)).any():
        yield late, f"starts up to {steps.max()} periods after the newest data of {_named(late)}"
    distance = _distances(first["middle"], recent, history, known.signed)
    if (cycle := Schedule(known).cycle) > 1:  # A quiet Sunday is like the Sunday before.
        cells = known.codes(first.index), first["period"] - cycle
        alike = pd.Series(expected.lookup(*cells, known.versions[-1]), first.index)
        apart = _distances(first["middle"], alike, history, known.signed)
        distance = distance.mask(apart < distance, apart)
    distance = distance[steps <= _NEAR]
    together = len(distance) >= 5 and distance.median() > _FAR_TOGETHER
    if (far := distance > (_FAR_TOGETHER if together else _FAR_ALONE)).any():
        worst = distance.idxmax()
        example = f"{first['middle'][worst]:.4g} after values near {recent[worst]:.4g}"
        place = readable(str(worst))
        yield far, f"is far off the recent data for {_named(far)}, as in {place}: {example}"


def _distances(
    middle: pd.Series, recent: pd.Series, history: pd.DataFrame, signed: bool
) -> pd.Series:
    values, series = history["value"], history["location"]
    if signed:
        return (middle - recent).abs() / values.groupby(series).std()[middle.index]
    # Added to both sides, so that noise at a series' lowest levels is no large factor.
    positive = values[values > 0].groupby(series)
    floor = positive.quantile(0.1).clip(upper=positive.mean() / 20).reindex(middle.index)
    floor = floor.fillna(0) + (0 if (values % 1).any() else 2)
    ratio = (middle.clip(lower=0) + floor) / (recent.clip(lower=0) + floor)
    return pd.concat([ratio, 1 / ratio], axis=1).max(axis=1)


def _named(flags: pd.Series) -> str:
    return f"{flags.sum()} of {len(flags)} series ({listed(map(readable, flags.index[flags]), 3)})"
