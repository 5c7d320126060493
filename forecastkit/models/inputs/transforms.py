"""Invertible transforms that bring every series to one scale.

A value is first scaled by its own series' past, and then transformed. The scale is *trailing*: a
training example is scaled by what came before its origin, just as a live forecast is. Scaling by
the whole series would teach a network that nothing ever exceeds the record.
"""

from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd
from torch import Tensor

Transform = Literal["root", "log", "linear", "minmax"]

OFFSET = 0.02
"""Added before a root or a logarithm, as a share of the scale, so that zero is not special."""


def trailing(values: np.ndarray, level: float, memory: int) -> np.ndarray:
    """A quantile of each row's last `memory` values, at every period."""
    return _trailing(values.astype(float).tobytes(), values.shape, level, memory)


@lru_cache(maxsize=8)
def _trailing(content: bytes, shape: tuple[int, ...], level: float, memory: int) -> np.ndarray:
    """Cached, as it is most of the cost of a round's windows, and each network needs the same."""
    columns = pd.DataFrame(np.frombuffer(content).reshape(shape).T)
    return columns.rolling(memory, min_periods=1).quantile(level).ffill().to_numpy().T


def measure(values: np.ndarray, transform: Transform, memory: int) -> tuple[np.ndarray, np.ndarray]:
    """The zero and the scale of each row at each period, from the `memory` periods up to it.

    Nothing older may count, because a forecast does not read that far back.
    """
    if transform == "minmax":
        zero = trailing(values, 0, memory)
        scale = trailing(values, 1, memory) - zero
    elif transform == "linear":
        zero = trailing(values, 0.5, memory)
        scale = trailing(values, 0.95, memory) - trailing(values, 0.05, memory)
    else:
        zero, scale = np.zeros_like(values), trailing(values, 0.95, memory)
    largest = trailing(np.abs(values), 1, memory)
    floor = np.where(largest > 0, largest * (1e-3 if transform == "linear" else 0.05), 1.0)
    return np.nan_to_num(zero), np.where(scale > 0, np.fmax(scale, floor), np.fmax(floor, largest))


def forward(values: Tensor, zero: Tensor, scale: Tensor, transform: Transform) -> Tensor:
    relative = (values - zero) / scale
    if transform == "root":
        return (relative.clamp(min=0) + OFFSET) ** 0.25
    if transform == "log":
        return (relative.clamp(min=0) + OFFSET).log()
    return relative


def inverse(transformed: Tensor, zero: Tensor, scale: Tensor, transform: Transform) -> Tensor:
    if transform == "root":
        transformed = (transformed.clamp(min=0) ** 4 - OFFSET).clamp(min=0)
    elif transform == "log":
        transformed = (transformed.clamp(max=10).exp() - OFFSET).clamp(min=0)
    return transformed * scale + zero
