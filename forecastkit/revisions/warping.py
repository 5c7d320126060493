"""Distances under dynamic time warping (DTW)."""

import logging
from typing import Any

import numpy as np
from dtaidistance import dtw

# It logs two lines a call, and a round makes hundreds of calls.
dtw.logger.setLevel(dtw.logger.level or logging.WARNING)


def warped_distances(sequences: np.ndarray, **options: Any) -> np.ndarray:
    """Between rows, in the order of `triu_indices`, or row by row within a `block`."""
    rows = np.ascontiguousarray(sequences, dtype=np.float64)
    return np.asarray(dtw.distance_matrix_fast(rows, compact=True, parallel=False, **options))
