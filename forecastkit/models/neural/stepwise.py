"""What MTSNet and DSCM share: forecasting one period at a time, each from the one before.

In a forecast the decoder reads its own draws. It is trained both on those and on the true values.
It never reads a covariate's future, unless that is known ahead: the others keep their newest value.
"""

from abc import abstractmethod

import torch
from pydantic import Field
from torch import Tensor, nn

from forecastkit.data.archive import Archive
from forecastkit.learning.distributions import masked_mean
from forecastkit.learning.runtime import solved
from forecastkit.models.inputs.examples import Examples
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.side_signals import LIMIT
from forecastkit.models.inputs.windows import Batch
from forecastkit.models.neural.network import Draws, Network, NeuralSettings

Memory = tuple[Tensor, ...]
"""What recurrent layers carry from one period to the next. The first axis is the sequence's."""

_FEW_LAGS = 3
_ROWS_AT_ONCE = 4_096
_PREPARING_BATCHES = 16


class StepwiseSettings(NeuralSettings):
    path_weight: float = Field(3, ge=0)
    """The weight in the training loss of the CRPS of whole sample paths, which is added to the
    one-step likelihood. The thesis uses 0."""


class Drift(nn.Module):
    """A linear forecast of the next change from the last few. The network learns what it misses.

    An LSTM needs thousands of steps to learn to copy last week's weekday, and there are hundreds.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        cycles = min((layout.window - 2) // layout.season, 2)
        self.lags = min(max(cycles * layout.season + 1, _FEW_LAGS), layout.window - 1)
        self.weights = nn.Parameter(torch.zeros(self.lags))

    def changes(self, values: Tensor) -> Tensor:
        """For each period, the changes that led up to it: (sequence, time, lag), newest last."""
        padded = torch.cat([values[:, :1].expand(-1, self.lags), values], dim=1)
        return padded.diff(dim=1).clamp(-LIMIT, LIMIT).unfold(1, self.lags, 1)

    def fit(self, batches: list[Batch]) -> None:
        """Sets the starting weights by least absolute deviations, through reweighted ridge
        regressions."""
        inputs = torch.cat([self.changes(each.past)[:, -1] for each in batches])
        outcomes = torch.cat([each.future[:, 0] for each in batches]).clamp(-LIMIT, LIMIT)
        known = torch.cat([each.known[:, 0] for each in batches])
        ridge = 10 * torch.eye(self.lags, device=inputs.device)
        weights = torch.zeros_like(inputs[0])
        for _ in range(10):
            trust = known / (outcomes - inputs @ weights).abs().clamp(min=0.05)
            weighted = inputs.T * trust
            weights = solved(torch.linalg.solve, weighted @ inputs + ridge, weighted @ outcomes)
        self.weights = nn.Parameter(weights)

    def forward(self, changes: Tensor) -> Tensor:
        return changes @ self.weights


class StepwiseNetwork(Network):
    """An encoder-decoder of *surprises*: each period's change, less the drift."""

    def __init__(self, layout: Layout, example: Batch, hidden: int, path_weight: float) -> None:
        super().__init__()
        self.path_weight = path_weight
        self.layout, self.drift = layout, Drift(layout)
        width = self.drift.lags + 3 + self._context(example, example.sequences).shape[-1]
        self.first = nn.LSTM(width, hidden, batch_first=True)
        # Factors start with zero weight, so one that hardly varied in training does no harm later.
        factors = sum(each.shape[-1] for each in example.sequences.values())
        nn.init.zeros_(self.first.get_parameter("weight_ih_l0")[:, width - factors :])

    @abstractmethod
    def read(self, inputs: Tensor, memory: Memory | None) -> tuple[Tensor, Memory]:
        """The top layer's states by (sequence, time, hidden), and the memory after the last."""

    @abstractmethod
    def draw(self, states: Tensor) -> Tensor:
        """Surprises by (sample, batch), from states by (sample, batch, hidden)."""

    @abstractmethod
    def step_loss(self, batch: Batch) -> Tensor:
        """The negative log-likelihood of each step, given the true values before it."""

    def loss(self, batch: Batch, epoch: int) -> Tensor:
        if not self.path_weight:
            return self.step_loss(batch)
        return self.step_loss(batch) + self.path_weight * self._path_loss(batch)

    def factors(self, batch: Batch) -> dict[str, Tensor]:
        """The external factors by view, as the network is to see them."""
        return batch.sequences

    @torch.no_grad()
    def prepare(self, archive: Archive, examples: Examples) -> None:
        self.measure(examples.draw(_PREPARING_BATCHES))

    def measure(self, batches: list[Batch]) -> None:
        """Fits what can be fitted before training."""
        self.drift.fit(batches)

    def _path_loss(self, batch: Batch) -> Tensor:
        """The CRPS of whole paths, from two draws. The likelihood judges one step at a time from
        true values, and so never shows the network what its own draws lead to."""
        first, second = self.sample(batch, 2).paths
        errors = ((first - batch.future).abs() + (second - batch.future).abs()) / 2
        return masked_mean(errors - (first - second).abs() / 2, batch.known)

    def surprises(self, batch: Batch) -> Tensor:
        """The observed changes less the drift's forecasts of them, by (batch, step)."""
        values, steps = torch.cat([batch.past, batch.future], dim=1), self.layout.steps
        expected = self.drift(self.drift.changes(values[:, :-1])[:, -steps:])
        return values.diff(dim=1)[:, -steps:] - expected

    def taught(self, batch: Batch) -> Tensor:
        """The state for each step under teacher forcing, which feeds in the true earlier values."""
        values = torch.cat([batch.past, batch.future[:, :-1]], dim=1)
        context = self._context(batch, self.factors(batch))
        inputs = self._inputs(values, self.drift.changes(values), batch.level[:, -1:], context)
        return self.read(inputs, None)[0][:, -self.layout.steps :]

    def sample(self, batch: Batch, count: int) -> Draws:
        """Ancestral sampling (eq. 3.15). The window is encoded once for all paths."""
        window, context = self.layout.window, self._context(batch, self.factors(batch))
        changes = self.drift.changes(batch.past)
        inputs = self._inputs(batch.past, changes, batch.level[:, -1:], context[:, :window])
        states, memory = self.read(inputs, None)
        encoded = (states[:, -1:], changes[:, -1:], batch.level[:, -1:], context[:, window:])
        most = max(_ROWS_AT_ONCE // len(batch.past), 1)
        sizes = [min(most, count - first) for first in range(0, count, most)]
        return Draws(torch.cat([self._decode(encoded, memory, size) for size in sizes]))

    def _decode(self, encoded: tuple[Tensor, ...], memory: Memory, count: int) -> Tensor:
        states, changes, level, context = (torch.cat([each] * count) for each in encoded)
        memory = tuple(torch.cat([each] * count) for each in memory)
        values = [torch.zeros_like(level)]  # Each (sample * batch, 1).
        for step in range(self.layout.steps):
            if step:
                inputs = self._inputs(values[-1], changes, level, context[:, step - 1 : step])
                states, memory = self.read(inputs, memory)
            surprise = self.draw(states[:, 0].unflatten(0, (count, -1))).reshape(-1, 1)
            change = self.drift(changes) + surprise
            changes = torch.cat([changes[..., 1:], change[..., None].clamp(-LIMIT, LIMIT)], dim=-1)
            values.append(values[-1] + change)
        return torch.cat(values[1:], dim=1).unflatten(0, (count, -1))

    def _inputs(self, values: Tensor, changes: Tensor, level: Tensor, context: Tensor) -> Tensor:
        """The target beside its factors (eq. 3.2-3.3). `level` is that of the origin."""
        levels = level + values * (self.layout.target.step / self.layout.target.spread)
        own = torch.stack([values / 3, levels, self.drift(changes)], dim=-1)
        return torch.cat([own.clamp(-LIMIT, LIMIT), changes, context], dim=-1)

    def _context(self, batch: Batch, factors: dict[str, Tensor]) -> Tensor:
        """All but the target's values, for the window and every step but the last."""
        window, steps = self.layout.window, self.layout.steps
        time = torch.arange(window + steps - 1, device=batch.past.device)
        # The inverse hyperbolic sine damps large jumps, such as those of a policy index.
        damped = [each.asinh() / 2 * batch.shown[name][..., None] for name, each in factors.items()]
        past = torch.cat([batch.seen[..., None], batch.cross_location, *damped], dim=-1)
        held = past[:, time.clamp(max=window - 1)]
        # How long the factors have been held, so that the network can learn to trust them less.
        age = ((time - window + 1).clamp(min=0) / steps).sqrt()[:, None].expand(len(past), -1, -1)
        return torch.cat([age, batch.ahead[:, 1:], held], dim=-1).clamp(-LIMIT, LIMIT)


def resumed(lstm: nn.LSTM, inputs: Tensor, memory: Memory | None) -> tuple[Tensor, Memory]:
    """Runs a one-layer LSTM on from its hidden state and cell, or from zeros."""
    start = (memory[0][None], memory[1][None]) if memory else None
    states, (hidden, cell) = lstm(inputs, start)
    return states, (hidden[0], cell[0])
