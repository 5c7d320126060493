"""A forecaster made of a few networks of one kind."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from forecastkit.data.archive import Archive
from forecastkit.data.keys import readable
from forecastkit.errors import listed
from forecastkit.learning.runtime import as_array, choose_device, repeatable
from forecastkit.learning.trainer import train_network
from forecastkit.models.base import Forecaster, Prediction, State, view_details
from forecastkit.models.inputs import holiday_effects, series
from forecastkit.models.inputs.examples import Examples
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.windows import Batch, Windows
from forecastkit.models.naive.baselines import fill_released, random_walk, stand_in
from forecastkit.models.neural.adjusting import adjusted
from forecastkit.models.neural.member import Member
from forecastkit.models.neural.network import Network
from forecastkit.models.neural.pretrained import Pretrained, preludes
from forecastkit.parallel import side_by_side
from forecastkit.revisions.settled import Settled, settled

MIN_EXAMPLES, _MIN_EXAMPLES_IF_PRETRAINED = 40, 6
MIN_HISTORY = 3
_FEWEST_PATHS = 8
"""The fewest paths of a run. Its median is adjusted, and cannot be estimated from fewer."""

Runs = list[tuple[Member, Batch]]
"""Pairs of a member and its inputs for one round, in the order of the nowcast's scenarios."""


