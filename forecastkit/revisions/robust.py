"""Weighted statistics that resist outliers or gaps. All work along the last axis."""

import numpy as np
from numpy.typing import ArrayLike


def quantiles(values: np.ndarray, weights: np.ndarray, levels: ArrayLike) -> np.ndarray:
    """The least value with each level's share of the weight at or below it, by (..., level)."""
    order = np.argsort(values, axis=-1)
    reached = np.take_along_axis(weights, order, axis=-1).cumsum(axis=-1)
    wanted = np.asarray(levels) * reached[..., -1:]
    if values.ndim == 1:
        positions = np.searchsorted(reached, wanted)
    else:
        positions = (reached[..., None, :] < wanted[..., None]).sum(axis=-1)
    return np.take_along_axis(values, np.take_along_axis(order, positions, axis=-1), axis=-1)


def mean(values: np.ndarray, weights: np.ndarray, doubt: float = 0.0) -> np.ndarray:
    """The weighted mean, shrunk towards 0 by a further weight of `doubt`. With no weight, 0."""
    return (values * weights).sum(axis=-1) / np.maximum(weights.sum(axis=-1) + doubt, 1e-300)


def known_mean(values: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """The mean of the values that are not NaN, or `otherwise` if all are."""
    count = np.isfinite(values).sum(axis=-1)
    return np.where(count, np.nansum(values, axis=-1) / np.maximum(count, 1), otherwise)


def winsorised_mean(values: np.ndarray, weights: np.ndarray, doubt: float = 0.0) -> np.ndarray:
    """The weighted mean of the values, clipped at their 10th and 90th percentiles."""
    bounds = quantiles(values, weights, [0.1, 0.9])
    return mean(np.clip(values, bounds[..., :1], bounds[..., 1:]), weights, doubt)


def clipped_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of the values, clipped at four median deviations from their median."""
    median = quantiles(values, weights, [0.5])
    reach = 4 * quantiles(np.abs(values - median), weights, [0.5])
    return mean(np.clip(values, median - reach, median + reach), weights)


def smooth_quantiles(values: np.ndarray, weights: np.ndarray, levels: ArrayLike) -> np.ndarray:
    """Weighted quantiles of a flat array, interpolated linearly between its values."""
    order = np.argsort(values)
    order = order[weights[order] > 0]
    if not len(order):
        return np.zeros(np.shape(levels))
    middles = weights[order].cumsum() - weights[order] / 2
    return np.interp(np.asarray(levels, dtype=float), middles / weights.sum(), values[order])


def newey_west(scores: np.ndarray, lags: int) -> np.ndarray:
    """The covariance of the sum of `scores` by (input, period), if nearby periods correlate."""
    covariance = scores @ scores.T
    for lag in range(1, lags + 1):
        cross = scores[:, lag:] @ scores[:, :-lag].T * (1 - lag / (lags + 1))
        covariance += cross + cross.T
    return covariance
