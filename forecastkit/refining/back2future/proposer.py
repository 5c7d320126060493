"""A correction learned from one candidate's own rounds, as in the paper."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from forecastkit.refining.back2future.examples import Example
from forecastkit.refining.back2future.nodes import Nodes
from forecastkit.refining.back2future.training_set import TrainingSet
from forecastkit.refining.candidate import Round
from forecastkit.refining.memory import Arrays
from forecastkit.refining.methods import BackfillSettings, Method, NetworkSettings, RefineSettings
from forecastkit.refining.target import Target


class Proposer:
    """Proposes a correction for each round. Rounds are given by their position in `rounds`."""

    def __init__(
        self, target: Target, rounds: Sequence[Round], method: Method, settings: RefineSettings
    ) -> None:
        self._target, self._rounds, self._method, self._settings = target, rounds, method, settings
        self._example = cache(self._build_example)

    def gamma(self, position: int) -> np.ndarray:
        """The correction of each task, before the guard weighs it."""
        if training_set := self.training_set(position):
            return self._learn(training_set)
        return self.expected(position) * (not self._method.as_printed)

    def expected(self, position: int) -> np.ndarray:
        """The gamma of the expected revision alone, if the method reads revisions."""
        now = self._rounds[position]
        return self._target.on(now.as_of).expected_correction(now) * self._method.backfill

    def training_set(self, position: int) -> TrainingSet | None:
        """A round's training data, or None if there is no network or no outcome yet."""
        target, settings, nodes = self._target, self._settings, None
        if not isinstance(settings, NetworkSettings):
            return None
        if not (outcomes := target.outcomes(self._rounds, position, settings.training_rounds)):
            return None
        if isinstance(settings, BackfillSettings):
            known = target.archive.as_of(self._rounds[position].as_of)
            nodes = Nodes(known, target.name, settings.rollout)
        return TrainingSet(
            examples=[self._example(each) for each in (*outcomes, position)],
            outcomes=list(outcomes.values()),
            method=self._method,
            settings=settings,
            seed=target.seed,
            nodes=nodes,
            locations=target.signal.locations,
        )

    def _build_example(self, position: int) -> Example:
        now = self._rounds[position]
        earlier = [each for each in self._rounds[:position] if each.as_of <= now.as_of]
        return Example.of(now, earlier, self._target.on(now.as_of))

    def _learn(self, training_set: TrainingSet) -> np.ndarray:
        memory, device = self._target.memory, self._target.device

        def compute() -> Arrays:
            # Torch loads only if there is work for it.
            from forecastkit.refining.back2future import training

            pretrain = partial(training.pretrain, training_set, device)
            encoder = memory(training_set.encoder_key, pretrain) if training_set.nodes else {}
            return {"learned": training.correct(training_set, encoder, device)}

        learned = memory(training_set.key, compute)["learned"]
        return training_set.gamma(training_set.examples[-1], learned)
