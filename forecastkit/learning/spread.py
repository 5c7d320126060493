"""How far to believe a network: its spread, set on unseen errors, and the move it forecasts."""

import torch
from torch import Tensor

_FACTORS = torch.logspace(-0.15, 0.4, 23)
_LEVELS = torch.tensor([0.025, 0.1, 0.25, 0.75, 0.9, 0.975])
_HALF_TRUSTED = 10
"""A history of this many forecast ranges earns half trust."""


def best_widening(paths: Tensor, outcomes: Tensor, known: Tensor) -> Tensor:
    """For each step, the factor about the median that minimises the quantile loss.

    `paths` is (sample, example, step); the others are (example, step).
    """
    levels, factors = _LEVELS.to(paths.device), _FACTORS.to(paths.device)
    median = paths.quantile(0.5, dim=0)
    offsets = paths.quantile(levels, dim=0) - median  # (level, example, step)
    errors = outcomes - median - factors[:, None, None, None] * offsets
    losses = errors * (levels[:, None, None] - (errors < 0).float())
    best = factors[(losses * known).sum(dim=(1, 2)).argmin(dim=0)]
    return torch.where(known.sum(0) >= 20, best, 1.25)


def trust_in(periods: int, steps: int) -> float:
    """How much of its forecast move is left to a network that learned from so many periods.

    Locations move together, so a short history is a handful of cases however many there are, and
    no held-out part of it shows that the next wave will differ.
    """
    return 1 / (1 + (_HALF_TRUSTED * steps / max(periods, 1)) ** 2)


def widened(paths: Tensor, factors: Tensor, trust: float = 1.0) -> Tensor:
    """Moves by (sample, example, step), stretched about a median that is drawn towards zero."""
    median = paths.median(dim=0).values
    return trust * median + (paths - median) * factors
