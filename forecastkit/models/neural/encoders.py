"""CAMul's probabilistic encoders, one for each kind of view (eq. 1, and appendix A).

Each maps a batch to the mean and log-deviation of its examples' latents, followed by those of the
view's reference set, which it keeps.
"""

import math

import torch
from torch import Tensor, nn

from forecastkit.data.archive import Archive
from forecastkit.data.settings import View
from forecastkit.learning.distributions import feed_forward
from forecastkit.models.inputs import geography
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.seasons import DAY_PARTS
from forecastkit.models.inputs.windows import Batch


class Encoder(nn.Module):
    references: Tensor

    def __init__(self, dtype: torch.dtype = torch.long) -> None:
        super().__init__()
        self.register_buffer("references", torch.empty(0, dtype=dtype))

    def prepare(self, archive: Archive, layout: Layout, references: Batch) -> None:
        """Keeps the reference set."""


class SequenceEncoder(Encoder):
    """A bidirectional GRU, pooled by self-attention (eq. 8-9)."""

    def __init__(self, name: str, example: Batch, hidden: int) -> None:
        super().__init__(torch.float32)
        self.name = name
        width = 2 * (hidden // 2)
        channels = example.sequence(name).shape[-1]
        self.gru = nn.GRU(channels, width // 2, batch_first=True, bidirectional=True)
        self.query = nn.Linear(width, width)
        self.latent = nn.Linear(2 * width, 2 * hidden)

    def prepare(self, archive: Archive, layout: Layout, references: Batch) -> None:
        self.references = references.sequence(self.name)

    def forward(self, batch: Batch) -> Tensor:
        points = torch.cat([batch.sequence(self.name), self.references])
        states, _ = self.gru(points)  # (point, time, width)
        newest = states[:, -1]
        scores = (states * self.query(newest)[:, None]).sum(-1) / math.sqrt(states.shape[-1])
        pooled = (scores.softmax(-1)[..., None] * states).sum(1)
        return self.latent(torch.cat([pooled, newest], dim=-1))


class CategoryEncoder(Encoder):
    """An embedding of the month or the time of day. Every category is a reference."""

    def __init__(self, kind: str, hidden: int) -> None:
        super().__init__()
        self.kind = kind
        self.references = torch.arange(12 if kind == "month" else DAY_PARTS)
        self.embedding = nn.Embedding(len(self.references), hidden)
        self.latent = feed_forward(hidden, hidden, hidden, 2 * hidden)

    def forward(self, batch: Batch) -> Tensor:
        category = batch.month if self.kind == "month" else batch.day_part
        return self.latent(self.embedding.weight)[torch.cat([category, self.references])]


class LocationEncoder(Encoder):
    """A view with one point a location."""

    def prepare(self, archive: Archive, layout: Layout, references: Batch) -> None:
        count = min(len(layout.locations), len(references.location))
        self.references = torch.randperm(len(layout.locations))[:count]


class StaticEncoder(LocationEncoder):
    """A feed-forward network on a location's fixed features."""

    features: Tensor

    def __init__(self, view: View, hidden: int) -> None:
        super().__init__()
        self.view = view
        self.register_buffer("features", torch.empty(0))
        self.latent = feed_forward(len(view.features), hidden, hidden, 2 * hidden)

    def prepare(self, archive: Archive, layout: Layout, references: Batch) -> None:
        super().prepare(archive, layout, references)
        self.features = geography.static_features(archive, layout, self.view)

    def forward(self, batch: Batch) -> Tensor:
        return self.latent(self.features[torch.cat([batch.location, self.references])])


class GraphEncoder(LocationEncoder):
    """Two graph convolutions on one-hot locations (eq. 10-11)."""

    ends: Tensor
    strength: Tensor

    def __init__(self, layout: Layout, hidden: int) -> None:
        super().__init__()
        self.register_buffer("ends", torch.empty(0, dtype=torch.long))
        self.register_buffer("strength", torch.empty(0))
        self.first = nn.Embedding(len(layout.locations) + 1, hidden)
        self.second = nn.Linear(hidden, hidden)
        self.latent = nn.Linear(hidden, 2 * hidden)

    def prepare(self, archive: Archive, layout: Layout, references: Batch) -> None:
        super().prepare(archive, layout, references)
        self.ends, self.strength = geography.graph_edges(archive, layout)

    def forward(self, batch: Batch) -> Tensor:
        nodes = self._convolve(self.second(self._convolve(self.first.weight)))
        return self.latent(nodes[torch.cat([batch.location, self.references])])

    def _convolve(self, nodes: Tensor) -> Tensor:
        messages = nodes[self.ends[1]] * self.strength[:, None]  # (edge, hidden)
        return torch.zeros_like(nodes).index_add(0, self.ends[0], messages).relu()


def encoder_for(name: str, view: View, layout: Layout, example: Batch, hidden: int) -> Encoder:
    if view.kind == "sequence":
        return SequenceEncoder(name, example, hidden)
    if view.kind == "static":
        return StaticEncoder(view, hidden)
    if view.kind == "graph":
        return GraphEncoder(layout, hidden)
    return CategoryEncoder(view.kind, hidden)
