"""Pooling members' samples: whole paths are drawn from each, in proportion to its weight."""

from collections.abc import Sequence

import numpy as np

Samples = tuple[int, np.ndarray, np.ndarray]
"""A member, the numbers of some tasks, and its values for them by (task, sample)."""


def pooled_paths(
    given: Sequence[Samples], series: np.ndarray, weights: np.ndarray, count: int, fewest: int
) -> np.ndarray:
    """Values by (task, path), with NaN for a series where fewer than `fewest` members have samples.

    `series` groups the tasks that one path spans, and `weights` is by (series, member). A member is
    used only if it has all of those tasks, since each path must come from a single member.
    """
    held = np.zeros(weights.shape, dtype=int)
    for member, tasks, _ in given:
        held[:, member] += np.bincount(series[tasks], minlength=len(weights))
    complete = held == held.max(axis=1, keepdims=True)
    shares = weights * complete
    reached = shares.cumsum(axis=1) / shares.sum(axis=1, keepdims=True)
    owners = (reached[:, None] < (np.arange(count)[:, None] + 0.5) / count).sum(axis=-1)
    owners[complete.sum(axis=1) < fewest] = -1
    pooled = np.full((len(series), count), np.nan)
    for member, tasks, values in given:
        own = owners[series[tasks]] == member
        # Evenly spaced among its samples, in case they are sorted.
        places = (own.cumsum(axis=1) - 0.5) / np.maximum(own.sum(axis=1, keepdims=True), 1)
        drawn = np.take_along_axis(values, (places.clip(0) * values.shape[1]).astype(int), axis=1)
        pooled[tasks] = np.where(own, drawn, pooled[tasks])
    return pooled
