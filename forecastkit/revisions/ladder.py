"""The revision to expect at each age, by a robust chain ladder.

A value's expected revision is the typical change that values of its age had at the next release,
plus the expected revision at the age they had then. Because this goes release by release, and not
straight to the latest value, a one-off rebasing of all history is a single outlier.
"""

import numpy as np

from forecastkit.revisions import robust
from forecastkit.revisions.schedule import Schedule
from forecastkit.revisions.triangle import QUICK_MEMORY, Triangle
from forecastkit.revisions.vintages import known_on

_RELEASES = 52
_OWN_MEMORY = 10
"""The half-life, in releases, of the weights in a location's own mean revision."""
OWN_DOUBT = 2.0
"""The number of releases at which a location's own pattern counts as much as the pooled one."""
_REGULAR, _FEWEST_REGULAR = 3.0, 3
"""A revision is regular if it is well over this many times its scatter, in this many releases."""
_SPREAD_MEMORY = 20
_NOISE_POWER = 0.75
"""Revisions grow with the value: faster than counting noise, slower than in proportion."""


class Ladder(Triangle):
    """Estimates from the last releases, one for each round that had any."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule, schedule.rounds[-_RELEASES - 1 :], schedule.lag, schedule.open)
        locations, releases, ages = self.seen.shape
        self.expected = np.zeros((locations, ages + 1))
        if releases > 1:
            following, reached = self._seen_later(1)
            steps = self.revision(self.seen[:, :-1], following)
            for age in reversed(range(ages)):
                revisions = steps[..., age] + self.expected[:, reached[:, age]]
                self.expected[:, age] = self._typical(revisions, self.seen[:, :-1, age])
        self.centres = self.revised(self.seen, self.expected[:, None, :-1])

    def outcomes(self, releases_later: int | None = None) -> np.ndarray:
        later, reached = self._seen_later(releases_later or _RELEASES)
        return self.revised(later, self.expected[:, reached])

    def noise(self, centres: np.ndarray) -> np.ndarray:
        return self.size(centres) ** _NOISE_POWER

    def evidence(self) -> np.ndarray:
        # The latest releases have had little time to be revised.
        since = np.arange(len(self.rounds) - 1, 0, -1)
        return (self.recency(_SPREAD_MEMORY) * (1 - 0.5**since))[:, None]

    def least_doubt(self, centres: np.ndarray) -> np.ndarray:
        # A count is known only to within one, and a revision scales that up with the rest.
        released = self.seen[:, -1]
        rounding = np.abs(centres - released) * self.scale.counts / np.abs(released).clip(1)
        return super().least_doubt(centres) + rounding

    def _seen_later(self, releases: int) -> tuple[np.ndarray, np.ndarray]:
        """Earlier releases' periods as seen that many releases on, and their ages then."""
        schedule, periods, last = self.schedule, self.periods[:-1], len(self.rounds) - 1
        later = np.minimum(np.arange(last) + releases, last)
        dates, oldest = self.dates[later], periods.shape[1]
        ages = np.minimum(self.rounds[later] - periods - schedule.lag, oldest)
        if schedule.settles is not None:
            due = periods + schedule.settles
            over = self.rounds[later] >= due + schedule.midway
            dates = np.where(over, schedule.end(np.maximum(due, self.rounds[:-1])), dates)
        return known_on(self.signal, dates, periods), ages

    def _typical(self, revisions: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The recent pooled revision, plus each location's departure from it, shrunk."""
        known = np.isfinite(revisions)
        revisions, shares = np.where(known, revisions, 0.0), self.shares(values, known)
        quick, slow = self.recency(QUICK_MEMORY), self.recency(_OWN_MEMORY)
        doubt = self._slowness / 2
        lately = robust.winsorised_mean(revisions.ravel(), (shares * quick).ravel(), doubt)
        usually = robust.clipped_mean(revisions.ravel(), (shares * slow).ravel())
        own = robust.clipped_mean(revisions, known * slow)
        cautious = lately + trust(known * slow) * (own - usually)
        # Shrinkage guards against noise, so a revision that never varies is not shrunk.
        return cautious + _regularity(revisions, known * slow, own) * (own - cautious)


def trust(weights: np.ndarray) -> np.ndarray:
    """The weight of a location's own record against the pooled one, from 0 to 1."""
    evidence = weights.sum(axis=-1)
    return evidence / (evidence + OWN_DOUBT)


def _regularity(revisions: np.ndarray, weights: np.ndarray, habits: np.ndarray) -> np.ndarray:
    """How far each location's mean revision stands out from its scatter, from 0 to 1."""
    counts = (weights > 0).sum(axis=1)
    scatter = robust.winsorised_mean(np.abs(revisions - habits[:, None]), weights)
    scatter = np.maximum(scatter, robust.mean(scatter, counts))  # One may be steady by luck.
    total = habits**2 + (_REGULAR * scatter) ** 2
    explained = np.divide(habits**2, total, out=np.ones_like(total), where=total > 1e-20)
    return (counts >= _FEWEST_REGULAR) * explained**2
