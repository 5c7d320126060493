"""Turns the graph and the static features into side signals.

Each becomes the mean of the target over other locations: the neighbours in the graph, or those with
the most similar features.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

_SIMILAR = 4


def neighbours_mean(values: np.ndarray, links: np.ndarray | sparse.sparray) -> np.ndarray:
    """The mean of each series' linked series by (series, period), or NaN if it has none.

    The sum is divided by the usual size of the series that were seen, so a gap causes no jump.
    """
    seen, plain = np.isfinite(values), np.nan_to_num(values)
    sizes = (np.abs(plain).sum(1) / np.maximum(seen.sum(1), 1))[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        return (links @ plain) / (links @ (seen * sizes))


def similar(features: np.ndarray) -> sparse.csr_array:
    """Links from each row to the few whose features are nearest in rank. A row with no features
    has none."""
    known = np.flatnonzero(np.isfinite(features).any(axis=1))
    count = min(_SIMILAR + 1, len(known))
    if count < 2:
        return sparse.csr_array((len(features), len(features)))
    ranks = pd.DataFrame(features[known]).rank(pct=True).fillna(0.5).to_numpy()
    sources, targets = known.repeat(count), known[KDTree(ranks).query(ranks, count)[1].ravel()]
    return sparse.csr_array((1.0 * (sources != targets), (sources, targets)), (len(features),) * 2)
