"""Calibrating a forecast's spread on held-out errors."""

import torch
from torch import Tensor

_FACTORS = torch.logspace(-1, 0.4, 57)
_LEVELS = torch.tensor([0.025, 0.1, 0.25, 0.75, 0.9, 0.975])
_FEWEST = 20


def best_widening(
    paths: Tensor, outcomes: Tensor, known: Tensor, otherwise: float = 1.25
) -> Tensor:
    """For each step, the factor about the median that minimises the quantile loss.

    `paths` is (sample, example, step); the others are (example, step).
    """
    best = _FACTORS.to(paths.device)[_losses(paths, outcomes, known, _FACTORS).argmin(dim=0)]
    return torch.where(known.sum(0) >= _FEWEST, best, otherwise)


def least_loss(paths: Tensor, outcomes: Tensor, known: Tensor) -> Tensor:
    """The total quantile loss after each step's spread has been scaled to about its best."""
    return _losses(paths, outcomes, known, _FACTORS[::4]).amin(dim=0).sum()


def _losses(paths: Tensor, outcomes: Tensor, known: Tensor, factors: Tensor) -> Tensor:
    """The quantile loss by (factor, step), with the spread scaled by each factor."""
    levels, factors = _LEVELS.to(paths.device), factors.to(paths.device)
    quantiles = paths.quantile(torch.cat([levels, levels.new_tensor([0.5])]), dim=0)
    offsets, median = quantiles[:-1] - quantiles[-1], quantiles[-1]
    errors = outcomes - median - factors[:, None, None, None] * offsets
    return (errors * (levels[:, None, None] - (errors < 0).float()) * known).sum(dim=(1, 2))
