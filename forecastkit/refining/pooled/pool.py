"""Corrects forecasts with weights that a user saved with release 0.2.0."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from forecastkit.refining.candidate import Round
from forecastkit.refining.corrections import Correction, towards, unchanged
from forecastkit.refining.memory import Arrays
from forecastkit.refining.pooled.conditions import Conditions
from forecastkit.refining.pooled.inputs import Placed
from forecastkit.refining.pooled.network import Network
from forecastkit.refining.target import Target

_RECORD_ROUNDS = 12
_ENOUGH_PERIODS = 8


class Pool:
    """Holds what all candidates of one target share."""

    def __init__(self, target: Target) -> None:
        self._conditions = cache(
            lambda day: Conditions(target.on(day), target.signal, target.others)
        )

    def corrector(self, rounds: Sequence[Round]) -> Callable[[int, Arrays], Correction]:
        """A function from the position of one of these rounds, and weights, to its correction."""
        place = cache(lambda n: Placed(rounds[n], self._conditions(rounds[n].as_of)))

        def correction(position: int, weights: Arrays) -> Correction:
            earlier = [n for n in range(position) if rounds[n].as_of <= rounds[position].as_of]
            placed = place(position)
            outputs = Network(weights)(placed.inputs(list(map(place, earlier[-_RECORD_ROUNDS:]))))
            root = placed.conditions.root.at(placed.round.codes)

            def reshape(values: np.ndarray, scores: np.ndarray, tasks: np.ndarray) -> np.ndarray:
                own = root.at(tasks)
                return own.inverse(outputs.applied(own.forward(values), scores, tasks))

            return towards(unchanged, reshape, _familiarity(placed))

        return correction


def _familiarity(placed: Placed) -> np.ndarray:
    """How like the training data each task is, from 0 to 1. The network was trained on leads of one
    to five periods, in series that were long enough to show a trend."""
    lead, known = placed.columns["lead"], placed.conditions.periods_known[placed.round.codes]
    history = np.clip((known - 2) / (_ENOUGH_PERIODS - 2), 0, 1)
    return history * np.clip((9 - lead) / 4, 0, 1) * (lead > 0)
