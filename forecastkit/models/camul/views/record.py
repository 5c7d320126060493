"""A ridge regression that predicts a series' changes from its own recent past.

The network sees the regression's forecast and the variance that it has explained, and learns how
far to trust it. A side signal is judged by what it adds to this regression.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from forecastkit.models.camul.arrays import TINY, lagged, trailing_sum
from forecastkit.models.camul.scaling import Scaled
from forecastkit.models.camul.views.sisters import Sisters

LENGTH = 110
"""The newest blocks that the regression is fitted to."""
LEADS = (1, 3)
"""The regression predicts the change over each of these numbers of blocks."""
_PENALTY = 6
"""The ridge penalty, as a number of observations."""
_MOST_SISTERS = 5
"""Sisters count as at most this many extra series, since their errors are correlated."""


@dataclass(frozen=True)
class Record:
    """A fitted regression for each series. The leading axes are (scene, [signal,] series)."""

    predictors: Tensor  # (..., predictor, block)
    moves: Tensor  # (..., lead, block)
    weights: Tensor  # (..., 1, block)
    moments: Tensor  # (..., predictor + lead, predictor + lead), pooled with the sisters'
    observations: Tensor  # (..., 1)
    coefficients: Tensor  # (..., predictor, lead)

    @classmethod
    def of(cls, target: Scaled, sisters: Sisters, usual_season: Tensor) -> "Record":
        """`usual_season` is the mean change at each block's time of year in earlier seasons, and
        runs on for `LEADS[-1]` blocks after the origin."""
        changes, paired = target.coarse_changes[..., -LENGTH:], target.coarse_paired[..., -LENGTH:]
        length, further = changes.shape[-1], LEADS[-1]
        around = sisters.mean(changes, paired, target.usual_change)
        predictors = torch.stack(
            [
                *recent_moves(changes),
                around,
                lagged(trailing_sum(around, 2), 1),
                *_ahead(usual_season[..., -length - further :], length),
            ],
            -2,
        )
        moves = torch.stack(_ahead(pad(changes, (0, further)), length), -2)
        known = paired * (_ahead(pad(paired.float(), (0, further)), length)[-1] == further)
        # A noisy spell, such as a summer of small counts, must not decide the fit.
        local = trailing_sum(changes.square(), 8) / 8
        typical = changes.square().sum(-1, keepdim=True) / (paired.sum(-1, keepdim=True) + TINY)
        weights = known / (local + typical + TINY) * 0.99 ** torch.arange(length - 1, -1, -1)
        return cls.fitted(predictors, moves, weights[..., None, :], sisters)

    @classmethod
    def fitted(
        cls, predictors: Tensor, moves: Tensor, weights: Tensor, sisters: Sisters
    ) -> "Record":
        columns, count = torch.cat([predictors, moves], -2), predictors.shape[-2]
        moments = (columns * weights) @ columns.mT
        moments = sisters.pooled(moments.flatten(-2)).view_as(moments)
        series = 1 + _MOST_SISTERS * (sisters.strength / _MOST_SISTERS / 2).tanh()
        observations = sisters.pooled((weights > 0).sum(-1).float())
        observations = observations * (series if moves.ndim == 4 else series[:, None])
        sizes = moments.diagonal(dim1=-2, dim2=-1).sqrt() + 1e-4
        scaled = moments / sizes[..., None] / sizes[..., None, :]
        ridge = torch.eye(count) * (_PENALTY / (observations[..., None] + 0.1) + 0.01)
        solved = torch.linalg.solve(
            scaled[..., :count, :count] + ridge, scaled[..., :count, count:]
        )
        coefficients = solved / sizes[..., :count, None] * sizes[..., None, count:]
        return cls(predictors, moves, weights, moments, observations, coefficients)

    def extended(self, more: Tensor, seen: Tensor, sisters: Sisters) -> "Record":
        """The regression with each side signal's predictors too, where that signal was seen."""
        own, moves, weights = (
            each[:, None].expand(*more.shape[:-2], -1, -1)
            for each in (self.predictors, self.moves, self.weights)
        )
        return self.fitted(torch.cat([own, more], -2), moves, weights * seen[..., None, :], sisters)

    @property
    def expected(self) -> Tensor:
        """The change that it predicts from the origin, by (..., lead)."""
        return (self.predictors[..., -1:] * self.coefficients).sum(-2)

    @property
    def explained(self) -> Tensor:
        """The share of the moves' variance that it has explained, by (..., lead)."""
        count = self.predictors.shape[-2]
        gained = (self.moments[..., :count, count:] * self.coefficients).sum(-2)
        return gained / (self.moments.diagonal(dim1=-2, dim2=-1)[..., count:] + TINY)

    @staticmethod
    def at(moves: Tensor, blocks: Tensor) -> Tensor:
        """Interpolates changes by (..., lead) at `blocks` ahead. They are constant after the last
        lead."""
        near, far = LEADS
        between = ((blocks - near) / (far - near)).clamp(0, 1)
        return moves[..., :1] * (blocks.clamp(max=near) - between) + moves[..., 1:] * between


def recent_moves(changes: Tensor) -> list[Tensor]:
    """The last two changes, and how far the series stands above its means of 4, 8 and 26 blocks."""
    level = changes.cumsum(-1)
    above = [level - trailing_sum(level, n) / n for n in (4, 8, 26)]
    return [changes, lagged(changes, 1), *above]


def _ahead(changes: Tensor, length: int) -> list[Tensor]:
    """For each lead, the sum of the changes after each of the first `length` blocks."""
    level = changes.cumsum(-1)
    return [level[..., lead : lead + length] - level[..., :length] for lead in LEADS]
