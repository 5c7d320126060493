"""The nowcast of counts that grow as late reports arrive.

What is still to come is the unreported fraction of a count's expected size. As in a Poisson-gamma
model, that size is a compromise between the reports so far and the periods before. So a count that
is barely reported is not estimated by scaling up its noise.

Every earlier release is nowcast from the releases before it, so the spread comes from real errors.
"""

from itertools import product

import numpy as np

from forecastkit.revisions import robust
from forecastkit.revisions.completeness import Completeness, in_cycles
from forecastkit.revisions.schedule import Schedule
from forecastkit.revisions.triangle import Triangle

_CYCLES, _FEWEST_RELEASES, _FEWEST_CYCLES, _MOST_CELLS = 16, 52, 6, 5_000_000
_EARLIER_CYCLES = 3
"""A period is expected to resemble the same weekday of this many weeks before."""
_GROWTH_DOUBT = 50
"""The number of cases at which a location's own growth has the same weight as the pooled growth."""
_PRIOR_CASES, _MOST_OWN = (0.01, 3, 10, 30, 100), (1.0, 0.8, 0.6, 0.4)
"""The grid that is searched: the prior's weight in cases, and the most weight for the reports."""
_REBASED = 0.15
"""A change of this fraction in nearly settled values counts as a rebasing, not as late reports."""
_SPREAD_MEMORY = 4
_DELAY_NOISE = 0.15
"""The coefficient of variation of what is still to come, beyond Poisson noise."""


