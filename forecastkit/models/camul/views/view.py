"""What every view gives the network."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from forecastkit.models.camul.scene import Clock


@dataclass(frozen=True)
class View:
    """One view of each series. The leading axes are (scene, series), or for side signals
    (scene, signal, series)."""

    summary: Tensor  # (..., feature)
    """The input of the view's encoder."""
    outlooks: Tensor  # (..., step, outlook)
    """Simple forecasts that the view suggests, as changes from the newest transformed value. The
    decoder chooses the weight of each."""
    cues: Tensor  # (..., step, cue)
    """Other features of each step for the decoder, such as holidays."""


def by_step(steps: Tensor, *columns: Tensor) -> Tensor:
    """Columns by (..., step), or by (..., 1) if all steps are alike, as (..., step, column)."""
    shape = np.broadcast_shapes(steps.shape, *(each.shape for each in columns))
    return torch.stack([each.float().expand(shape) for each in columns], -1).nan_to_num(0, 0, 0)


def fading(steps: Tensor, clock: Clock) -> Tensor:
    """The total change after each step, for a slope of 1 a period that fades within a few
    blocks."""
    lasts = 3 * clock.block + 1
    return lasts * -torch.expm1(-steps / lasts)


def slope(values: Tensor, seen: Tensor, length: int) -> Tensor:
    """The least-squares slope per period over the newest `length` periods, by (..., 1)."""
    values, seen, times = values[..., -length:], seen[..., -length:], torch.arange(length).float()
    middle = (times * seen).sum(-1, keepdim=True) / seen.sum(-1, keepdim=True).clamp(min=1)
    offsets = (times - middle) * seen
    rise = (offsets * (values - values[..., -1:])).sum(-1, keepdim=True)
    return rise / offsets.square().sum(-1, keepdim=True).clamp(min=0.5)
