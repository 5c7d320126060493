"""What a forecasting model is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.forecasts import LEVELS
from forecastkit.data.scenarios import Scenario
from forecastkit.data.settings import Settings, View


class Task(Settings):
    """What to forecast, and from what."""

    target: str
    horizons: tuple[int, ...] = (0, 1, 2, 3)
    levels: tuple[float, ...] = LEVELS
    pool: tuple[str, ...] = ()
    views: dict[str, View] | None = None
    """The groups of inputs. With None, the model chooses them."""
    known_ahead: tuple[str, ...] = ()
    jointly: tuple[str, ...] = ()
    """All the targets, if there are several. The first has the longest periods."""

    @property
    def targets(self) -> tuple[str, ...]:
        return self.jointly or (self.target,)


@dataclass(frozen=True)
class Prediction:
    """One round's forecast. A location that has none is NaN."""

    locations: tuple[str, ...]
    paths: np.ndarray  # (location, horizon, sample)
    quantiles: np.ndarray  # (location, horizon, level)
    median: np.ndarray  # (location, horizon)
    mean: np.ndarray  # (location, horizon)
    details: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Extra tables to store with the forecast. A table by series has a `location` column."""
    notes: tuple[str, ...] = ()
    """What the user should know, such as which locations got a fallback."""
    joint: bool = False
    """Whether the paths are joint, so that sample n of every location is one possible future."""

    @classmethod
    def from_paths(
        cls, locations: Sequence[str], paths: np.ndarray, levels: Sequence[float], **more: Any
    ) -> "Prediction":
        blocks = np.array_split(paths, len(paths) // 256 + 1)  # Each is copied to be sorted.
        both = np.hstack([np.quantile(each, [*levels, 0.5], axis=-1) for each in blocks])
        both = np.moveaxis(both, 0, -1)
        return cls(tuple(locations), paths, both[..., :-1], both[..., -1], paths.mean(-1), **more)

    def at(self, steps: np.ndarray) -> "Prediction":
        """Only the horizons in these positions."""
        if len(steps) == self.paths.shape[1]:
            return self
        arrays = ("paths", "quantiles", "median", "mean")
        return replace(self, **{name: getattr(self, name)[:, steps] for name in arrays})


def view_details(weights: pd.DataFrame, worth: Mapping[str, float]) -> dict[str, pd.DataFrame]:
    """The tables `view_weights` and `view_worth` for `Prediction.details`, unless empty."""
    by_view = pd.Series(worth, name="worth", dtype=float).rename_axis("view").reset_index()
    details = {"view_weights": weights, "view_worth": by_view}
    return {kind: rows for kind, rows in details.items() if len(rows)}


@dataclass(frozen=True)
class State:
    """All that a fit learned: arrays, and a description that JSON can hold."""

    tensors: dict[str, np.ndarray] = field(default_factory=dict)
    description: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: dict[str, "State"], **description: Any) -> "State":
        tensors = {
            f"{name}/{key}": each
            for name, part in parts.items()
            for key, each in part.tensors.items()
        }
        return cls(tensors, {**description, "parts": {k: v.description for k, v in parts.items()}})

    @property
    def parts(self) -> dict[str, "State"]:
        """The inverse of `joined`."""
        parts = {name: State({}, each) for name, each in self.description["parts"].items()}
        for key, each in self.tensors.items():
            name, _, rest = key.partition("/")
            parts[name].tensors[rest] = each
        return parts


@dataclass(frozen=True)
class Forecaster(ABC):
    """A model. It holds no state, and is handed the archive already cut at the round's date."""

    task: Task
    settings: Any
    seed: int = 0
    device: str = "cpu"
    jobs: int = 1

    settings_type: ClassVar[type[Settings]]
    trains: ClassVar[bool] = False
    """Whether fitting takes long enough to be worth a process of its own."""

    def inputs(self, archive: Archive) -> Archive:
        """The part of an archive that the model may read. The data fingerprint covers the same
        part."""
        task = self.task
        if task.views is None:
            return archive
        viewed = [name for view in task.views.values() for name in view.signals]
        return archive.only([*task.targets, *task.pool, *task.known_ahead, *viewed])

    def with_task(self, **changes: Any) -> Self:
        return replace(self, task=self.task.model_copy(update=changes))

    def dated(self, date: pd.Timestamp) -> Self:
        """The model for the round of this date. Only a model that needs the exact day changes."""
        return self

    def fit(self, archive: Archive, reference: int) -> State:
        """Learns what `predict` needs, for the round numbered `reference` and those after it."""
        return State()

    @abstractmethod
    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        """Forecasts every location of the target."""

    def account(self, state: State) -> str:
        """A sentence on what a fit chose, such as each signal's transform, if there is any."""
        return ""

    def responds_to(self, state: State) -> set[str]:
        """The signals whose future values move its forecast, if it is given any."""
        return set()

    def assuming(self, scenario: Scenario, archive: Archive) -> tuple[Self, Archive]:
        """The model and the archive with which a scenario's values count as known ahead."""
        known_ahead = (*self.task.known_ahead, *scenario.signals)
        return self.with_task(known_ahead=known_ahead), scenario.laid_over(archive)

    def weights(self, state: State) -> tuple[str, ...]:
        """The labels of the shipped weights that a fit used. A model that uses any lists them as
        `weights` in its state's description."""
        return tuple(state.description.get("weights", ()))

    def random(self, *context: int) -> np.random.Generator:
        """A random generator seeded by the model's seed and a context, such as a round's number."""
        return np.random.default_rng([int(each) % 2**64 for each in (self.seed, *context)])


class JointForecaster(Forecaster):
    """A model that forecasts several targets with joint sample paths."""

    @abstractmethod
    def predict_jointly(
        self, state: State, archive: Archive, reference: int, periods: Mapping[str, np.ndarray]
    ) -> dict[str, Prediction]:
        """Forecasts each target for its own numbered `periods`. `reference` is numbered in the
        periods of `task.target`."""

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        periods = {self.task.target: reference + np.array(self.task.horizons)}
        return self.predict_jointly(state, archive, reference, periods)[self.task.target]