class Filling(Triangle):
    """A triangle with a row for every recent round, whether or not it had a release.

    Its ages start at period `newest`, which may be later than the last one with a report.
    """

    def __init__(self, schedule: Schedule, newest: int) -> None:
        self._cycle, last = schedule.cycle, int(schedule.rounds[-1])
        self._open = schedule.still_filling + schedule.lag - (last - newest)
        self._young = min(self._open, 2 * self._cycle + 2)
        depth = max(self._open, self._young + (_EARLIER_CYCLES + 1) * self._cycle + 1) + 1
        affordable = _MOST_CELLS // (depth * len(schedule.signal.locations))
        wanted = max(_CYCLES * self._cycle, _FEWEST_RELEASES)
        count = max(min(wanted, affordable), _FEWEST_CYCLES * self._cycle)
        rounds = np.arange(max(schedule.live[0], last - count), last + 1)
        super().__init__(schedule, rounds, last - newest, depth)
        # These go past the open periods, to the earlier ones that those are compared with.
        self._seen = self.seen
        self.seen, self.periods = self.seen[..., : self._open], self.periods[:, : self._open]
        self._released = np.isin(rounds, schedule.rounds)
        self._rebasings = self._count_rebasings()

        completeness = Completeness(*self._steps(), self._floor, self._cycle, self.scale.counts)
        closed = (0, depth - self._open)
        self._missing = np.pad(np.abs(1 - completeness.pooled) + 1e-3, [(0, 0), closed])
        self._shares = np.pad(completeness.own, [(0, 0), (0, 0), closed], constant_values=1)
        self._shares[np.isnan(self._seen)] = 0
        self._centres = self._seen / np.maximum(self._shares, 0.01)
        self._estimate_the_youngest()
        self.centres = self._centres[..., : self._open]
        moves = self.scale.forward(self.centres[:, -1]) - self.scale.forward(self.seen[:, -1])
        self.expected = np.pad(np.nan_to_num(moves), [(0, 0), (0, 1)])

    def outcomes(self, releases_later: int | None = None) -> np.ndarray:
        rows, ages = self._later(releases_later or self._open)
        return np.where(self._comparable(rows, ages), self._centres[:, rows, ages], np.nan)

    def noise(self, centres: np.ndarray) -> np.ndarray:
        coming = np.abs(centres - np.nan_to_num(self.seen)) + 0.01 * np.abs(centres)
        coming += self._floor / 2
        return np.sqrt(coming * self._floor + (_DELAY_NOISE * coming) ** 2)

    def reported_shares(self) -> np.ndarray:
        return self._shares[:, -1, : self._open].copy()

    def evidence(self) -> np.ndarray:
        rows, ages = self._later(self._open)
        # An error counts as far as what was then missing has come in since.
        arrived = 1 - self._missing[rows, ages] / self._missing[:-1, : self._open]
        since = np.arange(len(rows), 0, -1)
        fitted = self._released[:-1] & (np.arange(len(rows)) >= self._cycle)
        recency = fitted * 0.5 ** (in_cycles(since, self._cycle) / _SPREAD_MEMORY)
        # The errors of an outbreak's first few cases say little about its peak.
        totals = np.nansum(np.abs(self.seen), axis=(0, 2)) + 1e-300
        recency *= np.minimum(2 * totals[:-1] / totals[-1], 1) ** 2
        return recency[:, None] * arrived.clip(0.01, 1) ** 2

    def _later(self, rounds: int) -> tuple[np.ndarray, np.ndarray]:
        """The row and age of each value some rounds on, or when it settles, or now if sooner."""
        last = len(self.rounds) - 1
        rows, ages = np.arange(last)[:, None], np.arange(self._open)
        steps = np.minimum(np.minimum(rounds, self._open - ages), last - rows)
        return rows + steps, ages + steps

    def _comparable(self, rows: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Which values were known later on, with no rebasing in between."""
        same_base = self._rebasings[:, rows] == self._rebasings[:, :-1, None]
        return same_base & np.isfinite(self._seen[:, rows, ages])

    def _count_rebasings(self) -> np.ndarray:
        """The number of rebasings so far, by (location, release)."""
        width = max(self._cycle, 3)
        before, after = self._seen[:, :-1, -width - 1 : -1], self._seen[:, 1:, -width:]
        moved, size = np.abs(np.nansum(after - before, axis=-1)), np.nansum(np.abs(before), axis=-1)
        chance = 3 * np.sqrt(size + 1) * self.scale.counts
        return np.pad(moved > _REBASED * size + chance, [(0, 0), (1, 0)]).cumsum(axis=1)

    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The values before and after a cycle, times their weights as examples."""
        rows, ages = self._later(self._cycle)
        before, after = self.seen[:, :-1], self._seen[:, rows, ages]
        releases = self._released.cumsum()
        updated = releases[rows[:, :1]] > releases[:-1, None]
        known = self._comparable(rows, ages) & updated
        # A weekday that often has no report is evidence of a delay. One holiday is not.
        absent = known & (np.isnan(before) | ~self._released[:-1, None])
        weekdays = np.arange(len(rows)) % self._cycle
        alike = weekdays[:, None] == weekdays
        often = alike @ absent.sum(axis=0) / np.maximum(alike @ known.sum(axis=0), 1)
        weights = np.where(absent, np.minimum(4 * often, 1) ** 2, known)
        return np.fmax(before, 0) * weights, np.fmax(after, 0) * weights

    def _estimate_the_youngest(self) -> None:
        """Estimates the newest periods, oldest first, since each one's prior uses those before."""
        recent = max(self._cycle, 2)
        usual = np.stack([self._usual(age) for age in range(self._young + recent)], axis=-1)
        priors = np.empty((*usual.shape[:2], self._young))
        for age in reversed(range(self._young)):
            usual[..., age], before = self._usual(age), slice(age + 1, age + 1 + recent)
            got = np.nansum(self._seen[..., before] + 0 * usual[..., before], axis=-1)
            due = np.nansum(self._shares[..., before] * usual[..., before], axis=-1)
            doubt = _GROWTH_DOUBT * self._floor[..., 0]
            growth = (got.sum(axis=0) + doubt.mean()) / (due.sum(axis=0) + doubt.mean())
            grown = np.maximum(usual[..., age] * (got + doubt * growth), 0)
            priors[..., age] = grown / (due + doubt)
            self._centres[..., age] = self._blend(priors, 30, 1, ages=slice(age, age + 1))[..., 0]

        some, newest = slice(None, None, len(priors) // 100 + 1), slice(min(self._young, 3))
        outcomes = self.outcomes()[some, :, newest]
        weights = self.evidence()[:, newest] / np.sqrt(np.abs(outcomes) + self._floor[some])

        def loss(choice: tuple[float, float]) -> float:
            centres = self._blend(priors, *choice, ages=newest, rows=some)[:, :-1]
            return float(np.nansum(np.abs(centres - outcomes) * weights))

        best = min(product(_PRIOR_CASES, _MOST_OWN), key=loss)
        self._centres[..., : self._young] = self._blend(priors, *best, ages=slice(self._young))

    def _usual(self, age: int) -> np.ndarray:
        """The mean of the same weekday in the weeks before, by (location, release)."""
        earlier = self._centres[..., age + self._cycle :: self._cycle][..., :_EARLIER_CYCLES]
        return robust.known_mean(earlier, np.nan)

    def _blend(
        self, priors: np.ndarray, cases: float, most: float, ages: slice, rows: slice = slice(None)
    ) -> np.ndarray:
        """The reports so far, plus the unreported fraction of the count's estimated size."""
        seen, share, prior = (each[rows, :, ages] for each in (self._seen, self._shares, priors))
        reported, worth = np.nan_to_num(seen), cases * self._floor[rows]
        # After weeks of no cases, one early report does not stand for many.
        prior = np.where((prior == 0) & self.scale.counts, reported, prior)
        size = prior * (most * (reported + worth) / (share * prior + worth) + 1 - most)
        alone = seen / np.maximum(share, 0.01)
        return np.where(prior > 0, reported + (1 - share) * size, np.fmax(alone, prior))
