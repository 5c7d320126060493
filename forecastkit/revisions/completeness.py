"""The share of a count that has been reported, by its age and the weekday of the release.

As in baselinenowcast, the shares come from ratios of sums. Each step spans one cycle of the
schedule, so it compares releases on the same weekday, about events on the same weekday. Every
release gets the estimate that the releases before it would have given.
"""

from itertools import product

import numpy as np

from forecastkit.revisions import robust

_HALF_LIVES = (1.0, 2.0, 5.0)
"""In cycles. Short ones follow a drifting delay, and long ones average out noise."""
_POOLINGS = ((1e-4, 1), (0.1, 20), (1.0, 20))
"""Pairs of the weight of releases on other weekdays, and the long-run mean's weight in cases."""
_CHOOSINESS = 20
"""Each half-life and pooling is weighted by its past error to a power of at most minus this."""
_JUDGING_MEMORY, _OWN_MEMORY = 6.0, 3.0
_PLENTY = 200
"""The count from which a release's ratio varies more with the reporting than by chance."""
_NEARBY_CYCLES = 3
_HABIT_DOUBT, _WEEKDAY_DOUBT = 10, 50
"""The number of cases at which a location's own delay, and weekday pattern, get 50% weight."""


def in_cycles(rounds: np.ndarray, cycle: int) -> np.ndarray:
    """Converts rounds to cycles, the unit of the half-lives. A cycle is at least three rounds."""
    return rounds / max(cycle, 3)


class Completeness:
    """Estimates the reported fraction from weighted values `before` and `after` one cycle.

    Both are by (location, release, age), and lack the newest release, whose next cycle is still to
    come. `unit` is the size of one case at each location, and `counts` says whether values are
    whole numbers.
    """

    def __init__(
        self, before: np.ndarray, after: np.ndarray, unit: np.ndarray, cycle: int, counts: bool
    ) -> None:
        self._cycle, (_, releases, self._ages) = cycle, before.shape
        self._apart = np.arange(releases + 1)[:, None] - np.arange(releases)
        self._alike = self._apart % cycle == 0
        self._case = counts / _PLENTY
        totals = after.sum(axis=0)
        ratios = np.divide(before.sum(axis=0), totals, out=np.ones_like(totals), where=totals > 0)
        pooled = self._pooled(ratios, totals / (totals + max(_PLENTY * counts, 1e-300)))
        habits = self._habits(before - ratios * after, _room(ratios) * after, unit)
        self.pooled = self._chained(pooled)
        """The share of the settled value that is in, by (release, age)."""
        self.own = self._chained(np.maximum(pooled + _room(pooled) * habits, 0))
        """The same by (location, release, age)."""

    def _weights(self, half_life: float, other_days: float) -> np.ndarray:
        """The weights by (release, earlier release) of the steps that were complete by then."""
        fading = 0.5 ** (in_cycles(self._apart.clip(0), self._cycle) / half_life)
        return (self._apart >= self._cycle) * np.where(self._alike, 1, other_days) * fading

    def _pooled(self, ratios: np.ndarray, says: np.ndarray) -> np.ndarray:
        """Each release's expected ratio: a mix of averages, by how well each has predicted."""
        says = says * self._usualness(ratios, says)
        # A step that had not been seen yet is taken from later releases, and so adds no error.
        hindsight = (self._alike @ (says * ratios) + 1e-9) / (self._alike @ says + 1e-9)

        def average(weights: np.ndarray, start: np.ndarray, doubt: np.ndarray) -> np.ndarray:
            return (weights @ (says * ratios) + doubt * start) / (weights @ says + doubt)

        # A few cases cannot show that nothing comes early, or that one weekday is unlike the rest.
        everyday = self._weights(_JUDGING_MEMORY, 1)
        tiny, thin = np.array(1e-9), self._case * (everyday @ says > 0)
        start = average(everyday, np.where(thin > 0, 1, hindsight), thin + tiny)
        fits = np.stack(
            [
                average(self._weights(half_life, other_days), start, cases * thin + tiny)
                for half_life, (other_days, cases) in product(_HALF_LIVES, _POOLINGS)
            ]
        )
        judged = says * everyday[-1, :, None]
        losses = (np.abs(fits[:, :-1] - ratios) * judged)[:, self._cycle :].sum(axis=1)
        week = np.arange(self._ages) // self._cycle
        losses = losses @ (week[:, None] == week) + 1e-12
        mix = (losses.min(axis=0) / losses) ** min(_CHOOSINESS, len(ratios) / 4)
        return (fits * mix[:, None]).sum(axis=0) / mix.sum(axis=0)

    def _usualness(self, ratios: np.ndarray, says: np.ndarray) -> np.ndarray:
        """A weight from 0 to 1, which is low for an unusual release such as a holiday's."""
        near = self._alike[:-1] & (np.abs(self._apart[:-1]) <= _NEARBY_CYCLES * self._cycle)
        weights = near * (says.T[:, None] + 1e-12)  # (age, release, release)
        usual = robust.quantiles(np.broadcast_to(ratios.T[:, None], weights.shape), weights, [0.5])
        misses = np.abs(ratios - usual[..., 0].T) + 1e-9
        limit = 2 * robust.quantiles(misses.T, says.T, [0.75])[:, 0]
        return np.minimum(limit / misses, 1) ** 2

    def _habits(self, excess: np.ndarray, room: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """How much sooner each location reports than the pooled mean, on roughly a logit scale."""
        habits = np.zeros(())
        for other_days, doubt in (1, _HABIT_DOUBT * unit), (0, _WEEKDAY_DOUBT * unit):
            weights = self._weights(_OWN_MEMORY, other_days)
            habits = (weights @ excess + doubt * habits) / (weights @ room + doubt)
        return habits

    def _chained(self, steps: np.ndarray) -> np.ndarray:
        shares = steps.copy()
        for age in reversed(range(self._ages - self._cycle)):
            shares[..., age] *= shares[..., age + self._cycle]
        return shares


def _room(ratios: np.ndarray) -> np.ndarray:
    """How far a ratio moves per unit of `_habits`. It moves little near 0 and near 1."""
    return ratios * (np.abs(1 - ratios) + 0.01)
