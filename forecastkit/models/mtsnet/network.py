"""MTSNet, the deep probabilistic cross-MTS network (Yang's thesis, chapter 3)."""

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn.functional import dropout

from forecastkit.learning.distributions import Family, Output, masked_mean, parameter_count
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.windows import Batch
from forecastkit.models.neural.forecaster import NeuralForecaster
from forecastkit.models.neural.stepwise import Memory, StepwiseNetwork, StepwiseSettings, resumed


class MtsnetSettings(StepwiseSettings):
    hidden: int = Field(32, ge=1)
    """The number of units in each of the three LSTM layers."""
    distribution: Family = "student-t"
    """The distribution of each one-step forecast: `normal`, `laplace` or `student-t`."""
    dropout: float = Field(0.1, ge=0, lt=1)
    """The dropout rate on the third layer's input and state. With 0, the model is the variant that
    the thesis calls vMTSNet."""
    residual: bool = True
    """Add a residual connection around the second layer."""
    widen: bool = False
    """Rescale the forecast's spread to fit the errors on held-out periods. It is off by default,
    because it makes MTSNet less accurate."""
    batch_size: int = Field(128, ge=1)
    """The number of examples in each training step."""


class VariationalLayer(nn.Module):
    """An LSTM whose input and state keep one dropout mask for a whole sequence (eq. 3.5-3.6)."""

    def __init__(self, hidden: int, share: float) -> None:
        super().__init__()
        self.cell, self.share = nn.LSTMCell(hidden, hidden), share

    def forward(self, inputs: Tensor, memory: Memory | None) -> tuple[Tensor, Memory]:
        # inputs: (sequence, time, hidden)
        ones = torch.ones_like(inputs[:, 0])
        input_mask, state_mask = (dropout(ones, self.share, self.training) for _ in range(2))
        hidden, cell = memory or (0 * ones, 0 * ones)
        states = []
        for each in (inputs * input_mask[:, None]).unbind(1):
            hidden, cell = self.cell(each, (hidden * state_mask, cell))
            states.append(hidden)
        return torch.stack(states, dim=1), (hidden, cell)


class MtsnetNetwork(StepwiseNetwork):
    """Three LSTM layers and a projection (figure 3.1)."""

    def __init__(self, layout: Layout, settings: MtsnetSettings, example: Batch) -> None:
        super().__init__(layout, example, settings.hidden, settings.path_weight)
        self.settings, hidden = settings, settings.hidden
        self.second = nn.LSTM(hidden, hidden, batch_first=True)
        self.third = VariationalLayer(hidden, settings.dropout)
        self.projection = nn.Linear(hidden, parameter_count(settings.distribution))
        for each in self.projection.parameters():  # The forecast starts as the drift's.
            nn.init.zeros_(each[:1])

    def read(self, inputs: Tensor, memory: Memory | None) -> tuple[Tensor, Memory]:
        first, after_first = resumed(self.first, inputs, memory and memory[:2])
        second, after_second = resumed(self.second, first, memory and memory[2:4])
        if self.settings.residual:  # The residual connection (eq. 3.4).
            second = second + first
        third, after_third = self.third(second, memory and memory[4:])
        return third, (*after_first, *after_second, *after_third)

    def step_loss(self, batch: Batch) -> Tensor:
        """The negative log-likelihood of the forecast range (eq. 3.14)."""
        output = self._output(self.taught(batch))
        return -masked_mean(output.log_density(self.surprises(batch)), batch.known)

    def draw(self, states: Tensor) -> Tensor:
        return self._output(states).sample()

    def _output(self, states: Tensor) -> Output:
        """Projects the states to the distribution of the next step (eq. 3.11-3.13)."""
        return Output.of(self.settings.distribution, self.projection(states))


class Mtsnet(NeuralForecaster):
    """Stacked LSTMs over the target and its external factors, sampled step by step."""

    settings_type = MtsnetSettings
    network_type = MtsnetNetwork
