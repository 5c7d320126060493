"""Fine-tuning CAMul on a project's history, and measuring how much each side view helps."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from forecastkit.data.panel import Panel
from forecastkit.learning.trainer import TrainingSettings, train_network
from forecastkit.models.camul import sources
from forecastkit.models.camul.examples import Examples, draw_steps
from forecastkit.models.camul.loss import loss, pinball
from forecastkit.models.camul.network import Network
from forecastkit.models.camul.scene import Clock
from forecastkit.models.camul.sources import Side

_BATCH, _ROWS_AT_ONCE = 256, 768
_CHECKED_SHARE, _CHECKED_ROWS, _STRETCHES = 0.25, 3_000, 8
"""Fine-tuning is validated on the newest quarter of the history, split into eight stretches."""
_LEAST_GAIN = 0.01
_LEAST_PERIODS = 60
_WORTH_ROWS, _WORTH_BLOCKS = 1_000, 52
_TUNING = TrainingSettings(epochs=1, learning_rate=3e-4, averaging=0.98)


@dataclass(frozen=True)
class Past:
    """All that a round knows, as a source of examples."""

    target: Panel
    sides: list[Side]
    signed: bool
    hidden: frozenset[str]
    random: np.random.Generator

    def batches(
        self, first: int, stop: int, rows: int, reach: int
    ) -> Iterator[tuple[Examples, Tensor]]:
        """Yields about `rows` examples in order of time, with the number of each side signal. Their
        origins and outcomes lie in the columns from `first` to `stop`, at most `reach` apart."""
        total = len(self.target.locations)
        scenes = self.random.permutation(sources.scenes_of(np.arange(total), total)[0])[:16]
        known = self.target.between(self.target.start, self.target.start + stop)
        panels = sources.as_panels(known, self.sides, scenes, self.signed)
        count, clock = max(min(rows // scenes.shape[1], 3 * (stop - first)), 1), panels.clock
        origins = np.linspace(first, max(stop - 2, first), count).round().astype(np.int64)
        at_once = max(_ROWS_AT_ONCE // scenes.shape[1] // (1 + len(self.sides) // 3), 1)
        for some in np.array_split(origins, -(-count // at_once)):
            steps = draw_steps(len(some), min(reach, clock.reach), clock.block, self.random)
            cut, future = panels.cut(self.random.integers(len(scenes), size=len(some)), some, steps)
            yield Examples.of(replace(cut, hidden=self.hidden), future)

    def examples(self, first: int, stop: int, rows: int) -> Examples:
        reach = Clock.of(self.target.frequency).reach
        return Examples.concat([each for each, _ in self.batches(first, stop, rows, reach)])


def fine_tuned(network: Network, past: Past, steps: int) -> tuple[Network, str]:
    """Trains the network further on the older part of the history, and keeps the result only if it
    is clearly better on the newer part. Also returns a sentence for the user on the outcome."""
    length, device = len(past.target.periods), next(network.parameters()).device
    split = round(length * (1 - _CHECKED_SHARE))
    too_short = "The record is too short to fine-tune on, so the weights are used as they are."
    if length < _LEAST_PERIODS:
        return network, too_short
    training = past.examples(0, split, steps * _BATCH // 4)
    checking = past.examples(split - 1, length, _CHECKED_ROWS).to(device)
    if min(len(training), len(checking)) < _LEAST_PERIODS // 2:
        return network, too_short
    tuned = deepcopy(network)

    def losses(epoch: int) -> Iterator[Tensor]:
        for _ in range(steps):
            batch = training.rows(torch.randint(len(training), (_BATCH,))).to(device)
            yield loss(tuned(batch.inputs), batch)

    train_network(tuned, losses, None, _TUNING)
    before, after = (
        torch.stack([part.sum() for part in _errors(each, checking).tensor_split(_STRETCHES)])
        for each in (network, tuned)
    )
    gains = (before - after) / before.mean()
    gain, doubt = gains.mean().item(), gains.std().item() / _STRETCHES**0.5
    change = f"changed the error on the newest quarter of the record by {-gain:+.1%}"
    if gain > max(_LEAST_GAIN, 1.5 * doubt):
        return tuned, f"Fine-tuning {change}, and is kept."
    return network, f"Fine-tuning {change}. That is no clear gain, so it is left out."


def worth_of_views(network: Network, past: Past, reach: int) -> dict[str, float]:
    """For each side view, the relative rise in recent errors when that view is hidden. The errors
    are those up to `reach` periods ahead."""
    if not past.sides:
        return {}
    length, device = len(past.target.periods), next(network.parameters()).device
    first = max(length - _WORTH_BLOCKS * Clock.of(past.target.frequency).block, 0)
    rows = _WORTH_ROWS // (1 + len(past.sides) // 6)
    parts, numbers = zip(*past.batches(first, length, rows, reach), strict=True)
    examples = Examples.concat(parts).to(device)
    views = np.array([each.view for each in past.sides])
    if not (usual := _errors(network, examples).sum().item()):
        return {}

    def without(view: str) -> float:
        kept = torch.tensor(views != view)[torch.cat(numbers)].to(device)
        reduced = replace(examples, inputs=examples.inputs.with_only(kept))
        return _errors(network, reduced).sum().item()

    return {view: without(view) / usual - 1 for view in dict.fromkeys(views.tolist())}


@torch.no_grad()
def _errors(network: Network, examples: Examples) -> Tensor:
    """Each example's pinball loss on the transformed scale."""
    return (pinball(network(examples.inputs), examples) * examples.spread).sum(-1)
