"""What all neural forecasters share: everything but the network."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
import torch
from pydantic import Field
from torch import Tensor, nn

from forecastkit.data.archive import Archive
from forecastkit.data.keys import readable
from forecastkit.data.panel import Panel, carry_forward
from forecastkit.errors import listed
from forecastkit.learning.runtime import (
    choose_device,
    load_weights,
    repeatable,
    weights_of,
)
from forecastkit.learning.spread import best_widening, trust_in, widened
from forecastkit.learning.trainer import TrainingSettings, train_network
from forecastkit.models.base import Forecaster, Prediction, State
from forecastkit.models.inputs import holiday_effects, series
from forecastkit.models.inputs.examples import Examples, ExampleSettings
from forecastkit.models.inputs.layout import InputSettings, Layout
from forecastkit.models.inputs.windows import Batch, Windows
from forecastkit.models.naive.baselines import Baseline, BaselineSettings, random_walk
from forecastkit.parallel import side_by_side

MIN_EXAMPLES = 40
MIN_HISTORY = 3


class NeuralSettings(InputSettings, ExampleSettings, TrainingSettings):
    """The settings of every neural forecaster."""

    epochs: int = Field(14, ge=1)
    """The most epochs to train for."""
    patience: int = Field(4, ge=1)
    """Stop after this many epochs without a better validation loss."""
    min_epochs: int = Field(6, ge=0)
    """Never stop earlier: a few held-out seasons can favour an untrained network by chance."""
    averaging: float = Field(0.98, ge=0, lt=1)
    """Keep a moving average of the weights, with this memory per step; 0 keeps the last."""
    members: int = Field(2, ge=1)
    """Networks to train, each with its own seed and held-out periods. Their paths are pooled."""
    samples: int = Field(1000, ge=2)
    """The least number of paths to draw."""
    widen: bool = True
    """Scale each network's spread to its errors on the held-out periods."""
    damp: bool = True
    """Draw forecasts towards the newest value while the history is short."""


@dataclass(frozen=True)
class Draws:
    """Sampled futures, in the units of `Batch.future`."""

    paths: Tensor  # (sample, batch, step)
    weights: dict[str, Tensor] = field(default_factory=dict)
    """The weight of each view, by (batch,)."""


class Network(nn.Module):
    """A paper's architecture. It knows nothing of training or files.

    A subclass takes `(layout, settings, example)`, where `example` is a batch to read widths from.
    """

    together = 1
    """How many series of one period the loss wants side by side in a batch."""
    warm_up = 0
    """Epochs before early stopping starts."""

    def prepare(self, archive: Archive, examples: Examples) -> None:
        """Fills buffers that come from the data. They are saved with the weights."""

    @abstractmethod
    def loss(self, batch: Batch, epoch: int) -> Tensor:
        """What training minimises."""

    def validation_loss(self, batch: Batch) -> Tensor:
        return self.loss(batch, self.warm_up)

    @abstractmethod
    def sample(self, batch: Batch, count: int) -> Draws:
        """Futures for examples that share a round. It must not read `batch.future`."""


@dataclass(frozen=True)
class Member:
    """A fitted network, the factor on its spread at each step, and that on its median move."""

    network: Network
    widening: Tensor
    trust: float


Runs = list[tuple[Member, Batch]]
"""Each member with each scenario's inputs for one round, scenario by scenario."""


