"""Summarises a round: on one screen for a person, and by horizon for programs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.keys import join_keys, readable
from forecastkit.data.periods import spell
from forecastkit.data.questions import EVENT
from forecastkit.data.transforms import GROWTH_RATES
from forecastkit.formats.names import WHOLE
from forecastkit.report.chart import amount, clipped
from forecastkit.report.fans import bands, quantiles_at
from forecastkit.report.sketch import sketch
from forecastkit.scoring.outcomes import NUMERIC_TYPES
from forecastkit.workflows.common.result import Overview
from forecastkit.workflows.forecasting.outputs import Outputs

_MOST_ROWS, _WIDTH, _GAP, _LONGEST_NAME = 18, 100, 3, 28
_INTERVALS = {"95%": ("low", "high"), "50%": ("lower", "upper")}


def overview(outputs: Outputs, signals: Mapping[str, Signal]) -> Overview:
    """Shows the first target by location, or else each target of a single location."""
    signal = next(iter(signals.values()))
    rows = _figures(outputs, signals)
    if len(signal.locations) > 1 or set(rows["target"]) == {signal.name}:
        return _by_location(outputs.forecasts, signal)
    counts = _counts(rows, signals)
    low, median, high = (_text(rows[name], counts) for name in ("low", "median", "high"))
    text = median.mask(rows["low"].notna(), median + " (" + low + " to " + high + ")")
    return _by_target("Medians and 90% intervals", rows.assign(text=text), signal)


def beside_plain(
    plain: Outputs, given: Outputs, signals: Mapping[str, Signal]
) -> tuple[pd.DataFrame, Overview]:
    """A scenario's medians beside the plain forecast's: for programs, and for a person."""
    signal = next(iter(signals.values()))
    keys, sides = ["target", "location", "target_end_date"], {"plain": plain, "scenario": given}
    old, new = (
        _figures(each, signals, True)[[*keys, "median"]].rename(columns={"median": n})
        for n, each in sides.items()
    )
    both = old.merge(new).eval("difference = scenario - plain")
    if len(signal.locations) > 1:
        largest = both["difference"].abs().groupby(both["location"]).transform("max")
        shown = both.loc[largest.sort_values(ascending=False, kind="stable").index[:_MOST_ROWS]]
        return both, Overview("Medians, where the scenario moves them most", shown)
    shown = both[both["target"].isin(_figures(given, signals)["target"])]
    counts = _counts(shown, signals)
    text = _text(shown["plain"], counts) + " -> " + _text(shown["scenario"], counts)
    return both, _by_target(
        "Medians, without the scenario -> with it", shown.assign(text=text), signal
    )


def _counts(rows: pd.DataFrame, signals: Mapping[str, Signal]) -> pd.Series:
    """Marks the rows whose target is a count."""
    return rows["target"].isin([name for name, each in signals.items() if each.whole])


def _text(values: pd.Series, counts: pd.Series | bool) -> pd.Series:
    """Formats the values for the screen, with counts as whole numbers."""
    shown = np.where(counts, values.round() + 0.0, values)  # Adding 0 turns -0 to 0.
    return pd.Series(shown, values.index).map(amount)


def _figures(
    outputs: Outputs, signals: Mapping[str, Signal], levels_too: bool = False
) -> pd.DataFrame:
    """A table of `target,location,target_end_date,low,median,high`.

    An event's `median` is its probability. A level that is usually quoted by its growth is replaced
    by that growth, unless `levels_too` is set. A target that is stored as a growth rate stays.
    """
    lead = next(iter(signals.values()))
    table, parts = outputs.forecasts.table.dropna(subset="target_end_date"), []
    chances = table[table["output_type_id"] == EVENT[1]]
    numbers = Forecasts("", table[table["output_type"].isin(NUMERIC_TYPES)])
    for block in sorted(numbers.blocks(), key=lambda each: NUMERIC_TYPES.index(each.output_type)):
        values = quantiles_at(block, np.array([0.05, 0.5, 0.95]))
        parts.append(block.tasks.assign(low=values[:, 0], median=values[:, 1], high=values[:, 2]))
    rows = pd.concat([*parts, chances.rename(columns={"value": "median"})], ignore_index=True)
    rows = rows.assign(location=join_keys(rows, lead.keys)).astype(
        {"target": "str", "location": "str"}
    )
    if (usual := outputs.details.get("outlook")) is not None:
        usual = usual[usual["units"] == "yoy"].rename(columns={"q05": "low", "q95": "high"})
        rates = {name for name, each in signals.items() if each.transform in GROWTH_RATES}
        rows = rows if levels_too else rows[~rows["target"].isin(set(usual["target"]) - rates)]
        rows = pd.concat([usual.assign(target=usual["target"] + " yoy"), rows], ignore_index=True)
    return rows.drop_duplicates(["target", "location", "target_end_date"])


def _by_target(title: str, rows: pd.DataFrame, lead: Signal) -> Overview:
    """A column for each target. Shorter periods are shown at the ends of the first target's."""
    grid = rows.pivot(index="target_end_date", columns="target", values="text")
    grid = grid[rows["target"].unique()]
    ends = lead.frequency.label(lead.frequency.index(grid.index)) == grid.index
    grid = grid[ends | (grid.index.month == 12) & (grid.index.day == 31)]
    grid = grid.iloc[_spaced(len(grid), _MOST_ROWS)].fillna("").rename(index=spell)
    return Overview(title, grid.rename_axis(columns=None).reset_index())


