"""The earlier CAMul, which is trained on a project's own data (Kamarthi et al., WWW 2022)."""

import math
from dataclasses import dataclass
from typing import Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from forecastkit.data.archive import Archive
from forecastkit.data.settings import View
from forecastkit.learning.distributions import (
    Family,
    Output,
    feed_forward,
    masked_mean,
    parameter_count,
)
from forecastkit.models.inputs.examples import Examples
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.views import OWN_VIEW
from forecastkit.models.inputs.windows import Batch
from forecastkit.models.neural.encoders import Encoder, encoder_for
from forecastkit.models.neural.forecaster import NeuralForecaster
from forecastkit.models.neural.network import Draws, Network, NeuralSettings
from forecastkit.models.neural.regression import recent

Variant = Literal["full", "concatenated", "static", "deterministic"]
Latents = list[tuple[Tensor, Tensor]]
"""Each view's latents by (draw, point, dim): the examples', and the references'."""
_LATENT_DRAWS = 16


class CamulSettings(NeuralSettings):
    variant: Variant = "full"
    """`full` is the paper's model. The others are its ablations: `concatenated` (CAMul-C) joins the
    views without weighing them, `static` (CAMul-S) gives each view a fixed weight, and
    `deterministic` (CAMul-D) has no random latents."""
    hidden: int = Field(32, ge=2)
    """The number of units in each hidden layer and latent vector."""
    correlation_graph: bool = True
    """Compare each view with a set of reference points, as the paper does. With false, each view's
    encoding is used directly."""
    references: int = Field(32, ge=1)
    """The maximum number of reference points for each view."""
    temperature: float = Field(0.3, gt=0)
    """The temperature with which the correlation graph's edges are sampled in training. Lower
    values give edges closer to 0 or 1."""
    distribution: Family = "student-t"
    """The distribution that the decoder gives for each step: `normal`, `laplace` or `student-t`."""
    kl_weight: float = Field(0.02, ge=0)
    """The weight of the Kullback-Leibler divergence in the training loss (the negative ELBO)."""
    prior_share: float = Field(0.5, ge=0, lt=1)
    """The share of training examples whose latents are drawn from the prior, as they are in a
    forecast, instead of from the posterior."""


@dataclass(frozen=True)
class Gaussian:
    """A diagonal normal distribution over the last axis."""

    mean: Tensor
    log_scale: Tensor

    @classmethod
    def of(cls, raw: Tensor, shift: float = 0) -> "Gaussian":
        mean, log_scale = raw.chunk(2, dim=-1)
        return cls(mean, (log_scale + shift).clamp(-6, 2))

    def sample(self) -> Tensor:
        return self.mean + self.log_scale.exp() * torch.randn_like(self.mean)

    def divergence(self, other: "Gaussian") -> Tensor:
        ratio = self.log_scale - other.log_scale
        distance = (self.mean - other.mean) / other.log_scale.exp()
        return (((2 * ratio).exp() + distance**2 - 1) / 2 - ratio).sum(-1)


class CorrelationGraph(nn.Module):
    """Links each example to similar references, and averages what they say (eq. 2-4)."""

    def __init__(self, hidden: int, temperature: float) -> None:
        super().__init__()
        self.temperature = temperature
        self.log_width = nn.Parameter(torch.tensor(math.log(hidden) / 2))
        self.message = feed_forward(hidden, hidden, 2 * hidden)

    def forward(self, points: Tensor, references: Tensor) -> Gaussian:
        # points: (draw, batch, dim); references: (draw, reference, dim)
        distances = (
            (points**2).sum(-1, keepdim=True)
            + (references**2).sum(-1)[:, None]
            - 2 * points @ references.mT
        )
        log_chance = (-distances / (2 * self.log_width.exp())).clamp(max=-1e-4)
        logits = log_chance - (-log_chance.expm1()).log() + torch.rand_like(distances).logit(1e-6)
        edges = (logits / self.temperature).sigmoid() if self.training else (logits > 0).float()
        mean, log_scale = self.message(references).chunk(2, dim=-1)
        said = edges @ torch.cat([mean, log_scale - 2], dim=-1)
        # With no neighbour this is all zeros: the standard normal.
        return Gaussian.of(said / edges.sum(-1, keepdim=True).clamp(min=1))


