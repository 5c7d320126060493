"""Scaling series of any size for the network, and converting forecasts back to their units."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import pad

from forecastkit.models.camul.arrays import TINY, filled, mean_of
from forecastkit.models.camul.scene import Clock

_PATTERN_REPEATS = 9
_RECENT = 40
_SPIKE_CHANGES, _LEAST_SPIKE = 12, 1.2
"""A spike is this many typical changes beyond both its neighbours, and differs from them by a
factor of over three."""


@dataclass(frozen=True)
class Transform:
    """The logarithm of a value plus a small `unit`, which makes growth a straight line. A signed
    series takes an inverse hyperbolic sine about its `centre`. Fields are by (..., series, 1)."""

    signed: Tensor
    counts: Tensor
    """Whether all values are whole numbers. The size of a count says how noisy it is."""
    unit: Tensor
    centre: Tensor

    @classmethod
    def of(cls, values: Tensor, signed: bool = False) -> "Transform":
        seen, plain = values.isfinite(), values.nan_to_num(0)
        negative = (plain < 0).sum(-1, keepdim=True) > 0.02 * seen.sum(-1, keepdim=True)
        either_side = (negative.any(-2, keepdim=True) | signed).expand_as(negative)
        counts = (plain.frac().abs().amax(-1, keepdim=True) == 0) & ~either_side
        centre = torch.zeros_like(plain[..., :1])
        if either_side.any():
            centre = values.nanmedian(-1, keepdim=True).values.nan_to_num(0) * either_side
        sizes = (plain - centre * seen).abs()
        # A mean of fourth roots is hardly moved by a spike.
        typical = mean_of(sizes.sqrt().sqrt(), sizes > 0)[..., None] ** 4
        least = sizes.where(sizes > 0, torch.inf).amin(-1, keepdim=True).nan_to_num(posinf=1)
        has_zero = (values == 0).any(-1, keepdim=True)
        unit = torch.maximum(0.03 * typical, torch.where(counts, 1, least * has_zero))
        unit = torch.where(either_side, 4 * typical, unit)
        return cls(either_side, counts, unit.where(unit > 0, 1), centre)

    def forward(self, values: Tensor) -> Tensor:
        relative = (values - self.centre) / self.unit
        logs = relative.clamp(min=0).log1p()
        return torch.where(self.signed, relative.asinh(), logs) if self.signed.any() else logs

    def inverse(self, values: Tensor) -> Tensor:
        relative = torch.where(self.signed, values.sinh(), values.clamp(min=0).expm1())
        return self.centre + self.unit * relative


@dataclass(frozen=True)
class Scaled:
    """Transformed series, with their gaps filled, and their short pattern and spikes taken out."""

    clock: Clock
    transform: Transform
    fine: Tensor  # (..., series, period)
    seen: Tensor
    spikes: Tensor
    """Where a one-off value was replaced by the nearer of its neighbours."""
    coarse: Tensor  # (..., series, block)
    coarse_seen: Tensor
    patterns: Tensor  # (3, ..., series, phase)
    """Three estimates of the short pattern: the one that was removed, that of all series together,
    and its latest repeat. The first phase is that of the period after the origin."""

    @classmethod
    def of(cls, values: Tensor, clock: Clock, signed: bool = False) -> "Scaled":
        transform, seen = Transform.of(values, signed), values.isfinite()
        fine = transform.forward(values)
        patterns = _patterns(fine, seen, clock.pattern)
        phases = torch.arange(-values.shape[-1], 0) % clock.pattern
        pattern = patterns[0][..., phases] if clock.pattern > 1 else 0
        fine, spikes = _without_spikes(filled(fine - pattern, seen), seen)
        if clock.block == 1:
            return cls(clock, transform, fine, seen, spikes, fine, seen, patterns)
        if spikes.any():
            values = torch.where(spikes, transform.inverse(fine + pattern), values)
        # Averaging before the transform keeps a batch of late reports in its week.
        blocks = transform.forward(values.unflatten(-1, (-1, clock.block)).nanmean(-1))
        known = seen.unflatten(-1, (-1, clock.block)).sum(-1) > clock.block // 2
        return cls(clock, transform, fine, seen, spikes, filled(blocks, known), known, patterns)

    @property
    def newest(self) -> Tensor:
        return self.fine[..., -1:]

    @cached_property
    def changes(self) -> Tensor:
        return self.fine.diff(prepend=self.fine[..., :1]) * self.paired

    @cached_property
    def paired(self) -> Tensor:
        """Whether a period and the one before it were both seen."""
        return self.seen & pad(self.seen, (1, 0))[..., :-1]

    @cached_property
    def coarse_paired(self) -> Tensor:
        return self.coarse_seen & pad(self.coarse_seen, (1, 0))[..., :-1]

    @cached_property
    def coarse_changes(self) -> Tensor:
        """The changes from block to block, clipped so that one outlier cannot decide a
        correlation."""
        changes = self.coarse.diff(prepend=self.coarse[..., :1]) * self.coarse_paired
        limit = 5 * mean_of(changes.abs(), self.coarse_paired)[..., None]
        return changes.clamp(-limit, limit)

    @cached_property
    def usual_change(self) -> Tensor:
        """The size of a recent one-period change, by (..., series, 1). It is the unit of the
        network's inputs and outputs."""
        weights = self.paired[..., -_RECENT:] * 0.93 ** torch.arange(_RECENT - 1, -1, -1)
        roots = (self.changes[..., -_RECENT:].abs().sqrt() * weights).sum(-1, keepdim=True)
        # With hardly any history, a change of a tenth stands in.
        size = ((roots + 0.1**0.5 * 0.02) / (weights.sum(-1, keepdim=True) + 0.02)) ** 2
        chance = 0.1 * (self.transform.unit * self.newest.exp()).rsqrt() * self.transform.counts
        return size + chance + 5e-4

    def patterns_at(self, steps: Tensor) -> Tensor:
        """`patterns` by (3, ..., series, step), for steps by (scene, step)."""
        phases = (steps.long() - 1) % self.clock.pattern
        phases = phases.view(len(steps), *[1] * (self.fine.ndim - 2), -1)
        return self.patterns.gather(-1, phases.expand(*self.patterns.shape[:-1], -1))


