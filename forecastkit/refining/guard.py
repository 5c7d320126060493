"""Decides how much of a correction to apply, from its scores on rounds that it had not seen."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecastkit.refining.candidate import LEVELS
from forecastkit.scoring.rules.quantiles import wis

WEIGHTS = np.linspace(0, 1, 5)

ByRound = Mapping[int, np.ndarray]
"""Outcomes or quantiles, by the position of their round."""
Prior = tuple[float, float, float, float]
"""The prior evidence for each successive quarter of a correction, in standard errors."""
UNTRIED: Prior = (0, 0, 0, 0)
PRETRAINED: Prior = (2, 1, 0, -1)
"""Starts at a weight of 0.75, since a new season is harder than the seasons in training."""
SECOND_OPINION: Prior = (2, 1.5, 1.5, 1)

_HALF_LIFE = 6  # In rounds.
_HARM, _GREAT_HARM = 0.5, 1.0


def change(outcomes: ByRound, before: ByRound, after: ByRound) -> float:
    """The relative change in the total WIS of the rounds in `outcomes`."""
    old, new = (sum(_total(each[n], x) for n, x in outcomes.items()) for each in (before, after))
    return new / old - 1 if old > 0 else np.nan


def _total(quantiles: np.ndarray, outcomes: np.ndarray) -> float:
    """The total WIS on the natural scale, over the tasks that have an outcome."""
    return float(np.nansum(wis(quantiles, LEVELS, outcomes)))


@dataclass(frozen=True)
class Record:
    """The total WIS of each earlier round, with the correction applied at each of `WEIGHTS`."""

    scores: np.ndarray  # (round, weight), oldest first
    prior: Prior = UNTRIED

    @classmethod
    def of(cls, outcomes: ByRound, before: ByRound, after: ByRound, prior: Prior) -> "Record":
        scores = [
            [_total(before[n] + each * (after[n] - before[n]), observed) for each in WEIGHTS]
            for n, observed in outcomes.items()
        ]
        return cls(np.reshape(scores, (-1, len(WEIGHTS))), prior)

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def weight(self) -> float:
        """The weight to give the correction, from 0 to 1.

        Each quarter of the correction is judged by how much adding it improved recent scores. It
        counts in full if that gain, with its prior, is a standard error above zero, and not at all
        if it is a standard error below. Simply taking the weight that would have scored best
        follows the last few rounds too closely, and gives the highest weight just as a wave turns.
        """
        recency = 0.5 ** (np.arange(len(self))[::-1, None] / _HALF_LIFE)
        gains = -np.diff(self.scores) * recency
        errors = np.sqrt((gains * gains).sum(axis=0))
        idle = np.full_like(errors, -1 if self.prior == UNTRIED else 0)
        evidence = np.divide(gains.sum(axis=0), errors, out=idle, where=errors > 0) + self.prior
        weight = np.clip((1 + evidence) / 2, 0, 1).mean()
        return float(np.round(weight * (1 if self.prior == UNTRIED else self.safety), 2))

    @property
    def safety(self) -> float:
        """A factor that overrules any prior if the correction has done great harm.

        It falls from 1 to 0 as the correction goes from raising the score by 50% to doubling it.
        """
        raw, corrected = self.scores[:, [0, -1]].sum(axis=0)
        harm = (corrected - raw) / max(raw, 1e-12)
        return float(np.clip((_GREAT_HARM - harm) / (_GREAT_HARM - _HARM), 0, 1))

    @property
    def change(self) -> float:
        """The relative change in the score that the whole correction would have made."""
        raw, corrected = self.scores[:, [0, -1]].sum(axis=0)
        return float(corrected / raw - 1) if raw > 0 else np.nan
