"""Small random changes to training examples, so that a few seasons are not learned by heart.

However many locations there are, ten years hold ten winters. Left alone, a network learns their
dates and heights, and goes on forecasting a rise through a wave that came early.
"""

import math
from dataclasses import replace

import torch

from forecastkit.data.periods import YEAR
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.windows import Batch


def shifted_in_season(batch: Batch, layout: Layout, days: float, together: int) -> Batch:
    """Moves each example through the year: half by less than `days`, and a few by months."""
    rates = [
        k / YEAR if cycle == YEAR else 0
        for cycle, count in layout.cycles
        for k in range(1, count + 1)
    ]
    shift = days * torch.tan(math.pi * (_shared(torch.rand_like(batch.anchor), together) - 0.5))
    shift = shift.clamp(-YEAR / 2, YEAR / 2)  # (batch, 1)
    turn = (2 * math.pi * shift * shift.new_tensor(rates))[:, None]
    sines, cosines, rest = batch.ahead.tensor_split([len(rates), 2 * len(rates)], dim=-1)
    turned = [sines * turn.cos() + cosines * turn.sin(), cosines * turn.cos() - sines * turn.sin()]
    months = (shift[:, 0] * 12 / YEAR + torch.rand_like(shift[:, 0])).floor().long()
    return replace(batch, ahead=torch.cat([*turned, rest], -1), month=(batch.month + months) % 12)


def rescaled(batch: Batch, layout: Layout, deviation: float, together: int) -> Batch:
    """Makes each example's wave taller or lower, by a log-normal factor."""
    standard = layout.target
    if standard.transform not in ("root", "log"):
        return batch
    log_factor = deviation * _shared(torch.randn_like(batch.anchor), together)  # (batch, 1)
    stretch = (
        (log_factor / 4).exp() if standard.transform == "root" else torch.ones_like(log_factor)
    )
    lift = (stretch - 1) * standard.mean if standard.transform == "root" else log_factor
    means = batch.cross_location * stretch[..., None]
    means[..., :1] += (lift / standard.spread)[..., None]
    return replace(
        batch,
        past=batch.past * stretch,
        future=batch.future * stretch,
        level=batch.level * stretch + lift / standard.spread,
        cross_location=means,
    )


def views_dropped(batch: Batch, share: float) -> Batch:
    """Hides each view from some examples, so that the network can do without any or all of them."""
    shown = {name: each * (torch.rand_like(each) >= share) for name, each in batch.shown.items()}
    if len(shown) > 2:  # By chance alone, it would never be left with none.
        kept = torch.rand_like(batch.anchor) >= share / 3
        shown = {name: each * kept for name, each in shown.items()}
    return replace(batch, shown=shown)


def _shared(noise: torch.Tensor, together: int) -> torch.Tensor:
    """One draw for each run of series that belong together."""
    return noise[::together].repeat_interleave(together, dim=0)
