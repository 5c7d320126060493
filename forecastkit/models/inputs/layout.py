"""The shape of a network's inputs, fixed when it is fitted and saved with it."""

from typing import Literal

import numpy as np
import torch
from pydantic import Field

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.periods import Frequency
from forecastkit.data.settings import Settings, View
from forecastkit.errors import InputError
from forecastkit.models.base import Task
from forecastkit.models.inputs import transforms
from forecastkit.models.inputs.covariates import aligned, lead_of
from forecastkit.models.inputs.seasons import Cycle, cycles_for
from forecastkit.models.inputs.transforms import Transform
from forecastkit.models.inputs.views import choose_views

_WINDOWS = {"minute": 30, "hour": 24, "day": 28, "week": 12, "month": 14, "quarter": 8, "year": 6}


class InputSettings(Settings):
    """How series become a network's inputs."""

    window: int | None = Field(None, ge=2, le=2_000)
    """Periods that the network looks back over. By default from 6 years to 30 minutes."""
    transform: Literal["auto"] | Transform = "auto"
    """`root`, `log`, `linear` or `minmax`; `auto` is `root`, or `linear` for a signed target."""
    side_views: bool = True
    """Use views besides the target's own past."""
    crowd: bool = True
    """Show each series how all locations moved on average, and how those most like it did."""
    calendar: bool = True
    """Show the time of day, week and year, where the data covers two such cycles."""
    ripples: bool = True
    """Set aside the short bumps that come in the same weeks each year, such as holidays."""
    nowcast: bool = True
    """Replace the newest values by what they are expected to settle at."""

    def window_for(self, frequency: Frequency) -> int:
        return self.window or _WINDOWS[frequency.unit]


class Standard(Settings):
    """How one signal is bent, and the usual size of the result and of its changes."""

    transform: Transform
    mean: float
    spread: float
    step: float
    lead: int = 0


class Layout(Settings):
    """Everything about the inputs that must not change between fitting and forecasting."""

    window: int
    steps: int
    """Periods forecast past a series' newest value."""
    memory: int
    """Periods over which a series' scale is measured."""
    season: int
    cycles: tuple[Cycle, ...]
    ripples: tuple[float, ...] = ()
    crowd: bool
    target: Standard
    covariates: dict[str, Standard]
    known_ahead: dict[str, Standard]
    views: dict[str, View]
    locations: tuple[str, ...]

    @classmethod
    def of(cls, task: Task, settings: InputSettings, archive: Archive, reference: int) -> "Layout":
        signal = archive[task.target]
        panel, frequency = signal.panel(), signal.frequency
        views = choose_views(task, archive, reference) if settings.side_views else {}
        longest = max(np.ptp(archive[name].span) for name in (task.target, *task.pool))
        memory = max(120, 3 * frequency.season)

        def standard(name: str, lead: int) -> Standard:
            values = aligned(archive[name], panel, lead)
            return _standard(values, _transform(archive[name], "auto"), memory, lead)

        names = dict.fromkeys(name for view in views.values() for name in view.signals)
        return cls(
            window=settings.window_for(frequency),
            steps=_steps(reference + max(task.horizons) - panel.stop + 1, task, frequency),
            memory=memory,
            season=frequency.season,
            cycles=cycles_for(frequency, longest) if settings.calendar else (),
            crowd=settings.crowd and len(panel.locations) > 1,
            target=_standard(panel.values, _transform(signal, settings.transform), memory),
            covariates={n: standard(n, lead_of(archive[n], panel, reference)) for n in names},
            known_ahead={n: standard(n, 0) for n in task.known_ahead if n in archive.signals},
            views=views,
            locations=panel.locations,
        )

    @property
    def sequences(self) -> dict[str, View]:
        return {name: view for name, view in self.views.items() if view.kind == "sequence"}


def level_and_change(
    values: np.ndarray, transform: Transform, memory: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each value once bent, and its change from the period before on the same scale."""
    zero, scale = map(torch.tensor, transforms.measure(values, transform, memory))
    before = np.pad(values, ((0, 0), (1, 0)), constant_values=np.nan)[:, :-1]
    both = transforms.forward(torch.tensor(np.stack([values, before])), zero, scale, transform)
    return both[0].numpy(), (both[0] - both[1]).numpy()


def _steps(needed: int, task: Task, frequency: Frequency) -> int:
    """Enough for this round and, where it costs little, for a release that comes a period late."""
    on_time = max(max(task.horizons) + 1, 1)
    return int(np.clip(needed, on_time, on_time + 12)) + (frequency.days >= 7)


def _transform(signal: Signal, chosen: Literal["auto"] | Transform) -> Transform:
    if chosen == "auto":
        return "linear" if signal.signed else "root"
    if signal.signed and chosen in ("root", "log"):
        raise InputError(f'"{signal.name}" has negative values: set transform to linear or auto.')
    return chosen


def _standard(values: np.ndarray, transform: Transform, memory: int, lead: int = 0) -> Standard:
    level, change = level_and_change(values[:, -20_000:], transform, memory)
    level, change = level[np.isfinite(level)], np.abs(change[np.isfinite(change)])
    if not len(change):
        return Standard(transform=transform, mean=0, spread=1, step=1, lead=lead)
    return Standard(
        transform=transform,
        mean=float(level.mean()),
        spread=max(float(level.std()), 1e-4),
        step=max(2 * float(change.mean()), 1e-4),
        lead=lead,
    )
