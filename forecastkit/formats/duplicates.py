"""Finds duplicate rows."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def row_keys(columns: Iterable[ArrayLike]) -> np.ndarray:
    """Gives each row a number, which is the same for rows that agree in all the columns."""
    key, size = np.zeros(1, dtype=np.int64), 1
    for column in columns:
        if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
            coded = pd.Categorical(column)
            codes, count = coded.codes, len(coded.categories)
        else:
            codes, values = pd.factorize(column, use_na_sentinel=False)
            count = len(values)
        if size * count >= 2**62:
            key, kept = pd.factorize(key)
            size = len(kept)
        key = key if len(key) == len(codes) else np.zeros(len(codes), dtype=np.int64)
        key *= count
        key += codes
        size *= count
    return key


def count_distinct(keys: np.ndarray) -> int:
    ordered = np.sort(keys)
    return int((ordered[1:] != ordered[:-1]).sum()) + bool(len(keys))


def repeats(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows repeat an earlier row's key, and the pairs of such rows whose values differ."""
    repeated = np.zeros(len(keys), dtype=bool)
    if count_distinct(keys) == len(keys):
        return repeated, np.empty((0, 2), dtype=np.int64)
    order = np.argsort(keys, kind="stable")
    at = np.flatnonzero(np.diff(keys[order]) == 0)
    pairs = np.column_stack([order[at], order[at + 1]])
    repeated[pairs[:, 1]] = True
    earlier, later = values[pairs].T
    return repeated, pairs[(earlier != later) & ~(np.isnan(earlier) & np.isnan(later))]
