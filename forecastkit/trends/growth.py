"""The newest week's growth, from a negative binomial regression on the last few weeks.

The log of the expected count is a straight line within each week, plus a weekday effect. Each
week's growth is close to that of the week before. How close, and how noisy the counts are, is not
known, so the fit is repeated over a grid of both and the fits are weighted by their marginal
likelihood.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import gammaln, ndtr, softmax

WEEKS = 10
"""How many weeks are fitted. For weekly and longer data, a "week" is one period."""

_COURSES = {(0.12, 0.15): 0.08, (0.2, 0.4): 0.04, (0.2, 0.9): 0.02}
_COURSES |= {(0.015, 0): 0.2, (0.05, 0): 0.25, (0.12, 0): 0.25, (0.25, 0): 0.13, (0.55, 0): 0.03}
"""The prior weight of each pair of standard deviations: of the change in log growth from week to
week, and of a rise or dip that lasts only a week or so, as with a cluster of cases."""
_NOISES = (0.8, 0.4, 0.22, 0.12, 0.06, 0.02)
"""A count's coefficient of variation, beyond the Poisson's."""
_PRIOR_LOCATIONS = 5
"""The prior weights count as this many locations, beside the evidence of the others."""
_PERSISTENCE, _STEADY_GROWTH, _WEEKDAY_SPREAD = 0.9, 0.2, 0.5
_MOST_STEPS, _CONVERGED = 30, 0.02


@dataclass(frozen=True)
class Counts:
    """What is known of each count, by (location, period)."""

    reported: np.ndarray
    """NaN where nothing is released."""
    shares: np.ndarray
    """How much of the count is usually in by now."""
    draws: np.ndarray  # (location, period, sample)
    """The nowcast's joint draws."""


@dataclass(frozen=True)
class Growth:
    """The log growth over the newest week: a mixture of normals, by (fit, location)."""

    weights: np.ndarray
    centres: np.ndarray
    spreads: np.ndarray
    noise: np.ndarray  # (location,)
    """The squared coefficient of variation of a count, beyond the Poisson's."""
    fitted: np.ndarray  # (location, period)

    def chance_above(self, growth: np.ndarray | float) -> np.ndarray:
        return (self.weights * ndtr((self.centres - growth) / self.spreads)).sum(axis=0)

    def quantile(self, level: float) -> np.ndarray:
        """Each location's quantile of growth, found by bisection."""
        found, step = np.zeros(self.weights.shape[1]), 8.0
        while (step := step / 2) > 1e-6:
            found += np.where(self.chance_above(found) > 1 - level, step, -step)
        return found


def growth(counts: Counts, cycle: int) -> Growth:
    """Estimates each location's growth. `cycle` is the number of periods in a week."""
    regression = _Regression(counts, cycle)
    fits = [
        regression.fit(_precision(*course, cycle), noise)
        for course, noise in product(_COURSES, _NOISES)
    ]
    coefficients, variances, evidence = map(np.array, zip(*fits, strict=True))
    prior = np.repeat(list(_COURSES.values()), len(_NOISES))[:, None] / len(_NOISES)
    weights = softmax(evidence + np.log(prior), axis=0)
    for _ in range(3):  # A small place borrows its smoothness and noise from the others.
        others = weights.sum(axis=1, keepdims=True) - weights
        weights = softmax(evidence + np.log(others + _PRIOR_LOCATIONS * prior), axis=0)
    noise = np.tile(_NOISES, len(_COURSES)) ** 2 @ weights
    fitted = np.exp((weights[..., None] * coefficients).sum(axis=0) @ regression.design.T)
    return Growth(weights, coefficients[..., 1], np.sqrt(variances), noise, fitted)


