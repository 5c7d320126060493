"""The view of a series' *sisters*: the target in the other locations of its scene.

Each sister is weighted by how closely its past changes match those of the series.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from forecastkit.models.camul.arrays import TINY, joined, squashed, trailing_sum
from forecastkit.models.camul.scaling import Scaled
from forecastkit.models.camul.views.view import View, by_step, fading, slope

_PRIOR_LIKENESS, _PRIOR_BLOCKS = 0.3, 4
"""The prior similarity of two locations, and the number of blocks that the prior is worth."""
_CHANCE_LIKENESS = 0.05
"""If no sister is more similar than this, all are ignored, so that chance does not add up."""


@dataclass(frozen=True)
class Sisters:
    """The similarity of each series to each other one in its scene."""

    likeness: Tensor  # (scene, series, series), from 0 to 1, and 0 on the diagonal

    @classmethod
    def of(cls, target: Scaled, hidden: bool) -> "Sisters":
        moves = trailing_sum(target.coarse_changes[..., -110:], 3)
        seen = target.coarse_paired[..., -110:].float()
        squares = moves.square() @ seen.mT
        alike = (moves @ moves.mT / ((squares * squares.mT).sqrt() + TINY)).clamp(0, 1) ** 2
        shared = seen @ seen.mT
        likeness = (shared * alike + _PRIOR_BLOCKS * _PRIOR_LIKENESS) / (shared + _PRIOR_BLOCKS)
        others = (1 - torch.eye(moves.shape[-2])) * target.seen.any(-1)[:, None]
        likeness = likeness * others * (not hidden)
        beyond_chance = likeness.amax(-1, keepdim=True) / _CHANCE_LIKENESS - 1
        return cls(likeness * beyond_chance.clamp(0, 1))

    def pooled(self, values: Tensor) -> Tensor:
        """A mean over each series and its sisters, of values by (scene, [signal,] series, n)."""
        weights = self.likeness + torch.eye(self.likeness.shape[-1])
        weights = weights / weights.sum(-1, keepdim=True)
        return (weights if values.ndim == 3 else weights[:, None]) @ values

    def mean(self, values: Tensor, seen: Tensor, noise: Tensor) -> Tensor:
        """A mean over the sisters alone, in which a noisy series counts for less. It is drawn to
        0 if none is alike."""
        likeness = self.likeness if values.ndim == 3 else self.likeness[:, None]
        weights = likeness * 2 * noise / (noise + noise.mT)
        return weights @ (values * seen) / (weights @ seen.float() + 0.05)

    @property
    def strength(self) -> Tensor:
        """The effective number of sisters, by (scene, series, 1)."""
        return self.likeness.sum(-1, keepdim=True)


def sisters_view(target: Scaled, sisters: Sisters, behaviour: Tensor, steps: Tensor) -> View:
    """`behaviour` describes how each series tends to move, which its sisters measure too."""
    clock, usual, paired = target.clock, target.usual_change, target.paired[..., -36:]
    own = target.changes[..., -36:]
    changes = sisters.mean(own.clamp(-8 * usual, 8 * usual), paired, usual)
    coarse = sisters.mean(target.coarse_changes[..., -26:], target.coarse_paired[..., -26:], usual)
    course, everywhere = changes.cumsum(-1), torch.ones_like(paired)
    slopes = torch.cat([slope(course, everywhere, n) for n in (3, 6, 14)], -1)
    gap = (own - changes * paired).cumsum(-1)
    gaps = torch.stack([gap[..., -n:].mean(-1) - gap[..., -1] for n in (3, 10, 36)], -1)
    long_gap = (target.coarse_changes[..., -26:] - coarse).cumsum(-1)
    long_gap = long_gap.mean(-1, keepdim=True) - long_gap[..., -1:]
    rising = sisters.mean(trailing_sum(own, 2)[..., -3:].sign(), paired[..., -3:], usual)
    there = 1 - (-4 * sisters.strength).exp()
    summary = joined(
        squashed(changes[..., -10:] / usual),
        squashed(torch.cat([slopes * 4, gaps, long_gap], -1) / usual) / 2,
        squashed(4 * coarse[..., -8:]),
        squashed(6 * clock.block * slopes),
        rising,
        sisters.pooled(behaviour),
        sisters.strength.clamp(max=12).log1p(),
        sisters.likeness.amax(-1),
    )
    outlooks = by_step(
        steps,
        *(slopes[..., n : n + 1] * fading(steps, clock) for n in range(3)),
        changes[..., -1:],
        *gaps[..., None].unbind(-2),
    )
    return View(summary * there, outlooks * there[..., None], outlooks[..., :0])
