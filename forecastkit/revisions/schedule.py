"""The reporting schedule: which earlier releases are like the newest one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.periods import seconds
from forecastkit.revisions.vintages import release_rounds, settling_delay

_OPEN_PERIODS = {"minute": 48, "hour": 48, "day": 28}
_USUALLY_OPEN, _MOST_OPEN = 10, 120
_RECENT_CYCLES = 26
_NEGLIGIBLE = 0.003
"""A period is closed once less than this share of it usually comes later."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """When a signal is released, and until when its values stay open to revision."""

    signal: Signal
    settled_after: int | None = None

    @cached_property
    def rounds(self) -> np.ndarray:
        """The rounds that had a release, in order."""
        return release_rounds(self.signal)

    @cached_property
    def live(self) -> np.ndarray:
        """The rounds from just before the first revision on. Earlier ones may be loaded history."""
        rounds, _, _, later = self._increments
        first = np.searchsorted(self.rounds, rounds[later].min(initial=self.rounds[-1]))
        return self.rounds[max(first - 1, 0) :]

    @property
    def cycle(self) -> int:
        """The rounds after which reporting repeats itself: a week of days, or a day of hours."""
        frequency = self.signal.frequency
        return frequency.season if frequency.unit in ("day", "hour") else 1

    @cached_property
    def lag(self) -> int:
        """How many rounds the newest period is behind the newest release."""
        return int(self.rounds[-1]) - (self.signal.span[1] - 1)

    @cached_property
    def settles(self) -> int | None:
        """How many rounds after its own a period counts as settled, if the user has set that."""
        return settling_delay(self.signal, self.settled_after)

    @cached_property
    def midway(self) -> bool:
        """Whether the newest release is partway through its round, with more usually to come.

        This is false for a signed signal, such as a growth rate, whose estimates do not fill in.
        """
        rounds = self.live[-_RECENT_CYCLES:-1]
        if self.signal.signed or not len(rounds):
            return False
        return bool((self._nearest(rounds) < self.end(rounds)).mean() > 0.5)

    @cached_property
    def open(self) -> int:
        """How many of the newest periods are nowcast."""
        if self.settles is None:
            count = _OPEN_PERIODS.get(self.signal.frequency.unit, _USUALLY_OPEN)
        else:
            count = min(self.settles + self.midway - self.lag, _MOST_OPEN)
        start, stop = self.signal.span
        return max(min(count, stop - start), 1)

    @cached_property
    def late_share(self) -> float:
        """The share of all that is reported which usually comes after a value's first release."""
        return float(self._usual_shares(self._increments[3].astype(int), 2)[1])

    @cached_property
    def still_filling(self) -> int:
        """The open periods, and up to twice as many again if reports routinely come that late."""
        if self.settles is not None:
            return self.open
        rounds, periods, _, later = self._increments
        ages = np.where(later, rounds - periods - self.lag, 0).clip(0, 3 * self.open)
        coming = np.abs(self._usual_shares(ages, 3 * self.open + 1))
        return max(int(np.flatnonzero(coming > _NEGLIGIBLE).max(initial=0)), self.open)

    def end(self, rounds: np.ndarray) -> np.ndarray:
        """The last date that each round may see."""
        return self.signal.frequency.eve(self.signal.frequency.label(rounds))

    def cut(self, rounds: np.ndarray) -> np.ndarray:
        """The date in each round on which the data stood as it does in the newest release.

        A week that is updated daily is less complete on Monday than on Friday. So each round is
        cut after the release that came closest to the newest one's point in its own round.
        """
        return self._nearest(rounds) if self.midway else self.end(rounds)

    def _nearest(self, rounds: np.ndarray) -> np.ndarray:
        versions, frequency = self.signal.versions, self.signal.frequency
        owners = frequency.round_after(versions)
        elapsed = seconds(versions) - seconds(frequency.label(owners - 1))
        order = np.lexsort([np.abs(elapsed - elapsed[-1]), owners])
        nearest = order[np.searchsorted(owners, rounds).clip(max=len(owners) - 1)]
        following = np.minimum(nearest + 1, len(owners) - 1)
        early = (following > nearest) & (owners[following] == rounds)
        return np.where(early, frequency.eve(versions[following]), self.end(rounds))

    @cached_property
    def _increments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each change's round, period and size, and whether it came after the first release."""
        changes, frequency = self.signal.changes, self.signal.frequency
        periods, values = frequency.index(changes["time"]), changes["value"].to_numpy()
        later = np.diff(changes["location"].cat.codes, prepend=-1) == 0
        later &= np.diff(periods, prepend=0) == 0
        sizes = np.nan_to_num(np.where(later, np.diff(values, prepend=0), values))
        return frequency.round_after(changes["version"]), periods, sizes, later

    def _usual_shares(self, groups: np.ndarray, count: int) -> np.ndarray:
        """The median fraction of a cycle's reports that falls in each group or a higher one."""
        rounds, _, sizes, _ = self._increments
        cycles = (self.rounds[-1] - rounds) // self.cycle
        recent = (cycles < _RECENT_CYCLES) & (rounds > self.live[0])
        cells = cycles[recent] * count + groups[recent]
        sums = np.bincount(cells, sizes[recent], _RECENT_CYCLES * count).reshape(-1, count)
        sums = sums[:, ::-1].cumsum(axis=1)[:, ::-1]
        sums = sums[sums[:, 0] > 0]
        return np.median(sums / sums[:, :1], axis=0) if len(sums) else np.zeros(count)
