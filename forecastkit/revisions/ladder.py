"""The revision to expect at each age: a robust chain ladder.

A value's expected revision is the typical step that values of its age took at the next release,
plus the expected revision at the age they had then. Going release by release, and not straight to
the latest value, means that a one-off rebasing of all history counts once and is outvoted.
"""

from functools import cached_property

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.revisions import robust
from forecastkit.revisions.vintages import Scale, known_in, release_rounds, settling_delay

_RELEASES = 52
_OPEN_PERIODS = {"minute": 48, "hour": 48, "day": 28}
_USUALLY_OPEN, _MOST_OPEN = 10, 120
# Half-lives, in releases. All locations together show a new regime sooner than any one can.
_POOLED_MEMORY, _OWN_MEMORY = 3, 10
_LONGEST_GAP = 12
_OWN_DOUBT = 2.0
"""The number of releases at which a location's own pattern counts as much as the pooled one."""
_REGULAR, _FEWEST_REGULAR = 3.0, 3
"""A revision is regular if it is well over this many times its scatter, in this many releases."""


class Ladder:
    """A signal's recent releases, by (location, release, age). Age 0 is now the newest period."""

    def __init__(self, signal: Signal, settled_after: int | None = None) -> None:
        self.signal = signal
        self.rounds = release_rounds(signal)[-_RELEASES - 1 :, None]
        self._lag = int(self.rounds[-1, 0]) - (signal.span[1] - 1)
        self._settles = settling_delay(signal, settled_after)
        self.periods = self.rounds - self._lag - np.arange(self._open_periods())
        self.seen = known_in(signal, self.rounds, self.periods)
        self.scale = Scale.of(self.seen, signal.signed)
        self._slowness = 1 + 4 / len(signal.locations)  # Few locations need more releases.
        # Zero counts as the least value seen. Adding a constant to all values would bend a ratio.
        least = np.where(self.seen > 0, self.seen, np.inf).min(axis=(1, 2))
        self._floor = np.minimum(least, self.scale.unit)[:, None, None]

    @cached_property
    def expected(self) -> np.ndarray:
        """The revision still to come, by (location, age), with a last age that has none."""
        locations, releases, ages = self.seen.shape
        expected = np.zeros((locations, ages + 1))
        if releases > 1:
            following, reached = self._seen_later(1)
            steps = self.revision(self.seen[:, :-1], following)
            for age in reversed(range(ages)):
                revisions = steps[..., age] + expected[:, reached[:, age]]
                expected[:, age] = self._typical(revisions, self.seen[:, :-1, age])
        return expected

    @cached_property
    def centres(self) -> np.ndarray:
        """Each value in `seen`, after the revision that is expected at its age."""
        return self.revised(self.seen, self.expected[:, None, :-1])

    def outcomes(self, releases_later: int = _RELEASES) -> np.ndarray:
        """The centres of every release but the last, as some releases later saw them."""
        later, reached = self._seen_later(releases_later)
        return self.revised(later, self.expected[:, reached])

    def first_error(self) -> float:
        """How far the newest values have been from settled of late, as a share of their size."""
        if len(self.rounds) == 1:
            return 0.0
        settled = self.outcomes()[..., 0]
        errors = np.abs(settled - self.seen[:, :-1, 0])
        sizes = np.where(np.isfinite(errors), self.size(settled), 0.0).sum(axis=0)
        shares = np.nansum(errors, axis=0) / np.maximum(sizes, 1e-300)
        return float(robust.mean(shares, (sizes > 0) * self.recency(_POOLED_MEMORY)))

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
        """What a revision of these values, by (location, ...), is in proportion to."""
        unit = self.scale.unit.reshape(-1, *[1] * (values.ndim - 1))
        return unit + (np.zeros_like(values) if self.scale.additive else np.maximum(values, 0))

    def shares(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Each location's say in a release. Small counts say less."""
        shares = np.where(known, np.sqrt(self.size(values)), 0.0)
        return shares / np.maximum(shares.sum(axis=0), 1e-300)

    def recency(self, half_life: float) -> np.ndarray:
        """A weight for each release but the last. A long silence ages all that came before it."""
        gaps = np.diff(self.rounds[:, 0])
        gaps = np.minimum(gaps / np.median(gaps), _LONGEST_GAP)
        return 0.5 ** ((gaps[::-1].cumsum()[::-1] - 1) / (half_life * self._slowness))

    def _open_periods(self) -> int:
        if self._settles is None:
            count = _OPEN_PERIODS.get(self.signal.frequency.unit, _USUALLY_OPEN)
        else:
            count = min(self._settles - self._lag, _MOST_OPEN)
        start, stop = self.signal.span
        return max(min(count, stop - start), 1)

    def _seen_later(self, releases: int) -> tuple[np.ndarray, np.ndarray]:
        """Earlier releases' periods as seen that many releases on, and their ages then."""
        periods, last = self.periods[:-1], len(self.rounds) - 1
        later = self.rounds[np.minimum(np.arange(last) + releases, last)]
        if self._settles is not None:
            later = np.maximum(np.minimum(later, periods + self._settles), self.rounds[:-1])
        ages = np.minimum(later - periods - self._lag, periods.shape[1])
        return known_in(self.signal, later, periods), ages

    def _typical(self, revisions: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The pooled revision of late, plus as much of each location's habit as it has shown."""
        known = np.isfinite(revisions)
        revisions, shares = np.where(known, revisions, 0.0), self.shares(values, known)
        quick, slow = self.recency(_POOLED_MEMORY), self.recency(_OWN_MEMORY)
        doubt = self._slowness / 2
        lately = robust.winsorised_mean(revisions.ravel(), (shares * quick).ravel(), doubt)
        usually = robust.clipped_mean(revisions.ravel(), (shares * slow).ravel())
        own = robust.clipped_mean(revisions, known * slow)
        cautious = lately + trust(known * slow) * (own - usually)
        # Caution is for noise. A habit that never varies is taken at its word.
        return cautious + _regularity(revisions, known * slow, own) * (own - cautious)


def trust(weights: np.ndarray) -> np.ndarray:
    """How far a location's own record counts against all locations', from 0 to 1."""
    evidence = weights.sum(axis=-1)
    return evidence / (evidence + _OWN_DOUBT)


def _regularity(revisions: np.ndarray, weights: np.ndarray, habits: np.ndarray) -> np.ndarray:
    """From 0 to 1, how far each location's habit stands out of the scatter about it."""
    counts = (weights > 0).sum(axis=1)
    scatter = robust.winsorised_mean(np.abs(revisions - habits[:, None]), weights)
    scatter = np.maximum(scatter, robust.mean(scatter, counts))  # One may be steady by luck.
    total = habits**2 + (_REGULAR * scatter) ** 2
    explained = np.divide(habits**2, total, out=np.ones_like(total), where=total > 1e-20)
    return (counts >= _FEWEST_REGULAR) * explained**2
