"""The scale on which the pre-trained networks read and correct a forecast."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forecastkit.data.panel import carry_forward
from forecastkit.revisions.robust import known_mean
from forecastkit.revisions.vintages import by_row


@dataclass(frozen=True)
class Root:
    """The fourth root of a value over its series' present level.

    Near that level a change in it is a growth rate, so one network serves counts, rates and shares
    of any size. Unlike a logarithm it is gentle near zero. A `signed` value is only divided by its
    `unit`. Values are by (series, ...).
    """

    unit: np.ndarray
    level: np.ndarray
    signed: bool = False

    @classmethod
    def of(cls, values: np.ndarray, unit: np.ndarray, signed: bool = False) -> "Root":
        """The scale for `values` by (series, period), whose smallest step is `unit`."""
        level = np.maximum(known_mean(carry_forward(values)[:, -3:]), 0) + 3 * unit
        return cls(unit, level, signed)

    def at(self, rows: np.ndarray) -> "Root":
        return Root(self.unit[rows], self.level[rows], self.signed)

    def forward(self, values: np.ndarray) -> np.ndarray:
        unit, level = by_row(self.unit, values), by_row(self.level, values)
        if self.signed:
            return values / unit
        return 4 * ((np.maximum(values, 0) + unit) / level) ** 0.25

    def inverse(self, roots: np.ndarray) -> np.ndarray:
        unit, level = by_row(self.unit, roots), by_row(self.level, roots)
        if self.signed:
            return roots * unit
        return np.maximum((np.maximum(roots, 0) / 4) ** 4 * level - unit, 0)


def pooling_weights(sizes: np.ndarray) -> np.ndarray:
    """Each series' weight in a pooled mean: its size, capped so that no total drowns the rest."""
    return np.minimum(sizes, np.quantile(sizes[sizes > 0], 0.9) if sizes.any() else 0)


def side_unit(values: np.ndarray) -> np.ndarray:
    """The `unit` for each series of a side signal: 2% of its mean."""
    return np.maximum(0.02 * known_mean(values), 1e-300)


def concordance(logs: np.ndarray, lag: int, pooled: Callable[[np.ndarray], np.ndarray]) -> float:
    """Lin's concordance of two signals' pooled growth, from `logs` by (signal, series, period).

    Unlike a correlation, it tells one disease from another that peaks at the same time.
    """
    changes = logs[..., lag:] - logs[..., :-lag]
    changes[:, np.isnan(changes).any(axis=0)] = np.nan
    ours, theirs = map(pooled, changes)
    return float(2 * ours @ theirs / max(ours @ ours + theirs @ theirs, 1e-300))
