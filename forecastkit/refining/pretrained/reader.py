"""Turns a candidate's rounds into the network's corrections, or into training examples."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from forecastkit.refining.candidate import LEVELS, Round
from forecastkit.refining.corrections import Correction, between
from forecastkit.refining.memory import Arrays, stacked
from forecastkit.refining.pretrained.network import Network
from forecastkit.refining.pretrained.reading import Reading
from forecastkit.refining.pretrained.record import RECORD_ROUNDS, record
from forecastkit.refining.pretrained.situation import Situation
from forecastkit.refining.target import Target
from forecastkit.scoring.rules.quantiles import wis

_ENOUGH_PERIODS = 8


class Situations:
    """Caches the target's `Situation` on each date, which all candidates share."""

    def __init__(self, target: Target) -> None:
        self.on = cache(lambda day: Situation(target.on(day), target.signal, target.others))


class Reader:
    """Reads one candidate's rounds, which are given by their position."""

    def __init__(self, situations: Situations, rounds: Sequence[Round]) -> None:
        self._rounds = rounds
        self.reading = cache(lambda n: Reading(rounds[n], situations.on(rounds[n].as_of)))

    def inputs(self, position: int) -> Arrays:
        as_of = self._rounds[position].as_of
        earlier = [n for n in range(position) if self._rounds[n].as_of < as_of]
        present, recent = self.reading(position), list(map(self.reading, earlier[-RECORD_ROUNDS:]))
        return present.inputs() | {"record": record(present, recent)}

    def corrections(self, position: int, weights: Arrays) -> tuple[Correction, Correction]:
        """The whole correction, and its part for the revisions that the candidate ignored."""
        reading, outputs = self.reading(position), Network(weights)(self.inputs(position))
        familiar = _familiar(reading)

        def correction(whole: bool) -> Correction:
            def correct(values: np.ndarray, scores: np.ndarray, tasks: np.ndarray) -> np.ndarray:
                root, median = reading.root.at(tasks), reading.median[tasks, None]
                offsets = (root.forward(values) - median) / reading.scale[tasks, None]
                if whole:
                    offsets = outputs.applied(offsets, scores, tasks)
                else:
                    offsets = offsets + (outputs.ignored * outputs.revision)[tasks]
                new = root.inverse(median + offsets * reading.scale[tasks, None])
                return between(values, new, familiar[tasks, None])

            return correct

        return correction(whole=True), correction(whole=False)

    def examples(self, truth: Target, as_of: np.datetime64) -> Arrays:
        """The inputs and labels of every task that has an outcome. The outcomes are the settled
        values that `truth` expects on `as_of`."""
        parts = [self._labelled(n, truth, as_of) for n in range(len(self._rounds))]
        examples = stacked(parts)
        # Weights are relative to the candidate's own score, or the simple forecast's if better.
        size, ahead = examples["weight"][:, 0], examples.pop("ahead")
        own = wis(examples["quantiles"], LEVELS, examples["outcome"][:, 0])
        simple = np.abs(examples["outcome"] - examples["gaps"][:, :1])[:, 0]
        for side in np.unique(ahead):
            rows = ahead == side
            best = min(np.mean(each[rows] * size[rows]) for each in (own, simple))
            examples["weight"][rows] /= best + 0.1 * size[rows].mean()
        return examples

    def _labelled(self, position: int, truth: Target, as_of: np.datetime64) -> Arrays:
        reading, view = self.reading(position), truth.on(as_of)
        tasks, root, scale = reading.round, reading.root, reading.scale[:, None]
        periods = np.column_stack([tasks.periods, reading.anchors])
        outcome, anchor = root.forward(view.settled(tasks.codes[:, None], periods)).T
        # A compromise between the log scale, where all series count alike, and the natural one.
        size = 1 if root.signed else np.minimum(root.level / root.unit, 2_000)[:, None] ** 0.3
        columns = self.inputs(position) | {
            "quantiles": (reading.quantiles - reading.median[:, None]) / scale,
            "outcome": (outcome - reading.median)[:, None] / scale,
            "revision": (anchor - reading.released)[:, None] / scale,
            "spread": np.full(scale.shape, not tasks.points_only),
            "weight": scale * size,
            "ahead": reading.lead > 0,
        }
        usable = np.isfinite(outcome + anchor) & (_familiar(reading) > 0) & (tasks.as_of < as_of)
        return {name: values[usable].astype(np.float32) for name, values in columns.items()}


def _familiar(reading: Reading) -> np.ndarray:
    """How like the network's training data each task is, from 0 to 1."""
    course = reading.situation.course
    known = course.known.sum(axis=1)[reading.round.codes]
    near = reading.lead <= 6 * course.stride + 7
    return np.clip((known - 2) / (_ENOUGH_PERIODS - 2), 0, 1) * (near & (reading.columns >= 0))
