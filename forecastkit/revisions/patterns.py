"""The canonical shapes of backfill sequences: k-means under DTW (Back2Future, observation 3)."""

import numpy as np
import pandas as pd
from dtaidistance import dtw_barycenter

from forecastkit.data.panel import carry_forward
from forecastkit.revisions.sequences import Sequences
from forecastkit.revisions.warping import warped_distances

_LONGEST = 16
"""The most lags that are compared, except in daily data, where late reports take more."""
_OVER = 0.05
_SAMPLE = 2_000
_ITERATIONS = 15
_WINDOW = 2
"""DTW may shift a step by one lag. Unbounded, it could not tell an early rise from a late one."""


def patterns(sequences: Sequences, count: int, seed: int) -> pd.DataFrame:
    """Each pattern's size and its centre, from 0 at a sequence's least value to 1 at its most.

    `over_by` is blank for a pattern whose values are still moving after the last lag.
    """
    daily = sequences.signal.frequency.unit == "day"
    length = sequences.lags if daily else min(sequences.lags, _LONGEST)
    grown = sequences.where(sequences.ages >= length - 1)
    values = carry_forward(np.column_stack([grown.at(lag) for lag in range(length)]))
    spans = np.ptp(values, axis=1, keepdims=True)
    moving = spans[:, 0] > 0
    shapes = ((values - values.min(axis=1, keepdims=True))[moving] / spans[moving]).round(6)
    finals = grown.table["final"].to_numpy()[moving, None]
    rows = [("steady", (~moving).sum(), *np.full(1 + length, np.nan))]
    if len(shapes):
        centres = _centres(shapes, count, np.random.default_rng(seed))
        members = _distances(centres, shapes).argmin(axis=0)
        sizes = np.bincount(members, minlength=len(centres))
        for each in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
            over = _over_by(values[moving][members == each], finals[members == each])
            rows.append((_name(centres[each]), sizes[each], over, *centres[each].round(2)))
    lags = (f"lag_{n}" for n in range(length))
    table = pd.DataFrame(rows, columns=["shape", "sequences", "over_by", *lags])
    table.insert(0, "pattern", np.arange(len(table)))
    table.insert(3, "share", table["sequences"] / max(len(values), 1))
    return table


def _over_by(values: np.ndarray, finals: np.ndarray) -> float:
    """The lag from which the error against the final values stays under 5% of its largest."""
    errors = np.abs(values - finals).sum(axis=0)
    last = np.flatnonzero(errors > _OVER * errors.max())[-1]
    return last + 1 if last + 1 < len(errors) else np.nan


def _centres(shapes: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Lloyd's algorithm on a sample, from a k-means++ start, with DTW barycentres as the means."""
    sample = rng.permutation(shapes)[:_SAMPLE]
    centres = sample[:1]
    while len(centres) < count and (far := _distances(centres, sample).min(axis=0) ** 2).any():
        centres = np.vstack([centres, rng.choice(sample, p=far / far.sum())])
    members = np.full(len(sample), -1)
    for _ in range(_ITERATIONS):
        before, members = members, _distances(centres, sample).argmin(axis=0)
        if (before == members).all():
            break
        centres = np.array([_barycentre(sample[members == each]) for each in np.unique(members)])
    return centres


def _barycentre(members: np.ndarray) -> np.ndarray:
    start = members.mean(axis=0)
    return np.asarray(dtw_barycenter.dba_loop(members, start, max_it=3, use_c=True, window=_WINDOW))


def _distances(centres: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """By (centre, shape)."""
    both, count = np.vstack([centres, shapes]), len(centres)
    block = (0, count), (count, len(both))
    return warped_distances(both, block=block, window=_WINDOW).reshape(count, -1)


def _name(centre: np.ndarray) -> str:
    """Names a pattern's shape (Back2Future, appendix C.2)."""
    net = centre[-1] - centre[0]
    if abs(net) < np.ptp(centre) / 2:
        return "spike" if centre.mean() > (centre[0] + centre[-1]) / 2 else "dip"
    halfway = int(np.argmax((centre - centre[0]) / net >= 0.5))
    when = "early" if halfway <= max(len(centre) // 4, 1) else "late"
    return f"{when} {'increase' if net > 0 else 'decrease'}"
