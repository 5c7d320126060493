"""How much of a correction to apply, going by how it did on rounds that it had not seen."""

from dataclasses import dataclass

import numpy as np

from forecastkit.refining.candidate import LEVELS
from forecastkit.scoring.quantiles import wis

WEIGHTS = np.linspace(0, 1, 5)
_HALF_LIFE = 6  # In rounds.


def scores_by_weight(raw: np.ndarray, corrected: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """One round's total WIS, on the natural scale, under each of `WEIGHTS`."""
    change = corrected - raw
    return np.array([np.nansum(wis(raw + each * change, LEVELS, outcomes)) for each in WEIGHTS])


@dataclass(frozen=True)
class Record:
    scores: np.ndarray  # (round, weight), oldest first

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def weight(self) -> float:
        """Each quarter of the correction earns its place by the gains from adding it.

        It counts in full when they stand a standard error above zero, and not at all when as far
        below. Taking the weight that would have scored best chases the last few rounds, and is
        at its highest just as a wave turns.
        """
        recency = 0.5 ** (np.arange(len(self))[::-1, None] / _HALF_LIFE)
        gains = -np.diff(self.scores) * recency
        errors = np.sqrt((gains * gains).sum(axis=0))
        evidence = np.divide(gains.sum(axis=0), errors, out=-np.ones_like(errors), where=errors > 0)
        return float(np.clip((1 + evidence) / 2, 0, 1).mean().round(2))

    @property
    def change(self) -> float:
        """The relative change in the score that the whole correction would have made."""
        raw, corrected = self.scores[:, [0, -1]].sum(axis=0)
        return float(corrected / raw - 1) if raw > 0 else np.nan
