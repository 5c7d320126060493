"""Back2Future's two stages: pre-training the encoder, then training all parts for a candidate."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from forecastkit.learning.runtime import choose_device, load_weights, repeatable, weights_of
from forecastkit.learning.trainer import TrainingSettings, train_network
from forecastkit.refining.back2future.examples import Example
from forecastkit.refining.back2future.graph import nearest, similar_pairs
from forecastkit.refining.back2future.networks import Back2Future, Batch, BseqEnc
from forecastkit.refining.back2future.training_set import TrainingSet
from forecastkit.refining.candidate import LEVELS
from forecastkit.refining.memory import Arrays, stacked
from forecastkit.refining.methods import BackfillSettings, NetworkSettings

_BATCH_TASKS = 512
_BATCH_SEQUENCES = 512
_FEWEST_ROUNDS = 3
_NEIGHBOURS = 3


def pretrain(training_set: TrainingSet, device_name: str) -> Arrays:
    """Pre-trains the encoder. Returns its weights and, under `pairs`, the edges of its graph."""
    nodes, settings, device = training_set.nodes, training_set.settings, choose_device(device_name)
    assert nodes and isinstance(settings, BackfillSettings)
    edges = settings.edges * len(nodes)
    graph = {"pairs": similar_pairs(nodes.revisions, edges)} if training_set.method.graph else {}
    starts = torch.tensor(nodes.starts, device=device)
    revisions = torch.tensor(nodes.revisions, device=device)

    def loss(step: int) -> Tensor:
        chosen = _some_rounds(starts.shape[1], len(nodes))
        forced = 2 * step < settings.pretraining_steps or bool(torch.rand(()) < 0.5)
        return sequence_loss(encoder, starts[:, chosen], revisions[:, chosen], forced)

    with repeatable(training_set.seed):
        encoder = BseqEnc(len(nodes), settings.hidden, settings.rollout, graph.get("pairs"))
        _train(encoder.to(device), loss, settings.pretraining_steps, settings, "Pre-training")
    return weights_of(encoder) | graph


def correct(training_set: TrainingSet, pretrained: Arrays, device_name: str) -> np.ndarray:
    """Trains all parts together, and returns the network's output for the last example."""
    settings = training_set.settings
    with repeatable(training_set.seed, len(training_set.examples)):
        fit = Fit(training_set, pretrained, choose_device(device_name))
        _train(fit.network, lambda step: fit.loss(), settings.steps, settings, "Training")
        return np.nan_to_num(fit.correction())  # A network that diverged has nothing to add.


def sequence_loss(encoder: BseqEnc, starts: Tensor, revisions: Tensor, forced: bool) -> Tensor:
    """The error in each next value, with teacher forcing or from the encoder's own outputs."""
    predicted = encoder(starts, revisions if forced else None)[1]
    following = revisions[..., 1:]
    known = following.isfinite()
    errors = nn.functional.smooth_l1_loss(
        predicted, following.nan_to_num(), reduction="none", beta=0.1
    )
    return (errors * known).sum() / known.sum().clamp(min=1)


