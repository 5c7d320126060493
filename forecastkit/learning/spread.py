"""A forecast's spread, set on errors that training did not see."""

import torch
from torch import Tensor

_FACTORS = torch.logspace(-1, 0.4, 57)
_LEVELS = torch.tensor([0.025, 0.1, 0.25, 0.75, 0.9, 0.975])
_FEWEST = 20


def quantile_losses(paths: Tensor, outcomes: Tensor, factors: Tensor) -> Tensor:
    """The loss by (factor, example, step), once paths are stretched about their median.

    `paths` is (sample, example, step), and `outcomes` (example, step).
    """
    levels, factors = _LEVELS.to(paths.device), factors.to(paths.device)
    quantiles = paths.quantile(torch.cat([levels, levels.new_tensor([0.5])]), dim=0)
    offsets, median = quantiles[:-1] - quantiles[-1], quantiles[-1]
    errors = outcomes - median - factors[:, None, None, None] * offsets
    return (errors * (levels[:, None, None] - (errors < 0).float())).mean(1)


def best_widening(
    paths: Tensor, outcomes: Tensor, known: Tensor, otherwise: float = 1.25
) -> Tensor:
    """For each step, the factor about the median that minimises the quantile loss."""
    losses = (quantile_losses(paths, outcomes, _FACTORS) * known).sum(1)
    best = _FACTORS.to(paths.device)[losses.argmin(dim=0)]
    return torch.where(known.sum(0) >= _FEWEST, best, otherwise)
