"""The errors of a candidate's earlier rounds, as far as they are known (the paper's C)."""

from collections.abc import Sequence

import numpy as np

from forecastkit.refining.candidate import LEVELS
from forecastkit.refining.pretrained.reading import Reading, group_means
from forecastkit.scoring.rules.quantiles import wis

RECORD_ROUNDS = 10
_STATISTICS = 12


def record(present: Reading, earlier: Sequence[Reading]) -> np.ndarray:
    """By (task, round, statistic), oldest first: the errors of earlier rounds in the task's series
    and in all. Nowcasts and forecasts each have a record of their own."""
    now = present.situation
    values = now.course.values
    own = np.zeros((2 * len(values), RECORD_ROUNDS, _STATISTICS))
    pooled = np.zeros((2, RECORD_ROUNDS, _STATISTICS))
    for step, past in enumerate(earlier, RECORD_ROUNDS - len(earlier)):
        columns, codes = past.round.periods - now.periods[0], past.round.codes
        outcomes = values[codes, columns.clip(0, values.shape[1] - 1)]
        scored = np.isfinite(outcomes) & (columns >= 0) & (columns < values.shape[1])
        errors, ahead = _errors(past, outcomes)[scored], (past.lead > 0)[scored]
        groups = 2 * codes[scored] + ahead
        own[:, step] = group_means(errors, groups, np.ones(len(errors)), len(own))
        pooled[:, step] = group_means(errors, ahead * 1, past.weights[scored], 2)
    ahead = (present.lead > 0) * 1
    both = own[2 * present.round.codes + ahead], pooled[ahead]
    return np.concatenate(both, axis=-1, dtype=np.float32)


def _errors(past: Reading, outcomes: np.ndarray) -> np.ndarray:
    """Statistics of an earlier round's errors, by (task, statistic)."""
    roots, spread = past.root.forward(outcomes), not past.round.points_only
    sizes = roots - past.median, past.simple - past.median, past.expected, roots - past.simple
    error, gap, expected, simple_error = np.arcsinh(np.array(sizes) / past.scale)
    allowed, size = past.allowance
    return np.column_stack(
        [
            error,
            np.arcsinh(wis(past.quantiles, LEVELS, roots) / past.scale),
            np.abs(simple_error),
            # Each pair gives the slope of the error on a move: how much of the move was right.
            error * np.tanh(gap),
            gap * np.tanh(gap),
            error * np.tanh(expected),
            expected * np.tanh(expected),
            2 * spread * ((roots < past.quantiles[:, 1]) - LEVELS[1]),
            2 * spread * ((roots > past.quantiles[:, -2]) - LEVELS[1]),
            np.log1p(np.abs(past.lead) / past.situation.course.stride),
            # Whether it allowed for revisions. One round is ambiguous, but many are not.
            np.full_like(error, 2 * (allowed - 0.5) * np.tanh(2 * size)),
            np.ones_like(error),
        ]
    )
