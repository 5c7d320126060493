"""A model's forecasts of one signal as arrays, and what any later round knew of their outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Block
from forecastkit.data.periods import TIME, seconds
from forecastkit.scoring import curves
from forecastkit.scoring.truth import Cells, first_released

_ENOUGH_TASKS = 100
"""A half-life is lengthened until it spans this many tasks of one horizon."""
_HALF_LIVES_KEPT = 7


def quantiles_of(block: Block, levels: np.ndarray) -> np.ndarray:
    """A block's values at `levels`, by (task, level), in order even if they crossed.

    A point is the same at every level.
    """
    if block.output_type == "quantile":
        return curves.at_levels(np.sort(block.values, axis=1), block.levels, levels)
    return np.quantile(block.values, levels, axis=-1).T


def confidence(rounds: np.ndarray | float, caution: float) -> np.ndarray | float:
    """The weight of evidence from some rounds: 0.5 after `caution` rounds, rising towards 1."""
    return 1 - 0.5 ** (rounds / caution) if caution else 1.0


def evidence(rounds: np.ndarray, now: np.datetime64, half_life: float) -> float:
    """Counts the distinct `rounds`. Each one's count halves for every `half_life` missed since."""
    dates = np.unique(rounds)
    missed = _ages(dates, now) - np.arange(len(dates))[::-1]
    return float((0.5 ** (np.maximum(missed, 0) / half_life)).sum())


def recency(
    rounds: np.ndarray, horizons: np.ndarray, now: np.datetime64, half_life: float
) -> np.ndarray:
    """A weight for each past task, from its round's date; 0 once it is too old to matter."""
    if not len(rounds):
        return np.zeros(0)
    locations = len(rounds) / len(np.unique(horizons)) / len(np.unique(rounds))
    halvings = _ages(rounds, now) / max(half_life, _ENOUGH_TASKS / locations)
    return np.where(halvings <= _HALF_LIVES_KEPT, 0.5**halvings, 0)


def _ages(rounds: np.ndarray, now: np.datetime64) -> np.ndarray:
    """Each round's age in units of the usual gap between rounds, from 0 for the one before `now`. A
    break between seasons therefore ages the rounds before it."""
    gap = np.median(np.diff(np.unique(seconds(np.append(rounds, now)))))
    return np.maximum((seconds(now) - seconds(rounds)) / gap - 1, 0)


@dataclass(frozen=True, eq=False)
class History:
    """Blocks of forecasts of one signal, end to end."""

    blocks: Sequence[Block]
    signal: Signal

    @cached_property
    def tasks(self) -> pd.DataFrame:
        return pd.concat([block.tasks for block in self.blocks], ignore_index=True)

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.tasks, self.signal)

    @cached_property
    def rounds(self) -> np.ndarray:
        return self.tasks["reference_date"].to_numpy(TIME)

    @cached_property
    def as_of(self) -> np.ndarray:
        return self.tasks["as_of"].to_numpy(TIME)

    @cached_property
    def horizons(self) -> np.ndarray:
        return self.cells.periods - self.signal.frequency.index(self.rounds)

    @cached_property
    def series(self) -> np.ndarray:
        """A number for each task's series; 0 for all those that the signal lacks."""
        return self.cells.codes + 1

    @cached_property
    def released(self) -> np.ndarray:
        return first_released(self.cells)

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each block's tasks start."""
        return np.cumsum([0, *(len(block.tasks) for block in self.blocks)])

    def values_at(self, levels: np.ndarray) -> np.ndarray:
        """Every task's quantiles at the same levels, by (task, level)."""
        return np.vstack([quantiles_of(each, levels) for each in self.blocks])

    def decided(self, reference_date: np.datetime64, as_of: np.datetime64) -> np.ndarray:
        """The tasks of earlier rounds whose outcome had come out, in an order that depends
        neither on the blocks nor on anything released later."""
        rows = self._order
        return rows[(self.rounds[rows] < reference_date) & (self.released[rows] <= as_of)]

    @cached_property
    def _order(self) -> np.ndarray:
        return np.lexsort((self.cells.codes, self.horizons, self.rounds))
