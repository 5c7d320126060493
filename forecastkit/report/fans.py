"""Fan charts: a round's forecasts, over the data as first released and as now known."""

import hashlib
from collections.abc import Collection, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Block, Forecasts
from forecastkit.data.keys import join_keys, readable
from forecastkit.data.periods import spell
from forecastkit.report.chart import (
    AMBER,
    BLUE,
    GREY,
    INK,
    MID_BLUE,
    PALE_BLUE,
    SERIES,
    Chart,
    Gallery,
    Key,
    Table,
    amount,
    figure,
)
from forecastkit.revisions.nowcast import estimate
from forecastkit.revisions.vintages import is_revised
from forecastkit.scoring import curves
from forecastkit.scoring.outcomes import NUMERIC_TYPES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_FANS = 60
MOST_COMPARED = 8
MOST_PERIODS = 8
MOST_ROWS = 35

_BANDS = {"low": 0.025, "lower": 0.25, "median": 0.5, "upper": 0.75, "high": 0.975}
_HISTORY = 20
_DATA_KEYS = (Key("As now known", INK, "line"), Key("As first released", GREY, "dots"))
_NOWCAST_KEY = Key("Once revised: median and 50%", SERIES[2], "dots")
_WORTH_DRAWING = 0.01
"""The share by which a value must be expected to change, for its nowcast to be drawn."""
_FAN_KEYS = (Key("Median", BLUE, "line"), Key("50%", MID_BLUE), Key("95%", PALE_BLUE))


def bands(
    forecasts: Forecasts, signal: Signal, reference: np.datetime64, regions: Sequence[str] = ()
) -> pd.DataFrame:
    """One round as `location,time` and five quantiles, with NaN for those that it lacks.

    It has the signal's own locations, and the `regions`.
    """
    table = forecasts.table
    keep = (table["reference_date"] == reference) & table["output_type"].isin(NUMERIC_TYPES)
    blocks = list(forecasts.where(keep & table["target_end_date"].notna()).blocks())
    parts = []
    for block in sorted(blocks, key=lambda each: NUMERIC_TYPES.index(each.output_type)):
        values = quantiles_at(block, np.array([*_BANDS.values()]))
        part = pd.DataFrame(values, columns=list(_BANDS))
        location = join_keys(block.tasks, signal.keys).astype("str")
        parts.append(part.assign(location=location, time=block.tasks["target_end_date"]))
    if not parts:
        return pd.DataFrame(columns=[*_BANDS, "location", "time"])
    rows = pd.concat(parts).drop_duplicates(["location", "time"])
    rows = rows[rows["location"].isin([*signal.locations, *regions])]
    return rows.sort_values("time", ignore_index=True)


