"""Caching of work that other candidates, or later weeks, would otherwise repeat."""

import hashlib
from collections.abc import Callable, Sequence

import numpy as np

Arrays = dict[str, np.ndarray]
Memory = Callable[[str, Callable[[], Arrays]], Arrays]
"""A cache: it returns the arrays stored under a key, or else calls the function to compute them."""


def no_memory(key: str, compute: Callable[[], Arrays]) -> Arrays:
    return compute()


def stacked(parts: Sequence[Arrays]) -> Arrays:
    """Joins the arrays of the same name end to end."""
    return {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}


def digest(*parts: object) -> str:
    """A cache key made from arrays and plain values."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            total.update(repr(part.shape).encode() + part.tobytes())
        else:
            total.update(repr(part).encode())
    return total.hexdigest()[:32]
