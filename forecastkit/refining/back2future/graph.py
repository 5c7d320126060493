"""GraphGen: joins the nodes whose backfill sequences are most alike under DTW."""

from collections.abc import Iterator

import numpy as np

from forecastkit.revisions.warping import warped_distances

_GROUP = 48
"""Nodes are compared within groups of at most this size, which keeps the work linear."""


def similar_pairs(revisions: np.ndarray, count: int) -> np.ndarray:
    """The `count` closest pairs of nodes, closest first, as an array by (pair, end).

    `revisions` is by (node, sequence, step), and only complete sequences are compared. Each node's
    are scaled to the same size. Nodes that were never revised are left out, because they are all at
    distance 0 from each other and would take every edge.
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
    """The `most` closest neighbours of each of the first `nodes` nodes, padded with itself."""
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
    """Splits the members in two along their principal axis, until every group is small."""
    if len(members) <= _GROUP:
        yield members
        return
    centred = points[members] - points[members].mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred).eigenvectors[:, -1]
    for half in np.array_split(members[np.argsort(centred @ axis, kind="stable")], 2):
        yield from _groups(points, half)
