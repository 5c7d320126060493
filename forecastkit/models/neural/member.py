"""One fitted network, with the adjustments that turn its draws into a forecast."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from forecastkit.learning.runtime import load_weights, weights_of
from forecastkit.models.base import State
from forecastkit.models.inputs.windows import Batch
from forecastkit.models.neural.network import Draws, Network
from forecastkit.models.neural.regression import Regression

_REGRESSION = "regression."


@dataclass(frozen=True)
class Member:
    """A forecast's median is `trust` times the network's, plus `shift`."""

    network: Network
    widening: Tensor  # (step,): the factor on the spread
    trust: Tensor  # (step,)
    season: int = 1
    """The naive forecast repeats the value of so many periods before."""
    regression: Regression | None = None
    hidden: tuple[str, ...] = ()
    """Views that are left out because they did not improve the validation loss."""

    def shift(self, batch: Batch) -> Tensor:
        """The naive forecast's share of the median, and the regression's, by (batch, step)."""
        shift = (1 - self.trust) * naive_moves(batch, self.season)
        return shift if self.regression is None else shift + self.regression(batch)

    def sample(self, batch: Batch, count: int) -> Draws:
        draws = self.network.sample(batch.without(self.hidden), count)
        return replace(draws, paths=self.adjusted(draws.paths, batch))

    def adjusted(self, paths: Tensor, batch: Batch) -> Tensor:
        """Shifts and rescales the network's paths, by (sample, batch, step)."""
        median = paths.quantile(0.5, dim=0)
        return self.trust * median + self.shift(batch) + (paths - median) * self.widening

    def saved(self, **description: object) -> State:
        weights = self.regression.weights if self.regression else {}
        more = {"widening": self.widening, "trust": self.trust}
        more |= {_REGRESSION + name: each for name, each in weights.items()}
        tensors = weights_of(self.network) | {k: v.cpu().numpy() for k, v in more.items()}
        return State(tensors, {"season": self.season, "hidden": list(self.hidden), **description})

    @staticmethod
    def regresses_on_a_view(state: State) -> bool:
        """Whether a saved member's regression uses any side signal."""
        return any(name.startswith(_REGRESSION) and name != _REGRESSION for name in state.tensors)

    @classmethod
    def load(cls, state: State, network: Network, device: torch.device, trust: float) -> "Member":
        """The inverse of `saved`. Format 1 has one `trust` for all members and steps."""
        tensors = dict(state.tensors)

        def taken(name: str) -> Tensor:
            return torch.tensor(tensors.pop(name), device=device)

        tensors.setdefault("trust", np.full_like(tensors["widening"], trust))
        names = sorted(name for name in tensors if name.startswith(_REGRESSION))
        member = cls(
            network,
            taken("widening"),
            taken("trust"),
            state.description.get("season", 1),
            Regression({name.removeprefix(_REGRESSION): taken(name) for name in names}),
            tuple(state.description.get("hidden", ())),
        )
        load_weights(network, tensors)
        network.to(device).eval()
        return member


def naive_moves(batch: Batch, season: int) -> Tensor:
    """The last `season` values over and over, by (batch, step)."""
    steps = torch.arange(batch.future.shape[1], device=batch.past.device)
    return batch.past[:, -season:][:, steps % season]
