"""The calendar as a network's input. It is the one thing that is always known ahead."""

import numpy as np
import pandas as pd

from forecastkit.data.periods import DAY, YEAR, Frequency, seconds

Cycle = tuple[float, int]
"""A length in days, and the number of harmonics that describe it."""

_CYCLES: tuple[Cycle, ...] = ((1, 2), (7, 3), (YEAR, 4))
DAY_PARTS = 6


def cycles_for(frequency: Frequency, periods: int) -> tuple[Cycle, ...]:
    """The cycles that so many periods show at least twice. One seen once is only a clock."""
    return tuple(
        (days, min(harmonics, int(days / frequency.days / 2 + 0.01)))
        for days, harmonics in _CYCLES
        if 2 * frequency.days <= days <= periods * frequency.days / 2
    )


def waves(times: np.ndarray, cycles: tuple[Cycle, ...]) -> np.ndarray:
    """Sines and cosines by (time, channel)."""
    rates = np.array([k / days for days, harmonics in cycles for k in range(1, harmonics + 1)])
    angles = 2 * np.pi * np.outer(seconds(times) / DAY, rates)
    return np.hstack([np.sin(angles), np.cos(angles)])


def month_and_day_part(times: np.ndarray) -> np.ndarray:
    """Zero-based categories by (time, 2)."""
    index = pd.DatetimeIndex(times)
    return np.stack([index.month - 1, index.hour * DAY_PARTS // 24], axis=1)
