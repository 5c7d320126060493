"""From the network's quantiles to sample paths that are coherent over time."""

import numpy as np
import torch
from torch import Tensor

from forecastkit.models.camul.network import SCORES
from forecastkit.models.camul.scene import Clock


def within_reach(steps: np.ndarray, clock: Clock) -> np.ndarray:
    """Replaces each step beyond those of pre-training by the last covered step at the same phase of
    the season, or of the week if the season is too long."""
    repeat = round(clock.cycle) if round(clock.cycle) <= clock.reach else clock.pattern
    return steps + np.minimum((clock.reach - steps) // repeat, 0) * repeat


def widened(quantiles: Tensor, further: Tensor) -> Tensor:
    """Widens quantiles by (..., level) for a step that is `further` times as far ahead."""
    median = quantiles[..., len(SCORES) // 2, None]
    return median + (quantiles - median) * further[..., None] ** 0.25


def drawn(
    quantiles: Tensor, loadings: Tensor, shared: Tensor, own: Tensor, offset: float
) -> Tensor:
    """Draws paths by (sample, row, step) through a Gaussian copula.

    Each step gets values at evenly spaced levels, so that its distribution is the network's with no
    sampling error. They are assigned to the paths in the rank order of correlated normal shocks:
    `shared` by (row, factor, sample), and `own` by (row, step, sample). `offset`, from 0 to 1,
    places each level within its share of the probability.
    """
    count, scores = own.shape[-1], torch.tensor(SCORES)
    wanted = torch.special.ndtri((torch.arange(count) + offset) / count)
    # Straight lines on the normal scale, which run on past the outermost quantiles.
    below = (torch.searchsorted(scores, wanted) - 1).clamp(0, len(scores) - 2)
    share = (wanted - scores[below]) / scores.diff()[below]
    values = torch.lerp(quantiles[..., below], quantiles[..., below + 1], share)
    shocks = loadings[..., :-1] @ shared + loadings[..., -1:] * own
    order = torch.from_numpy(shocks.numpy().argsort(-1))
    return torch.empty_like(values).scatter_(-1, order, values).permute(2, 0, 1)