class ReferenceAttention(nn.Module):
    """CAMul-D's stand-in for the graph: a weighted sum of the references."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.query = nn.Linear(hidden, hidden)
        self.value = feed_forward(hidden, hidden, hidden)

    def forward(self, points: Tensor, references: Tensor) -> Tensor:
        return (self.query(points) @ references.mT).softmax(-1) @ self.value(references)


class ViewSelection(nn.Module):
    """Weighs each view by its relevance to the input sequence (eq. 5-6), or as an ablation does."""

    def __init__(self, views: int, hidden: int, variant: Variant) -> None:
        super().__init__()
        self.concatenates = variant == "concatenated"
        self.width = hidden * (views if self.concatenates else 1)
        self.attends = views > 1 and variant in ("full", "deterministic")
        self.logits = (
            nn.Parameter(torch.zeros(views)) if views > 1 and variant == "static" else None
        )
        if self.attends:
            self.query = nn.Linear(hidden, hidden)
            self.key = nn.Linear(hidden, hidden, bias=False)

    def forward(self, sequence: Tensor, views: Tensor, shown: Tensor) -> tuple[Tensor, Tensor]:
        # sequence: (draw, batch, dim); views: (draw, batch, view, dim); shown: (batch, view)
        scores = torch.zeros_like(views[..., 0])
        if self.attends:
            scores = (self.query(sequence)[..., None, :] * self.key(views)).sum(-1)
            scores = scores / math.sqrt(views.shape[-1])
        elif self.logits is not None:
            scores = scores + self.logits
        weights, views = (scores + shown.log()).softmax(-1), views * shown[..., None]
        combined = views.flatten(-2) if self.concatenates else (weights[..., None] * views).sum(-2)
        return combined, weights


class Shortcut(nn.Module):
    """A linear path from a view to the decoder that bypasses the graph. Its weights start at zero.

    Through the graph alone, a side signal's last change is lost in the sampling noise.
    """

    def __init__(self, example: Tensor, hidden: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(example.shape[-1], hidden))

    def forward(self, inputs: Tensor) -> Tensor:
        return inputs @ self.weight


class CamulNetwork(Network):
    """Encoders, a correlation graph for each view, view selection, and the decoder (figure 2)."""

    def __init__(self, layout: Layout, settings: CamulSettings, example: Batch) -> None:
        super().__init__()
        self.layout, self.settings, hidden = layout, settings, settings.hidden
        self.views = {OWN_VIEW: View(), **layout.views}
        self.stochastic = settings.variant != "deterministic"
        self.encoders = nn.ModuleList(
            encoder_for(name, view, layout, example, hidden) for name, view in self.views.items()
        )
        self.graphs = nn.ModuleList(
            CorrelationGraph(hidden, settings.temperature)
            if self.stochastic
            else ReferenceAttention(hidden)
            for _ in self.views
            if settings.correlation_graph
        )
        self.posteriors = nn.ModuleList(
            feed_forward(hidden, hidden, 2 * hidden) for _ in self.graphs if self.stochastic
        )
        blank = [example.past.new_zeros(1, len(example.past), hidden)]
        self.shortcuts = nn.ModuleList(
            Shortcut(_passed_on(name, blank[0], blank[: len(self.graphs)], example), hidden)
            for name in self.views
            if settings.shortcut
        )
        self.selection = ViewSelection(len(self.views), hidden, settings.variant)
        outputs = layout.steps * parameter_count(settings.distribution)
        inputs = hidden + self.selection.width + example.planned.shape[-1]
        self.decoder = feed_forward(inputs, 2 * hidden, 2 * hidden, outputs)

    def prepare(self, archive: Archive, examples: Examples) -> None:
        references = examples.references(self.settings.references if self.graphs else 1)
        for encoder in self.encoders:
            assert isinstance(encoder, Encoder)
            encoder.prepare(archive, self.layout, references)

    def loss(self, batch: Batch, epoch: int) -> Tensor:
        """The negative ELBO (section 4.5), with its divergence weighted by `kl_weight`."""
        latents = self._encode(batch, draws=1)
        if not self.posteriors:
            return self._misfit(latents, self._compared(latents), batch)
        views, divergence = [], batch.future.new_zeros(())
        from_prior = torch.rand_like(batch.anchor) < self.settings.prior_share  # (batch, 1)
        for (points, references), graph, network in zip(
            latents, self.graphs, self.posteriors, strict=True
        ):
            prior, posterior = graph(points, references), Gaussian.of(network(points), shift=-2)
            views.append(torch.where(from_prior, prior.sample(), posterior.sample()))
            divergence = divergence + posterior.divergence(prior).mean()
        misfit = self._misfit(latents, views, batch)
        return misfit + self.settings.kl_weight * divergence / self.layout.steps

    def validation_loss(self, batch: Batch) -> Tensor:
        """The forecast's log score with latents from the prior, which shows any drift from the
        posterior."""
        latents = self._encode(batch, draws=2)
        return self._misfit(latents, self._compared(latents), batch)

    def sample(self, batch: Batch, count: int) -> Draws:
        # Without a graph, the latents vary little.
        draws = min(count, _LATENT_DRAWS if self.graphs else 2)
        latents = self._encode(batch, draws)
        raw, weights = self._decode(latents, self._compared(latents), batch)
        output = Output.of(
            self.settings.distribution, raw[torch.arange(count, device=raw.device) % draws]
        )
        # The decoder gives each step's distribution; a random walk ties them into a path.
        steps = torch.arange(1, self.layout.steps + 1, device=raw.device)
        paths = output.sample(torch.randn_like(output.loc).cumsum(-1) / steps.sqrt())
        return Draws(paths, dict(zip(self.views, weights.mean(0).unbind(-1), strict=True)))

    def _encode(self, batch: Batch, draws: int) -> Latents:
        """Encodes each view as a Gaussian latent, and draws from it (eq. 1)."""
        latents, size = [], len(batch.past)
        for encoder in self.encoders:
            latent = Gaussian.of(encoder(batch).expand(draws, -1, -1), shift=-3)
            points = latent.sample() if self.stochastic else latent.mean
            latents.append((points[:, :size], points[:, size:]))
        return latents

    def _compared(self, latents: Latents) -> list[Tensor]:
        """Each view's latent as inferred from its reference points, drawn from the prior (eq.
        2-4)."""
        found = [graph(*pair) for graph, pair in zip(self.graphs, latents, strict=False)]
        return [each.sample() if self.stochastic else each for each in found]

    def _views(self, latents: Latents, compared: list[Tensor], batch: Batch) -> list[Tensor]:
        if not self.shortcuts:
            return compared or [points for points, _ in latents]
        return [
            shortcut(_passed_on(name, latents[n][0], compared[n : n + 1], batch))
            for n, (name, shortcut) in enumerate(zip(self.views, self.shortcuts, strict=True))
        ]

    def _decode(
        self, latents: Latents, compared: list[Tensor], batch: Batch
    ) -> tuple[Tensor, Tensor]:
        """The output's parameters by (draw, batch, step, parameter) (eq. 7), and view weights."""
        sequence, views = latents[0][0], torch.stack(self._views(latents, compared, batch), dim=-2)
        shown = torch.cat([torch.ones_like(batch.anchor), *batch.shown.values()], dim=-1)
        combined, weights = self.selection(sequence, views, shown)
        planned = batch.planned.expand(len(sequence), -1, -1)
        raw = self.decoder(torch.cat([sequence, combined, planned], dim=-1))
        return raw.unflatten(-1, (self.layout.steps, -1)), weights

    def _misfit(self, latents: Latents, compared: list[Tensor], batch: Batch) -> Tensor:
        output = Output.of(self.settings.distribution, self._decode(latents, compared, batch)[0])
        return -masked_mean(output.log_density(batch.future).mean(0), batch.known)


def _passed_on(view: str, points: Tensor, compared: list[Tensor], batch: Batch) -> Tensor:
    """All that a view's shortcut reads. The history's encoding goes to the decoder as it is."""
    parts = [points[..., :0] if view == OWN_VIEW else points, *compared]
    if view in batch.sequences:
        parts.append(recent(batch, view).expand(len(points), -1, -1))
    return torch.cat(parts, dim=-1)


class Camul(NeuralForecaster):
    """Views compared with reference sets, and weighed by attention."""

    settings_type = CamulSettings
    network_type = CamulNetwork
    shipped_as = "camul"
