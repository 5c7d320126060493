"""Training examples: scenes cut from whole data sets, each with its outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from forecastkit.models.camul.inputs import VIEWS, Inputs, read
from forecastkit.models.camul.scene import Clock, Scenes, SideKind

STEPS = 7
"""The number of steps ahead on which one example is trained."""
LEAST_HISTORY = 1


@dataclass(frozen=True)
class Panels:
    """Whole data sets of one shape, to cut scenes from."""

    clock: Clock
    starts: np.ndarray  # (panel,), the number of each one's first period
    target: np.ndarray  # (panel, series, period)
    side: np.ndarray  # (panel, signal, series, period)
    side_kinds: tuple[SideKind, ...]
    known_ahead: np.ndarray  # (panel, signal)
    signed: bool = False

    def cut(
        self, panels: np.ndarray, origins: np.ndarray, steps: np.ndarray
    ) -> tuple[Scenes, Tensor]:
        """A scene for each panel and origin, counted from the panel's start, and the target's
        values at its steps."""
        past = origins[:, None] + np.arange(1 - self.clock.context, 1)
        ahead = _at(self.side, panels, origins[:, None] + steps)
        ahead[torch.tensor(~self.known_ahead[panels])] = torch.nan
        scenes = Scenes(
            self.clock,
            self.starts[panels] + origins,
            torch.tensor(steps, dtype=torch.float32),
            _at(self.target, panels, past),
            torch.zeros(len(panels), 0, self.clock.context),
            _at(self.side, panels, past),
            ahead,
            self.side_kinds,
            self.signed,
        )
        return scenes, _at(self.target, panels, origins[:, None] + steps)


@dataclass(frozen=True)
class Examples:
    inputs: Inputs
    outcomes: Tensor  # (row, step), in the network's units, NaN where there is none
    spread: Tensor  # (row, step), one of those units on the transformed scale
    height: Tensor  # (row,)
    """How far the series stands above its own mean, on the transformed scale."""

    @classmethod
    def of(cls, scenes: Scenes, future: Tensor) -> tuple["Examples", Tensor]:
        """An example for each series that has a recent value and an outcome, in half precision.

        The second result gives each side signal in the inputs its number within its scene.
        """
        inputs, scale, present = read(scenes)
        seen, outcomes = scale.target.seen, scale.forward(future).clamp(-2_000, 2_000)
        usable = (
            (seen.sum(-1) >= LEAST_HISTORY) & seen[..., -4:].any(-1) & future.isfinite().any(-1)
        )
        levels = scale.target.coarse.where(scale.target.coarse_seen, torch.nan)
        height = levels[..., -2:].nanmean(-1) - (levels.clamp(max=30).exp().nanmean(-1)).log()
        rows = (outcomes, scale.spread, height.nan_to_num(0))
        found = cls(inputs, *(each.flatten(0, 1).half() for each in rows))
        found = found.rows(usable.flatten().nonzero()[:, 0])
        return replace(found, inputs=found.inputs.changed(_half)), present[usable].nonzero()[:, 1]

    def __len__(self) -> int:
        return len(self.inputs)

    def rows(self, chosen: Tensor) -> "Examples":
        own = (self.outcomes, self.spread, self.height)
        return Examples(self.inputs.rows(chosen, self._side_ends), *(each[chosen] for each in own))

    def to(self, device: torch.device) -> "Examples":
        """In single precision, ready for the network."""

        def moved(values: Tensor) -> Tensor:
            return values.to(device, torch.float32 if values.is_floating_point() else None)

        own = (self.outcomes, self.spread, self.height)
        return Examples(self.inputs.changed(moved), *map(moved, own))

    @classmethod
    def concat(cls, parts: Sequence["Examples"]) -> "Examples":
        own = (torch.cat([getattr(p, each.name) for p in parts]) for each in fields(cls)[1:])
        return cls(Inputs.concat([each.inputs for each in parts]), *own)

    @cached_property
    def _side_ends(self) -> Tensor:
        return self.inputs.side_count.cumsum(0)


def draw_steps(count: int, reach: int, block: int, random: np.random.Generator) -> np.ndarray:
    """Draws the steps ahead to train on, by (scene, step). Most lie within the first few blocks,
    and some anywhere up to `reach`."""
    near = min(2 * block + 3, reach)
    shares = (np.arange(STEPS) + random.random((count, STEPS))) / (STEPS - 2)
    further = near * ((reach + 1) / near) ** ((shares - 1) * (STEPS - 2) / 2)
    return np.clip(np.where(shares < 1, 1 + near * shares, further).astype(np.int64), 1, reach)


def varied(
    panels: Panels,
    chosen: np.ndarray,
    origins: np.ndarray,
    revisions: np.ndarray,
    random: np.random.Generator,
    shortest: int = 0,
) -> Examples:
    """Examples for pre-training, varied as users' data varies: some get a short history, a pool, or
    one view fewer.

    `revisions` is the relative error of the newest side values, by (scene, signal). No history is
    cut to fewer than `shortest` periods.
    """
    clock, count = panels.clock, len(chosen)
    scenes, future = panels.cut(
        chosen, origins, draw_steps(count, clock.reach, clock.block, random)
    )
    errors = revisions[..., None] * random.normal(-0.3, 1, scenes.side.shape[:-1])
    scenes.side[..., -1] *= torch.tensor(errors).exp()
    ages = torch.arange(clock.context - 1, -1, -1)

    def kept(share: float, *shape: int) -> Tensor:
        short = np.maximum(clock.context ** random.random(shape) ** 0.45, shortest)
        return torch.tensor(np.where(random.random(shape) < share, short, clock.context))

    pooled = clock.pace in ("week", "month") and random.random() < 0.2
    history = kept(0.7 if pooled else 0.3, count, 1, 1)
    with_target = torch.tensor(random.random((count, 1, 1, 1)) < 0.5)
    side_history = torch.where(
        with_target, history[:, None], kept(0.2, *scenes.side.shape[:2], 1, 1)
    )
    scenes = replace(
        scenes,
        target=scenes.target.where(ages < history, torch.nan),
        side=scenes.side.where(ages < side_history, torch.nan),
        hidden=frozenset(each for each in VIEWS[1:] if random.random() < 0.02),
    )
    if pooled:
        scenes = replace(scenes, pool=_proxies(panels, chosen, origins, random))
    return Examples.of(scenes, future)[0]


def _proxies(
    panels: Panels, chosen: np.ndarray, origins: np.ndarray, random: np.random.Generator
) -> Tensor:
    """Makes up a pool for each scene: its own history or another panel's, with flatter or steeper
    waves that come a little early or late. The pool ends up to a year before the origin."""
    clock, count = panels.clock, len(chosen)
    ages = np.arange(clock.context - 1, -1, -1)
    shifts = random.normal(0, clock.cycle / 30, (count, 1)).round().astype(np.int64)
    sources = (chosen + (random.random(count) < 0.25)) % len(panels.target)
    values = _at(panels.target[:, -8:], sources, origins[:, None] - ages + shifts)
    ended = np.maximum(shifts, random.uniform(-0.5, 0.8, (count, 1)) * clock.cycle)
    powers = torch.tensor(random.uniform(0.4, 1.2, (count, 1, 1))).float()
    values = values.sign() * values.abs() ** powers
    return values.where(torch.tensor(ages >= ended)[:, None], torch.nan)


def _at(values: np.ndarray, panels: np.ndarray, periods: np.ndarray) -> Tensor:
    """Values by (panel, ..., period) at each scene's periods, NaN outside the panel."""
    inside = (periods >= 0) & (periods < values.shape[-1])
    found = np.empty((len(panels), *values.shape[1:-1], periods.shape[1]), dtype=np.float32)
    for scene, panel in enumerate(panels):
        found[scene] = values[panel].take(periods[scene], axis=-1, mode="clip")
        found[scene][..., ~inside[scene]] = np.nan
    return torch.as_tensor(found)


def _half(values: Tensor) -> Tensor:
    return values.half() if values.is_floating_point() else values
