"""A round's forecasts in brief: for a person to read on one screen, and by horizon for programs."""

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.keys import readable
from forecastkit.data.periods import spell
from forecastkit.report.chart import amount, clipped
from forecastkit.report.fans import bands
from forecastkit.workflows.common.publishing import Overview

_MOST_ROWS, _WIDTH, _GAP, _LONGEST_NAME = 18, 100, 3, 28
_INTERVALS = {"95%": ("low", "high"), "50%": ("lower", "upper")}


def overview(forecasts: Forecasts, signal: Signal) -> Overview:
    """Each location's median and interval, the largest first, for as many periods as fit.

    A lone location gets a row a period.
    """
    own = forecasts.where(forecasts.table["target"] == signal.name)
    rows = bands(own, signal, forecasts.rounds[-1])
    what, text = _cells(rows, set(own.table["output_type"]))
    rows = rows.assign(text=text, period=rows["time"].map(spell))
    sizes = rows["median"].abs().groupby(rows["location"]).mean()
    names = sizes.sort_values(ascending=False, kind="stable").index
    grid = rows.pivot(index="location", columns="period", values="text").loc[names[:_MOST_ROWS]]
    grid = grid.fillna("").rename(index=lambda name: clipped(readable(name), _LONGEST_NAME))
    periods = len(grid.columns)
    if len(names) == 1:
        grid = grid.iloc[:, _spaced(periods, _MOST_ROWS)]
        table = grid.T.rename_axis("target_end_date").reset_index()
    else:
        widest = max(map(len, [*grid.columns, *grid.to_numpy().ravel()]))
        room = _WIDTH - max(map(len, ["location", *grid.index]))
        grid = grid.iloc[:, _spaced(periods, max(room // (widest + _GAP), 1))]
        table = grid.reset_index()
    cuts = [f"the largest {len(grid)} of {len(names):,} series"] * (len(grid) < len(names))
    cuts += [f"{len(grid.columns)} of {periods:,} periods"] * (len(grid.columns) < periods)
    cut = f": {' and '.join(cuts)}" if cuts else ""
    return Overview(f"{what}{cut}", table.rename_axis(columns=None))


def _cells(rows: pd.DataFrame, output_types: set[str]) -> tuple[str, pd.Series]:
    """What the cells hold, and their text, with the widest interval that the forecasts give."""
    centre = rows["median"].map(amount)
    for name, (low, high) in _INTERVALS.items():
        if rows[[low, high]].notna().all(axis=None):
            interval = rows[low].map(amount) + " to " + rows[high].map(amount)
            return f"Medians and {name} intervals", centre + " (" + interval + ")"
    return "Means" if output_types == {"mean"} else "Medians", centre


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
