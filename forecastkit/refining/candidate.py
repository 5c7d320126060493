"""A candidate's forecasts of one target, round by round, whatever their output type."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Block, Forecasts
from forecastkit.scoring.curves import normal_scores
from forecastkit.scoring.outcomes import NUMERIC_TYPES
from forecastkit.scoring.truth import Cells

LEVELS = (np.arange(9) + 0.5) / 9
"""Every forecast is summarised at these levels. WIS over them is close to its CRPS, and for a
point forecast is its absolute error."""
SCORES = normal_scores(LEVELS)
MIDDLE = len(LEVELS) // 2


@dataclass(frozen=True, eq=False)
class Rows:
    """Some rows of the candidate's table, of one output type, by (task, level or sample)."""

    output_type: str
    tasks: np.ndarray
    """Which of the round's tasks each line of `places` belongs to."""
    places: np.ndarray
    levels: np.ndarray


@dataclass(frozen=True, eq=False)
class Round:
    """A round's tasks: one for each series and period that it forecasts."""

    reference_date: np.datetime64
    as_of: np.datetime64
    codes: np.ndarray
    periods: np.ndarray
    horizons: np.ndarray
    quantiles: np.ndarray  # (task, level)
    rows: tuple[Rows, ...] = ()
    """The table rows of the tasks, with the most informative output type first."""

    @property
    def medians(self) -> np.ndarray:
        return self.quantiles[:, MIDDLE]

    @property
    def places(self) -> np.ndarray:
        """The positions of all the round's rows in the candidate's table."""
        return np.concatenate([each.places.ravel() for each in self.rows])

    @property
    def points_only(self) -> bool:
        return all(each.places.shape[1] == 1 for each in self.rows) and bool(self.rows)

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
    """The rounds in date order. Each holds only the series that had a release by then."""
    blocks = [each for each in forecasts.blocks() if each.output_type in NUMERIC_TYPES]
    blocks.sort(key=lambda block: NUMERIC_TYPES.index(block.output_type))
    parts = [_tasks(block, target, signal).assign(block=n) for n, block in enumerate(blocks)]
    if not (parts := [part for part in parts if len(part)]):
        return []
    summaries = [_summary(block) for block in blocks]
    by_round = pd.concat(parts, ignore_index=True).groupby("reference_date")
    return [_round(tasks, blocks, summaries) for _, tasks in by_round]


def _tasks(block: Block, target: str, signal: Signal) -> pd.DataFrame:
    """The tasks of a block that can be refined, each with its `line` in the block."""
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
        line=dated,
    )
    return table[known]


def _summary(block: Block) -> np.ndarray:
    if block.output_type != "quantile":
        return np.quantile(block.values, LEVELS, axis=1).T
    basis = [np.interp(LEVELS, block.levels, each) for each in np.eye(len(block.levels))]
    return np.einsum("tq,ql->tl", block.values, np.array(basis))


def _round(given: pd.DataFrame, blocks: Sequence[Block], summaries: Sequence[np.ndarray]) -> Round:
    """Builds a round. A task with several output types is summarised by the first of them."""
    cells, block, line = (given[name].to_numpy() for name in (["code", "period"], "block", "line"))
    _, firsts, task = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    quantiles, rows = np.empty((len(given), len(LEVELS))), []
    for number in np.unique(block):
        own, source = block == number, blocks[number]
        quantiles[own] = summaries[number][line[own]]
        rows.append(Rows(source.output_type, task[own], source.rows[line[own]], source.levels))
    return Round(
        given["reference_date"].to_numpy()[0],
        given["as_of"].to_numpy().min(),
        cells[firsts, 0],
        cells[firsts, 1],
        given["horizon"].to_numpy()[firsts],
        quantiles[firsts],
        tuple(rows),
    )