class _Regression:
    """Regresses the reports so far on the expected count times the fraction usually reported.

    The nowcast's medians are not used as data, since they are built from the earlier days and would
    count those twice. The nowcast supplies only the uncertainty of the fractions: its variance,
    minus what Poisson noise would give.
    """

    def __init__(self, counts: Counts, cycle: int) -> None:
        self._known = np.isfinite(counts.reported)
        self._reported = np.nan_to_num(counts.reported).clip(0)
        self._shares = counts.shares.clip(0.01)
        draws = np.nan_to_num(counts.draws)
        settled = np.median(draws, axis=-1, keepdims=True)
        low, high = np.quantile(draws, [0.16, 0.84], axis=-1)  # Its tails are very heavy.
        doubt = (((high - low) / 2) ** 2 - (1 - self._shares).clip(0) * settled[..., 0]).clip(0)
        self._doubt = doubt * self._shares / (self._shares * settled[..., 0] + 0.5) ** 2
        self._errors = (draws - draws.mean(axis=-1, keepdims=True)) / (settled + 0.5)
        self._errors *= np.sqrt(doubt / (draws.var(axis=-1) + 1e-12))[..., None]
        self.design = _design(draws.shape[1], cycle)
        self._start = np.zeros((len(draws), self.design.shape[1]))
        self._start[:, 0] = np.log(settled.mean(axis=(1, 2)) + 0.01)

    def fit(self, precision: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coefficients, the variance of the newest growth, and the log evidence (Laplace's)."""
        design, reported = self.design, self._reported
        size, coefficients = 1 / (noise**2 + self._doubt), self._start
        products = np.einsum("pi,pj->pij", design, design).reshape(len(design), -1)
        for _ in range(_MOST_STEPS):  # Newton's, from where the last fit ended.
            mean = self._shares * np.exp(coefficients @ design.T)
            say = self._known * size / (size + mean)
            curvature = say * mean * (size + reported) / (size + mean)
            information = (curvature @ products).reshape(-1, *precision.shape) + precision
            slope = (say * (reported - mean)) @ design - coefficients @ precision
            step = np.linalg.solve(information, slope[..., None])[..., 0]
            longest = np.abs(step).max(axis=1, keepdims=True)
            coefficients = self._start = coefficients + step / longest.clip(1)
            if longest.max() < _CONVERGED:
                break
        mean = self._shares * np.exp(coefficients @ design.T)
        likelihood = (self._known * _log_likelihood(reported, mean, size)).sum(axis=1)
        penalty = ((coefficients @ precision) * coefficients).sum(axis=1)
        volume = np.linalg.slogdet(information)[1] - np.linalg.slogdet(precision)[1]
        covariance = np.linalg.solve(information, np.eye(len(precision))[1])
        variance = covariance[:, 1] + self._shared_doubt(covariance @ design.T * curvature)
        return coefficients, variance, likelihood - (penalty + volume) / 2

    def _shared_doubt(self, gains: np.ndarray) -> np.ndarray:
        """The variance that is added because nowcast errors on nearby days are correlated."""
        together = (gains[:, None] @ self._errors)[:, 0].var(axis=-1)
        return (together - np.einsum("lp,lp->l", gains**2, self._errors.var(axis=-1))).clip(0)


def _log_likelihood(counts: np.ndarray, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The negative binomial log likelihood, without the term that all fits share."""
    choices = gammaln(counts + size) - gammaln(size)
    return choices - size * np.log1p(mean / size) - counts * np.log1p(size / mean)


def _design(periods: int, cycle: int) -> np.ndarray:
    """By (period, coefficient): the newest level, each week's growth from the newest back, and
    the weekdays."""
    ages = np.arange(periods)[::-1, None]
    weeks = -(ages / cycle - np.arange(WEEKS)).clip(0, 1)
    weekdays = (ages % cycle == np.arange(cycle)) - 1 / cycle
    return np.hstack([np.ones_like(ages), weeks, weekdays])


def _precision(drift: float, cluster: float, cycle: int) -> np.ndarray:
    """The precision of the coefficients' prior. Growth is autoregressive about a steady rate."""
    apart = np.abs(np.arange(WEEKS) - np.arange(WEEKS)[:, None])
    covariance = np.diag([100.0] + [0.0] * WEEKS + [_WEEKDAY_SPREAD**2] * cycle)
    drifting = drift**2 * _PERSISTENCE**apart / (1 - _PERSISTENCE**2)
    # In weekly counts, a week's cluster cannot be told from noise, and is left to that.
    passing = cluster**2 * (2 * (apart == 0) - (apart == 1)) * (cycle > 1)
    covariance[1:-cycle, 1:-cycle] = drifting + passing + _STEADY_GROWTH**2
    return np.linalg.inv(covariance)
