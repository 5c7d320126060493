"""Mixtures of normal or log-normal components: their moments and quantiles, exactly."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

_HALVINGS = 32


@dataclass(frozen=True)
class Components:
    """One mixture for each task. If `logged`, a component is normal in log(value + shift)."""

    logged: bool
    weight: np.ndarray  # (task, component)
    loc: np.ndarray  # (task, component)
    scale: np.ndarray  # (task, component)
    shift: np.ndarray  # (task, 1)

    @classmethod
    def pooled(cls, parts: list["Components"]) -> "Components":
        """Several mixtures for the same tasks, as one in which they are equally likely."""
        return replace(
            parts[0],
            weight=np.hstack([each.weight for each in parts]) / len(parts),
            loc=np.hstack([each.loc for each in parts]),
            scale=np.hstack([each.scale for each in parts]),
        )

    def adjusted(self, trust: np.ndarray, shift: np.ndarray, factors: np.ndarray) -> "Components":
        """As `Member.adjusted` does to paths, on the scale where components are normal."""
        median, factors = self._root(0.5)[:, None], factors[:, None]
        centre = trust[:, None] * median + shift[:, None]
        return replace(self, loc=centre + (self.loc - median) * factors, scale=self.scale * factors)

    def moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean (eq. 4), and the aleatoric and mixture parts of the variance (eq. 5)."""
        means, variances = self.loc, self.scale**2
        if self.logged:
            means = np.exp(self.loc + variances / 2)
            means, variances = means - self.shift, np.expm1(variances) * means**2
        mean = (self.weight * means).sum(-1)
        disagreement = (means - mean[:, None]) ** 2
        return mean, (self.weight * variances).sum(-1), (self.weight * disagreement).sum(-1)

    def quantiles(self, levels: ArrayLike) -> np.ndarray:
        """By (task, level)."""
        roots = np.stack([self._root(level) for level in np.asarray(levels)], axis=-1)
        # Sorted, since two close levels can cross within the solver's tolerance.
        order = np.argsort(levels)
        roots[:, order] = np.sort(roots[:, order])
        return np.exp(roots) - self.shift if self.logged else roots

    def _root(self, level: float) -> np.ndarray:
        """Where the CDF reaches a level (eq. 25). The components' own quantiles bracket it."""
        own = self.loc + self.scale * ndtri(level)
        low, high = own.min(-1), own.max(-1)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            below = (self.weight * ndtr((middle[:, None] - self.loc) / self.scale)).sum(-1) < level
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2
