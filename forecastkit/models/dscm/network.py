"""DSCM, the deep spectral copula mechanism (Yang's thesis, chapter 4)."""

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn.functional import softplus

from forecastkit.learning.distributions import MIN_SCALE
from forecastkit.models.dscm.copula import LowRankNormal, Marginal, untied
from forecastkit.models.dscm.spectrum import reconstructed
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.windows import Batch
from forecastkit.models.neural.forecaster import NeuralForecaster
from forecastkit.models.neural.stepwise import Memory, StepwiseNetwork, StepwiseSettings, resumed


class DscmSettings(StepwiseSettings):
    hidden: int = Field(32, ge=1)
    """The number of units in each of the two LSTM layers."""
    ssa: bool = True
    """Smooth the side signals by singular spectrum analysis (SSA). With false, the model is the
    variant that the thesis calls DSCM-Intra."""
    ssa_lags: int = Field(7, ge=2)
    """The number of lags that SSA uses. It is limited to half of `window`."""
    ssa_components: int = Field(2, ge=1)
    """The number of leading components that SSA keeps. Fewer components smooth more."""
    attention: bool = True
    """Apply attention over the first layer's past states. With false, the model is the variant that
    the thesis calls DSCM-SSA."""
    rank: int = Field(2, ge=0)
    """The number of common factors that make the locations' forecast errors correlated. With 0, the
    locations are independent."""
    locations_together: int = Field(8, ge=2)
    """The number of locations in each training example, over which the joint likelihood is
    computed."""


class IntraCoupling(nn.Module):
    """Replaces each state by a weighted sum of itself and those before it (eq. 4.13-4.14)."""

    def __init__(self, hidden: int, span: int) -> None:
        super().__init__()
        self.dense = nn.Linear(hidden, span)
        # Starting on the newest state, since an even average would blur the last change away.
        with torch.no_grad():
            self.dense.bias.copy_(-2 * torch.arange(span).log1p())

    def forward(self, states: Tensor, count: int) -> Tensor:
        """The last `count` of the states by (sequence, time, hidden), coupled."""
        time = torch.arange(states.shape[1], device=states.device)
        lag, span = time[-count:, None] - time, self.dense.out_features  # (count, time)
        columns = lag.clamp(0, span - 1).expand(len(states), -1, -1)
        scores = self.dense(states[:, -count:]).gather(-1, columns)
        return scores.masked_fill((lag < 0) | (lag >= span), -torch.inf).softmax(-1) @ states


class DscmNetwork(StepwiseNetwork):
    """SSA, two LSTM layers with attention between them, and the copula (figure 4.1)."""

    def __init__(self, layout: Layout, settings: DscmSettings, example: Batch) -> None:
        super().__init__(layout, example, settings.hidden, settings.path_weight)
        self.settings, hidden = settings, settings.hidden
        # One series alone would say nothing about what it shares with others.
        self.rank = settings.rank if len(layout.locations) > 1 else 0
        self.together = min(settings.locations_together, len(layout.locations)) if self.rank else 1
        self.marginal = Marginal()
        self.coupling = IntraCoupling(hidden, layout.window) if settings.attention else None
        self.second = nn.LSTM(hidden, hidden, batch_first=True)
        self.projection = nn.Linear(hidden, 2 + self.rank)

    def measure(self, batches: list[Batch]) -> None:
        super().measure(batches)
        surprises = torch.cat([self.surprises(each) for each in batches])
        self.marginal.fit(surprises, torch.cat([each.known for each in batches]))

    def factors(self, batch: Batch) -> dict[str, Tensor]:
        """Smooths each side view by SSA. It reads only one example's window, so it cannot look
        ahead."""
        if not self.settings.ssa:
            return batch.sequences
        return {name: self._smoothed(name, each) for name, each in batch.sequences.items()}

    def read(self, inputs: Tensor, memory: Memory | None) -> tuple[Tensor, Memory]:
        states, after_first = resumed(self.first, inputs, memory and memory[:2])
        kept: Memory = ()
        if self.coupling is not None:
            kept = (torch.cat([memory[4], states], dim=1) if memory else states,)
            states = self.coupling(kept[0], inputs.shape[1])
        states, after_second = resumed(self.second, states, memory and memory[2:4])
        return states, (*after_first, *after_second, *kept)

    def step_loss(self, batch: Batch) -> Tensor:
        """The negative joint log-likelihood of the normal scores (eq. 4.19), per value."""
        scores = self.marginal(untied(self.surprises(batch)))
        known = batch.known * batch.seen[:, -1:] * self._distinct(batch)
        states, scores, known = (
            each.unflatten(0, (-1, self.together)).transpose(1, 2)  # (group, step, location, ...)
            for each in (self.taught(batch), scores, known)
        )
        return -self._joint(states).log_density(scores, known).sum() / known.sum().clamp(min=1)

    def draw(self, states: Tensor) -> Tensor:
        return self.marginal.inverse(self._joint(states).sample())

    def _joint(self, states: Tensor) -> LowRankNormal:
        """Projects the states to a low-rank normal distribution over locations (eq. 4.18)."""
        raw = self.projection(states)
        return LowRankNormal(raw[..., 0], softplus(raw[..., 1]) + MIN_SCALE, raw[..., 2:])

    def _smoothed(self, name: str, view: Tensor) -> Tensor:
        level, _, seen = view.unflatten(-1, (-1, 3)).unbind(-1)  # Each (batch, window, signal).
        lags = min(self.settings.ssa_lags, self.layout.window // 2)
        smooth = reconstructed(level.mT, lags, self.settings.ssa_components).mT
        if self.settings.shortcut:  # Smoothing blurs the end, which is what matters most.
            smooth = torch.cat([smooth[:, :-2], level[:, -2:]], dim=1)
        standards = [self.layout.covariates[each] for each in self.layout.views[name].signals]
        in_steps = view.new_tensor([each.spread / each.step for each in standards])
        change = smooth.diff(dim=1, prepend=smooth[:, :1]) * in_steps
        return torch.stack([smooth, change, seen], dim=-1).flatten(-2)

    def _distinct(self, batch: Batch) -> Tensor:
        """0 for a series that repeats one in its group, and would seem perfectly predictable."""
        values = torch.cat([batch.past, batch.future], dim=1).unflatten(0, (-1, self.together))
        same = (values[:, :, None] == values[:, None]).all(-1)
        return 1 - same.tril(-1).any(-1).reshape(-1, 1).float()


class Dscm(NeuralForecaster):
    """Joint paths over all locations, from a Gaussian copula."""

    settings_type = DscmSettings
    network_type = DscmNetwork
