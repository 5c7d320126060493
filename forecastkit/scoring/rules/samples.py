"""Scores of sample forecasts. `samples` is (..., sample) and `observed` is (...)."""

import numpy as np
from numpy.typing import ArrayLike

_CELLS = 2**20
"""The most numbers in any working array, which keeps memory flat however much is scored."""
_FEW = 16
"""properscoring forms every pair of samples, which is as quick as sorting up to about this many."""


def crps(samples: ArrayLike, observed: ArrayLike) -> np.ndarray:
    """The continuous ranked probability score of the samples' own distribution."""
    draws, outcomes = np.asarray(samples), np.asarray(observed, dtype=float)
    shape, count = np.broadcast_shapes(draws.shape[:-1], outcomes.shape), draws.shape[-1]
    draws = np.broadcast_to(draws, (*shape, count)).reshape(-1, count)
    outcomes = np.broadcast_to(outcomes, shape).reshape(-1)
    score, width = (_crps_by_pairs, count**2) if count <= _FEW else (_crps_by_sorting, count)
    scores = np.empty(len(outcomes))
    for rows in _chunks(len(outcomes), width):
        scores[rows] = score(draws[rows], outcomes[rows])
    return scores.reshape(shape)


def energy_score(paths: ArrayLike, observed: ArrayLike) -> float:
    """CRPS for several outcomes at once (DSCM, eq. 4.21). A sample is one joint path."""
    from scipy.spatial.distance import cdist

    errors = np.asarray(paths) - np.asarray(observed, dtype=float)[..., None]
    count = errors.shape[-1]
    errors = np.ascontiguousarray(errors.reshape(-1, count).T)  # (sample, outcome)
    apart = sum(cdist(errors[rows], errors).sum() for rows in _chunks(count, count))
    return float(np.linalg.norm(errors, axis=1).mean() - apart / (2 * count**2))


def bias(samples: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The fraction of samples above the outcome, minus the fraction below it."""
    return np.sign(samples - observed[..., None]).mean(axis=-1)


def pit_range(samples: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The range that the outcome's PIT lies in, given its rank among the samples."""
    outcome, ranks = observed[..., None], samples.shape[-1] + 1
    return (samples < outcome).sum(axis=-1) / ranks, ((samples <= outcome).sum(axis=-1) + 1) / ranks


def _crps_by_pairs(samples: np.ndarray, observed: np.ndarray) -> np.ndarray:
    from properscoring import crps_ensemble

    return crps_ensemble(observed, samples.astype(float))


def _crps_by_sorting(samples: np.ndarray, observed: np.ndarray) -> np.ndarray:
    count = samples.shape[-1]
    errors = np.sort(samples - observed[:, None], axis=-1)
    # In the sum over pairs, a sample is added once for each smaller one and taken once for each
    # larger one.
    times_added = 2 * np.arange(count) + 1.0 - count
    return np.abs(errors).mean(axis=-1) - errors @ times_added / count**2


def _chunks(rows: int, width: int) -> list[slice]:
    step = max(_CELLS // width, 1)
    return [slice(start, start + step) for start in range(0, rows, step)]
