"""Back2Future (Kamarthi, Rodríguez and Prakash, 2022), and its comparison methods as subsets."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from forecastkit.refining.back2future.examples import FORECAST_INPUTS, HISTORY_INPUTS
from forecastkit.refining.back2future.nodes import NODE_INPUTS
from forecastkit.refining.methods import Method

_DEEP = 0.2
"""Scales down the hidden layers, which would otherwise learn faster than the linear path."""


class GConv(nn.Module):
    """A graph convolution (Kipf and Welling) with a residual connection."""

    source: Tensor
    target: Tensor
    weight: Tensor

    def __init__(self, pairs: np.ndarray, nodes: int, dim: int) -> None:
        super().__init__()
        loops = np.arange(nodes)
        source, target = np.r_[pairs.ravel(), loops], np.r_[pairs[:, ::-1].ravel(), loops]
        degree = np.bincount(target)
        weight = (degree[source] * degree[target]).astype(np.float32) ** -0.5
        for name, values in {"source": source, "target": target, "weight": weight}.items():
            self.register_buffer(name, torch.as_tensor(values), persistent=False)
        self.linear = nn.Linear(dim, dim)

    def forward(self, v: Tensor) -> Tensor:
        # v: (node, batch, dim)
        messages = v.index_select(0, self.source) * self.weight[:, None, None]
        return v + self.linear(torch.zeros_like(v).index_add_(0, self.target, messages)).tanh()


class BseqEnc(nn.Module):
    """Encodes backfill sequences, and predicts their next revisions (Back2Future, eq. 1)."""

    def __init__(self, nodes: int, dim: int, steps: int, pairs: np.ndarray | None) -> None:
        super().__init__()
        self.steps = steps
        self.initial = nn.Parameter(torch.zeros(nodes, 1, dim))
        self.gru = nn.GRUCell(NODE_INPUTS + 1, dim)
        self.gconv = nn.Identity() if pairs is None else GConv(pairs, nodes, dim)
        self.ffn = _feed_forward(dim, dim, 1)

    def forward(self, starts: Tensor, teacher: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Returns the last encoding, and the predicted revision after each step.

        Each step reads the true revision in `teacher`, or its own prediction where that is NaN.
        """
        # starts: (node, batch, input); teacher: (node, batch, step)
        h = self.initial.expand(-1, starts.shape[1], -1)
        revision, predicted = torch.zeros_like(starts[..., :1]), []
        for step in range(self.steps):
            if teacher is not None:
                taught = teacher[..., step, None]
                revision = torch.where(taught.isnan(), revision, taught)
            v = self.gru(torch.cat([starts, revision], -1).flatten(0, 1), h.flatten(0, 1))
            h = self.gconv(v.view_as(h))
            revision = revision + self.ffn(h)
            predicted.append(revision)
        return h, torch.cat(predicted, -1)  # (node, batch, dim), (node, batch, step)


class ModelPredEnc(nn.Module):
    """Encodes past forecasts with the real-time and revised targets (Back2Future, eq. 2)."""

    def __init__(self, dim: int) -> None:
        super().__init__()
        self.gru = nn.GRU(HISTORY_INPUTS, dim, batch_first=True)

    def forward(self, history: Tensor) -> Tensor:
        # history: (task, period, input)
        return self.gru(history)[1][0]  # (task, dim)


class Attention(nn.Module):
    """Weighs the signals' encodings by their relevance to the forecast (Back2Future, eq. 3)."""

    def __init__(self, dim: int) -> None:
        super().__init__()
        self.w = nn.Linear(FORECAST_INPUTS, dim)

    def forward(self, forecast: Tensor, encodings: Tensor) -> Tensor:
        # forecast: (task, input); encodings: (task, node, dim)
        alpha = (encodings * self.w(forecast)[:, None]).sum(-1, keepdim=True).softmax(1)
        return (alpha * encodings).sum(1)  # (task, dim)


class Refiner(nn.Module):
    """Turns the encodings into a correction between -1 and 1, which is 0 before training.

    The raw inputs also have a linear path to the output. A season has too few rounds for the hidden
    layers to learn what a linear regression finds at once.
    """

    def __init__(self, plain: int, encoded: int, layers: tuple[int, ...]) -> None:
        super().__init__()
        self.ffn = _feed_forward(plain + encoded, *layers, 1)
        self.linear = nn.Parameter(torch.zeros(plain))

    def forward(self, plain: Tensor, encoded: list[Tensor]) -> Tensor:
        deep = self.ffn(torch.cat([plain, *encoded], -1))[:, 0]
        return (_DEEP * deep + (plain * self.linear).sum(-1)).tanh()  # (task)


@dataclass(frozen=True)
class Batch:
    forecast: Tensor  # (task, input)
    history: Tensor  # (task, period, input)
    starts: Tensor | None = None  # (node, round, input)
    attended: Tensor | None = None
    """For each task, the positions of its nodes in the flattened (node, round) array."""


class Back2Future(nn.Module):
    """Joins the encoders that a method has to the refiner (Back2Future, figure 5)."""

    def __init__(self, method: Method, dim: int, bseq_enc: BseqEnc | None) -> None:
        super().__init__()
        self.bseq_enc = bseq_enc
        self.attention = Attention(dim + 1) if bseq_enc else None
        self.model_pred_enc = ModelPredEnc(dim) if method.history else None
        plain = FORECAST_INPUTS + HISTORY_INPUTS * method.history
        encoded = dim * method.history + (dim + 1) * method.backfill
        self.refiner = Refiner(plain, encoded, method.layers or ())

    def forward(self, batch: Batch) -> Tensor:
        plain, encoded = batch.forecast, []
        if self.model_pred_enc:
            plain = torch.cat([plain, batch.history[:, -1]], -1)
            encoded.append(self.model_pred_enc(batch.history))
        if self.bseq_enc and self.attention and batch.attended is not None:
            h, revisions = self.bseq_enc(batch.starts)
            nodes = torch.cat([h, revisions[..., -1:]], -1).flatten(0, 1)
            attended = nodes.index_select(0, batch.attended.flatten())
            encoded.append(
                self.attention(batch.forecast, attended.unflatten(0, batch.attended.shape))
            )
        return self.refiner(plain, encoded)


def _feed_forward(*sizes: int) -> nn.Sequential:
    """A feed-forward network whose last layer is initialised to zero."""
    linears = [nn.Linear(size, following) for size, following in pairwise(sizes)]
    for parameter in linears[-1].parameters():
        nn.init.zeros_(parameter)
    return nn.Sequential(*[each for linear in linears for each in (linear, nn.ReLU())][:-1])
