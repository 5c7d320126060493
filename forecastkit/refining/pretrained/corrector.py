"""Chooses the pre-trained weights for each round, and proposes the correction that they give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from forecastkit.learning.shipped import SIMULATIONS, Shipped, shipped
from forecastkit.refining import guard
from forecastkit.refining.candidate import Round
from forecastkit.refining.corrections import Correction
from forecastkit.refining.pooled.pool import Pool
from forecastkit.refining.pretrained.network import SHAPES
from forecastkit.refining.pretrained.reader import Reader, Situations
from forecastkit.refining.target import Target

SHIPPED = "b2f"
_LEARNED_PERIODS = ("day", "week", "month", "quarter")
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Proposal:
    """A round's correction, before the guard."""

    whole: Correction
    revisions: Correction | None = None
    """The part of it that is for revisions. None means the revision that the nowcast expects."""


class Corrector:
    """Holds what all candidates of one target share. `saved` are the user's own weights."""

    def __init__(self, target: Target, saved: Shipped | None = None) -> None:
        self.target, self._situations = target, Situations(target)
        self._saved, self._earlier = saved, Pool(target)

    @property
    def prior(self) -> guard.Prior:
        """The guard's prior. The shipped weights have seen no hourly or yearly data."""
        learned = self._saved or self.target.signal.frequency.unit in _LEARNED_PERIODS
        return guard.PRETRAINED if learned else guard.UNTRIED

    def weights(self, as_of: np.datetime64) -> Shipped:
        """The user's weights if they fit the target, else shipped ones, from before `as_of`."""
        saved, unit = self._saved, self.target.signal.frequency.unit
        if (
            saved
            and np.datetime64(saved.newest) <= as_of
            and saved.description["period"] == unit
            and not (is_earlier(saved) and self.target.on(as_of).scale.additive)
        ):
            return saved
        found = shipped(SHIPPED, as_of.astype("datetime64[D]") + _DAY)
        assert found, "the set that saw only simulations serves any date"
        return found

    def source(self, as_of: np.datetime64) -> str:
        newest = self.weights(as_of).newest
        return newest if newest == SIMULATIONS else f"weights of {newest}"

    def proposer(self, rounds: Sequence[Round]) -> Callable[[int], Proposal]:
        """A function from the position of one of these rounds to its proposed correction."""
        reader, earlier = Reader(self._situations, rounds), self._earlier.corrector(rounds)

        def propose(position: int) -> Proposal:
            weights = self.weights(rounds[position].as_of)
            if is_earlier(weights):
                return Proposal(earlier(position, weights.tensors))
            return Proposal(*reader.corrections(position, weights.tensors))

        return propose


def is_earlier(weights: Shipped) -> bool:
    """Whether a user's weights are for the network of release 0.2.0."""
    return weights.tensors.keys() != SHAPES.keys()
