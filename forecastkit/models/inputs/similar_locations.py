"""Finds each location's most similar ones: those that departed from the overall mean as it did.

They are mostly its neighbours, found without a map. Their mean change shows a regional turn that
one noisy series would hide.
"""

import numpy as np

MOST_SIMILAR = 6
_SPAN = 4
"""Moves are compared over this many periods, which evens out the noise of single ones."""
_LEAST = 13
"""Locations are first compared after this many periods."""
_ROWS_AT_ONCE = 1_000


def mean_change(
    level: np.ndarray, change: np.ndarray, seen: np.ndarray, start: int, memory: int
) -> np.ndarray:
    """The mean change of each location's similar ones. All arrays are by (location, period).

    They are chosen afresh every few periods, from the `memory` periods before, so an example's
    choice has seen no more than a forecast's. Until then, all locations count as similar.
    """
    found = np.broadcast_to(change.sum(0) / np.maximum(seen.sum(0), 1), change.shape).copy()
    every = memory // 6
    for first in range(-start % every, level.shape[1], every):
        before, after = slice(max(first - memory, 0), first), slice(first, first + every)
        if seen[:, before].any(0).sum() >= _LEAST:
            similar = most_similar(level[:, before], seen[:, before])
            count = seen[:, after][similar].sum(1)
            found[:, after] = change[:, after][similar].sum(1) / np.maximum(count, 1)
    return found


def most_similar(level: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Row numbers by (location, similar one). `level` and `seen` are by (location, period)."""
    apart = level - (level * seen).sum(0) / np.maximum(seen.sum(0), 1)
    moves = (apart[:, _SPAN:] - apart[:, :-_SPAN]) * (seen[:, _SPAN:] & seen[:, :-_SPAN])
    moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-12)
    count, found = int(np.clip(len(level) // 3, 1, MOST_SIMILAR)), []
    for first in range(0, len(level), _ROWS_AT_ONCE):
        likeness = moves[first : first + _ROWS_AT_ONCE] @ moves.T
        np.fill_diagonal(likeness[:, first:], -2)
        found.append(np.argpartition(-likeness.round(6), count - 1, axis=1)[:, :count])
    return np.sort(np.vstack(found), axis=1)
