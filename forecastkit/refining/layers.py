"""Network layers that run on both NumPy and torch. `xp` is whichever module is in use."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

Array = Any
"""A NumPy array or a torch tensor."""


def sigmoid(values: Array, xp: ModuleType) -> Array:
    return values.sigmoid() if hasattr(values, "sigmoid") else (1 + xp.tanh(values / 2)) / 2


def gru(weights: Mapping[str, Array], name: str, sequence: Array, xp: ModuleType) -> Array:
    """Runs a GRU over a `sequence` by (task, step, input), and returns its last state."""
    recurrent = weights[f"{name}_state"]
    size, steps = len(recurrent), sequence.swapaxes(0, 1) @ weights[f"{name}_input"]
    state = xp.zeros_like(steps[0][:, :size])
    for new in steps:
        old = state @ recurrent
        gates = sigmoid(new[:, size:] + old[:, size:], xp)
        proposed = xp.tanh(new[:, :size] + gates[:, :size] * old[:, :size])
        state = state + gates[:, size:] * (proposed - state)
    return state


def by_side(factors: Array, values: Array) -> Array:
    """Multiplies each task's negative `values` by its first factor, and the rest by its second."""
    return values * (factors[:, :1] * (values < 0) + factors[:, 1:] * (values > 0))
