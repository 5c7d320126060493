"""One vintage of one signal, as a dense array."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecastkit.data.periods import Frequency


@dataclass(frozen=True)
class Panel:
    """Values by location and period on a complete calendar, NaN where there is none."""

    locations: tuple[str, ...]
    frequency: Frequency
    start: int
    """The number of the first period."""
    values: np.ndarray  # (location, period)

    @property
    def stop(self) -> int:
        """One past the number of the last period."""
        return self.start + self.values.shape[1]

    @property
    def periods(self) -> np.ndarray:
        return np.arange(self.start, self.stop)

    @property
    def last_seen(self) -> np.ndarray:
        """Each location's newest period with a value, or `start - 1` if it has none."""
        seen = np.where(np.isfinite(self.values), self.periods, self.start - 1)
        return seen.max(axis=1, initial=self.start - 1)

    def between(self, start: int, stop: int) -> "Panel":
        """The panel from period `start` up to `stop`, padded with NaN where necessary."""
        values = np.full((len(self.locations), max(stop - start, 0)), np.nan)
        low, high = max(start, self.start), min(stop, self.stop)
        if low < high:
            shared = self.values[:, low - self.start : high - self.start]
            values[:, low - start : high - start] = shared
        return Panel(self.locations, self.frequency, start, values)

    def at(self, locations: Sequence[str]) -> "Panel":
        """The rows of the given locations, all NaN for those that are not here."""
        rows = pd.Index(self.locations).get_indexer(list(locations))
        padded = np.vstack([self.values, np.full(self.values.shape[1], np.nan)])
        return Panel(tuple(locations), self.frequency, self.start, padded[rows])


def carry_forward(values: np.ndarray) -> np.ndarray:
    """Fills each NaN with the last value before it on the last axis; leading NaNs stay."""
    positions = np.where(np.isnan(values), 0, np.arange(values.shape[-1]))
    return np.take_along_axis(values, np.maximum.accumulate(positions, axis=-1), axis=-1)