def _by_location(forecasts: Forecasts, signal: Signal) -> Overview:
    """Each location's median and interval, the largest first, for as many periods as fit.

    A lone location gets a row a period.
    """
    own = forecasts.where(forecasts.table["target"] == signal.name)
    rows = bands(own, signal, forecasts.rounds[-1])
    what, text = _cells(rows, set(own.table["output_type"]), signal.whole)
    rows = rows.assign(text=text, period=rows["time"].map(spell))
    sizes = rows["median"].abs().groupby(rows["location"]).mean()
    names = sizes.sort_values(ascending=False, kind="stable").index
    grid = rows.pivot(index="location", columns="period", values="text").loc[names[:_MOST_ROWS]]
    grid = grid.fillna("").rename(index=lambda name: clipped(readable(name), _LONGEST_NAME))
    periods = len(grid.columns)
    if len(names) == 1:
        grid = grid.iloc[:, _spaced(periods, _MOST_ROWS)]
        grid = grid.rename(index={WHOLE: signal.name})  # Data without locations.
        table = grid.T.rename_axis("target_end_date").reset_index()
    else:
        widest = max(map(len, [*grid.columns, *grid.to_numpy().ravel()]))
        room = _WIDTH - max(map(len, ["location", *grid.index]))
        grid = grid.iloc[:, _spaced(periods, max(room // (widest + _GAP), 1))]
        table = grid.reset_index()
    cuts = [f"the largest {len(grid)} of {len(names):,} series"] * (len(grid) < len(names))
    cuts += [f"{len(grid.columns)} of {periods:,} periods"] * (len(grid.columns) < periods)
    cut = f": {' and '.join(cuts)}" if cuts else ""
    past = signal.panel().at([names[0]])
    history = pd.Series(past.values[0], pd.DatetimeIndex(past.frequency.label(past.periods)))
    title = signal.name + f", {readable(names[0])}" * (len(names) > 1)
    drawn = sketch(clipped(title, 40), history, rows[rows["location"] == names[0]])
    return Overview(f"{what}{cut}", table.rename_axis(columns=None), drawn)


def _cells(rows: pd.DataFrame, output_types: set[str], counts: bool) -> tuple[str, pd.Series]:
    """What the cells hold, and their text, with the widest interval that the forecasts give."""
    means = output_types == {"mean"}
    centre = _text(rows["median"], counts and not means)
    for name, (low, high) in _INTERVALS.items():
        if rows[[low, high]].notna().all(axis=None):
            interval = _text(rows[low], counts) + " to " + _text(rows[high], counts)
            return f"Medians and {name} intervals", centre + " (" + interval + ")"
    return "Means" if means else "Medians", centre


def _spaced(count: int, most: int) -> np.ndarray:
    """Up to `most` positions of `count`, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def by_horizon(forecasts: Forecasts) -> pd.DataFrame:
    """How many series were forecast, and the mean of their central values."""
    table = forecasts.table
    blocks = forecasts.where(table["target"] == table["target"].iloc[0]).blocks()
    block = min(blocks, key=lambda each: each.output_type == "sample")
    if block.output_type == "quantile":
        centre = block.values[:, abs(block.levels - 0.5).argmin()]
    else:
        centre = block.values.mean(axis=1)
    groups = block.tasks.assign(centre=centre).groupby(
        ["reference_date", "horizon", "target_end_date"]
    )
    return groups["centre"].agg(series="size", average="mean").reset_index()