class Fit:
    """One round's network, with its data on the device."""

    def __init__(self, training_set: TrainingSet, pretrained: Arrays, device: torch.device) -> None:
        self._training_set, self._device = training_set, device
        self._attended: np.ndarray | None = None
        encoder = None
        if training_set.nodes:
            encoder, self._attended = _restore(training_set, pretrained)
        network = Back2Future(training_set.method, training_set.settings.hidden, encoder)
        self.network = network.to(device)
        examples = training_set.examples
        outcomes = [*training_set.outcomes, np.full(len(examples[-1].forecast), np.nan)]
        parts = [_columns(*each, training_set) for each in zip(examples, outcomes, strict=True)]
        self._data = {k: self._tensor(v.astype(np.float32)) for k, v in stacked(parts).items()}
        self._last = len(training_set.outcomes)
        self._example = np.repeat(np.arange(len(parts)), [len(each) for each in outcomes])
        self._labelled = np.isfinite(np.concatenate(outcomes))

    def loss(self) -> Tensor:
        """The loss of the refined forecasts on a random batch."""
        rounds = _some_rounds(self._last, len(self._training_set.starts) or 1)
        tasks = np.flatnonzero(self._labelled & np.isin(self._example, rounds))
        tasks = tasks[torch.randperm(len(tasks))[:_BATCH_TASKS].numpy()]
        data = self._take(tasks)
        errors = data["errors"] - self._gamma(data, tasks, rounds)[:, None] * data["leverage"]
        if self._training_set.settings.loss == "squared":
            return errors[:, len(LEVELS) // 2].square().mean()
        return (errors * (self._tensor(LEVELS.astype(np.float32)) - (errors < 0).float())).mean()

    def correction(self) -> np.ndarray:
        """The network's output for each task of the last example."""
        tasks = np.flatnonzero(self._example == self._last)
        with torch.no_grad():
            return self._gamma(self._take(tasks), tasks, np.array([self._last])).cpu().numpy()

    def _gamma(self, data: dict[str, Tensor], tasks: np.ndarray, rounds: np.ndarray) -> Tensor:
        """The network's output for some tasks, which belong to the examples `rounds`."""
        starts = attended = None
        if self._attended is not None:
            starts = self._tensor(self._training_set.starts[:, rounds])
            column = np.searchsorted(rounds, self._example[tasks])[:, None]
            nodes = self._attended[self._training_set.own_nodes[tasks]]
            attended = self._tensor(nodes * len(rounds) + column)
        return self.network(Batch(data["forecast"], data["history"], starts, attended))

    def _take(self, tasks: np.ndarray) -> dict[str, Tensor]:
        rows = self._tensor(tasks)
        return {name: values[rows] for name, values in self._data.items()}

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.as_tensor(values, device=self._device)


def _restore(training_set: TrainingSet, pretrained: Arrays) -> tuple[BseqEnc, np.ndarray]:
    """The encoder, and the nodes that each series attends to: its signals and its neighbours."""
    nodes, settings, weights = training_set.nodes, training_set.settings, dict(pretrained)
    assert nodes and isinstance(settings, BackfillSettings)
    pairs = weights.pop("pairs", None)
    encoder = BseqEnc(len(nodes), settings.hidden, settings.rollout, pairs)
    load_weights(encoder, weights)
    if pairs is None:
        return encoder, nodes.beside
    return encoder, np.hstack([nodes.beside, nearest(pairs, len(nodes.beside), _NEIGHBOURS)])


def _columns(example: Example, outcomes: np.ndarray, training_set: TrainingSet) -> Arrays:
    """An example's inputs, each quantile's error, and how far a gamma of 1 moves that quantile."""
    tasks, view = example.round, example.information
    start = view.corrected(tasks.quantiles, tasks.codes, training_set.gamma(example))
    ones = np.ones(len(outcomes))
    sizes = _sizes(example, outcomes)[:, None]
    return {
        "forecast": example.forecast,
        "history": example.history,
        "errors": (outcomes[:, None] - start) / sizes,
        "leverage": (view.corrected(tasks.quantiles, tasks.codes, ones) - tasks.quantiles) / sizes,
    }


def _sizes(example: Example, outcomes: np.ndarray) -> np.ndarray:
    """What errors are divided by, so that peaks and large series do not dominate the loss.

    Every round has the same weight. Within one, a series is weighted by the square root of its
    size.
    """
    scale = example.information.scale.at(example.round.codes)
    sizes = scale.unit
    if not scale.additive:
        sizes = sizes + np.abs(example.round.medians) + np.abs(np.nan_to_num(outcomes))
    return np.sqrt(sizes) * np.sqrt(sizes).mean()


def _some_rounds(count: int, nodes: int) -> np.ndarray:
    """A random batch of rounds, in order. The encoder must run on all nodes of each."""
    wanted = max(_BATCH_SEQUENCES // nodes, _FEWEST_ROUNDS)
    return np.sort(torch.randperm(count)[:wanted].numpy())


def _train(
    network: nn.Module,
    loss: Callable[[int], Tensor],
    steps: int,
    settings: NetworkSettings,
    description: str,
) -> None:
    training = TrainingSettings.model_validate(
        {"epochs": steps, "learning_rate": settings.learning_rate, "averaging": 0.9}
    )
    train_network(network, lambda step: [loss(step)], None, training, description=description)
