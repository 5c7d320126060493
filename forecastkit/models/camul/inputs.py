"""All views of each series in a batch of scenes, as the rows that the network takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import torch
from torch import Tensor

from forecastkit.models.camul.scaling import Scaled
from forecastkit.models.camul.scene import Scenes
from forecastkit.models.camul.views.history import behaviour, history
from forecastkit.models.camul.views.record import Record
from forecastkit.models.camul.views.references import references
from forecastkit.models.camul.views.seasons import mean_change, pool_view, seasons, usual_changes
from forecastkit.models.camul.views.side import side_signals
from forecastkit.models.camul.views.sisters import Sisters, sisters_view

FEATURES = {"history": 127, "seasons": 85, "sisters": 48, "references": 22}
"""The views that every series has, and the length of each one's summary."""
VIEWS = tuple(FEATURES)
OUTLOOKS, CUES = 37, 24
SIDE_FEATURES, SIDE_OUTLOOKS = 77, 10
_LIMIT = 40
"""Inputs are clipped to this size. For an outlook, it is in units of `Scale.spread`."""


@dataclass(frozen=True)
class Inputs:
    """A row for each series. Outlooks are in units of `Scale.spread`."""

    summaries: Tensor  # (row, feature), the views side by side
    outlooks: Tensor  # (row, step, outlook)
    cues: Tensor  # (row, step, cue)
    side_count: Tensor  # (row,)
    side_summaries: Tensor  # (side signal, feature), those of each row in turn
    side_outlooks: Tensor  # (side signal, step, outlook)

    def __len__(self) -> int:
        return len(self.summaries)

    def rows(self, chosen: Tensor, side_ends: Tensor | None = None) -> "Inputs":
        """`side_ends` is the running total of `side_count`, if the caller keeps it."""
        ends = self.side_count.cumsum(0) if side_ends is None else side_ends
        counts = self.side_count[chosen]
        sides = (ends[chosen] - counts.cumsum(0)).repeat_interleave(counts)
        sides = sides + torch.arange(len(sides), device=sides.device)
        own = (self.summaries, self.outlooks, self.cues, self.side_count)
        side = (self.side_summaries, self.side_outlooks)
        return Inputs(
            *(each.index_select(0, chosen) for each in own),
            *(each.index_select(0, sides) for each in side),
        )

    def with_only(self, kept: Tensor) -> "Inputs":
        """Without the side signals for which `kept` is false."""
        owners = torch.repeat_interleave(self.side_count)
        return replace(
            self,
            side_count=owners[kept].bincount(minlength=len(self)),
            side_summaries=self.side_summaries[kept],
            side_outlooks=self.side_outlooks[kept],
        )

    def changed(self, change: Callable[[Tensor], Tensor]) -> "Inputs":
        return Inputs(*(change(getattr(self, each.name)) for each in fields(self)))

    @classmethod
    def concat(cls, parts: Sequence["Inputs"]) -> "Inputs":
        return cls(*(torch.cat([getattr(p, each.name) for p in parts]) for each in fields(cls)))


@dataclass(frozen=True)
class Scale:
    """Converts future values to the network's units, and back."""

    target: Scaled
    centre: Tensor  # (scene, series, step)
    """The newest transformed value, plus the short pattern's effect at each step."""
    spread: Tensor  # (scene, series, step)
    """A typical one-period change, times the square root of the step, as in a random walk."""

    def forward(self, values: Tensor) -> Tensor:
        return (self.target.transform.forward(values) - self.centre) / self.spread

    def inverse(self, moves: Tensor) -> Tensor:
        """Undoes `forward` for moves by (..., scene, series, step), in double precision."""
        return self.target.transform.inverse(self.centre + self.spread * moves.double())


def read(scenes: Scenes) -> tuple[Inputs, Scale, Tensor]:
    """The inputs, their scale, and which side signals are in them, by (scene, series, signal)."""
    target, steps = Scaled.of(scenes.target, scenes.clock, scenes.signed), scenes.steps[:, None]
    sisters = Sisters.of(target, "sisters" in scenes.hidden)
    earlier = usual_changes(target, "seasons" in scenes.hidden)
    record = Record.of(target, sisters, mean_change(earlier))
    pool = Scaled.of(scenes.pool, scenes.clock) if scenes.pool.shape[1] else None
    habits = behaviour(target)
    views = (
        history(target, record, habits, steps),
        seasons(target, sisters, earlier, scenes),
        pool_view(target, sisters, None if "seasons" in scenes.hidden else pool, steps),
        sisters_view(target, sisters, habits, steps),
        references(target, pool, steps, "references" in scenes.hidden),
    )
    spread = target.usual_change * steps.sqrt()
    present = torch.zeros(*spread.shape[:2], 0, dtype=torch.bool)
    side_summaries = torch.zeros(0, SIDE_FEATURES)
    side_outlooks = torch.zeros(0, steps.shape[-1], SIDE_OUTLOOKS)
    if scenes.side_kinds:
        side, present = side_signals(target, sisters, record, scenes)
        present = present.transpose(1, 2)
        side_summaries = side.summary.transpose(1, 2)[present]
        side_outlooks = (side.outlooks / spread[:, None, ..., None]).transpose(1, 2)[present]
    inputs = Inputs(
        torch.cat([each.summary for each in views], -1).flatten(0, 1),
        (torch.cat([each.outlooks for each in views], -1) / spread[..., None]).flatten(0, 1),
        torch.cat([v.cues.expand(*spread.shape, -1) for v in views], -1).flatten(0, 1),
        present.sum(-1).flatten(),
        side_summaries,
        side_outlooks,
    )
    scale = Scale(target, target.newest + target.patterns_at(scenes.steps)[0], spread)
    limited = inputs.changed(lambda each: each.clamp(-_LIMIT, _LIMIT))
    return replace(limited, side_count=inputs.side_count), scale, present