def _without_spikes(values: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
    """Removes one-off spikes, and says where they were. The newest value is always kept, since it
    is too early to tell whether it is one."""
    before, middle, after = values[..., :-2], values[..., 1:-1], values[..., 2:]
    beyond = middle - middle.clamp(torch.minimum(before, after), torch.maximum(before, after))
    beyond = pad(beyond, (1, 1))
    usual = mean_of(values.diff().abs().sqrt(), seen[..., 1:].float())[..., None] ** 2
    spikes = beyond.abs() > (_SPIKE_CHANGES * usual).clamp(min=_LEAST_SPIKE)
    return values - beyond * spikes, spikes


def _patterns(values: Tensor, seen: Tensor, length: int) -> Tensor:
    """Estimates `Scaled.patterns`. Each series' pattern is shrunk towards that of all series, and
    both are shrunk towards zero, by the share that could be noise."""
    if length == 1:
        return values.new_zeros(3, *values.shape[:-1], 1)
    shape = (min(_PATTERN_REPEATS, values.shape[-1] // length), length)
    values, seen = (each[..., -shape[0] * length :] for each in (values, seen))
    repeats, seen = filled(values, seen).unflatten(-1, shape), seen.unflatten(-1, shape)
    seen = seen & (seen.sum(-1, keepdim=True) >= 0.7 * length)
    levels = repeats.mean(-1, keepdim=True)
    across = (torch.arange(length) - (length - 1) / 2) / length
    about_trend = (repeats - levels - torch.gradient(levels, dim=-2)[0] * across) * seen
    middle = about_trend.where(seen, torch.nan).nanmedian(-2, keepdim=True).values.nan_to_num(0)
    apart = (about_trend - middle) * seen
    limit = 3 * mean_of(apart.abs().flatten(-2), seen.flatten(-2))[..., None, None]
    apart = apart.clamp(-limit, limit)
    weights = seen * 0.85 ** torch.arange(shape[0] - 1, -1, -1)[:, None]
    own = mean_of(middle + apart, weights, -2)
    count = (seen.sum((-2, -1)) / length)[..., None]
    scatter = mean_of(apart.square().flatten(-2), weights.flatten(-2))[..., None]
    noise = (scatter / (count - 1).clamp(min=0.1) + 1e-7).where(count > 1.2, 1e6)
    together = mean_of(own, (1 / noise).expand_as(own), -2)[..., None, :]
    together = together * _signal_share(together, 1 / (1 / noise).sum(-2, keepdim=True))
    best = together + (own - together) * _signal_share(own - together, noise)
    return torch.stack([best, together.expand_as(own), about_trend[..., -1, :]])


def _signal_share(pattern: Tensor, noise: Tensor) -> Tensor:
    return (1 - noise / (pattern.square().mean(-1, keepdim=True) + TINY)).clamp(min=0)
