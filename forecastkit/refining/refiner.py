"""Refines a candidate's rounds, each from what was known on its date.

A round's proposed correction depends on nothing but that knowledge, the settings and the seed. So
the record of earlier proposals can always be rebuilt, and a weekly job agrees with a replay.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from forecastkit.data.archive import Archive
from forecastkit.progress import track
from forecastkit.refining.back2future.examples import Example, expected_correction
from forecastkit.refining.back2future.nodes import Nodes
from forecastkit.refining.back2future.training_set import TrainingSet
from forecastkit.refining.candidate import Round
from forecastkit.refining.guard import WEIGHTS, Record, scores_by_weight
from forecastkit.refining.information_set import InformationSet
from forecastkit.refining.methods import BackfillSettings, Method, NetworkSettings, RefineSettings

Arrays = dict[str, np.ndarray]
Memory = Callable[[str, Callable[[], Arrays]], Arrays]
"""Gives the arrays that it holds under a key, or else computes them."""


@dataclass(frozen=True)
class Refinement:
    """What was done to one round."""

    round: Round
    weight: float
    record: Record
    reason: str
    """Why the round is unchanged, if it is."""
    _information: InformationSet
    _gamma: np.ndarray

    def applied(self, values: np.ndarray) -> np.ndarray:
        """The new values of the round's rows, from the old."""
        task = self.round.row_tasks
        return self._information.corrected(values, self.round.codes[task], self._gamma[task])

    @property
    def medians(self) -> np.ndarray:
        return self._information.corrected(self.round.medians, self.round.codes, self._gamma)


class Refiner:
    """Rounds are named by their position in `rounds`."""

    def __init__(
        self,
        archive: Archive,
        target: str,
        rounds: Sequence[Round],
        method: Method,
        settings: RefineSettings,
        seed: int = 0,
        device: str = "cpu",
        memory: Memory = lambda key, compute: compute(),
    ) -> None:
        self._archive, self._signal, self._rounds = archive, archive[target], rounds
        self._method, self._settings = method, settings
        self._seed, self._device, self._memory = seed, device, memory
        self._releases = np.searchsorted(self._signal.versions, [r.as_of for r in rounds], "right")
        self._information = cache(self._find_information)
        self._example = cache(self._build_example)
        self._proposal = cache(self._propose)

    def refine(self, position: int) -> Refinement:
        now, settings = self._rounds[position], self._settings
        record, weight, reason = self._record(position), 1.0, ""
        if settings.guard and len(record) < settings.min_rounds:
            weight = 0.0
            reason = f"too little history: {len(record)} of {settings.min_rounds} scored rounds"
        elif settings.guard and not (weight := record.weight):
            reason = "the correction has not helped on unseen rounds"
        gamma = weight * self._proposal(position) if weight else np.zeros(len(now.codes))
        return Refinement(now, weight, record, reason, self._information(position), gamma)

    def training_set(self, position: int) -> TrainingSet | None:
        """What a round's network learns from, if there is a network and any outcome yet."""
        settings, nodes = self._settings, None
        if not isinstance(settings, NetworkSettings):
            return None
        if not (outcomes := self._outcomes(position, settings.training_rounds)):
            return None
        if isinstance(settings, BackfillSettings):
            known = self._archive.as_of(self._rounds[position].as_of)
            nodes = Nodes(known, self._signal.name, settings.rollout)
        return TrainingSet(
            examples=[self._example(each) for each in (*outcomes, position)],
            outcomes=list(outcomes.values()),
            method=self._method,
            settings=settings,
            seed=self._seed,
            nodes=nodes,
            locations=self._signal.locations,
        )

    def _record(self, position: int) -> Record:
        scores = []
        scored = self._outcomes(
            position, self._settings.record_rounds if self._settings.guard else 0
        )
        for earlier, outcomes in track(scored.items(), "Checking earlier rounds"):
            past, view = self._rounds[earlier], self._information(earlier)
            corrected = view.corrected(past.quantiles, past.codes, self._proposal(earlier))
            scores.append(scores_by_weight(past.quantiles, corrected, outcomes))
        return Record(np.reshape(scores, (-1, len(WEIGHTS))))

    def _outcomes(self, position: int, most: int) -> dict[int, np.ndarray]:
        """The latest rounds that newer releases have given an outcome, with those outcomes."""
        view = self._information(position)
        found: dict[int, np.ndarray] = {}
        for earlier in reversed(range(position)):
            if len(found) == most:
                break
            if self._releases[earlier] < self._releases[position]:
                outcomes = view.settled(self._rounds[earlier].codes, self._rounds[earlier].periods)
                if np.isfinite(outcomes).any():
                    found[earlier] = outcomes
        return dict(reversed(found.items()))

    def _find_information(self, position: int) -> InformationSet:
        as_of = self._rounds[position].as_of
        return InformationSet.on(as_of, self._signal, self._settings.settled_after)

    def _build_example(self, position: int) -> Example:
        now, view = self._rounds[position], self._information(position)
        earlier = [each for each in self._rounds[:position] if each.as_of <= now.as_of]
        return Example.of(now, earlier, view)

    def _propose(self, position: int) -> np.ndarray:
        """Gamma for each task, before the guard."""
        if training_set := self.training_set(position):
            return self._learn(training_set)
        start = expected_correction(self._rounds[position], self._information(position))
        return start * self._method.backfill

    def _learn(self, training_set: TrainingSet) -> np.ndarray:
        def compute() -> Arrays:
            from forecastkit.refining.back2future import (
                training,  # Torch loads only if there is work for it.
            )

            pretrain = partial(training.pretrain, training_set, self._device)
            encoder = self._memory(training_set.encoder_key, pretrain) if training_set.nodes else {}
            return {"learned": training.correct(training_set, encoder, self._device)}

        return training_set.gamma(
            training_set.examples[-1], self._memory(training_set.key, compute)["learned"]
        )
