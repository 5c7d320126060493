"""Comparing models that did not all forecast the same tasks, and whether a difference is real."""

from typing import NamedTuple

import numpy as np

RESAMPLES = 2_000
_TINY = 1e-12


class Bootstrap(NamedTuple):
    """A 95% interval for a ratio of summed scores, and the two-sided p-value of its being 1."""

    low: float
    high: float
    p_value: float


def relative_skill(scores: np.ndarray, baseline: int | None = None) -> np.ndarray:
    """Each model's pairwise relative skill, from scores by (task, model) with NaN for a gap.

    A model's summed score is divided by that of every model, itself included, on the tasks that
    both forecast. Its skill is the geometric mean of those ratios, divided by the `baseline`'s if
    there is one.
    """
    present = ~np.isnan(scores)
    sums = np.where(present, scores, 0).T @ present  # (model, against)
    shared = present.T.astype(float) @ present > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(sums == sums.T, 0, np.log(sums) - np.log(sums.T))
        rivals = shared.sum(axis=1)
        skill = np.where(rivals > 1, np.exp(ratios.sum(axis=1) / rivals), np.nan)
        if present.any(axis=0).sum() == 1:
            skill = np.where(rivals == 1, 1.0, np.nan)
        if baseline is None:
            return skill
        scaled = skill / skill[baseline]
    scaled[baseline] = 1 if rivals[baseline] else np.nan
    return scaled


def block_length(rounds: int, overlap: int) -> int:
    """The bootstrap's block length. It keeps together `overlap` rounds that forecast one period."""
    return max(overlap, round(rounds ** (1 / 3)))


def block_bootstrap(
    ours: np.ndarray, theirs: np.ndarray, length: int, generator: np.random.Generator
) -> Bootstrap:
    """Resamples two models' total scores per round, in circular blocks of `length`.

    Each resample's log ratio is divided by its own standard error. A season has only a few blocks,
    and plain percentiles would find a difference in one of five pairs of equally good models.
    """
    rounds, total = len(ours), ours.sum() + theirs.sum()
    if total == 0:
        return Bootstrap(1.0, 1.0, 1.0)
    scores = np.stack([ours, theirs]) / total + _TINY  # A perfect score needs a logarithm too.
    blocks = scores[:, (np.arange(rounds)[:, None] + np.arange(length)) % rounds].sum(axis=-1)
    estimate, error = _log_ratio(blocks)
    error *= np.sqrt(length)  # The blocks overlap, so they count each round `length` times.
    picked = generator.integers(rounds, size=(RESAMPLES, -(-rounds // length)))
    estimates, errors = _log_ratio(blocks[:, picked])
    distances = np.abs(estimates - estimate) / errors
    reach = error * np.quantile(distances, 0.95, method="inverted_cdf")
    further = (distances >= abs(estimate) / error).sum()
    with np.errstate(over="ignore"):
        low, high = np.exp([estimate - reach, estimate + reach])
    return Bootstrap(low, high, (further + 1) / (RESAMPLES + 1))


def _log_ratio(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From sums by (model, ..., block): the log ratio of the totals, and its standard error."""
    totals = blocks.sum(axis=-1)
    shares = blocks / totals[..., None]
    error = np.linalg.norm(shares[0] - shares[1], axis=-1)
    return np.log(totals[0] / totals[1]), np.maximum(error, _TINY)


def diebold_mariano(differences: np.ndarray, overlap: int) -> tuple[float, float]:
    """The statistic and its two-sided p-value, for a difference in score in each round.

    It allows for correlation over `overlap` rounds, with the small-sample correction of Harvey,
    Leybourne and Newbold (1997).
    """
    from scipy.special import stdtr

    count, mean = len(differences), differences.mean()
    centred = differences - mean
    lags = np.arange(overlap)
    terms = np.array([centred[lag:] @ centred[: count - lag] for lag in lags]) / count
    terms[1:] *= 2
    # The plain sum can come out negative in a short series; with Bartlett's weights it cannot.
    variance = terms.sum() if terms.sum() > 0 else terms @ (1 - lags / overlap)
    if variance <= 0:
        return (0.0, 1.0) if mean == 0 else (np.copysign(np.inf, mean), 0.0)
    correction = (count + 1 - 2 * overlap + overlap * (overlap - 1) / count) / count
    statistic = mean * np.sqrt(correction * count / variance)
    return statistic, 2 * stdtr(count - 1, -abs(statistic))
