"""Interpolating months, or other short periods, so that they average to a VAR's quarters."""

import numpy as np

from forecastkit.models.linear.indicators import spread

_RECENT = 120


def filled_in(
    parts: np.ndarray, owners: np.ndarray, means: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Fills the missing end of `parts`, by (path, short period), with a conditional random walk.

    The walk passes through any later known values, and its mean in each long period is that of
    `means`, by (path, long period). `owners` gives the long period of each short one.
    """
    seen = np.isfinite(parts[0])
    whole = np.flatnonzero(np.bincount(owners, ~seen) == 0)
    gaps = np.flatnonzero(~seen & (np.arange(len(seen)) > seen.argmax()))
    gaps = gaps[np.isin(owners[gaps], np.flatnonzero(np.isfinite(means[0])))]
    if not len(gaps):
        return parts
    first, count = gaps[0], len(seen) - gaps[0]
    size = spread(np.diff(parts[0, :first][-_RECENT:])) if first > 2 else 0
    noise = random.standard_normal((count, len(parts)))
    walks = parts[:, first - 1, None] + size * noise.cumsum(0).T
    drawn = np.hstack([parts[:, :first], walks])
    # Each condition is a weighted sum of the parts: a period's mean, or one known value.
    periods = np.setdiff1d(owners[first:], whole)
    sums = (owners == periods[:, None]) / np.bincount(owners)[periods, None]
    held = np.flatnonzero(seen)[np.flatnonzero(seen) >= first]
    conditions = np.vstack([sums, np.arange(len(seen)) == held[:, None]])
    misses = np.hstack([means[:, periods], parts[:, held]]) - np.nan_to_num(drawn) @ conditions.T
    # Each walk is moved to meet them, by the conditional mean of a random walk.
    steps = np.arange(1, count + 1)
    shared = conditions[:, first:] @ np.minimum.outer(steps, steps)
    drawn[:, first:] += misses @ np.linalg.solve(shared @ conditions[:, first:].T, shared)
    return drawn
