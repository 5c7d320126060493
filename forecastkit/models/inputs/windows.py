"""The one window builder: series in, batches of examples out, all on the model's device.

Every series is laid end to end, with padding between, so that an example is one number: the
position of its *origin*, the last period that it may see.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from forecastkit.data.archive import Archive
from forecastkit.data.panel import Panel, carry_forward
from forecastkit.models.inputs import holiday_effects, transforms
from forecastkit.models.inputs.covariates import aligned
from forecastkit.models.inputs.layout import Layout, Standard, level_and_change
from forecastkit.models.inputs.seasons import month_and_day_part, waves
from forecastkit.models.inputs.similar_locations import most_similar

LIMIT = 12.0
"""Inputs are cut at this many usual steps, so that one typing error cannot swamp a network."""


@dataclass(frozen=True)
class Batch:
    """Examples. The target is bent, and counted in usual steps from its value at the origin."""

    past: Tensor  # (batch, window), with gaps filled by the value before
    seen: Tensor  # (batch, window): 1 where `past` was observed
    level: Tensor  # (batch, window): the same values, against the series' own scale
    crowd: Tensor  # (batch, window, channel): all locations' mean level and change, and kin's
    ahead: Tensor  # (batch, window + steps, channel): the calendar and signals known ahead
    planned: Tensor  # (batch, steps * channel): just the future of the signals known ahead
    sequences: dict[str, Tensor]  # (batch, window, 3 * signal): level, change and seen, per view
    location: Tensor  # (batch,): a position in `Layout.locations`, or one past them
    month: Tensor  # (batch,)
    day_part: Tensor  # (batch,)
    future: Tensor  # (batch, steps)
    known: Tensor  # (batch, steps): 1 where `future` may be learned from
    anchor: Tensor  # (batch, 1): the bent value at the origin
    zero: Tensor  # (batch, steps): with `scale`, what turns a step back into the target's units
    scale: Tensor  # (batch, steps)

    @property
    def history(self) -> Tensor:
        """The target's own view, by (batch, window, channel)."""
        change = self.past.diff(dim=1, prepend=self.past[:, :1])
        own = torch.stack([self.past / 3, change, self.level, self.seen], dim=-1)
        parts = [own, self.crowd, self.ahead[:, : self.past.shape[1]]]
        return torch.cat(parts, dim=-1).clamp(-LIMIT, LIMIT)


