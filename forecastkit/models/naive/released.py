"""Paths for periods that lie at or before a series' newest value."""

import numpy as np

from forecastkit.models.naive.baselines import random_bridge
from forecastkit.revisions.settled import Settled


def released_paths(
    settled: Settled, periods: np.ndarray, samples: int, random: np.random.Generator
) -> np.ndarray:
    """By (location, period, sample). A released period is its nowcast, and a skipped one lies
    between its neighbours."""
    target = settled.median
    paths, columns = settled.draws(periods, samples), periods - target.start
    for row, n in zip(*np.nonzero(np.isnan(paths[..., 0])), strict=True):
        paths[row, n] = random_bridge(target.values[row], columns[n], samples, random)
    paths[:, columns < 0] = np.nan
    return paths
