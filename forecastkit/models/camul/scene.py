"""CAMul's input for one forecast is a *scene*: a few related series, up to one origin."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import torch
from torch import Tensor

from forecastkit.data.periods import YEAR, Frequency

SideKind = Literal["signal", "graph", "static"]
"""Another signal, or the target in the places that border or resemble each place."""
SIDE_KINDS: tuple[SideKind, ...] = get_args(SideKind)
PACES = ("hour", "day", "week", "month", "quarter")


@dataclass(frozen=True)
class Clock:
    """How the network reads one frequency. Lengths are in periods."""

    frequency: Frequency
    pace: str
    """The one of `PACES` that it is treated as."""
    context: int
    """The length of the history that is read."""
    reach: int
    """The furthest step that pre-training covers."""
    pattern: int
    """The length of a short pattern, such as that of the weekdays, which is taken out of the
    history and put back into the forecast."""
    cycle: float
    """The length of the season. Earlier seasons are shown to the network."""
    block: int = 1
    """The periods in a *block*. The views that look far back read the means of blocks."""

    @classmethod
    def of(cls, frequency: Frequency) -> "Clock":
        if frequency.subdaily:
            day = frequency.season
            if day > 96:
                return cls(frequency, "hour", 360, 72, 1, day)
            return cls(frequency, "hour", max(22 * day, 120), 72, day, 7 * day)
        return {
            "day": cls(frequency, "day", 420, 56, 7, YEAR, 7),
            "week": cls(frequency, "week", 280, 52, 1, YEAR / 7),
            "month": cls(frequency, "month", 144, 24, 12, 12),
            "quarter": cls(frequency, "quarter", 100, 12, 4, 4),
            "year": cls(frequency, "quarter", 100, 12, 1, 1_000),
        }[frequency.unit]

    def blocks_ahead(self, steps: Tensor) -> Tensor:
        """How many blocks each step lies after the middle of the newest block."""
        return (steps + (self.block - 1) / 2) / self.block

    def profile_and_steps(self, profile: tuple[int, ...], steps: Tensor) -> Tensor:
        """The times at which a view reads a series, in blocks: `profile`, and then the steps."""
        fixed = torch.tensor(profile).float().expand(*steps.shape[:-1], -1)
        return torch.cat([fixed, self.blocks_ahead(steps)], -1)


@dataclass(frozen=True)
class Scenes:
    """A batch of scenes of one shape. Values are as published, NaN where there is none, and the
    last period is the origin."""

    clock: Clock
    origins: np.ndarray  # (scene,), the numbers of the periods
    steps: Tensor  # (scene, step), the periods after the origin to forecast
    target: Tensor  # (scene, series, period)
    pool: Tensor  # (scene, pooled series, period), ending at the origin's time of year
    side: Tensor  # (scene, signal, series, period)
    side_ahead: Tensor  # (scene, signal, series, step), NaN unless the signal is known ahead
    side_kinds: tuple[SideKind, ...]
    signed: bool = False
    """Whether the target can be negative, even if this history never is."""
    hidden: frozenset[str] = frozenset()
    """Views to leave out: `seasons`, `sisters` or `references`."""