class Windows:
    """The target's series, then the pool's. `source`, `row` and `period` describe each position."""

    def __init__(
        self, layout: Layout, archive: Archive, panels: Sequence[Panel], device: torch.device
    ) -> None:
        self.layout, self.device = layout, device
        padded = [p.between(p.start - layout.window, p.stop + layout.steps) for p in panels]
        self.panels = [self._unrippled(each) for each in padded]
        self.source = self._spread([np.array(number) for number in range(len(panels))])
        self.row = self._spread([np.arange(len(p.locations))[:, None] for p in self.panels])
        self.period = self._spread([p.periods for p in self.panels])
        values = self._spread([p.values for p in self.panels])
        self.observed = np.isfinite(values)

        measures = [
            transforms.measure(p.values, layout.target.transform, layout.memory)
            for p in self.panels
        ]
        zero, scale = map(self._spread, zip(*measures, strict=True))
        self.relative_level = np.nan_to_num((values - zero) / scale)
        self._zero, self._scale = self._tensor(zero), self._tensor(scale)
        self._values = self._filled(self.panels)
        self._observed = self._tensor(self.observed)
        self._location = self._index(self._location_numbers())
        self._crowd = self._tensor(np.vstack([self._crowd_of(p) for p in self.panels]))

        # What all locations share is kept once a period, and reached through `_moment`.
        offsets = np.cumsum([0, *(len(p.periods) for p in self.panels)])
        self._moment = self._index(self._spread([np.arange(*ends) for ends in pairwise(offsets)]))
        times = np.concatenate([p.frequency.label(p.periods) for p in self.panels])
        from_pool = np.arange(len(times)) >= offsets[1]
        self._calendar = self._tensor(np.column_stack([waves(times, layout.cycles), from_pool]))
        self._ripple = self._tensor(
            np.hstack([holiday_effects.factors(layout.ripples, p) for p in padded])
        )
        self._categories = self._index(month_and_day_part(times))
        self._known_ahead = self._covariates(archive, layout.known_ahead, None)
        self._sequences = {
            name: self._covariates(
                archive, {each: layout.covariates[each] for each in view.signals}, view.location
            )
            for name, view in layout.sequences.items()
        }

    def position(self, rows: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """Where the target's series `rows` have their numbered `periods`."""
        target = self.panels[0]
        return rows * len(target.periods) + periods - target.start

    def batch(
        self, origins: np.ndarray, hidden: Tensor | None = None, values: Tensor | None = None
    ) -> Batch:
        """The examples at some positions. Labels are withheld where `hidden` is 1, and `values`,
        from `scenario`, stand in for the target's."""
        layout, standard, origin = self.layout, self.layout.target, self._index(origins)
        span = origin[:, None] + torch.arange(
            1 - layout.window, layout.steps + 1, device=self.device
        )
        before, after = span[:, : layout.window], span[:, layout.window :]
        zero, scale = self._zero[origin, None], self._scale[origin, None]
        values = self._values if values is None else values
        bent = transforms.forward(values[span], zero, scale, standard.transform)
        anchor = bent[:, layout.window - 1, None]
        moves = (bent - anchor) / standard.step
        month, day_part = self._categories[self._moment[origin]].unbind(-1)
        ripple = self._ripple[self._moment[after]]
        return Batch(
            past=moves[:, : layout.window],
            seen=self._observed[before],
            level=(bent[:, : layout.window] - standard.mean) / standard.spread,
            crowd=self._crowd[before],
            ahead=torch.cat(
                [self._calendar[self._moment[span]], self._gather(self._known_ahead, span)], -1
            ),
            planned=self._gather(self._known_ahead, after).flatten(1),
            sequences={name: self._gather(each, before) for name, each in self._sequences.items()},
            location=self._location[origin],
            month=month,
            day_part=day_part,
            future=moves[:, layout.window :],
            known=self._observed[after] * (1 if hidden is None else 1 - hidden[after]),
            anchor=anchor,
            zero=zero * ripple,
            scale=scale * ripple,
        )

    def restore(self, moves: Tensor, batch: Batch) -> Tensor:
        """The inverse of `batch`: moves by (..., batch, step) in the target's own units."""
        standard = self.layout.target
        bent = batch.anchor + moves * standard.step
        return transforms.inverse(bent, batch.zero, batch.scale, standard.transform)

    def scenario(self, target: Panel) -> Tensor:
        """Other values for the target's series."""
        padded = target.between(self.panels[0].start, self.panels[0].stop)
        return self._filled([self._unrippled(padded), *self.panels[1:]])

    def _unrippled(self, panel: Panel) -> Panel:
        return replace(
            panel, values=panel.values / holiday_effects.factors(self.layout.ripples, panel)
        )

    def _filled(self, panels: Sequence[Panel]) -> Tensor:
        """Values with gaps carried forward, and the time before a series began carried back."""
        filled = [carry_forward(carry_forward(p.values)[:, ::-1])[:, ::-1] for p in panels]
        return self._tensor(np.nan_to_num(self._spread(filled)))

    def _location_numbers(self) -> np.ndarray:
        other = len(self.layout.locations)
        found = pd.Index(self.layout.locations).get_indexer(self.panels[0].locations)
        own = np.where(found < 0, other, found)[:, None]
        return self._spread([own, *(np.array(other) for _ in self.panels[1:])])

    def _crowd_of(self, panel: Panel) -> np.ndarray:
        if not self.layout.crowd:
            return np.empty((panel.values.size, 0))
        level, change, seen = _channels(panel.values, self.layout.target, self.layout.memory)
        kin, count = most_similar(level, seen), np.maximum(seen.sum(0), 1)
        channels = np.broadcast_arrays(
            (level * seen).sum(0) / count,
            2 * change.sum(0) / count,
            2 * sum(change[each] for each in kin.T) / np.maximum(seen[kin].sum(1), 1),
        )
        return np.stack(channels, -1, dtype=np.float32).reshape(panel.values.size, -1)

    def _covariates(
        self, archive: Archive, standards: dict[str, Standard], location: str | None
    ) -> tuple[Tensor, bool]:
        """Channels by position, or by moment if all locations share them; then a blank row."""
        target = self.panels[0].at([location]) if location else self.panels[0]
        channels = [np.empty((target.values.size, 0), dtype=np.float32)]
        for name, standard in standards.items():
            values = np.full(target.values.shape, np.nan)
            if name in archive.signals:
                values = aligned(archive[name], target, standard.lead, location)
            stacked = np.stack(
                _channels(values, standard, self.layout.memory), -1, dtype=np.float32
            )
            channels.append(stacked.reshape(-1, 3))
        return self._tensor(np.pad(np.hstack(channels), ((0, 1), (0, 0)))), location is not None

    def _gather(self, covariates: tuple[Tensor, bool], positions: Tensor) -> Tensor:
        table, shared = covariates
        return table[(self._moment[positions] if shared else positions).clamp(max=len(table) - 1)]

    def _spread(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """One array a source, each broadcast to (location, period), as one value a position."""
        pairs = zip(parts, self.panels, strict=True)
        return np.concatenate([np.broadcast_to(part, p.values.shape).ravel() for part, p in pairs])

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.tensor(values, dtype=torch.float32, device=self.device)

    def _index(self, values: np.ndarray) -> Tensor:
        return torch.tensor(values, dtype=torch.long, device=self.device)


def _channels(values: np.ndarray, standard: Standard, memory: int) -> list[np.ndarray]:
    """A signal's standardised level, its change, and whether it was seen."""
    level, change = level_and_change(carry_forward(values), standard.transform, memory)
    scaled = ((level - standard.mean) / standard.spread, change / standard.step)
    return [*(np.nan_to_num(each).clip(-LIMIT, LIMIT) for each in scaled), np.isfinite(values)]
