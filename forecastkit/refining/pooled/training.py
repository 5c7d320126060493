"""Training the pooled network on many teams' forecasts, by their pinball loss."""

from collections.abc import Iterator, Mapping

import numpy as np
import torch
from torch import Tensor, nn

from forecastkit.learning.runtime import choose_device, repeatable, weights_of
from forecastkit.learning.trainer import TrainingSettings, train_network
from forecastkit.refining.candidate import LEVELS, SCORES
from forecastkit.refining.memory import Arrays
from forecastkit.refining.pooled.conditions import POOLED_INPUTS, SIDE_INPUTS
from forecastkit.refining.pooled.network import OUTPUT_LAYERS, Network, initial_weights

_BATCH = 768
_JITTER = 0.1
_WITHOUT_SIDE_SIGNAL = 0.35
_RIDGE, _DEEP_RIDGE, _ENCODER_RIDGE = 2e-3, 2e-2, 1e-4
_TETHER = 0.1
"""The penalty for leaving pre-trained weights, with a season's rounds to learn from."""
_SEASON = 26


def train(
    examples: Arrays, rounds: int, start: Arrays | None, steps: int, seed: int, device_name: str
) -> Arrays:
    """Weights from `start`, or from nothing, for examples that come from this many rounds.

    The teams of a round all face one epidemic. So it is the number of rounds, and not of examples,
    that says how far the weights may move.
    """
    fit = Fit(examples, rounds, start, seed, choose_device(device_name))

    def losses(epoch: int) -> Iterator[Tensor]:
        return (fit.loss() for _ in range(steps))

    rate = 0.02 if start is None else 0.005
    with repeatable(seed):
        settings = TrainingSettings(epochs=1, learning_rate=rate, averaging=0.99)
        train_network(fit.parameters, losses, None, settings)
    return weights_of(fit.parameters)


class Fit:
    def __init__(
        self, examples: Arrays, rounds: int, start: Arrays | None, seed: int, device: torch.device
    ) -> None:
        self._examples, self._device, self._random = examples, device, np.random.default_rng(seed)
        self._start = self._tensors(start or initial_weights(seed))
        self.parameters = nn.ParameterDict({k: v.clone() for k, v in self._start.items()})
        penalties = {k: np.full(v.shape, _TETHER) for k, v in start.items()} if start else _ridges()
        caution = max(_SEASON / rounds, 1)
        self._penalties = self._tensors({k: caution * v for k, v in penalties.items()})
        self._grid = self._tensors({"levels": LEVELS, "scores": SCORES})

    def loss(self) -> Tensor:
        """On a random batch."""
        batch, weights = self._tensors(self._batch()), dict(self.parameters.items())
        refined = Network(weights, torch)(batch).applied(batch["quantiles"], self._grid["scores"])
        errors = batch["outcome"] - refined
        pinball = errors * (self._grid["levels"] - (errors < 0).float())
        moves = ((weights[k] - self._start[k]).square() * v for k, v in self._penalties.items())
        return (batch["weight"] * pinball).mean() + sum(each.sum() for each in moves)

    def _batch(self) -> Arrays:
        """What a round's series share is jittered, or the network would learn the rounds by heart.
        The side signal is sometimes hidden, so that the weights also serve those who have none."""
        rows = self._random.integers(len(self._examples["outcome"]), size=_BATCH)
        batch = {name: values[rows] for name, values in self._examples.items()}
        for shared in batch["trend"][:, POOLED_INPUTS], batch["history"][..., 1::2]:
            shared += self._random.normal(0, _JITTER, shared.shape)
        batch["backfill"] += self._random.normal(0, _JITTER, (_BATCH, 1, 1))
        batch["side"] *= self._random.random((_BATCH, 1)) > _WITHOUT_SIDE_SIGNAL
        batch["trend"][:, SIDE_INPUTS] *= batch["side"]
        return batch

    def _tensors(self, arrays: Mapping[str, np.ndarray]) -> dict[str, Tensor]:
        singles = {name: values.astype(np.float32) for name, values in arrays.items()}
        return {name: torch.as_tensor(each, device=self._device) for name, each in singles.items()}


def _ridges() -> Arrays:
    """Growth is hardest to learn, and is held most. The other outputs' intercepts are free."""
    ridges = {
        name: np.full(each.shape, 0.3 * _RIDGE if name in OUTPUT_LAYERS else _ENCODER_RIDGE)
        for name, each in initial_weights(0).items()
    }
    ridges["deep"][:] = _DEEP_RIDGE
    ridges["trend"][:, -1] = ridges["context"][:, -1] = 0
    ridges["trend"][..., 0] = _RIDGE
    return ridges
