"""Corrections of a round's forecasts, and how they are applied to each output type."""

from collections.abc import Callable

import numpy as np

from forecastkit.data import forecasts
from forecastkit.refining.candidate import SCORES, Round, Rows
from forecastkit.refining.information_set import InformationSet
from forecastkit.scoring import curves

Correction = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""A function of `values` by (task, point), their normal `scores` within their distributions, and
the numbers of their `tasks` in the round. It returns new values in the same order of size."""

OPINION_LEVELS = np.array(forecasts.LEVELS)


def unchanged(values: np.ndarray, scores: np.ndarray, tasks: np.ndarray) -> np.ndarray:
    return values


def scaled(now: Round, information: InformationSet, gamma: np.ndarray) -> Correction:
    """The paper's correction: each task times 1 + gamma."""
    return lambda values, _, tasks: information.corrected(values, now.codes[tasks], gamma[tasks])


def between(start: np.ndarray, end: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    """Interpolates from `start` to `end` by `share`. Where `end` is NaN, it keeps `start`."""
    return np.where(np.isnan(end), start, start + share * (end - start))


def towards(first: Correction, second: Correction, weight: float | np.ndarray) -> Correction:
    """The weighted mean of two corrections' quantiles, with `weight` on the second, by task."""
    if not np.any(weight):
        return first

    def blend(values: np.ndarray, scores: np.ndarray, tasks: np.ndarray) -> np.ndarray:
        start, end = first(values, scores, tasks), second(values, scores, tasks)
        share = weight[tasks, None] if isinstance(weight, np.ndarray) else weight
        return between(start, end, share)

    return blend


def replaced(quantiles: np.ndarray, lowest: float) -> Correction:
    """Replaces the forecast by other quantiles at `OPINION_LEVELS`, which may be NaN."""
    return lambda _, scores, tasks: np.maximum(
        curves.value_at(quantiles[tasks], OPINION_LEVELS, scores), lowest
    )


def summary_after(correction: Correction, now: Round) -> np.ndarray:
    """The round's quantiles after a correction. A point forecast remains a point."""
    scores = SCORES * (not now.points_only)
    return correction(now.quantiles, scores, np.arange(len(now.codes)))


def apply(
    correction: Correction, now: Round, information: InformationSet, values: np.ndarray
) -> None:
    """Corrects the round's rows among `values`, so that a task's output types still agree.

    A sample moves as the quantile of its rank does, and so paths keep their shape. A mean moves as
    the mean of the task's samples does, or else as that of its quantiles.
    """
    before, after = now.quantiles.mean(axis=1), summary_after(correction, now).mean(axis=1)
    signed = information.scale.additive
    highest = 1.0 if information.shares and values[now.places].max() <= 1 else np.inf
    spread = np.zeros(len(now.codes), dtype=bool)
    for rows in now.rows:
        old = values[rows.places]
        new = correction(old, _scores(rows, old), rows.tasks)
        if rows.output_type == "sample":
            before[rows.tasks], after[rows.tasks] = old.mean(axis=1), new.mean(axis=1)
        if rows.output_type == "mean":
            start, end = before[rows.tasks, None], after[rows.tasks, None]
            share = np.divide(old, start, out=np.ones_like(old), where=(start > 0) & (not signed))
            new = np.where(spread[rows.tasks, None], old + share * (end - start), new)
        spread[rows.tasks] |= old.shape[1] > 1
        values[rows.places] = np.minimum(new, highest)


def _scores(rows: Rows, values: np.ndarray) -> np.ndarray:
    if rows.output_type == "quantile":
        return curves.normal_scores(rows.levels.clip(0.001, 0.999))
    count = values.shape[1]
    ranks = values.argsort(axis=1, kind="stable").argsort(axis=1)
    return curves.normal_scores((np.arange(count) + 0.5) / count)[ranks]
