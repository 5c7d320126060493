"""Each location's kin: the few others whose curves have parted from the crowd's as its own did.

They are mostly its neighbours, found without a map. Their mean change shows a regional turn that
one noisy series would hide.
"""

import numpy as np

MOST_SIMILAR = 6
_SPAN = 4
"""Moves are compared over this many periods, which evens out the noise of single ones."""
_LONGEST = 1_000
_ROWS_AT_ONCE = 1_000


def most_similar(level: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Row numbers by (location, kin). `level` and `seen` are by (location, period)."""
    level, seen = level[:, -_LONGEST:], seen[:, -_LONGEST:]
    apart = level - (level * seen).sum(0) / np.maximum(seen.sum(0), 1)
    moves = (apart[:, _SPAN:] - apart[:, :-_SPAN]) * (seen[:, _SPAN:] & seen[:, :-_SPAN])
    moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-12)
    count, found = int(np.clip(len(level) // 3, 1, MOST_SIMILAR)), []
    for first in range(0, len(level), _ROWS_AT_ONCE):
        likeness = moves[first : first + _ROWS_AT_ONCE] @ moves.T
        np.fill_diagonal(likeness[:, first:], -2)
        found.append(np.argpartition(-likeness.round(6), count - 1, axis=1)[:, :count])
    return np.sort(np.vstack(found), axis=1)
