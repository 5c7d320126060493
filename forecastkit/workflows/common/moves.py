"""How far a correction moved a round's forecasts: typically, and at most."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.keys import readable
from forecastkit.data.periods import spell

_LEAST_BASE = 0.05
"""A move is a share of the value before it, or of this much of a typical one if that is more.
Otherwise the largest move would always be that of a value near 0."""


@dataclass(frozen=True)
class Moves:
    typical: float
    """The median size of the moves."""
    largest: float
    where: str
    """The task that moved most, with its values before and after; blank if none moved."""

    @classmethod
    def of(
        cls,
        before: np.ndarray,
        after: np.ndarray,
        signal: Signal,
        codes: np.ndarray,
        periods: np.ndarray,
    ) -> Self:
        """From one value for each task, whose series is among the signal's `codes`, or -1."""
        sizes = np.abs(before)
        least = _LEAST_BASE * np.median(sizes[sizes > 0]) if sizes.any() else 1
        moves = np.round((after - before) / np.maximum(sizes, least), 9)
        if not moves.any():
            return cls(0.0, 0.0, "")
        at = int(np.abs(moves).argmax())
        series = readable([*signal.locations, "a series with no data"][codes[at]])
        period = spell(signal.frequency.label(periods[at]))
        where = f"{series}, {period}: from {_number(before[at])} to {_number(after[at])}"
        return cls(float(np.median(np.abs(moves))), float(moves[at]), where)

    def __str__(self) -> str:
        if abs(self.largest) < 0.001:
            return "moved by under 0.1%" if self.where else "did not move"
        return f"typically moved {self.typical:.1%}, and at most {self.largest:+.1%} ({self.where})"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
