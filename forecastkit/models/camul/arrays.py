"""Small operations on series whose last axis is time, which the views share."""

import torch
from torch import Tensor
from torch.nn.functional import pad

TINY = 1e-8


def mean_of(values: Tensor, weights: Tensor, dim: int = -1) -> Tensor:
    """A weighted mean, or 0 where there is no weight."""
    return (values * weights).sum(dim) / (weights.sum(dim) + TINY)


def correlation(one: Tensor, other: Tensor, doubt: float = 0.02) -> Tensor:
    """The uncentred correlation over time. `doubt` shrinks it to 0 where there is little data."""
    return (one * other).sum(-1) / ((one.square().sum(-1) * other.square().sum(-1)).sqrt() + doubt)


def squashed(values: Tensor) -> Tensor:
    """A signed logarithm, which leaves small values almost unchanged and keeps large ones small."""
    return values.sign() * values.abs().log1p()


def lagged(values: Tensor, lag: int) -> Tensor:
    """Each period holds the value of `lag` periods before, or 0 if there is none."""
    return pad(values, (lag, 0))[..., : values.shape[-1]]


def trailing_sum(values: Tensor, length: int) -> Tensor:
    totals = values.cumsum(-1)
    return totals - lagged(totals, length)


def filled(values: Tensor, seen: Tensor) -> Tensor:
    """Each gap takes the value before it. The first value stands for all periods before it."""
    positions = (seen * torch.arange(values.shape[-1], device=values.device)).cummax(-1).values
    first = seen.to(torch.uint8).argmax(-1, keepdim=True)
    return values.gather(-1, torch.maximum(positions, first)).nan_to_num(0)


def interpolated(values: Tensor, positions: Tensor) -> Tensor:
    """Values at fractional positions, whose leading axes broadcast. NaN outside the series."""
    positions = positions.expand(*values.shape[:-1], -1)
    inside = positions.clamp(0, values.shape[-1] - 1)
    before, after = (values.gather(-1, each.long()) for each in (inside, inside.ceil()))
    return (before + inside.frac() * (after - before)).where(inside == positions, torch.nan)


def joined(*parts: Tensor) -> Tensor:
    """Concatenates features on the last axis. Each part has the first one's leading axes, or
    broadcasts to them. A part without a last axis is a single feature."""
    lead = parts[0].shape[:-1]
    columns = [each.float() if each.ndim > len(lead) else each[..., None].float() for each in parts]
    return torch.cat([each.expand(*lead, -1) for each in columns], -1).nan_to_num(0, 0, 0)