def last_two(forecasts: Forecasts, signal: Signal) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The bands of the newest round, and of the one before, which may have no rows."""
    rounds = forecasts.rounds
    newest = bands(forecasts, signal, rounds[-1])
    return newest, bands(forecasts, signal, rounds[-2]) if len(rounds) > 1 else newest.iloc[:0]


def anchor(location: str) -> str:
    return "at-" + hashlib.sha256(location.encode(errors="replace")).hexdigest()[:10]


def forecast_gallery(forecasts: Forecasts, signal: Signal, flagged: Sequence[str] = ()) -> Gallery:
    """The newest round. Of too many locations, it shows some `flagged` and the largest."""
    newest, previous = last_two(forecasts, signal)
    shown, choice = _most_important(newest["median"], newest["location"], flagged)
    dashed = [Key("The previous round's median", AMBER, "dashes")] if len(previous) else []
    settled, previous = _nowcast(signal, shown), previous.assign(low=np.nan, high=np.nan)
    return Gallery(
        f"{forecasts.model_id}: {signal.name}, round {spell(forecasts.rounds[-1])}",
        choice,
        _charts(signal, shown, newest, previous, flagged, settled),
        [*_DATA_KEYS, *[_NOWCAST_KEY] * (not settled.empty), *_FAN_KEYS, *dashed],
    )


def forecast_table(forecasts: Forecasts, signal: Signal, flagged: Sequence[str] = ()) -> Table:
    """The figures behind `forecast_gallery`: a row a period for one location, else a row each."""
    newest = bands(forecasts, signal, forecasts.rounds[-1])
    shown, _ = _most_important(newest["median"], newest["location"], flagged)
    times = newest["time"].drop_duplicates()
    limit = MOST_ROWS if len(shown) == 1 else MOST_PERIODS
    listed = _listed_times(times, forecasts.rounds[-1], limit)
    cut = f" These are {len(listed)} of the {len(times):,} periods." * (len(times) > len(listed))
    newest = newest[newest["time"].isin(listed) & newest["location"].isin(shown)]
    text = newest[list(_BANDS)].map(figure, form=",.0f" * signal.whole)
    half, most = (
        (text[low] + " to " + text[high]).where(newest[low].notna(), "")
        for low, high in (("lower", "upper"), ("low", "high"))
    )
    periods, title = newest["time"].map(spell), "Medians and intervals"
    if len(shown) == 1:
        rows = list(zip(periods, text["median"], half, most, strict=True))
        return Table(title, cut, ("Period ending", "Median", "50%", "95%"), rows)
    cells = newest.assign(cell=text["median"] + "\n" + most, period=periods)
    grid = cells.pivot(index="location", columns="period", values="cell").loc[shown].fillna("")
    return Table(
        title,
        f"For each period, the median and under it the 95% interval.{cut}",
        ("Location", *grid.columns),
        [(readable(name), *row) for name, *row in grid.itertuples()],
    )


def _listed_times(times: pd.Series, reference: np.datetime64, most: int) -> pd.Series:
    """At most `most` periods. Forecasts are preferred to nowcasts, and are evenly spaced."""
    ahead = times[times >= reference]
    if len(ahead) <= most:
        return times.tail(most)
    return ahead.iloc[np.linspace(0, len(ahead) - 1, most).round().astype(int)]


def data_gallery(signal: Signal, flagged: Sequence[str] = ()) -> Gallery:
    """The same charts for a signal that nothing has forecast yet."""
    recent = signal.latest().groupby("location").tail(_HISTORY)
    shown, choice = _most_important(recent["value"], recent["location"].astype("str"), flagged)
    none = pd.DataFrame(columns=[*_BANDS, "location", "time"])
    return Gallery(signal.name, choice, _charts(signal, shown, none, none, flagged), _DATA_KEYS)


def comparison_gallery(before: Forecasts, after: Forecasts, signal: Signal) -> Gallery:
    """The newest round of `after` over the one it was made from, where they differ most."""
    reference = after.rounds[-1]
    new, old = bands(after, signal, reference), bands(before, signal, reference)
    pairs = new.merge(old, on=["location", "time"], suffixes=("", "_old"))
    gaps = pairs[list(_BANDS)] - pairs[[f"{name}_old" for name in _BANDS]].to_numpy()
    moved = gaps.abs().sum(axis=1).groupby(pairs["location"]).sum()
    shown = list(moved.nlargest(MOST_COMPARED).index)
    choice = ""
    if not moved.any():
        choice = "This round was left as it was."
    elif len(moved) > len(shown):
        choice = f"The {len(shown)} of {len(moved):,} locations that moved most."
    return Gallery(
        f"From {before.model_id} to {after.model_id}, round {spell(reference)}",
        choice,
        _charts(signal, shown, new, old, None),
        [*_DATA_KEYS, Key("Before: median and 95%", AMBER, "dashes"), *_FAN_KEYS],
    )


def _nowcast(signal: Signal, locations: Sequence[str]) -> pd.DataFrame:
    """`location,time,lower,median,upper` where a released value is expected to be revised."""
    if not is_revised(signal):
        return pd.DataFrame(columns=["location", "time", "lower", "median", "upper"])
    found = estimate(signal, [0.25, 0.5, 0.75])
    cells = pd.MultiIndex.from_product(
        [found.locations, signal.frequency.label(found.periods)], names=["location", "time"]
    )
    rows = pd.DataFrame(found.values.reshape(-1, 3), cells, ["lower", "median", "upper"])
    now = signal.latest().astype({"location": "str"}).set_index(cells.names)["value"].reindex(cells)
    size = now.abs().groupby("location").transform("max")
    rows = rows[(rows["median"] - now).abs() > _WORTH_DRAWING * size].reset_index()
    return rows[rows["location"].isin(locations)]


def quantiles_at(block: Block, wanted: np.ndarray) -> np.ndarray:
    """By (task, level), with NaN for the levels that the forecasts do not reach."""
    if block.output_type == "sample":
        return np.quantile(block.values, wanted, axis=1).T
    if not curves.traceable(block.levels):
        return np.where(wanted == 0.5, block.values[:, :1], np.nan)
    given = (block.levels[0] <= wanted) & (wanted <= block.levels[-1])
    return np.where(given, curves.at_levels(block.values, block.levels, wanted), np.nan)


def _most_important(
    values: pd.Series, locations: pd.Series, flagged: Sequence[str]
) -> tuple[list[str], str]:
    """The locations to show, largest first, and a sentence that says how they were chosen."""
    sizes = values.abs().groupby(locations).mean()
    order = list(sizes.sort_values(ascending=False, kind="stable").index)
    if len(order) <= MOST_FANS:
        return order, "Largest first, each on its own scale." if len(order) > 1 else ""
    urgent = [name for name in dict.fromkeys(flagged) if name in sizes.index][: MOST_FANS // 3]
    chosen = set(list(dict.fromkeys([*urgent, *order]))[:MOST_FANS])
    which = "those that most need attention, and the largest" if urgent else "the largest"
    shown = [name for name in order if name in chosen]
    return shown, f"{MOST_FANS} of {len(order):,} locations: {which}."


def _charts(
    signal: Signal,
    locations: Sequence[str],
    fan: pd.DataFrame,
    other: pd.DataFrame,
    flagged: Collection[str] | None,
    settled: pd.DataFrame | None = None,
) -> list[Chart]:
    """One chart per location. They get anchors for notices to link to, unless `flagged` is None."""
    history = _history(signal, locations, fan)
    charts = []
    for name in locations:
        data, own, dashed = (rows[rows["location"] == name] for rows in (history, fan, other))
        known = data["value"].dropna()
        if settled is not None and len(settled):
            data = data.merge(settled, how="left", on=["location", "time"])
        charts.append(
            Chart(
                readable(name),
                partial(_draw, data, own, dashed),
                note=f"latest {amount(known.iloc[-1])}" if len(known) else "no recent data",
                anchor="" if flagged is None else anchor(name),
                flagged=name in (flagged or ()),
            )
        )
    return charts


def _history(signal: Signal, locations: Sequence[str], fan: pd.DataFrame) -> pd.DataFrame:
    """`location,time,value,first` on a complete calendar, so that a gap breaks the line."""
    ahead = signal.frequency.index(fan["time"]) if len(fan) else np.array([signal.span[1] - 1])
    start = min(ahead.min(), signal.span[1]) - max(_HISTORY, 3 * np.ptp(ahead))
    observed = np.arange(max(start, signal.span[0]), min(ahead.max() + 1, signal.span[1]))
    times = signal.frequency.label(np.union1d(observed, ahead))
    grid = pd.MultiIndex.from_product([list(locations), times], names=["location", "time"])
    shown = signal.where(signal.changes["location"].isin(locations).to_numpy())
    columns = {
        name: rows.astype({"location": "str"}).set_index(grid.names)["value"].reindex(grid)
        for name, rows in (("value", shown.latest()), ("first", shown.first()))
    }
    return pd.DataFrame(columns).reset_index()


def _draw(data: pd.DataFrame, fan: pd.DataFrame, other: pd.DataFrame, axes: "Axes") -> None:
    if len(fan):
        draw_fan(fan, axes)
    if len(other):
        marker = "_" if len(other) == 1 else ""
        dashes: dict[str, Any] = {"color": AMBER, "ls": (0, (3, 2)), "marker": marker}
        axes.plot(other["time"], other["median"], lw=1.3, **dashes)
        axes.plot(other["time"], other[["low", "high"]], lw=0.7, **dashes)
    if "median" in data:
        _draw_nowcast(data, fan, axes)
    revised = data[data["first"] != data["value"]]
    axes.plot(revised["time"], revised["first"], "o", ms=2.8, mew=0, color=GREY)
    axes.plot(data["time"], data["value"], lw=1.4, color=INK)
    ends = data[data["value"].notna() & data["value"].shift(-1).isna()]
    axes.plot(ends["time"], ends["value"], "o", ms=4, mew=0, color=INK)
    axes.update_datalim(
        [(axes.convert_xunits(each), 0) for each in data["time"].iloc[[0, -1]]], updatey=False
    )
    axes.autoscale_view()  # Every chart has the same dates, wherever its values start.
    if 0 <= axes.dataLim.y0 < axes.dataLim.y1 / 2:  # A level far from zero keeps its detail.
        axes.set_ylim(bottom=0)


def _draw_nowcast(data: pd.DataFrame, fan: pd.DataFrame, axes: "Axes") -> None:
    """Draws the nowcast, which joins the data to the start of the fan."""
    rows, colour = data.dropna(subset="median"), _NOWCAST_KEY.colour
    if rows.empty:
        return
    line = data.assign(median=data["median"].fillna(data["value"])).dropna(subset="value")
    line = line[line["time"].shift(-1).fillna(line["time"]) >= rows["time"].iloc[0]]
    line = pd.concat([line, fan[fan["time"] > line["time"].iloc[-1]].head(1)])
    axes.plot(line["time"], line["median"], color=colour, lw=1)
    axes.vlines(rows["time"], rows["lower"], rows["upper"], color=colour, lw=1)
    axes.plot(rows["time"], rows["median"], "o", ms=3.4, mew=0, color=colour)


def draw_fan(fan: pd.DataFrame, axes: "Axes") -> None:
    single = len(fan) == 1
    for low, high, colour in (("low", "high", PALE_BLUE), ("lower", "upper", MID_BLUE)):
        if single:
            axes.vlines(fan["time"], fan[low], fan[high], color=colour, lw=7)
        else:
            axes.fill_between(fan["time"], fan[low], fan[high], color=colour, lw=0)
    axes.plot(fan["time"], fan["median"], color=BLUE, lw=1.6, marker="o" * single, ms=4)
