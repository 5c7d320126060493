"""A candidate's forecasts of one target, round by round, whatever their output type."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Block, Forecasts
from forecastkit.scoring.truth import Cells

LEVELS = (np.arange(9) + 0.5) / 9
"""Every forecast is summarised at these levels. WIS over them is close to its CRPS, and for a
point forecast is its absolute error."""

_PREFERENCE = ("quantile", "sample", "median", "mean")


@dataclass(frozen=True, eq=False)
class Round:
    """A round's tasks: one for each series and period that it forecasts."""

    reference_date: np.datetime64
    as_of: np.datetime64
    codes: np.ndarray
    periods: np.ndarray
    horizons: np.ndarray
    quantiles: np.ndarray  # (task, level)
    rows: np.ndarray
    """The rows of the candidate's table that the tasks stand for."""
    row_tasks: np.ndarray
    """The task of each of those rows."""

    @property
    def medians(self) -> np.ndarray:
        return self.quantiles[:, len(LEVELS) // 2]

    def point_forecasts(self, signal: Signal) -> pd.DataFrame:
        """`reference_date,horizon,location,time,forecast`, with the median as the forecast."""
        return pd.DataFrame(
            {
                "reference_date": self.reference_date,
                "horizon": self.horizons,
                "location": pd.Categorical.from_codes(self.codes, pd.Index(signal.locations)),
                "time": signal.frequency.label(self.periods),
                "forecast": self.medians,
            }
        )


def rounds_of(forecasts: Forecasts, target: str, signal: Signal) -> list[Round]:
    """The rounds in order, each with the series of which something had been released by then."""
    blocks = [each for each in forecasts.blocks() if each.output_type in _PREFERENCE]
    blocks.sort(key=lambda block: _PREFERENCE.index(block.output_type))
    parts = [_tasks(block, target, signal) for block in blocks]
    parts = [part for part in parts if len(part[0])]
    if not parts:
        return []
    tasks = pd.concat([part[0] for part in parts], ignore_index=True)
    quantiles = np.concatenate([part[1] for part in parts])
    rows = np.concatenate([part[2].ravel() for part in parts])
    widths = np.concatenate([np.full(len(part[2]), part[2].shape[1]) for part in parts])
    return list(_split(tasks.assign(width=widths, first=widths.cumsum() - widths), quantiles, rows))


def _tasks(
    block: Block, target: str, signal: Signal
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The tasks of a block that can be refined, with their quantiles and their rows."""
    tasks = block.tasks
    dated = np.flatnonzero((tasks["target"] == target) & tasks["target_end_date"].notna())
    tasks = tasks.iloc[dated]
    cells = Cells.of(tasks, signal)
    begun = signal.changes.groupby("location", observed=True)["version"].min().to_numpy()
    known = (cells.codes >= 0) & (begun[cells.codes] <= tasks["as_of"].to_numpy())
    table = tasks[["reference_date", "as_of"]].assign(
        code=cells.codes,
        period=cells.periods,
        horizon=cells.periods - signal.frequency.index(tasks["reference_date"]),
    )
    return table[known], _summary(block)[dated[known]], block.rows[dated[known]]


def _summary(block: Block) -> np.ndarray:
    if block.output_type != "quantile":
        return np.quantile(block.values, LEVELS, axis=1).T
    basis = [np.interp(LEVELS, block.levels, each) for each in np.eye(len(block.levels))]
    return np.einsum("tq,ql->tl", block.values, np.array(basis))


def _split(tasks: pd.DataFrame, quantiles: np.ndarray, rows: np.ndarray) -> Iterator[Round]:
    """Where a series and period is forecast several ways, the first way speaks for all."""
    for reference_date, given in tasks.groupby("reference_date"):
        task = given.groupby(["code", "period"]).ngroup().to_numpy()
        chosen = given.iloc[np.unique(task, return_index=True)[1]]
        widths, firsts = given["width"].to_numpy(), given["first"].to_numpy()
        positions = np.arange(widths.sum()) + np.repeat(firsts - widths.cumsum() + widths, widths)
        yield Round(
            reference_date.to_datetime64(),
            given["as_of"].min().to_datetime64(),
            chosen["code"].to_numpy(),
            chosen["period"].to_numpy(),
            chosen["horizon"].to_numpy(),
            quantiles[chosen.index],
            rows[positions],
            np.repeat(task, widths),
        )
