"""The nowcast's uncertainty, from its errors on earlier releases, singly and jointly."""

import numpy as np

from forecastkit.revisions import robust
from forecastkit.revisions.ladder import OWN_DOUBT, trust
from forecastkit.revisions.triangle import Triangle

_SURPRISE, _MOST_SURPRISE = 0.5, 5.0
"""How much wider the spread is for each unit of surprise, and the cap on the surprise."""
_OPTIMISM = 1.5
"""Errors in sample are too small, so the spread from n releases is widened by 1 + this / n."""
_FREEDOM, _FREEDOM_A_RELEASE = 3.0, 0.3
_LOADING_DOUBT = 20.0
"""The number of releases at which a location's own correlation counts as much as the pooled."""


class Spread:
    """Past errors, each standardised by the width expected from its location, size and surprise."""

    def __init__(self, triangle: Triangle, centres: np.ndarray, surprises: np.ndarray) -> None:
        noise = triangle.noise(centres) * (1 + _SURPRISE * np.minimum(surprises, _MOST_SURPRISE))
        errors = np.moveaxis((triangle.outcomes() - centres[:, :-1]) / noise[:, :-1], -1, 0)
        evidence = triangle.evidence().T
        self._weights = np.isfinite(errors) * evidence[:, None]  # (age, location, release)
        errors = np.nan_to_num(errors)
        sizes, weights = np.abs(errors), self._weights
        pooled = robust.mean(*(each.reshape(len(sizes), -1) for each in (sizes, weights)))
        bounds = robust.quantiles(sizes, weights, [0.1, 0.9])
        sizes = np.clip(sizes, bounds[..., :1], bounds[..., 1:]) * weights
        total = sizes.sum(axis=-1, keepdims=True) + OWN_DOUBT * pooled[:, None, None]
        count = weights.sum(axis=-1, keepdims=True) + OWN_DOUBT
        # Each error is standardised by a leave-one-out width, as a future error will be.
        widths = (total - sizes) / (count - weights)
        self._errors = errors / np.where(widths > 1e-12 * total, widths, 1.0)
        self._releases = evidence.sum(axis=1).clip(1)
        self._widths = (total / count)[..., 0].T * noise[:, -1] * (1 + _OPTIMISM / self._releases)
        self._least = triangle.least_doubt(centres[:, -1])

    def offsets(self, levels: np.ndarray) -> np.ndarray:
        """Quantiles about the median, by (location, age, level): a shape for each age."""
        shapes = np.stack(
            [
                robust.smooth_quantiles(errors.ravel(), weights.ravel(), [*levels, 0.5])
                for errors, weights in zip(self._errors, self._weights, strict=True)
            ]
        )
        shapes = (shapes[:, :-1] - shapes[:, -1:]) * _heavier_tails(levels, self._releases)
        offsets = self._widths[..., None] * shapes
        return offsets + self._least[..., None] * (2 * levels - 1)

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


def _heavier_tails(levels: np.ndarray, releases: np.ndarray) -> np.ndarray:
    """The ratio of Student's to normal quantiles beyond the quartiles, by (age, level).

    Errors within a release are correlated, so a few releases understate the tails, however many
    locations they hold.
    """
    from scipy.special import ndtri, stdtrit

    freedom = _FREEDOM + _FREEDOM_A_RELEASE * releases[:, None]
    outer = np.maximum(levels, 1 - levels).clip(0.75, 0.999)
    return stdtrit(freedom, outer) / ndtri(outer) * ndtri(0.75) / stdtrit(freedom, 0.75)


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
