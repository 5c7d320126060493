"""The scale on which the pre-trained networks read and correct a forecast."""

from dataclasses import dataclass

import numpy as np

from forecastkit.data.panel import carry_forward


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
        unit, level = self._beside(values)
        if self.signed:
            return values / unit
        return 4 * ((np.maximum(values, 0) + unit) / level) ** 0.25

    def inverse(self, roots: np.ndarray) -> np.ndarray:
        unit, level = self._beside(roots)
        if self.signed:
            return roots * unit
        return np.maximum((np.maximum(roots, 0) / 4) ** 4 * level - unit, 0)

    def _beside(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shape = (-1, *[1] * (values.ndim - 1))
        return self.unit.reshape(shape), self.level.reshape(shape)


def known_mean(values: np.ndarray) -> np.ndarray:
    """Along the last axis, of the values that are known, or else 0."""
    return np.nansum(values, axis=-1) / np.maximum(np.isfinite(values).sum(axis=-1), 1)
