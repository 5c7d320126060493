"""A new release together with the releases before it, in the form that the checks need."""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecastkit.checks.routine import Routine
from forecastkit.data.archive import Signal
from forecastkit.data.keys import readable
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import TIME, spell
from forecastkit.data.records import DATED
from forecastkit.doubts import about

TRUNCATED = 0.8
"""A release may be truncated if it has less than this share of the previous one's values."""
PLENTY = 10
"""A count of at least this size does not fall to 0, or lose a digit, by chance."""
_RECENT_RELEASES = 5
_RECENT_CELLS = 1_000_000
_RECENT_PERIODS = 160


@dataclass(frozen=True, eq=False)
class Load:
    """The extent of one release: how many values it had, and for which series and periods."""

    version: np.datetime64
    is_history: bool
    size: int
    first: int
    ends: dict[str, int]
    """Each series' last period."""

    @cached_property
    def last(self) -> int:
        return max(self.ends.values())

    @property
    def density(self) -> float:
        """The number of values per period."""
        return self.size / (self.last - self.first + 1)

    @cached_property
    def current(self) -> set[str]:
        return {name for name, end in self.ends.items() if end == self.last}


@dataclass(frozen=True, eq=False)
class Arrival:
    """One version of a signal, after it has been added to `ledger`."""

    ledger: Ledger
    version: pd.Timestamp
    rows: pd.DataFrame
    """`location,time,value`, as this release stated them."""
    stored: Ledger
    """The ledger before this command. Undated history in it counts as an earlier release, even if
    it was loaded today."""
    alone: bool = True
    """Whether it was its file's only signal."""
    open_end: pd.DataFrame | None = None
    """The file's last row, if no line break followed it."""
    since: pd.Timestamp | None = None
    """The first of a run of doubtful releases just before this one. It is compared with the
    releases before that run."""
    sentinels: Sequence[float] = ()
    """The numbers, such as -999, that publishers write in place of a missing value."""

    @property
    def signal(self) -> Signal:
        return self.ledger.signal

    @cached_property
    def codes(self) -> np.ndarray:
        ids = pd.Categorical(self.rows["location"])
        return self.signal.codes(ids.categories)[ids.codes]

    @cached_property
    def periods(self) -> np.ndarray:
        return self.signal.frequency.index(self.rows["time"])

    @cached_property
    def values(self) -> np.ndarray:
        return self.rows["value"].to_numpy()

    @cached_property
    def known(self) -> list[str]:
        """The series that were stored before."""
        return list(self.stored.coverage["location"].unique())

    def known_before(self, codes: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """Looks up values as they stood before this release."""
        eve = self.signal.frequency.eve(self._cutoff)
        values = self.signal.lookup(codes, periods, eve)
        if not self._history.any():
            return values
        # A dated release displaces the history of its periods.
        old = self.stored.signal
        own = old.codes(self.signal.locations)[codes]
        return np.where(np.isnan(values), old.lookup(own, periods, self.version), values)

    @cached_property
    def restated(self) -> np.ndarray:
        """Each row's value before this release."""
        return self.known_before(self.codes, self.periods)

    @cached_property
    def restores(self) -> bool:
        """Whether the values that it changes much go back to what they were two releases ago."""
        if len(self.earlier) < 2:
            return False
        larger = np.fmax(np.abs(self.values), np.abs(self.restated))
        moved = np.abs(self.values - self.restated) > 0.5 * larger
        if not moved.any():
            return False
        older = self.signal.lookup(self.codes[moved], self.periods[moved], self.earlier[-2].version)
        back = np.isclose(self.values[moved], older, rtol=0.25)[~np.isnan(older)]
        return bool(len(back) and back.mean() > 0.8)

    @cached_property
    def newest(self) -> int:
        """The last period with a value."""
        valued = self.periods[~np.isnan(self.values)]
        return int(valued.max() if len(valued) else self.periods.max())

    @cached_property
    def recent(self) -> np.ndarray:
        """The recent values by (series, period), scaled up for reports that are still to come."""
        count, width = self._as_stated.shape
        shares = self.share(np.arange(count)[:, None], np.arange(1 - width, 1) + self.newest)
        values = self._as_stated / shares
        return values.round() if self.counts else values

    def share(self, codes: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """The share of each final value that a release like this one usually has. It is NaN where
        almost nothing has usually been reported yet."""
        return np.ones(()) if self.signed else self._routine.shares(codes, periods, if_routine=True)

    def growth(self, back: int = 0) -> np.ndarray:
        """The factor by which late reports alone would raise each row above its previous value.

        With `back`, the previous value is that of so many periods earlier. The factor is NaN where
        it cannot be estimated.
        """
        if self.signed or self._routine_before is None:
            return np.ones(len(self.codes))
        before = self._routine_before.shares(self.codes, self.periods - back, if_routine=False)
        return self.share(self.codes, self.periods) / before

    @cached_property
    def only_changes(self) -> bool:
        """Whether it leaves out every value that has not changed, as the last few did."""
        versions = self.signal.changes["version"].to_numpy()
        alike = [each.size == (versions == each.version).sum() for each in self.earlier[-3:]]
        return len(alike) == 3 and all(alike) and bool((self.values != self.restated).all())

    @cached_property
    def _routine(self) -> Routine:
        return Routine(self.signal, self.version.to_datetime64(), self.newest)

    @cached_property
    def _routine_before(self) -> Routine | None:
        last = self.earlier[-1] if self.earlier else None
        return (
            Routine(self.signal, last.version, last.last) if last and not last.is_history else None
        )

    @cached_property
    def _as_stated(self) -> np.ndarray:
        count = len(self.signal.locations)
        width = min(_RECENT_PERIODS, max(_RECENT_CELLS // max(count, 1), 8))
        periods = np.arange(self.newest - width, self.newest) + 1
        return self.signal.lookup(np.arange(count)[:, None], periods, self.version)

    @property
    def advances(self) -> bool:
        """Whether it has a later period than the release before."""
        return bool(self.earlier) and self.newest > self.earlier[-1].last

    @cached_property
    def signed(self) -> bool:
        """Whether the signal takes negative values. Earlier releases decide, because a bad release
        may hold the only negative values."""
        return self.signal.signed and (not self.earlier or self.was_negative)

    @cached_property
    def was_negative(self) -> bool:
        """Whether a value that was stored, or that came before this release, is below 0."""
        changes = self.signal.changes
        earlier = (changes["value"] < 0) & (changes["version"] < self._cutoff)
        return bool(earlier.any() or (self.stored.signal.changes["value"] < 0).any())

    @cached_property
    def counts(self) -> bool:
        return bool(not np.nan_to_num(self._as_stated % 1).any())

    @cached_property
    def own(self) -> Load:
        """The extent of this version, including any other files that have the same version."""
        same = self._versions == self.version.to_datetime64()
        own = same & (self._dated | self._is_new)
        return self._load(own if own.any() else same)

    @cached_property
    def earlier(self) -> list[Load]:
        """The last few releases before it, oldest first."""
        versions = np.unique(self._versions[self._versions < self._cutoff])[-_RECENT_RELEASES:]
        loads = [self._load(self._versions == version) for version in versions]
        return [*loads, self._load(self._history)] if self._history.any() else loads

    @cached_property
    def previous(self) -> Load | None:
        """The release before this one. It is None if releases hold only the values that changed,
        because their sizes then cannot be compared."""
        sizes = np.array([each.size for each in self.earlier[-4:]])
        jumps_about = (sizes[1:] < TRUNCATED * sizes[:-1]).sum() > 1
        return None if jumps_about or not self.earlier else self.earlier[-1]

    def came_alone(self, series: Set[str]) -> bool:
        """Whether earlier releases have held just these series, and more than once."""
        runs = self.ledger.coverage[self._versions < self.version.to_datetime64()]
        own = runs["location"].isin(series).groupby(runs["version"]).all()
        counts = runs["location"].groupby(runs["version"]).nunique()
        return bool((own & (counts == len(series))).sum() > 1)

    def sizeable(self, values: np.ndarray) -> np.ndarray:
        """Marks the values that are not 0 and, for counts, are too large to reach 0 by chance."""
        return np.abs(values) >= (PLENTY if self.counts else np.finfo(float).tiny)

    def label(self, period: int) -> str:
        return spell(self.signal.frequency.label(period))

    def about(self, codes: Iterable[int], reason: str) -> str:
        """Marks a reason as concerning only these series."""
        ids = self.signal.locations
        return about({ids[code] for code in codes}, len(ids), reason)

    def name(self, code: int) -> str:
        return f'"{readable(self.signal.locations[code])}"'

    @property
    def _cutoff(self) -> np.datetime64:
        return (self.since or self.version).to_datetime64()

    @cached_property
    def _history(self) -> np.ndarray:
        """Marks the undated history that is older than this release, though not loaded before it.

        Such history ends before this release's date. If it was loaded on a later day, it also ends
        after every earlier release.
        """
        version, ends = self.version.to_datetime64(), self.ledger.coverage["last"].to_numpy(TIME)
        runs = (self._versions >= version) & ~self._dated & ~self._is_new
        if not runs.any() or (self._versions[runs] == version).all():
            return runs
        end = ends[runs].max()
        return runs & (end <= version) & (ends[self._versions < version] < end).all()

    @cached_property
    def _versions(self) -> np.ndarray:
        return self.ledger.coverage["version"].to_numpy(TIME)

    @cached_property
    def _dated(self) -> np.ndarray:
        return self.ledger.coverage["lag"].to_numpy() == DATED

    @cached_property
    def _is_new(self) -> np.ndarray:
        return ~self.ledger.coverage["location"].isin(self.known).to_numpy()

    def _load(self, chosen: np.ndarray) -> Load:
        """The extent of the `chosen` rows of the ledger's coverage."""
        runs, frequency = self.ledger.coverage, self.signal.frequency
        first, last = (frequency.index(runs[name].to_numpy()[chosen]) for name in ("first", "last"))
        order = np.argsort(last, kind="stable")
        ids = runs["location"].array[np.flatnonzero(chosen)[order]].tolist()
        ends = dict(zip(ids, last[order].tolist(), strict=True))
        size = int((last - first + 1).sum())
        return Load(
            self._versions[chosen][0], not self._dated[chosen].any(), size, int(first.min()), ends
        )