class NeuralForecaster(Forecaster):
    """Trains a few networks of one kind, and pools their paths."""

    trains = True
    network_type: ClassVar[type[Network]]

    def fit(self, archive: Archive, reference: int) -> State:
        windows = self.training_windows(archive, reference)
        if windows.observed.sum() < MIN_EXAMPLES:
            return State.joined({}, trust=0.0)
        numbers = range(self.settings.members)
        fits = {str(each): partial(self._fit_member, archive, windows, each) for each in numbers}
        parts = {name: part for name, part in side_by_side(fits, self.jobs).items() if part.tensors}
        periods = len(np.unique(windows.period[windows.relative_level != 0]))
        trust = trust_in(periods, windows.layout.steps) if self.settings.damp else 1.0
        return State.joined(parts, layout=windows.layout.model_dump(mode="json"), trust=trust)

    def training_windows(self, archive: Archive, reference: int) -> Windows:
        pool = tuple(name for name in self.task.pool if name in archive.signals)
        task, signal = self.task.model_copy(update={"pool": pool}), archive[self.task.target]
        layout = Layout.of(task, self.settings, archive, reference)
        scenarios = series.settled(signal, self.settings.nowcast)
        target = scenarios[len(scenarios) // 2]
        others = [series.pooled(archive[n], target, layout.memory, signal.signed) for n in pool]
        if self.settings.ripples and not signal.signed:
            layout = layout.model_copy(
                update={"ripples": holiday_effects.measure([target, *others])}
            )
        return Windows(layout, archive, [target, *others], choose_device(self.device))

    def untrained(self, archive: Archive, examples: Examples) -> Network:
        windows = examples.windows
        network = self.network_type(
            windows.layout, self.settings, windows.batch(examples.training[:1])
        )
        network.prepare(archive, examples)
        return network.to(windows.device)

    def members(self, state: State, windows: Windows) -> list[Member]:
        """The fitted networks, ready to forecast."""
        example, members = windows.batch(np.array([windows.layout.window])), []
        for part in state.parts.values():
            weights = dict(part.tensors)
            widening = torch.tensor(weights.pop("widening"), device=windows.device)
            network = self.network_type(windows.layout, self.settings, example)
            load_weights(network, weights)
            network.to(windows.device).eval()
            members.append(Member(network, widening, state.description["trust"]))
        return members

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        naive = Baseline(self.task, BaselineSettings(samples=self.settings.samples), self.seed)
        if not state.parts:
            note = "Too little data to train on, so the baseline stands in for every location."
            return replace(naive.predict(State(), archive, reference), notes=(note,))
        layout, signal = (
            Layout.model_validate(state.description["layout"]),
            archive[self.task.target],
        )
        scenarios = series.settled(signal, self.settings.nowcast)
        with repeatable(self.seed, reference), torch.no_grad():
            windows, runs = self._runs(state, layout, archive, scenarios)
            futures, weights = self._futures(windows, runs)
        paths = self._at_horizons(futures, scenarios, reference)
        short = np.isfinite(scenarios[0].values).sum(axis=1) < MIN_HISTORY
        notes = []
        if short.any():
            naive = replace(naive, settings=BaselineSettings(samples=paths.shape[-1]))
            paths[short] = naive.predict(State(), archive, reference).paths[short]
            names = listed(map(readable, np.array(signal.locations)[short]))
            notes.append(f"Too little data, so the baseline stands in: {names}.")
        low = -np.inf if signal.signed else 0
        prediction = Prediction.from_paths(
            signal.locations,
            np.maximum(paths, low),
            self.task.levels,
            details={"view_weights": weights} if len(weights) else {},
            notes=tuple(notes),
        )
        steps = reference + np.array(self.task.horizons) - scenarios[0].last_seen[:, None]
        own = (steps > 0) & (steps <= layout.steps) & ~short[:, None]
        return self.completed(prediction, runs, steps * own, low)

    def completed(
        self, prediction: Prediction, runs: Runs, steps: np.ndarray, low: float
    ) -> Prediction:
        """The prediction with whatever a model knows exactly, in place of estimates from paths.

        `steps` is the networks' step by (location, horizon), or 0 where they gave no forecast.
        No value may be under `low`.
        """
        return prediction

    def _fit_member(self, archive: Archive, windows: Windows, number: int) -> State:
        with repeatable(self.seed, number):
            examples = Examples(windows, self.settings, self.seed + number, self._random(number))
            enough = len(examples) >= MIN_EXAMPLES // 2
            return self._train(archive, examples) if enough else State()

    def _train(self, archive: Archive, examples: Examples) -> State:
        network = self.untrained(archive, examples)
        held_out = examples.held_out_batch(network.together)

        def losses(epoch: int) -> Iterator[Tensor]:
            for batch in examples.draw(examples.batches, network.together):
                yield network.loss(batch, epoch)

        def validation_loss() -> float:
            assert held_out is not None
            with repeatable(0):  # The same noise each epoch, so that epochs can be compared.
                return network.validation_loss(held_out).item()

        progress = train_network(
            network,
            losses,
            None if held_out is None else validation_loss,
            self.settings,
            warm_up=network.warm_up,
        )
        widening = torch.ones(examples.windows.layout.steps)
        if self.settings.widen and held_out is not None:
            with torch.no_grad():
                paths = network.sample(held_out, 60).paths
            widening = best_widening(paths, held_out.future, held_out.known)
        tensors = {**weights_of(network), "widening": widening.cpu().numpy()}
        return State(tensors, {"epochs": progress.epochs})

    def _runs(
        self, state: State, layout: Layout, archive: Archive, scenarios: list[Panel]
    ) -> tuple[Windows, Runs]:
        target = scenarios[len(scenarios) // 2]
        # Enough to scale the oldest input, and to find each location's kin.
        start = max(target.start, target.last_seen.min() - 2 * layout.memory - layout.window)
        windows = Windows(
            layout, archive, [target.between(start, target.stop)], choose_device(self.device)
        )
        origins = windows.position(
            np.arange(len(target.locations)), np.maximum(target.last_seen, start)
        )
        members = self.members(state, windows)
        batches = [windows.batch(origins, values=windows.scenario(each)) for each in scenarios]
        return windows, [(member, batch) for batch in batches for member in members]

    def _futures(self, windows: Windows, runs: Runs) -> tuple[np.ndarray, pd.DataFrame]:
        """Paths by (location, step, sample) from each series' newest value, scenario by scenario,
        and the mean weight of each view."""
        count = -(-self.settings.samples // len(runs))
        paths, weights = [], []
        for member, batch in runs:
            draws = member.network.sample(batch, count)
            moves = widened(draws.paths, member.widening, member.trust)
            paths.append(windows.restore(moves, batch))
            weights.append(draws.weights)
        rows = [
            (location, name, weight)
            for name in weights[0]
            for location, weight in zip(
                windows.panels[0].locations,
                torch.stack([each[name] for each in weights]).mean(0).tolist(),
                strict=True,
            )
        ]
        table = pd.DataFrame(rows, columns=["location", "view", "weight"])
        return torch.cat(paths).permute(1, 2, 0).cpu().numpy().astype(np.float64), table

    def _at_horizons(
        self, futures: np.ndarray, scenarios: list[Panel], reference: int
    ) -> np.ndarray:
        """Paths by (location, horizon, sample). A released period is its nowcast, and past the
        network's last step a path goes on as a random walk."""
        target, (_, reach, samples) = scenarios[0], futures.shape
        wanted = reference + np.array(self.task.horizons)
        steps = wanted - target.last_seen[:, None]  # (location, horizon)
        paths = np.take_along_axis(futures, np.clip(steps, 1, reach)[..., None] - 1, axis=1)
        columns = np.clip(wanted - target.start, 0, len(target.periods) - 1)
        released = np.stack([carry_forward(each.values)[:, columns] for each in scenarios], -1)
        released[:, wanted < target.start] = np.nan
        paths = np.where(
            steps[..., None] > 0, paths, released.repeat(samples // len(scenarios), -1)
        )
        random = self._random(reference)
        for row in np.flatnonzero(steps.max(axis=1) > reach):
            paths[row] += random_walk(target.values[row], steps[row] - reach, samples, random)
        return paths
