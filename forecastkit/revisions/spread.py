"""How far earlier values ended from their centres: one by one, and together."""

import numpy as np

from forecastkit.revisions import robust
from forecastkit.revisions.ladder import Ladder, trust

_MEMORY = 20
_NOISE_POWER = 0.75
"""Revisions grow with the value: faster than counting noise, slower than in proportion."""
_SURPRISE, _MOST_SURPRISE = 0.5, 5.0
"""How much wider the spread is for each unit of surprise, and up to how many."""
_OPTIMISM = 1.5
"""The centres were fitted to these errors, so n releases are too narrow by 1 + this / n."""
_LOADING_DOUBT = 20.0
"""The number of releases at which a location's own correlation counts as much as the pooled."""


class Spread:
    """Past errors, each over the width that its location, size and surprise would suggest."""

    def __init__(self, ladder: Ladder, centres: np.ndarray, surprises: np.ndarray) -> None:
        noise = ladder.size(centres) ** _NOISE_POWER
        noise *= 1 + _SURPRISE * np.minimum(surprises, _MOST_SURPRISE)
        errors = np.moveaxis((ladder.outcomes() - centres[:, :-1]) / noise[:, :-1], -1, 0)
        # The latest cases have had little time to go wrong.
        recency = ladder.recency(_MEMORY) * (1 - 0.5 ** np.arange(errors.shape[-1], 0, -1))
        self._weights = np.isfinite(errors) * recency  # (age, location, release)
        errors = np.nan_to_num(errors)
        own = robust.winsorised_mean(np.abs(errors), self._weights)
        pooled = robust.mean(*(each.reshape(len(own), -1) for each in (abs(errors), self._weights)))
        widths = pooled[:, None] + trust(self._weights) * (own - pooled[:, None])
        self._errors = errors / np.where(widths > 0, widths, 1.0)[..., None]
        self._widths = widths.T * noise[:, -1] * (1 + _OPTIMISM / max(recency.sum(), 1))

    def offsets(self, levels: np.ndarray) -> np.ndarray:
        """Quantiles about the median, by (location, age, level): a shape for each age."""
        shapes = np.stack(
            [
                robust.smooth_quantiles(errors.ravel(), weights.ravel(), [*levels, 0.5])
                for errors, weights in zip(self._errors, self._weights, strict=True)
            ]
        )
        return self._widths[..., None] * (shapes[:, :-1] - shapes[:, -1:])

    def ranks(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Joint draws' ranks, by (location, age, sample), from a Gaussian copula.

        Locations share one factor, and ages are correlated as they have been.
        """
        ages, locations, _ = self._errors.shape
        scores = self._normal_scores()
        loadings = _loadings(scores, self._weights)[:, None, None]
        common, own = np.split(rng.standard_normal((1 + locations, ages, count)), [1])
        draws = _root_correlation(scores, self._weights) @ (
            loadings * common + np.sqrt(1 - loadings**2) * own
        )
        return draws.argsort(axis=-1).argsort(axis=-1)

    def _normal_scores(self) -> np.ndarray:
        from scipy.special import ndtri

        scores = np.zeros_like(self._errors)
        for age, (errors, weights) in enumerate(zip(self._errors, self._weights, strict=True)):
            known = weights > 0
            _, value = np.unique(errors[known], return_inverse=True)
            shares = np.bincount(value, weights[known]) / max(weights.sum(), 1e-300)
            scores[age][known] = ndtri(np.clip(shares.cumsum() - shares / 2, 1e-4, 1 - 1e-4))[value]
        return scores


def _loadings(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each location's correlation with the common factor, from the newest periods' errors."""
    scaled = scores[0] * np.sqrt(weights[0])  # (location, release)
    lengths = np.linalg.norm(scaled, axis=1, keepdims=True)
    scaled, others = scaled / np.maximum(lengths, 1e-300), np.count_nonzero(lengths) - 1
    if others < 1:
        return np.zeros(len(scaled))
    own = (scaled * (scaled.sum(axis=0) - scaled)).sum(axis=1) / others  # Its mean correlation.
    pooled, evidence = own.sum() / (others + 1), weights[0].sum(axis=1)
    if pooled <= 0:
        return np.zeros(len(scaled))
    shrunk = pooled + evidence / (evidence + _LOADING_DOUBT) * (own - pooled)
    # A release or two can agree by chance.
    return np.clip(shrunk / np.sqrt(pooled), 0, 1) * np.sqrt(trust(weights[0].max(axis=0)))


def _root_correlation(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A square root of the correlation between ages."""
    scaled = (scores * np.sqrt(weights)).reshape(len(scores), -1)
    products = scaled @ scaled.T + np.eye(len(scores))  # One case of none keeps it definite.
    lengths = np.sqrt(np.diag(products))
    return np.linalg.cholesky(products / np.outer(lengths, lengths))
