"""Tables that show where a model's spread is wrong. Each yields rows for `Leaderboard.tabulate`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.scoring import metrics
from forecastkit.scoring.cases import Cases
from forecastkit.scoring.metrics import Groups

PIT_BINS = 10
UNCERTAINTY_BINS = 5

Rows = Iterator[dict[str, Any]]


def coverage_rows(groups: Groups) -> Rows:
    """How often each central interval held the outcome, and each quantile was at or above it."""
    card = groups.card
    card.per_task("coverage", lambda cases: cases.quantiles[:, 0])
    levels = sorted({float(level) for cases in card.cases for level in cases.levels})
    rules = [("interval", n, metrics.coverage(n)) for n in metrics.central_intervals(card)]
    rules += [("quantile", level, partial(_at_or_below, level)) for level in levels]
    for kind, nominal, rule in rules:
        hits = card.per_task("", rule)
        row = {"kind": kind, "nominal": nominal, "n": _count(groups, hits)}
        yield row | {"observed": groups.mean(hits)}


def pit_rows(groups: Groups) -> Rows:
    """The PIT histogram. A task is spread evenly over the range its PIT lies in, not drawn from
    it, so ties and a coarse set of levels need no random numbers."""
    low = groups.card.per_task("pit", lambda cases: cases.pit_range()[0])
    high = groups.card.per_task("pit", lambda cases: cases.pit_range()[1])
    width = np.maximum(high - low, 1e-12)
    low = np.minimum(low, 1 - width)
    for step in range(PIT_BINS):
        start, end = step / PIT_BINS, (step + 1) / PIT_BINS
        inside = ((end - low) / width).clip(0, 1) - ((start - low) / width).clip(0, 1)
        row = {"pit_from": start, "pit_to": end, "n": _count(groups, low)}
        yield row | {"share": groups.mean(inside)}


def uncertainty_rows(groups: Groups) -> Rows:
    """The error in each fifth of a model's forecasts, from the narrowest to the widest. This is the
    mixture paper's uncertainty-conditioned error."""
    card = groups.card
    spread = card.per_task("error by uncertainty", lambda cases: cases.spread())
    ranks = pd.Series(spread).groupby(groups.labels).rank(pct=True).to_numpy()
    fifth = np.ceil(np.round(ranks * UNCERTAINTY_BINS, 9))
    squared = metrics.errors("rmse", card) ** 2
    absolute = card.per_task("ae_median", metrics.absolute_error)
    for step in range(1, UNCERTAINTY_BINS + 1):
        inside = np.where(fifth == step, 1, np.nan)
        yield {
            "uncertainty": step,
            "n": _count(groups, inside),
            "spread": groups.mean(spread * inside),
            "rmse": np.sqrt(groups.mean(squared * inside)),
            "ae_median": groups.mean(absolute * inside),
        }


def _at_or_below(level: float, cases: Cases) -> np.ndarray:
    return cases.observed <= cases.quantile(level)


def _count(groups: Groups, scores: np.ndarray) -> np.ndarray:
    return np.bincount(groups.labels[~np.isnan(scores)], minlength=groups.count)
