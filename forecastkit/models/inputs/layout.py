"""The shape of a network's inputs, fixed when it is fitted and saved with it."""

from typing import ClassVar, Literal

import numpy as np
import torch
from pydantic import Field

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.panel import Panel
from forecastkit.data.periods import Frequency
from forecastkit.data.settings import Settings, View
from forecastkit.errors import InputError
from forecastkit.models.base import Task
from forecastkit.models.inputs import transforms
from forecastkit.models.inputs.covariates import aligned, lead_of
from forecastkit.models.inputs.seasons import Cycle, cycles_for
from forecastkit.models.inputs.transforms import Transform
from forecastkit.models.inputs.views import choose_views
from forecastkit.revisions.settled import completed

_WINDOWS = {"minute": 30, "hour": 24, "day": 28, "week": 12, "month": 14, "quarter": 8, "year": 6}
_TRACKING = 0.4
"""A signal tracks the target if their changes over `_TRACKING_SPAN` periods correlate so well."""
_TRACKING_SPAN = 4


class _Renamed(Settings):
    former_names: ClassVar = {"crowd": "cross_location", "ripples": "holiday_effects"}


class InputSettings(_Renamed):
    """How series become a network's inputs."""

    window: int | None = Field(None, ge=2, le=2_000)
    """The number of past periods that the network reads. The default is 30 minutes, 24 hours, 28
    days, 12 weeks, 14 months, 8 quarters or 6 years, by the data's frequency."""
    transform: Literal["auto"] | Transform = "auto"
    """How the target is transformed: `root` (the fourth root), `log`, `linear` or `minmax`. `auto`
    means `root`, or `linear` if the target can be negative."""
    side_views: bool = True
    """Use inputs besides the target's own past: other signals, the graph of neighbouring locations
    and static features."""
    cross_location: bool = True
    """Give the network the target's mean change over all locations, and over the most similar
    ones."""
    calendar: bool = True
    """Give the network the time of day, of the week and of the year, each if the data covers at
    least two such cycles."""
    holiday_effects: bool = True
    """For weekly data, remove the short bumps that recur in the same weeks each year, such as at
    holidays, and add them back to the forecast."""
    mark_pool: bool = True
    """Tell the network which training examples come from `--pool` and which from the target."""
    nowcast: bool = True
    """Correct each signal's newest values for the revisions that are still expected, such as late
    reports, before forecasting."""

    def window_for(self, frequency: Frequency) -> int:
        return self.window or _WINDOWS[frequency.unit]


class Standard(Settings):
    """A signal's transform, and the mean, spread and typical change of its transformed values."""

    transform: Transform
    mean: float
    spread: float
    step: float
    lead: int = 0
    tracks: bool = False
    """Whether a side signal follows the same epidemic waves as the target."""


class Layout(_Renamed):
    """Everything about the inputs that must not change between fitting and forecasting."""

    window: int
    steps: int
    """Periods forecast past a series' newest value."""
    memory: int
    """Periods over which a series' scale is measured."""
    season: int
    cycles: tuple[Cycle, ...]
    holiday_effects: tuple[float, ...] = ()
    borrowed_holidays: bool = False
    """Whether the holiday effects came with shipped weights."""
    cross_location: bool
    mark_pool: bool = True
    nowcast: bool = True
    target: Standard
    covariates: dict[str, Standard]
    known_ahead: dict[str, Standard]
    views: dict[str, View]
    locations: tuple[str, ...]
    pretrained: str | None = None
    """The date of the shipped weights that the networks started from."""

    @classmethod
    def of(cls, task: Task, settings: InputSettings, archive: Archive, reference: int) -> "Layout":
        signal = archive[task.target]

        def read(name: str) -> Signal:
            return completed(archive[name]) if settings.nowcast else archive[name]

        panel, frequency = read(task.target).panel(), signal.frequency
        views = choose_views(task, archive, reference) if settings.side_views else {}
        longest = max(np.ptp(archive[name].span) for name in (task.target, *task.pool))
        memory = max(120, 3 * frequency.season)

        def standard(name: str, lead: int) -> Standard:
            values = aligned(read(name), panel, lead)
            found = _standard(values, _transform(archive[name], "auto"), memory, lead)
            alike = archive[name].frequency == frequency and name not in task.known_ahead
            tracks = (
                alike and not (signal.signed or archive[name].signed) and _tracks(values, panel)
            )
            return found.model_copy(update={"tracks": tracks})

        names = dict.fromkeys(name for view in views.values() for name in view.signals)
        return cls(
            window=settings.window_for(frequency),
            steps=_steps(reference + max(task.horizons) - panel.stop + 1, task, frequency),
            memory=memory,
            season=frequency.season,
            cycles=cycles_for(frequency, longest) if settings.calendar else (),
            cross_location=settings.cross_location and len(panel.locations) > 1,
            mark_pool=settings.mark_pool,
            nowcast=settings.nowcast,
            target=_standard(panel.values, _transform(signal, settings.transform), memory),
            covariates={n: standard(n, lead_of(read(n), panel, reference)) for n in names},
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
    """Each transformed value, and its change from the period before on the same scale."""
    zero, scale = map(torch.tensor, transforms.measure(values, transform, memory))
    before = np.pad(values, ((0, 0), (1, 0)), constant_values=np.nan)[:, :-1]
    both = transforms.forward(torch.tensor(np.stack([values, before])), zero, scale, transform)
    return both[0].numpy(), (both[0] - both[1]).numpy()


def _steps(needed: int, task: Task, frequency: Frequency) -> int:
    """The steps to forecast: enough for this round and, for weekly or coarser data, for a release
    that comes one period late."""
    on_time = max(max(task.horizons) + 1, 1)
    return int(np.clip(needed, on_time, on_time + 12)) + (frequency.days >= 7)


def _tracks(values: np.ndarray, target: Panel) -> bool:
    both = np.maximum(np.stack([values, target.values])[..., -20_000:], 0) ** 0.25
    both = both / np.maximum(np.nan_to_num(both).max(-1, keepdims=True), 1e-12)
    changes = (both[..., _TRACKING_SPAN:] - both[..., :-_TRACKING_SPAN]).reshape(2, -1)
    changes = changes[:, np.isfinite(changes).all(0)]
    if changes.shape[1] < 20 or not changes.std(1).all():
        return False
    return bool(np.corrcoef(changes)[0, 1] > _TRACKING)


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
