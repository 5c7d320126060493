"""The one window builder: series in, batches of examples out, all on the model's device.

Every series is laid end to end, with padding between, so that an example is one number: the
position of its *origin*, the last period that it may see.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from forecastkit.data.archive import Archive
from forecastkit.data.panel import Panel, carry_forward
from forecastkit.models.inputs import holiday_effects, similar_locations, transforms
from forecastkit.models.inputs.layout import Layout, Standard
from forecastkit.models.inputs.seasons import month_and_day_part, waves
from forecastkit.models.inputs.side_signals import LIMIT, SideSignals, standardised
from forecastkit.models.inputs.views import OWN_VIEW


@dataclass(frozen=True)
class Batch:
    """A batch of examples. The target is transformed, then given as its change since the origin, in
    units of a typical one-period change."""

    past: Tensor  # (batch, window), with gaps filled by the value before
    seen: Tensor  # (batch, window): 1 where `past` was observed
    level: Tensor  # (batch, window): the same values, against the series' own scale
    cross_location: Tensor  # (batch, window, 3): mean level and change; similar locations' change
    ahead: Tensor  # (batch, window + steps, channel): the calendar and signals known ahead
    planned: Tensor  # (batch, steps * channel): just the future of the signals known ahead
    sequences: dict[str, Tensor]  # (batch, window, 3 * signal): level, change and seen, per view
    sequence_means: dict[str, Tensor]  # the same, as means over locations
    shown: dict[str, Tensor]  # (batch, 1), per view: 1 where the view has data
    location: Tensor  # (batch,): a position in `Layout.locations`, or one past them
    month: Tensor  # (batch,)
    day_part: Tensor  # (batch,)
    future: Tensor  # (batch, steps)
    known: Tensor  # (batch, steps): 1 where `future` may be learned from
    anchor: Tensor  # (batch, 1): the transformed value at the origin
    zero: Tensor  # (batch, steps): with `scale`, what turns a step back into the target's units
    scale: Tensor  # (batch, steps)

    @property
    def history(self) -> Tensor:
        """The target's own view, by (batch, window, channel)."""
        change = self.past.diff(dim=1, prepend=self.past[:, :1])
        own = torch.stack([self.past / 3, change, self.level, self.seen], dim=-1)
        parts = [own, self.cross_location, self.ahead[:, : self.past.shape[1]]]
        return torch.cat(parts, dim=-1).clamp(-LIMIT, LIMIT)

    def sequence(self, view: str) -> Tensor:
        return self.history if view == OWN_VIEW else self.sequences[view]

    def without(self, views: Collection[str]) -> "Batch":
        shown = {name: each * (name not in views) for name, each in self.shown.items()}
        return replace(self, shown=shown)


