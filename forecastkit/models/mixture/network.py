"""The multi-source mixture's network (Guo, "Learning Mixture Structure on Multi-Source Time
Series for Probabilistic Forecasting")."""

import re
from dataclasses import replace
from typing import Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from forecastkit.data.archive import Archive
from forecastkit.data.settings import View
from forecastkit.learning.distributions import Output, feed_forward, masked_mean
from forecastkit.models.inputs.examples import Examples
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.views import OWN_VIEW
from forecastkit.models.inputs.windows import Batch
from forecastkit.models.neural.encoders import Encoder, encoder_for
from forecastkit.models.neural.network import Draws, Network, NeuralSettings
from forecastkit.models.neural.regression import recent

MAX_LOG_SCALE = 1.5
"""The bound on a log-normal's s: its mean and variance grow as exp(s²)."""
_LOCATION_WIDTH = 8


class MixtureSettings(NeuralSettings):
    transform: Literal["auto", "log", "linear", "minmax"] = "auto"
    """How the target is transformed. `log` gives a mixture of log-normal distributions, and
    `linear` and `minmax` give normal ones. `auto` means `log`, or `linear` if the target can be
    negative."""
    hidden: int = Field(32, ge=1)
    """The number of units in each hidden layer."""
    impartial_epochs: int = Field(4, ge=0)
    """The number of initial epochs in which every source (view) is trained with equal weight,
    before the gate that weighs them is trained. With 0, both are trained together from the
    start."""
    location_sources: bool = False
    """Add one source for each location, which reads that location's target and side signals. It
    takes at most 64 locations."""


class Representation(nn.Module):
    """Encodes a source's sequence as the last state of an LSTM (eq. 2)."""

    def __init__(self, name: str, example: Batch, hidden: int) -> None:
        super().__init__()
        self.name = name
        self.lstm = nn.LSTM(example.sequence(name).shape[-1], hidden, batch_first=True)

    def forward(self, batch: Batch) -> Tensor:
        return self.lstm(batch.sequence(self.name))[0][:, -1]


class Source(nn.Module):
    """One source's representation, prediction module and gate logit (eq. 2-3)."""

    def __init__(
        self, name: str, view: View, layout: Layout, example: Batch, settings: MixtureSettings
    ) -> None:
        super().__init__()
        self.name, self.shortcut = name, settings.shortcut and name in layout.sequences
        self.encoder: nn.Module | None = None
        self.relation: nn.Embedding | None = None
        hidden = settings.hidden
        width = hidden + example.planned.shape[-1]
        if name != OWN_VIEW and view.kind == "sequence":
            self.encoder, width = Representation(name, example, hidden), width + hidden
        elif name != OWN_VIEW:  # A view without a time axis has nothing for an LSTM to read.
            self.encoder = encoder_for(name, view, layout, example, hidden)
            width += 2 * hidden
        if view.location is not None:  # What one place says depends on which is being forecast.
            self.relation = nn.Embedding(len(layout.locations) + 1, _LOCATION_WIDTH)
            width += _LOCATION_WIDTH
        if self.shortcut:
            width += recent(example, name).shape[-1]
        self.prediction = feed_forward(width, 2 * hidden, 2 * layout.steps)
        self.gate = feed_forward(width, hidden, layout.steps) if layout.views else None

    def forward(self, batch: Batch, shared: Tensor) -> tuple[Tensor, Tensor]:
        """The component's parameters by (batch, step, 2), and its logit by (batch, step)."""
        parts = [shared]
        if self.encoder is not None:
            parts.append(self.encoder(batch)[: len(shared)])
        if self.relation is not None:
            parts.append(self.relation(batch.location))
        if self.shortcut:
            parts.append(recent(batch, self.name))
        inputs = torch.cat(parts, dim=-1)
        raw = self.prediction(inputs).unflatten(-1, (-1, 2))
        return raw, torch.zeros_like(raw[..., 0]) if self.gate is None else self.gate(inputs)


class MixtureNetwork(Network):
    """A component for each source, and the gate that weighs them (eq. 1).

    Every source forecasts the target's move from its newest value, so each is also given the
    representation of the target's own past.
    """

    def __init__(self, layout: Layout, settings: MixtureSettings, example: Batch) -> None:
        super().__init__()
        self.layout, self.warm_up = layout, settings.impartial_epochs
        self.views = {OWN_VIEW: View(), **layout.views}
        self.history = Representation(OWN_VIEW, example, settings.hidden)
        self.sources = nn.ModuleList(
            Source(name, view, layout, example, settings) for name, view in self.views.items()
        )

    def prepare(self, archive: Archive, examples: Examples) -> None:
        for each in self.modules():
            if isinstance(each, Encoder):
                each.prepare(archive, self.layout, examples.references(1))

    def pretrained_name(self, name: str) -> str:
        """Every source starts as the forecast from the target's own past."""
        return re.sub(r"^sources\.\d+\.prediction", "sources.0.prediction", name)

    def forward(self, batch: Batch) -> tuple[Output, Tensor]:
        """The components and their log weights, each by (source, batch, step)."""
        shared = torch.cat([self.history(batch), batch.planned], dim=-1)
        raw, logits = zip(*(source(batch, shared) for source in self.sources), strict=True)
        output = Output.of("normal", torch.stack(raw))
        if self.layout.target.transform == "log":
            most = MAX_LOG_SCALE / self.layout.target.step
            output = replace(output, scale=most * (output.scale / most).tanh())
        return output, (torch.stack(logits) + _shown(batch).clamp(min=1e-30).log()).log_softmax(0)

    def loss(self, batch: Batch, epoch: int) -> Tensor:
        """The impartial phase's bound (eq. 13), and after it the mixture's own loss (eq. 6)."""
        output, log_weights = self(batch)
        fits = output.log_density(batch.future)
        if epoch < self.warm_up:
            return -masked_mean(fits, _shown(batch) * batch.known)
        return -masked_mean((fits + log_weights).logsumexp(0), batch.known)

    def sample(self, batch: Batch, count: int) -> Draws:
        output, log_weights = self(batch)
        # A path keeps to one source as far as the weights allow, and a random walk ties its steps.
        chance = torch.rand_like(batch.anchor.expand(count, -1, -1))
        chosen = (log_weights.exp().cumsum(0)[:-1, None] < chance).sum(0)  # (sample, batch, step)
        loc, scale = output.loc.gather(0, chosen), output.scale.gather(0, chosen)
        walk = torch.randn_like(loc).cumsum(-1) / torch.ones_like(loc).cumsum(-1).sqrt()
        return Draws(loc + scale * walk)


def _shown(batch: Batch) -> Tensor:
    """1 where a source has data, by (source, batch, 1)."""
    return torch.stack([torch.ones_like(batch.anchor), *batch.shown.values()])
