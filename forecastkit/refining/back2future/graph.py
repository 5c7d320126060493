"""GraphGen: joins the nodes whose backfill sequences are most alike under DTW."""

from collections.abc import Iterator

import numpy as np

from forecastkit.revisions.warping import warped_distances

_GROUP = 48
"""Nodes are compared within groups of at most this size, which keeps the work linear."""


def similar_pairs(revisions: np.ndarray, count: int) -> np.ndarray:
    """The `count` closest pairs by (pair, end), closest first, from (node, sequence, step).

    Only sequences that have run their full length count. Each node's are scaled to one size, and
    nodes never revised are left out: they are all at distance 0, and would take every edge.
    """
    complete = np.isfinite(revisions[..., -1]).any(axis=0)
    shapes = np.nan_to_num(revisions[:, complete]).astype(np.float64)
    sizes = np.sqrt((shapes**2).sum(axis=(1, 2)))
    revised = np.flatnonzero(sizes)
    if len(revised) < 2:
        return np.empty((0, 2), dtype=np.int64)
    shapes[revised] /= sizes[revised, None, None]
    pairs, distances = [], []
    for group in _groups(shapes.reshape(len(shapes), -1), revised):
        pairs.append(group[np.column_stack(np.triu_indices(len(group), 1))])
        distances.append(_distances(shapes[group]))
    return np.concatenate(pairs)[np.argsort(np.concatenate(distances), kind="stable")[:count]]


def nearest(pairs: np.ndarray, nodes: int, most: int) -> np.ndarray:
    """Each of the first `nodes` nodes' closest neighbours, made up to `most` with itself."""
    ends, others = pairs.ravel(), pairs[:, ::-1].ravel()
    order = np.argsort(ends, kind="stable")
    ends, others = ends[order], others[order]
    rank = np.arange(len(ends)) - np.searchsorted(ends, ends)
    kept = (ends < nodes) & (rank < most)
    table = np.repeat(np.arange(nodes)[:, None], most, axis=1)
    table[ends[kept], rank[kept]] = others[kept]
    return table


def _distances(shapes: np.ndarray) -> np.ndarray:
    """The sum over sequences of each pair's DTW distance, in the order of `triu_indices`."""
    return np.sum([warped_distances(each) for each in shapes.swapaxes(0, 1)], axis=0)


def _groups(points: np.ndarray, members: np.ndarray) -> Iterator[np.ndarray]:
    """Halves the members along their main axis until the halves are small."""
    if len(members) <= _GROUP:
        yield members
        return
    centred = points[members] - points[members].mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred).eigenvectors[:, -1]
    for half in np.array_split(members[np.argsort(centred @ axis, kind="stable")], 2):
        yield from _groups(points, half)
