"""Robust ridge regression, and keeping an autoregression stable."""

from dataclasses import dataclass

import numpy as np

_ITERATIONS = 5
_WILDEST = 200
"""Outcomes are clipped at this many standard deviations, so that few iterations are enough."""
_ERROR_TAILS, _PRIOR_TAILS = 4, 4
"""Degrees of freedom."""
_LARGEST_ROOT = 1.05
"""An outbreak does grow for a while, but no fit may grow faster than this in each period."""


@dataclass(frozen=True)
class Regression:
    slopes: np.ndarray
    covariance: np.ndarray
    """The covariance of the slopes."""
    residuals: np.ndarray
    """The residuals, inflated to allow for the number of parameters fitted."""
    scale: float
    """The size of an ordinary error."""


def shrunken(
    inputs: np.ndarray, outcomes: np.ndarray, weights: np.ndarray, prior: np.ndarray
) -> Regression:
    """Ridge regression with Student's t for the errors and for the prior, fitted by EM.

    The outcomes are standardised, and `prior` is each slope's likely size. The prior's heavy tails
    let an important input escape the shrinkage. The errors' heavy tails give an outlier little
    weight unless the inputs explain it, so a year like 2020 informs the slopes and hardly the
    spread.
    """
    outcomes = outcomes.clip(-_WILDEST, _WILDEST)
    variance, residuals, spread = 0.5, np.zeros(len(outcomes)), prior**2
    for _ in range(_ITERATIONS):
        trust = weights * (_ERROR_TAILS + 1) / (_ERROR_TAILS * variance + residuals**2)
        weighted = inputs.T * trust
        information = weighted @ inputs
        covariance = np.linalg.inv(information + np.diag(1 / spread))
        slopes = covariance @ (weighted @ outcomes)
        residuals = outcomes - inputs @ slopes
        fitted = np.sum(covariance * information)
        widening = 1 / max(1 - fitted / (weights.sum() ** 2 / np.sum(weights**2)), 0.1)
        variance *= widening * np.sum(trust * residuals**2) / weights.sum()
        variance = max(variance, 1e-6)
        spread = (_PRIOR_TAILS * prior**2 + slopes**2 + np.diag(covariance)) / (_PRIOR_TAILS + 1)
    return Regression(slopes, covariance, residuals * np.sqrt(widening), np.sqrt(variance))


def companion(transition: np.ndarray) -> np.ndarray:
    """A VAR's companion matrix, from its slopes by (variable, lag * variable)."""
    count, size = transition.shape
    matrix = np.eye(size, k=-count)
    matrix[:count] = transition
    return matrix


def stable(slopes: np.ndarray) -> np.ndarray:
    """Shrinks slopes by (lag * signal, signal) until none of their roots is explosive."""
    size, signals = slopes.shape
    if (largest := np.abs(np.linalg.eigvals(companion(slopes.T))).max()) <= _LARGEST_ROOT:
        return slopes
    return slopes * (_LARGEST_ROOT / largest) ** (np.arange(size) // signals + 1)[:, None]