class NeuralForecaster(Forecaster):
    """Trains a few networks of one kind, and pools their paths."""

    trains = True
    network_type: ClassVar[type[Network]]
    shipped_as: ClassVar[str] = ""
    """The name of its pre-trained weights, if it has any."""

    def fit(self, archive: Archive, reference: int) -> State:
        return self._fit(archive, *self.training_windows(archive, reference))

    def fit_if_pretrained(self, archive: Archive, reference: int) -> State | None:
        """As `fit`, but None unless the shipped weights suit the round and its data."""
        windows, start = self.training_windows(archive, reference)
        return self._fit(archive, windows, start) if start else None

    def _fit(self, archive: Archive, windows: Windows, start: Pretrained | None) -> State:
        if windows.observed.sum() < _fewest(start):
            return State.joined({}, trust=0.0)
        fits = {
            str(number): partial(self._fit_member, archive, windows, start, number)
            for number in range(self.settings.members)
        }
        parts = {name: part for name, part in side_by_side(fits, self.jobs).items() if part.tensors}
        found = [part.description for part in parts.values()]
        return State.joined(
            parts,
            layout=windows.layout.model_dump(mode="json"),
            trust=sum(each["trust"] for each in found) / max(len(found), 1),
            worth=pd.DataFrame([each["worth"] for each in found]).mean().to_dict(),
            weights=[start.label] if start and parts else [],
        )

    def weights(self, state: State) -> tuple[str, ...]:
        date = state.description.get("layout", {}).get("pretrained")
        if date and "weights" not in state.description:  # Format 2 kept no digest.
            return (f"{self.shipped_as}-{date}",)
        return super().weights(state)

    def layout(self, archive: Archive, reference: int) -> Layout:
        """The inputs that the data itself suggests."""
        return Layout.of(self.task, self.settings, archive, reference)

    def training_windows(
        self, archive: Archive, reference: int
    ) -> tuple[Windows, Pretrained | None]:
        """The training windows of the target and the pool, and any shipped weights to start
        from."""
        pool = tuple(name for name in self.task.pool if name in archive.signals)
        layout = self.with_task(pool=pool).layout(archive, reference)
        signal = archive[self.task.target]
        target = self._settled(archive, layout).median
        others = [series.pooled(archive[n], target, layout.memory, signal.signed) for n in pool]
        start = Pretrained.suiting(
            self.shipped_as, layout, self.settings, target, reference, max(self.task.horizons)
        )
        if start:
            layout = start.fitted_to(layout, target, chosen_views=self.task.views is not None)
            others += preludes(layout, archive, target)
        if self.settings.holiday_effects and not (signal.signed or layout.borrowed_holidays):
            effects = holiday_effects.measure([target, *others])
            layout = layout.model_copy(update={"holiday_effects": effects})
        device = choose_device(self.device)
        return Windows(layout, archive, [target, *others], device, training=True), start

    def untrained(self, archive: Archive, examples: Examples) -> Network:
        windows = examples.windows
        network = self.network_type(
            windows.layout, self.settings, windows.batch(examples.training[:1])
        )
        network.prepare(archive, examples)
        return network.to(windows.device)

    def members(self, state: State, windows: Windows) -> list[Member]:
        """The fitted networks, ready to forecast."""
        settings, example = self.settings, windows.batch(np.array([windows.layout.window]))
        if "worth" not in state.description:  # Networks of format 1 have no shortcut.
            settings = settings.model_copy(update={"shortcut": False})
        return [
            Member.load(
                part,
                self.network_type(windows.layout, settings, example),
                windows.device,
                state.description["trust"],
            )
            for part in state.parts.values()
        ]

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        if not state.parts:
            note = "Too little data to train on, so the baseline stands in for every location."
            naive = stand_in(self, archive, reference, self.settings.samples)
            return replace(naive, notes=(note, *naive.notes))
        # A layout of format 1 does not say whether side signals are nowcast.
        nowcast = {"nowcast": self.settings.nowcast}
        layout = Layout.model_validate(nowcast | state.description["layout"])
        signal, settled = archive[self.task.target], self._settled(archive, layout)
        with repeatable(self.seed, reference), torch.no_grad():
            windows, runs = self._runs(state, layout, archive, settled)
            futures, weights = self._futures(windows, runs)
        paths = self._at_horizons(futures, settled, reference)
        short = np.isfinite(settled.median.values).sum(axis=1) < MIN_HISTORY
        notes = list(settled.notes)
        if short.any():
            paths[short] = stand_in(self, archive, reference, paths.shape[-1]).paths[short]
            names = listed(map(readable, np.array(signal.locations)[short]))
            notes.append(f"Too little data, so the baseline stands in. Locations: {names}.")
        low = -np.inf if signal.signed else 0
        prediction = Prediction.from_paths(
            signal.locations,
            np.maximum(paths, low),
            self.task.levels,
            details=view_details(weights, state.description.get("worth", {})),
            notes=tuple(notes),
        )
        steps = reference + np.array(self.task.horizons) - settled.median.last_seen[:, None]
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

    def _settled(self, archive: Archive, layout: Layout) -> Settled:
        side = tuple(archive[name] for name in layout.covariates if name in archive.signals)
        return settled(archive[self.task.target], side, self.settings.nowcast)

    def _fit_member(
        self, archive: Archive, windows: Windows, start: Pretrained | None, number: int
    ) -> State:
        with repeatable(self.seed, number):
            settings = start.tuning(self.settings, windows) if start else self.settings
            examples = Examples(windows, settings, self.seed + number, self.random(number))
            if len(examples) < _fewest(start) // 2:
                return State()
            network = self.untrained(archive, examples)
            if start:
                start.tune(network, self.seed + number, examples, settings)
            else:
                self._train(network, examples)
            found = adjusted(network, examples, settings)
        return found.member.saved(trust=found.trust, worth=found.worth)

    def _train(self, network: Network, examples: Examples) -> None:
        held_out = examples.held_out_batch(network.together)

        def losses(epoch: int) -> Iterator[Tensor]:
            for batch in examples.draw(examples.batches, network.together):
                yield network.loss(batch, epoch)

        def validation_loss() -> float:
            assert held_out is not None
            with repeatable(0):  # The same noise each epoch, so that epochs can be compared.
                return network.validation_loss(held_out).item()

        train_network(
            network,
            losses,
            None if held_out is None else validation_loss,
            self.settings,
            warm_up=network.warm_up,
        )

    def _runs(
        self, state: State, layout: Layout, archive: Archive, settled: Settled
    ) -> tuple[Windows, Runs]:
        target = settled.median
        # Enough to scale the oldest input, and to find similar locations.
        start = max(target.start, target.last_seen.min() - 2 * layout.memory - layout.window)
        windows = Windows(
            layout, archive, [target.between(start, target.stop)], choose_device(self.device)
        )
        origins = windows.position(
            np.arange(len(target.locations)), np.maximum(target.last_seen, start)
        )
        members = self.members(state, windows)
        batches = [windows.batch(origins, values=windows.scenario(p)) for p in settled.scenarios]
        # Members take turns with the scenarios, until each of either has had an equal share.
        count = math.lcm(len(members), len(batches))
        runs = [
            (members[n % len(members)], batches[n * len(batches) // count]) for n in range(count)
        ]
        return windows, runs

    def _futures(self, windows: Windows, runs: Runs) -> tuple[np.ndarray, pd.DataFrame]:
        """Paths by (location, step, sample) from each series' newest value, scenario by scenario,
        and the mean weight of each view."""
        count = max(-(-self.settings.samples // len(runs)), _FEWEST_PATHS)
        paths, weights = [], []
        for member, batch in runs:
            draws = member.sample(batch, count)
            paths.append(windows.restore(draws.paths, batch))
            weights.append(draws.weights)
        rows = []
        for name in weights[0]:
            means = torch.stack([each[name] for each in weights]).mean(0).tolist()
            pairs = zip(windows.panels[0].locations, means, strict=True)
            rows += [(location, name, weight) for location, weight in pairs]
        table = pd.DataFrame(rows, columns=["location", "view", "weight"])
        return as_array(torch.cat(paths).permute(1, 2, 0)), table

    def _at_horizons(self, futures: np.ndarray, settled: Settled, reference: int) -> np.ndarray:
        """Paths by (location, horizon, sample). A released period is its nowcast, a skipped one
        lies between its neighbours, and past the network's last step a path is a random walk."""
        target, (_, reach, samples) = settled.median, futures.shape
        wanted = reference + np.array(self.task.horizons)
        steps = wanted - target.last_seen[:, None]  # (location, horizon)
        paths = np.take_along_axis(futures, np.clip(steps, 1, reach)[..., None] - 1, axis=1)
        random = self.random(reference)
        fill_released(paths, settled, wanted, random)
        for row in np.flatnonzero(steps.max(axis=1) > reach):
            paths[row] += random_walk(target.values[row], steps[row] - reach, samples, random)
        return paths


def _fewest(start: Pretrained | None) -> int:
    return _MIN_EXAMPLES_IF_PRETRAINED if start else MIN_EXAMPLES
