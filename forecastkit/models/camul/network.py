"""CAMul's network: an encoder a view, view selection, and a decoder (Kamarthi et al., WWW 2022)."""

from dataclasses import dataclass
from statistics import NormalDist

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize, pad, softplus

from forecastkit.data.forecasts import LEVELS
from forecastkit.models.camul.arrays import squashed
from forecastkit.models.camul.inputs import (
    CUES,
    FEATURES,
    OUTLOOKS,
    SIDE_FEATURES,
    SIDE_OUTLOOKS,
    Inputs,
)

SCORES = tuple(NormalDist().inv_cdf(level) for level in LEVELS)
"""The normal scores of the levels at which the network gives its quantiles."""
FACTORS = 8
"""The number of random factors that all steps of one path share."""
_LATENTS = {"seasons": 96, "sisters": 64, "references": 32}
_SIDE_LATENT, _HEADS = 64, 4
_HEAD_OF_OUTLOOK = (0, 1, 1, 1, 1, 2, 2, 2, 3, 3)
"""The attention head of each side outlook. A signal's regression, newest changes, seasons and
future values each have their own, so that one strong signal does not crowd out the others."""


@dataclass(frozen=True)
class Forecast:
    """A distribution for each row and step, in the units of `Scale`."""

    quantiles: Tensor  # (row, step, level)
    loadings: Tensor  # (row, step, FACTORS + 1), of length 1: the shared shocks, then its own
    view_weights: Tensor  # (row, view), for the views after the history
    side_weights: Tensor  # (side signal,)


def feed_forward(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, outputs))


class Block(nn.Module):
    """A gated residual layer, in which one input can scale the effect of another."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm, self.up = nn.LayerNorm(width), nn.Linear(width, 2 * width)
        self.down = nn.Linear(width, width)

    def forward(self, values: Tensor) -> Tensor:
        gate, content = self.up(self.norm(values)).chunk(2, -1)
        return values + self.down(nn.functional.silu(gate) * content)


class ViewSelection(nn.Module):
    """Weighs a view by its relevance to the input sequence (CAMul, eq. 5-6)."""

    def __init__(self, width: int, latent: int, heads: int = 1) -> None:
        super().__init__()
        self.query, self.score = nn.Linear(width, latent), nn.Linear(latent, heads)

    def forward(self, sequence: Tensor, view: Tensor, owners: Tensor | None = None) -> Tensor:
        # sequence: (row, width); view: (row or side signal, latent); gives logits by (..., head)
        query = self.query(sequence)
        query = query if owners is None else query.index_select(0, owners)
        return self.score(view * (1 + query.tanh()))


class SideSignals(nn.Module):
    """Encodes any number of side signals, and attends to some of them or to none."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.encoder = nn.Sequential(nn.Linear(SIDE_FEATURES, 96), Block(96))
        self.selection = ViewSelection(width, 96, _HEADS)
        self.latent = nn.Linear(96, _SIDE_LATENT + SIDE_OUTLOOKS)

    def forward(self, sequence: Tensor, inputs: Inputs) -> tuple[Tensor, Tensor, Tensor]:
        """The latent by (row, dim), the outlooks by (row, step, outlook), and the weights."""
        rows = torch.arange(len(inputs), device=sequence.device)
        owners = rows.repeat_interleave(inputs.side_count, output_size=len(inputs.side_summaries))

        def summed(values: Tensor) -> Tensor:
            return values.new_zeros(len(rows), *values.shape[1:]).index_add(0, owners, values)

        encoded = self.encoder(inputs.side_summaries)
        odds = (2 * self.selection(sequence, encoded, owners)).clamp(max=20).exp()
        weights = odds / (1 + summed(odds)).index_select(0, owners)  # (side signal, head)
        latents, shares = self.latent(encoded).split([_SIDE_LATENT, SIDE_OUTLOOKS], -1)
        latents = (latents.unflatten(-1, (_HEADS, -1)) * weights[..., None]).flatten(1)
        shares = 2 * shares.sigmoid() * weights[:, _HEAD_OF_OUTLOOK]
        return summed(latents), summed(inputs.side_outlooks * shares[:, None]), weights.mean(-1)


class Decoder(nn.Module):
    """Decodes each step's quantiles independently of the other steps (replaces CAMul's eq. 7).

    The median is a weighted sum of the views' outlooks, plus a correction of the decoder's own.
    """

    scores: Tensor

    def __init__(self, width: int, hidden: int) -> None:
        super().__init__()
        self.outlooks = OUTLOOKS + SIDE_OUTLOOKS
        self.context = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 2 * hidden))
        self.step = nn.Linear(self.outlooks + CUES, hidden)
        self.sizes = [self.outlooks, 1, 1, len(LEVELS) - 1, FACTORS + 1]
        self.output = nn.Sequential(nn.SiLU(), *feed_forward(hidden, hidden, sum(self.sizes)))
        nn.init.normal_(self.output[-1].weight, std=0.005)  # type: ignore[arg-type]
        self.register_buffer("scores", torch.tensor(SCORES), persistent=False)

    def forward(self, latent: Tensor, outlooks: Tensor, cues: Tensor) -> tuple[Tensor, Tensor]:
        shift, gain = self.context(latent)[:, None].chunk(2, -1)
        step = self.step(torch.cat([squashed(outlooks), cues], -1))
        found = self.output(torch.addcmul(shift, step, 1 + gain))
        shares, move, spread, gaps, loadings = found.split(self.sizes, -1)
        spread = spread.clamp(-6, 6).exp()
        median = 0.2 * (shares * outlooks).sum(-1, keepdim=True) + move * spread
        heights = pad((1.44 * softplus(gaps) * self.scores.diff()).cumsum(-1), (1, 0))
        heights = heights - heights[..., len(LEVELS) // 2, None]
        return median + spread * heights, normalize(loadings + 0.3, dim=-1)


class Network(nn.Module):
    """Encodes each view, weighs the views by their relevance, and decodes them to quantiles."""

    def __init__(self, width: int = 256, depth: int = 2, decoder: int = 96) -> None:
        super().__init__()
        self.shape = {"width": width, "depth": depth, "decoder": decoder}
        self.history = nn.Sequential(nn.Linear(FEATURES["history"], width), Block(width))
        self.encoders = nn.ModuleDict(
            {name: feed_forward(FEATURES[name], size, size) for name, size in _LATENTS.items()}
        )
        self.selections = nn.ModuleDict(
            {name: ViewSelection(width, size) for name, size in _LATENTS.items()}
        )
        self.side = SideSignals(width)
        self.merge = nn.Linear(sum(_LATENTS.values()) + _SIDE_LATENT, width)
        self.blocks = nn.Sequential(*(Block(width) for _ in range(depth)))
        self.decoder = Decoder(width, decoder)

    def forward(self, inputs: Inputs) -> Forecast:
        own, *others = inputs.summaries.split(list(FEATURES.values()), -1)
        sequence = self.history(own)
        latents, weights = [], []
        for name, summary in zip(_LATENTS, others, strict=True):
            latent = self.encoders[name](summary)
            weights.append(self.selections[name](sequence, latent).sigmoid())
            latents.append(2 * weights[-1] * latent)
        side, side_outlooks, side_weights = self.side(sequence, inputs)
        latent = self.blocks(sequence + self.merge(torch.cat([*latents, side], -1)))
        outlooks = torch.cat([inputs.outlooks, side_outlooks], -1)
        quantiles, loadings = self.decoder(latent, outlooks, inputs.cues)
        return Forecast(quantiles, loadings, torch.cat(weights, -1), side_weights)
