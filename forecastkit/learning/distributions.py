"""Output distributions, and the small feed-forward network from which most layers are built."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

Family = Literal["normal", "laplace", "student-t"]

MIN_SCALE = 0.01
"""The smallest scale, in units of a typical one-period change. Without it, a constant series would
drive the likelihood to infinity."""


def feed_forward(*sizes: int) -> nn.Sequential:
    """Linear layers of these widths, with a ReLU between each two."""
    layers = [layer for pair in pairwise(sizes) for layer in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


def parameter_count(family: Family) -> int:
    return 3 if family == "student-t" else 2


@dataclass(frozen=True)
class Output:
    """A distribution for each element of a tensor."""

    family: Family
    loc: Tensor
    scale: Tensor
    freedom: Tensor
    """The degrees of freedom, which only a Student-t uses."""

    @classmethod
    def of(cls, family: Family, raw: Tensor) -> "Output":
        """From a layer's output, whose last axis has `parameter_count(family)` entries."""
        return cls(
            family, raw[..., 0], softplus(raw[..., 1]) + MIN_SCALE, 2 + softplus(raw[..., -1] + 3)
        )

    def log_density(self, value: Tensor) -> Tensor:
        error, freedom = (value - self.loc) / self.scale, self.freedom
        if self.family == "normal":
            standard = -(error**2 + math.log(2 * math.pi)) / 2
        elif self.family == "laplace":
            standard = -error.abs() - math.log(2)
        else:
            constant = (
                ((freedom + 1) / 2).lgamma()
                - (freedom / 2).lgamma()
                - (freedom * math.pi).log() / 2
            )
            standard = constant - (freedom + 1) / 2 * (error**2 / freedom).log1p()
        return standard - self.scale.log()

    def sample(self, noise: Tensor | None = None) -> Tensor:
        """Draws one value for each element. Correlated standard normal `noise` correlates them."""
        noise = torch.randn_like(self.loc) if noise is None else noise
        if self.family == "laplace":
            noise = -noise.sign() * torch.erfc(noise.abs() / math.sqrt(2)).clamp(min=1e-9).log()
        elif self.family == "student-t":
            noise = noise * (self.freedom / 2 / _gamma(self.freedom.expand_as(noise) / 2)).sqrt()
        return self.loc + self.scale * noise


def _gamma(shape: Tensor) -> Tensor:
    """Gamma draws by the Wilson-Hilferty cube, since torch's sampler lacks some devices."""
    ninth = 1 / (9 * shape)
    return shape * (1 - ninth + torch.randn_like(shape) * ninth.sqrt()).clamp(min=0.15) ** 3


def masked_mean(values: Tensor, mask: Tensor) -> Tensor:
    return (values * mask).sum() / mask.sum().clamp(min=1)
