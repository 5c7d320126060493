"""Makes any model's paths joint across locations, by DSCM's Gaussian copula (eq. 4.18).

A model draws each location's paths. This step only decides which of them go together, so every
location's own forecast is unchanged. Paths are matched first by their mean height and then by their
slope, with the correlations that the past errors of a simple forecast had.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from forecastkit.data.archive import Signal
from forecastkit.data.panel import carry_forward
from forecastkit.models.base import Prediction
from forecastkit.revisions.settled import completed

RANK = 4
_ORIGINS = 104
"""How many past forecasts are looked at. For daily data they are a week apart."""
_USUAL_CORRELATION, _PRIOR_ORIGINS = 0.3, 8
"""The prior correlation between locations, and the number of origins that the prior is worth."""
_FURTHEST = 8  # In strides.
_MOST_SHARED = 0.98


@dataclass(frozen=True)
class Copula:
    """Normal scores with the covariance D + V V', whose diagonal is 1."""

    loadings: np.ndarray  # (location, factor): V

    @classmethod
    def of(cls, errors: np.ndarray, rank: int) -> "Copula":
        """From errors by (location, origin), of which unknown ones are NaN."""
        counts = np.isfinite(errors).sum(axis=1, keepdims=True)
        scores = np.nan_to_num(errors)
        # One batch of late reports must not decide what a place has in common with the others.
        limit = 4 * np.abs(scores).sum(axis=1, keepdims=True) / counts.clip(1)
        scores = scores.clip(-limit, limit)
        scores /= np.linalg.norm(scores, axis=1, keepdims=True).clip(1e-300)
        vectors, sizes, _ = np.linalg.svd(scores, full_matrices=False)
        found = (vectors * sizes)[:, :rank]
        # Each factor has also taken in some of the locations' own noise.
        left_over = (sizes[rank:] ** 2).sum() / max(len(scores) - rank, 1)
        found *= np.sqrt((1 - left_over / sizes[:rank].clip(1e-9) ** 2).clip(0))
        trust = counts / (counts + _PRIOR_ORIGINS)
        usual = np.sqrt((1 - trust) * _USUAL_CORRELATION)
        return cls(np.hstack([np.sqrt(trust * _MOST_SHARED) * found, usual]))

    def sample(self, count: int, random: np.random.Generator) -> np.ndarray:
        """By (location, sample)."""
        own = np.sqrt(1 - (self.loadings**2).sum(axis=1, keepdims=True).clip(max=1))
        shared = self.loadings @ random.standard_normal((self.loadings.shape[1], count))
        return shared + own * random.standard_normal(shared.shape)


def joined(
    prediction: Prediction,
    signal: Signal,
    periods: np.ndarray,
    random: np.random.Generator,
    rank: int = RANK,
) -> Prediction:
    """The prediction of these `periods`, with each location's paths in an order that makes the
    samples joint. With a `rank` of 0 the locations are independent."""
    if len(prediction.locations) == 1:
        return prediction
    panel = completed(signal).panel().at(prediction.locations)
    if not (ahead := periods >= panel.stop).any():
        return prediction  # The nowcast's scenarios are joint already.
    stride = signal.frequency.season if signal.frequency.days <= 1 else 1
    reach = min(int(periods.max()) - panel.stop + 1, _FURTHEST * stride)
    count = prediction.paths.shape[-1]
    wanted = [
        Copula.of(errors, rank).sample(count, random)
        if rank
        else random.standard_normal((len(errors), count))
        for errors in _past_errors(panel.values, signal.signed, stride, reach)
    ]
    paths = np.empty_like(prediction.paths)
    for row, own in enumerate(prediction.paths):
        own = own[:, random.permutation(count)]  # So that ties fall by chance.
        slots, order = _matched(wanted[0][row], wanted[1][row]), _matched(*_shapes(own[ahead]))
        paths[row][:, slots] = own[:, order]
    return replace(prediction, paths=paths)


def _shapes(paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How high each of the paths by (period, sample) runs, and how much higher it ends."""
    scores = ndtri((paths.argsort(kind="stable").argsort() + 0.5) / paths.shape[-1])
    scores *= np.ptp(paths, axis=-1, keepdims=True) > 0
    return scores.mean(axis=0), np.linspace(-1, 1, len(scores)) @ scores * (len(scores) > 1)


def _matched(height: np.ndarray, tilt: np.ndarray) -> np.ndarray:
    """Orders the samples into bands of similar height, and within each band by their slope."""
    band = height.argsort(kind="stable").argsort() // max(math.isqrt(len(height)) // 2, 1)
    return np.lexsort((tilt, band))


def _past_errors(
    values: np.ndarray, signed: bool, stride: int, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """By (location, origin), the height and the tilt of the errors that a damped trend has made
    over the next `reach` periods. Values are averaged over a `stride`, which hides its pattern."""
    roots = values if signed else np.maximum(values, 0) ** 0.25
    steps = -(-reach // stride)
    means = uniform_filter1d(np.nan_to_num(carry_forward(roots)), stride, origin=(stride - 1) // 2)
    means = np.where(np.isfinite(roots), means, np.nan)[:, ::-stride][:, ::-1]
    means = np.pad(means, [(0, 0), (steps + 3, 0)], constant_values=np.nan)
    means = means[:, -_ORIGINS - steps - 2 :]
    windows = np.lib.stride_tricks.sliding_window_view(means, steps + 3, axis=1)
    changes = np.diff(windows)  # (location, origin, step)
    counts = np.isfinite(changes).sum(axis=(1, 2)).clip(1)
    typical = np.nansum(np.abs(changes), axis=(1, 2)) / counts
    changes = changes / typical.clip(1e-300)[:, None, None]
    recent, moves = np.nan_to_num(changes[..., :2]).clip(-5, 5), changes[..., 2:].cumsum(axis=-1)
    inputs = np.dstack([recent, np.broadcast_to(recent.mean(axis=0), recent.shape)])
    known = np.isfinite(moves).all(axis=-1)
    ridge = inputs[known].T @ inputs[known] + np.eye(inputs.shape[-1])
    errors = moves - inputs @ np.linalg.solve(ridge, inputs[known].T @ moves[known])
    errors /= np.sqrt(np.arange(1, steps + 1))
    height = errors.mean(axis=-1)
    return height, errors @ np.linspace(-1, 1, steps) if steps > 1 else height
