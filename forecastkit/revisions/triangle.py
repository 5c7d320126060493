"""The reporting triangle: each recent release's view of the periods that were then open."""

from abc import ABC, abstractmethod

import numpy as np

from forecastkit.revisions import robust
from forecastkit.revisions.schedule import Schedule
from forecastkit.revisions.vintages import Scale, by_row, known_on

QUICK_MEMORY = 3
"""The half-life, in releases, of pooled estimates. It is short, to follow changes in reporting."""
_LONGEST_GAP = 12
_LEAST_DOUBT = 0.005


class Triangle(ABC):
    """A signal's values by (location, release, age), and what each is expected to settle at.

    The newest release is last, and age 0 is the newest period. A subclass is a way to estimate.
    """

    centres: np.ndarray
    """Each value in `seen`, after the revision that is expected of it."""
    expected: np.ndarray
    """The revision still to come, by (location, age), with a last age that has none."""

    def __init__(self, schedule: Schedule, rounds: np.ndarray, lag: int, ages: int) -> None:
        self.schedule, self.signal, self.rounds = schedule, schedule.signal, rounds[:, None]
        self.dates = schedule.cut(rounds)[:, None]
        self.periods = self.rounds - lag - np.arange(ages)
        self.seen = known_on(self.signal, self.dates, self.periods)
        self.scale = Scale.of(self.seen, self.signal.signed)
        self._slowness = 1 + 4 / len(self.signal.locations)  # Few locations need more releases.
        # Zero counts as the least value seen. Adding a constant to all values would bend a ratio.
        least = np.where(self.seen > 0, self.seen, np.inf).min(axis=(1, 2))
        self._floor = np.minimum(least, self.scale.unit)[:, None, None]

    @abstractmethod
    def outcomes(self, releases_later: int | None = None) -> np.ndarray:
        """The centres of every release but the last, as a later or the newest release saw them."""

    @abstractmethod
    def noise(self, centres: np.ndarray) -> np.ndarray:
        """The scale to which each centre's error is proportional."""

    @abstractmethod
    def evidence(self) -> np.ndarray:
        """The weight of each earlier release's errors in the spread, by (release, age)."""

    def least_doubt(self, centres: np.ndarray) -> np.ndarray:
        """The least uncertainty of the newest centres, however regular past revisions were."""
        return _LEAST_DOUBT * np.abs(centres - np.nan_to_num(self.seen[:, -1]))

    def reported_shares(self) -> np.ndarray:
        """How much of each of the newest release's values is in, by (location, age)."""
        seen, centres = self.seen[:, -1], self.centres[:, -1]
        return np.divide(seen, centres, out=np.ones_like(seen), where=(seen > 0) & (centres > 0))

    def first_error(self) -> float:
        """The recent error of the newest values, as a fraction of their settled size."""
        if len(self.rounds) == 1:
            return 0.0
        age = int(self.periods[-1, 0]) - (self.signal.span[1] - 1)
        settled = self.outcomes()[..., age]
        errors = np.abs(settled - self.seen[:, :-1, age])
        sizes = np.where(np.isfinite(errors), self.size(settled), 0.0).sum(axis=0)
        shares = np.nansum(errors, axis=0) / np.maximum(sizes, 1e-300)
        return float(robust.mean(shares, (sizes > 0) * self.recency(QUICK_MEMORY)))

    def revision(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """A log ratio, or a scaled difference for a signal that crosses zero."""
        if self.scale.additive:
            return self.scale.forward(after - before)
        return np.log(np.maximum(after, self._floor) / np.maximum(before, self._floor))

    def revised(self, values: np.ndarray, revision: np.ndarray) -> np.ndarray:
        """The inverse of `revision`. No revision gives the values back exactly."""
        if self.scale.additive:
            return self.scale.moved(values, revision)
        moved = values + np.maximum(values, self._floor) * np.expm1(revision)
        return np.maximum(moved, np.minimum(values, 0))

    def size(self, values: np.ndarray) -> np.ndarray:
        """The size to which a revision of these values, by (location, ...), is proportional."""
        unit = by_row(self.scale.unit, values)
        return unit + (np.zeros_like(values) if self.scale.additive else np.maximum(values, 0))

    def shares(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Each location's weight within a release. Small counts get less."""
        shares = np.where(known, np.sqrt(self.size(values)), 0.0)
        return shares / np.maximum(shares.sum(axis=0), 1e-300)

    def recency(self, half_life: float) -> np.ndarray:
        """A weight for each release but the last. A long silence ages all that came before it."""
        gaps = np.diff(self.rounds[:, 0])
        gaps = np.minimum(gaps / np.median(gaps), _LONGEST_GAP)
        return 0.5 ** ((gaps[::-1].cumsum()[::-1] - 1) / (half_life * self._slowness))
