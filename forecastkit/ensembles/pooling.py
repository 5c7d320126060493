"""Ways to combine several forecasts into one.

`values` is (task, member, level), and `weights` is (task, member): each row adds up to 1, with 0
where a member has no forecast.
"""

import numpy as np

from forecastkit.scoring import curves

_TAIL_SCORES = np.array([3.0, 4.0, 6.0, curves.FAR])


def mean(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return (np.nan_to_num(values) * weights[..., None]).sum(axis=1)


def median(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The weighted median at each level; where the weight splits evenly, the middle of the two."""
    order = np.argsort(values, axis=1)  # NaN goes last.
    ranked = np.take_along_axis(values, order, axis=1)
    reached = np.take_along_axis(weights[..., None], order, axis=1).cumsum(axis=1)
    middles = [(reached < half).sum(axis=1, keepdims=True) for half in (0.5 - 1e-9, 0.5 + 1e-9)]
    return np.mean([np.take_along_axis(ranked, each, axis=1)[:, 0] for each in middles], axis=0)


def linear_pool(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The quantiles of the mixture of the members' distributions."""
    wanted = curves.normal_scores(levels)
    scores = np.unique(np.concatenate([-_TAIL_SCORES, wanted, _TAIL_SCORES]))
    traced = curves.value_at(np.nan_to_num(values).reshape(-1, len(levels)), levels, scores)
    pooled = [
        _mixture_quantiles(members[shares > 0], shares[shares > 0], scores, wanted)
        for members, shares in zip(traced.reshape(*weights.shape, -1), weights, strict=True)
    ]
    # A mixture's quantile lies between its members', so it keeps whatever bounds they keep.
    return np.clip(pooled, np.nanmin(values, axis=1), np.nanmax(values, axis=1))


def _mixture_quantiles(
    members: np.ndarray, weights: np.ndarray, scores: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    from scipy.special import ndtr, ndtri

    # The CDF just before each value too, since it jumps where a member's quantiles are tied.
    knots = np.unique(members)
    points = np.unique([knots - 1e-12 * np.abs(knots).max(), knots])
    cdf = weights @ ndtr([np.interp(points, each, scores, left=-curves.FAR) for each in members])
    return np.interp(wanted, ndtri(cdf.clip(1e-15, 1 - 1e-15)), points)


POOLINGS = {"median": median, "mean": mean, "pool": linear_pool}
