"""What keeps an autoregression sane around a shock, such as that of spring 2020."""

import numpy as np

_SHOCK = 6
"""A shock is a change this many times the size that nine in ten changes stay under."""
FADING = 0.8
"""How much of a shock's volatility is left a period later, as in Lenza and Primiceri (2022)."""
_LARGEST_ROOT = 1.05
"""An outbreak does grow for a while, but no fit may grow faster than this in each period."""


def shocked(values: np.ndarray) -> np.ndarray:
    """Whether each period of `values` by (period, signal) has a shock in any signal."""
    changes = np.abs(np.diff(values, axis=0, prepend=values[:1]))
    usual = np.quantile(changes, 0.9, axis=0)
    return ((changes > _SHOCK * usual) & (usual > 0)).any(axis=1)


def volatility(errors: np.ndarray, usual: np.ndarray, steps: int) -> np.ndarray:
    """By (step, signal), how many times their `usual` size the coming errors will be, after these
    errors by (period, signal) in the periods that had a shock, and 0 in the others."""
    left = FADING ** np.arange(len(errors), 0, -1)[:, None] * np.abs(errors)
    excess = left.max(axis=0, initial=0) / np.maximum(usual, 1e-12)
    return np.hypot(1, excess * FADING ** np.arange(steps)[:, None])


def stable(slopes: np.ndarray) -> np.ndarray:
    """Slopes by (lag * signal, signal), with all their roots shrunk until none is explosive."""
    size, signals = slopes.shape
    companion = np.vstack([slopes.T, np.eye(size - signals, size)])
    if (largest := np.abs(np.linalg.eigvals(companion)).max()) <= _LARGEST_ROOT:
        return slopes
    return slopes * (_LARGEST_ROOT / largest) ** (np.arange(size) // signals + 1)[:, None]