class Windows:
    """The target's series, then the pool's. `source`, `row` and `period` describe each position.

    For `training`, each example is shown no more than its own round could have known.
    """

    def __init__(
        self,
        layout: Layout,
        archive: Archive,
        panels: Sequence[Panel],
        device: torch.device,
        training: bool = False,
    ) -> None:
        self.layout, self.device = layout, device
        padded = [p.between(p.start - layout.window, p.stop + layout.steps) for p in panels]
        if training and layout.holiday_effects and not layout.borrowed_holidays:
            self._holidays = [holiday_effects.factors_from_other_years(panels, p) for p in padded]
        else:
            self._holidays = [holiday_effects.factors(layout.holiday_effects, p) for p in padded]
        self.panels = [
            replace(each, values=each.values / factors)
            for each, factors in zip(padded, self._holidays, strict=True)
        ]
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
        self._cross_location = self._tensor(np.vstack([self._means(p) for p in self.panels]))

        # What all locations share is kept once a period, and reached through `_moment`.
        offsets = np.cumsum([0, *(len(p.periods) for p in self.panels)])
        self._moment = self._index(self._spread([np.arange(*ends) for ends in pairwise(offsets)]))
        times = np.concatenate([p.frequency.label(p.periods) for p in self.panels])
        from_pool = (np.arange(len(times)) >= offsets[1]) & layout.mark_pool
        self._calendar = self._tensor(np.column_stack([waves(times, layout.cycles), from_pool]))
        self._holiday = self._tensor(np.hstack(self._holidays))
        self._categories = self._index(month_and_day_part(times))

        def side(
            standards: dict[str, Standard], location: str | None, live: bool
        ) -> list[SideSignals]:
            target, holidays = self.panels[0], self._holidays[0]
            both = SideSignals.of(
                standards, location, layout, archive, target, holidays, as_released=live
            )
            return [each.to(device) for each in both]

        self._known_ahead = side(layout.known_ahead, None, False)[0]
        self._sequences = {
            name: side({n: layout.covariates[n] for n in view.signals}, view.location, training)
            for name, view in layout.sequences.items()
        }

    @property
    def side_periods(self) -> int:
        """In how many of the target's periods its best covered view has a value."""
        seen = (means.channels[:, 2::3].any(dim=1) for _, means in self._sequences.values())
        return max((int(each.sum()) for each in seen), default=0)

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
        offsets = torch.arange(1 - layout.window, layout.steps + 1, device=self.device)
        span = origin[:, None] + offsets
        before, after = span[:, : layout.window], span[:, layout.window :]
        zero, scale = self._zero[origin, None], self._scale[origin, None]
        values = self._values if values is None else values
        transformed = transforms.forward(values[span], zero, scale, standard.transform)
        anchor = transformed[:, layout.window - 1, None]
        moves = (transformed - anchor) / standard.step
        month, day_part = self._categories[self._moment[origin]].unbind(-1)
        moments = self._moment[span]
        holiday = self._holiday[moments[:, layout.window :]]
        known_ahead = self._known_ahead.read(span, moments)
        sequences, means = {}, {}
        for name, (own, mean) in self._sequences.items():
            sequences[name] = own.read(before, moments[:, : layout.window])
            means[name] = mean.read(before, moments[:, : layout.window])
        return Batch(
            past=moves[:, : layout.window],
            seen=self._observed[before],
            level=(transformed[:, : layout.window] - standard.mean) / standard.spread,
            cross_location=self._cross_location[before],
            ahead=torch.cat([self._calendar[moments], known_ahead], -1),
            planned=known_ahead[:, layout.window :].flatten(1),
            sequences=sequences,
            sequence_means=means,
            shown={
                name: sequences[name][..., 2::3].amax((1, 2))[:, None]
                if name in sequences
                else torch.ones_like(anchor)
                for name in layout.views
            },
            location=self._location[origin],
            month=month,
            day_part=day_part,
            future=moves[:, layout.window :],
            known=self._observed[after] * (1 if hidden is None else 1 - hidden[after]),
            anchor=anchor,
            zero=zero * holiday,
            scale=scale * holiday,
        )

    def restore(self, moves: Tensor, batch: Batch) -> Tensor:
        """The inverse of `batch`: moves by (..., batch, step) in the target's own units."""
        standard = self.layout.target
        transformed = batch.anchor + moves * standard.step
        return transforms.inverse(transformed, batch.zero, batch.scale, standard.transform)

    def scenario(self, target: Panel) -> Tensor:
        """Other values for the target's series."""
        padded = target.between(self.panels[0].start, self.panels[0].stop)
        adjusted = replace(padded, values=padded.values / self._holidays[0])
        return self._filled([adjusted, *self.panels[1:]])

    def _filled(self, panels: Sequence[Panel]) -> Tensor:
        """Values with gaps carried forward, and the time before a series began carried back."""
        filled = [carry_forward(carry_forward(p.values)[:, ::-1])[:, ::-1] for p in panels]
        return self._tensor(np.nan_to_num(self._spread(filled)))

    def _location_numbers(self) -> np.ndarray:
        other = len(self.layout.locations)
        found = pd.Index(self.layout.locations).get_indexer(self.panels[0].locations)
        own = np.where(found < 0, other, found)[:, None]
        return self._spread([own, *(np.array(other) for _ in self.panels[1:])])

    def _means(self, panel: Panel) -> np.ndarray:
        """The channels of `Batch.cross_location`, by position."""
        if not self.layout.cross_location:
            return np.empty((panel.values.size, 0))
        memory = self.layout.memory
        level, change, seen = standardised(panel.values, self.layout.target, memory)
        count = np.maximum(seen.sum(0), 1)
        channels = np.broadcast_arrays(
            (level * seen).sum(0) / count,
            2 * change.sum(0) / count,
            2 * similar_locations.mean_change(level, change, seen, panel.start, memory),
        )
        return np.stack(channels, -1, dtype=np.float32).reshape(panel.values.size, -1)

    def _spread(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """One array a source, each broadcast to (location, period), as one value a position."""
        pairs = zip(parts, self.panels, strict=True)
        return np.concatenate([np.broadcast_to(part, p.values.shape).ravel() for part, p in pairs])

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.tensor(values, dtype=torch.float32, device=self.device)

    def _index(self, values: np.ndarray) -> Tensor:
        return torch.tensor(values, dtype=torch.long, device=self.device)
