"""Static features and the graph, as tensors with a row for each location and a blank last row."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from forecastkit.data.archive import Archive
from forecastkit.data.keys import place_of
from forecastkit.data.settings import View
from forecastkit.models.inputs.layout import Layout


def static_features(archive: Archive, layout: Layout, view: View) -> Tensor:
    """Features as centred ranks, since populations and incomes span orders of magnitude."""
    table = archive.static[list(view.features)]
    ranks = table.reindex([place_of(each) for each in layout.locations]).rank()
    scaled = ((ranks - ranks.mean()) / ranks.std()).fillna(0).to_numpy(dtype=np.float32)
    return torch.tensor(np.pad(scaled, ((0, 1), (0, 0))))


def graph_edges(archive: Archive, layout: Layout) -> tuple[Tensor, Tensor]:
    """Ends by (2, edge) and weights of D^-1/2 (A + I) D^-1/2, with A made symmetric."""
    count = len(layout.locations)
    nodes = pd.DataFrame({"place": map(place_of, layout.locations), "node": range(count)})
    edges = archive.edges.merge(nodes, left_on="source", right_on="place")
    edges = edges.merge(nodes, left_on="target", right_on="place")
    ends = edges[["node_x", "node_y"]].to_numpy(np.int64)
    loops = np.tile(np.arange(count + 1)[:, None], 2)
    weight = np.abs(edges["weight"].to_numpy(float))
    weight = weight / (weight.max(initial=0) or 1)
    ends, first = np.unique(np.vstack([loops, ends, ends[:, ::-1]]), axis=0, return_index=True)
    weight = np.concatenate([np.ones(count + 1), weight, weight])[first]
    degree = np.bincount(ends[:, 0], weight)
    weight /= np.sqrt(degree[ends[:, 0]] * degree[ends[:, 1]])
    return torch.tensor(ends.T), torch.tensor(weight, dtype=torch.float32)
