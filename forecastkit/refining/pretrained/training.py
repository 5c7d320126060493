"""Training the network on many candidates' forecasts, by their pinball loss."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from forecastkit.learning.runtime import choose_device, repeatable, weights_of
from forecastkit.learning.trainer import TrainingSettings, train_network
from forecastkit.refining.candidate import LEVELS, SCORES
from forecastkit.refining.layers import by_side
from forecastkit.refining.memory import Arrays, stacked
from forecastkit.refining.pretrained.network import Network

_BATCH = 1024
_BLUR = 0.2
_MISLED = 0.6
"""The standard deviation of the noise `misled` (see `Network`), in units of a task's scale."""
_CAUTION = 0.3
_TUNING_STEPS = 500
_OWN_FORECAST, _REVISION = 0.5, 0.2
"""The weights of the auxiliary losses, on the network's own forecast and on its revision."""

Sources = Sequence[tuple[Arrays, float]]
"""Sets of examples, each with its share of a batch."""


def train(
    sources: Sources,
    start: Arrays,
    steps: int,
    rate: float,
    seed: int,
    device: str = "cpu",
    only: Sequence[str] = (),
) -> Arrays:
    """Trains for `steps` batches, and returns the weights. If `only` is given, only those train."""
    fit = Fit(sources, start, seed, choose_device(device))
    for name, each in fit.parameters.items():
        each.requires_grad_(not only or name in only)

    def losses(epoch: int) -> Iterator[Tensor]:
        return (fit.loss() for _ in range(steps))

    settings = TrainingSettings(
        epochs=1, learning_rate=rate, weight_decay=0.1, averaging=1 - 1 / (1 + steps / 10)
    )
    with repeatable(seed):
        train_network(fit.parameters, losses, None, settings)
    return weights_of(fit.parameters)


def tuned(sources: Sources, start: Arrays, steps: int | None, seed: int, device: str) -> Arrays:
    """Fine-tunes weights on real rounds. Those are few and easy to overfit, so the result is the
    mean of the starting weights and the trained ones."""
    tensors: Arrays = {}
    # Each half is trained with the other at its starting weights. The refiner would otherwise put
    # too much trust in a forecast that had already seen these rounds.
    for parts in ("bseq_enc", "course"), ("model_pred_enc", "refiner"):
        names = [name for name in start if name.startswith(parts)]
        trained = train(sources, start, steps or _TUNING_STEPS, 1e-3, seed, device, names)
        tensors |= {name: (trained[name] + start[name]) / 2 for name in names}
    return tensors


class Fit:
    def __init__(self, sources: Sources, start: Arrays, seed: int, device: torch.device) -> None:
        self._sources, self._device, self._random = sources, device, np.random.default_rng(seed)
        self.parameters = nn.ParameterDict(self._tensors(start))
        self._grid = self._tensors({"levels": LEVELS, "scores": SCORES})

    def loss(self) -> Tensor:
        """The loss on a random batch."""
        batch = self._tensors(self._batch())
        outputs = Network(dict(self.parameters.items()), torch)(batch, batch["misled"])
        scores, outcome = self._grid["scores"], batch["outcome"]

        def pinball(quantiles: Tensor) -> Tensor:
            errors = outcome - quantiles
            return (errors * (self._grid["levels"] - (errors < 0).float())).mean(1, keepdim=True)

        refined = pinball(outputs.applied(batch["quantiles"], scores * batch["spread"]))
        own = pinball(outputs.own_median + by_side(outputs.own_spreads, scores))
        # A candidate that is far off would otherwise drown what there is to learn from the rest.
        refined = refined / (1 + batch["gaps"][:, :1].abs() / 8)
        revised = outputs.ignored * outputs.revision.detach()
        # Adding a revision is penalised, so that a run of low forecasts alone does not cause one.
        price = _CAUTION * (1 - (1 - outputs.ignored) ** 3) * outputs.revision.detach().abs()
        allowed = (outcome - revised).abs() + price
        revision = (batch["revision"] - outputs.revision).abs() + allowed
        return (batch["weight"] * (refined + _OWN_FORECAST * own + _REVISION * revision)).mean()

    def _batch(self) -> Arrays:
        """A random batch, with noise on the inputs so that the network cannot memorise rounds."""
        parts = []
        for examples, share in self._sources:
            rows = self._random.integers(len(examples["outcome"]), size=round(share * _BATCH))
            parts.append({name: values[rows] for name, values in examples.items()})
        batch = stacked(parts)
        batch["context"] = batch["context"] + self._random.normal(0, _BLUR, batch["context"].shape)
        batch["trend"] = batch["trend"] * self._random.normal(1, _BLUR, batch["trend"].shape)
        batch["misled"] = self._random.normal(0, _MISLED, batch["outcome"].shape)
        return batch

    def _tensors(self, arrays: Mapping[str, np.ndarray]) -> dict[str, Tensor]:
        return {k: torch.tensor(v).to(self._device, torch.float32) for k, v in arrays.items()}
