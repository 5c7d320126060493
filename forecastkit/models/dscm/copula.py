"""DSCM's Gaussian copula: empirical marginals, and a low-rank normal across locations."""

import math
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor, nn

from forecastkit.learning.distributions import MIN_SCALE
from forecastkit.learning.runtime import solved

_SCORES = (-2.75, 2.75, 23)
"""The normal scores of the knots. Beyond them, a few thousand examples say little."""
_MOST = 6.0


class Marginal(nn.Module):
    """The empirical CDF followed by the inverse normal CDF (eq. 4.9), and its inverse.

    It is linear between knots and goes on straight past the last ones, so it has tails.
    """

    knots: Tensor
    scores: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("scores", torch.linspace(*_SCORES))
        self.register_buffer("knots", torch.linspace(*_SCORES))

    def fit(self, values: Tensor, known: Tensor) -> None:
        ordered = torch.where(known > 0, untied(values), torch.inf).flatten().sort().values
        scores = self.scores.to(values.device)
        ranks = (torch.special.ndtr(scores) * (known.sum() - 1).clamp(min=0)).round().long()
        # The slight slope keeps knots apart where a small sample gives two the same rank.
        knots = ordered[ranks].nan_to_num(posinf=0).clamp(-100, 100)
        self.knots = knots + scores * MIN_SCALE / 10

    def forward(self, values: Tensor) -> Tensor:
        return _interpolated(values, self.knots, self.scores).clamp(-_MOST, _MOST)

    def inverse(self, scores: Tensor) -> Tensor:
        return _interpolated(scores.clamp(-_MOST, _MOST), self.scores, self.knots)


def untied(values: Tensor) -> Tensor:
    """Values with slight noise, which spreads equal ones over their whole share of the CDF."""
    return values + MIN_SCALE * torch.randn_like(values)


def _interpolated(values: Tensor, inputs: Tensor, outputs: Tensor) -> Tensor:
    piece = torch.searchsorted(inputs[1:-1].contiguous(), values.contiguous())
    return outputs[piece] + (values - inputs[piece]) * (outputs.diff() / inputs.diff())[piece]


@dataclass(frozen=True)
class LowRankNormal:
    """A normal distribution over locations, with covariance D + V V' (eq. 4.18)."""

    mean: Tensor  # (..., location)
    scale: Tensor  # (..., location): the root of D's diagonal
    loadings: Tensor  # (..., location, rank): V

    def log_density(self, values: Tensor, known: Tensor) -> Tensor:
        """Of the known locations jointly, by the Woodbury identity. The others integrate out."""
        errors = (values - self.mean) / self.scale * known
        loadings = self.loadings * (known / self.scale)[..., None]
        identity = torch.eye(loadings.shape[-1], device=values.device)
        root = solved(lambda x: torch.linalg.cholesky_ex(x).L, identity + loadings.mT @ loadings)
        lower = partial(torch.linalg.solve_triangular, upper=False)
        shared = solved(lower, root, loadings.mT @ errors[..., None])
        distance = (errors**2).sum(-1) - (shared**2).sum((-2, -1))
        volume = ((self.scale.log() + math.log(2 * math.pi) / 2) * known).sum(-1)
        return -distance / 2 - volume - root.diagonal(dim1=-2, dim2=-1).log().sum(-1)

    def sample(self) -> Tensor:
        common = torch.randn_like(self.loadings[..., :1, :])
        own = self.scale * torch.randn_like(self.mean)
        return self.mean + own + (self.loadings * common).sum(-1)
