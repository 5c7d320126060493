"""Side signals as tables of channels, from which windows are read."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.panel import Panel, carry_forward
from forecastkit.models.inputs import series, transforms
from forecastkit.models.inputs.covariates import aligned
from forecastkit.models.inputs.layout import Layout, Standard, level_and_change
from forecastkit.revisions.settled import nowcasted

LIMIT = 12.0
"""Inputs are clipped at this many typical changes, so that one typo cannot swamp a network."""


@dataclass(frozen=True)
class SideSignals:
    """Some signals' level, change and whether they were seen, beside the target's series.

    Each table has a row for each of the target's positions, or for each of its periods if all
    locations share the signals, and then a blank row, which stands for every series of the pool.
    """

    channels: Tensor  # (row, 3 * signal)
    unsettled: Tensor | None  # (row, age, 3 * signal)
    """What to add to the newest steps of a window that ends at a row, to undo later revisions."""
    shared: bool

    @classmethod
    def of(
        cls,
        standards: dict[str, Standard],
        location: str | None,
        layout: Layout,
        archive: Archive,
        target: Panel,
        holidays: np.ndarray,
        *,
        as_released: bool,
    ) -> tuple["SideSignals", "SideSignals"]:
        """The signals at each location, or at `location` alone; and their mean over locations."""
        target = target.at([location]) if location else target
        ages = min(series.AGES, layout.window)
        channels = np.zeros((*target.values.shape, len(standards), 3), np.float32)
        unsettled = None
        for number, (name, standard) in enumerate(standards.items()):
            if name not in archive.signals:
                continue

            def read(signal: Signal, standard: Standard = standard) -> np.ndarray:
                values = aligned(signal, target, standard.lead, location)
                return values / holidays if standard.tracks else values

            signal = archive[name]
            values = read(nowcasted(signal) if layout.nowcast else signal)
            channels[:, :, number] = np.stack(standardised(values, standard, layout.memory), -1)
            if as_released and layout.nowcast and signal.frequency == target.frequency:
                vintages = [read(each) for each in series.as_then_expected(signal)[:ages]]
                if vintages and unsettled is None:
                    unsettled = np.zeros((*target.values.shape, ages, len(standards), 3), "f4")
                if vintages and unsettled is not None:
                    unsettled[..., number, :2] = _errors(values, vintages, standard, layout.memory)
        seen = channels[..., 2:]
        shares = seen / np.maximum(seen.sum(0), 1)
        mean_unsettled = (
            None if unsettled is None else (unsettled * shares[:, :, None]).sum(0)[None]
        )
        return (
            cls._of_arrays(channels, unsettled, location is not None),
            cls._of_arrays((channels * shares).sum(0)[None], mean_unsettled, True),
        )

    @classmethod
    def _of_arrays(
        cls, channels: np.ndarray, unsettled: np.ndarray | None, shared: bool
    ) -> "SideSignals":
        def table(values: np.ndarray) -> Tensor:
            rows = torch.tensor(values, dtype=torch.float32).flatten(-2).flatten(0, 1)
            return torch.cat([rows, torch.zeros_like(rows[:1])])

        return cls(table(channels), None if unsettled is None else table(unsettled), shared)

    def to(self, device: torch.device) -> "SideSignals":
        unsettled = None if self.unsettled is None else self.unsettled.to(device)
        return SideSignals(self.channels.to(device), unsettled, self.shared)

    def read(self, positions: Tensor, moments: Tensor) -> Tensor:
        """By (batch, time, 3 * signal). `moments` number the periods of the `positions`."""
        rows = (moments if self.shared else positions).clamp(max=len(self.channels) - 1)
        window = self.channels[rows]
        if self.unsettled is not None:
            window[:, -self.unsettled.shape[1] :] += self.unsettled[rows[:, -1]]
        return window


def standardised(values: np.ndarray, standard: Standard, memory: int) -> list[np.ndarray]:
    """A signal's standardised level, its change, and whether it was seen."""
    level, change = level_and_change(carry_forward(values), standard.transform, memory)
    scaled = ((level - standard.mean) / standard.spread, change / standard.step)
    return [*(np.nan_to_num(each).clip(-LIMIT, LIMIT) for each in scaled), np.isfinite(values)]


def _errors(
    values: np.ndarray, vintages: list[np.ndarray], standard: Standard, memory: int
) -> np.ndarray:
    """How far level and change then stood from today's, by (location, origin, age, 2), the newest
    last. `vintages[age]` holds each period's value at that age."""
    zero, scale = map(torch.tensor, transforms.measure(values, standard.transform, memory))
    stacked = torch.tensor(np.stack([values, *vintages]))
    transformed = transforms.forward(stacked, zero, scale, standard.transform).numpy()
    by_age = [
        np.roll(each - transformed[0], age, axis=1) for age, each in enumerate(transformed[1:])
    ]
    errors = np.nan_to_num(np.stack(by_age[::-1], axis=-1))
    both = [errors / standard.spread, np.diff(errors, prepend=0) / standard.step]
    return np.stack(both, axis=-1).clip(-LIMIT, LIMIT)
