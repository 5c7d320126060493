"""Observations with their revision history, and what was known of them on any date."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forecastkit.data.panel import Panel
from forecastkit.data.periods import TIME, Frequency, When, seconds
from forecastkit.data.transforms import Cadence
from forecastkit.errors import unknown


@dataclass(frozen=True, eq=False)
class Signal:
    """One measured quantity, such as admissions, with every vintage of its values."""

    name: str
    frequency: Frequency
    changes: pd.DataFrame
    """`location,time,version,value`, sorted in that order, with a row only where a value changed.
    `location` is categorical, with just the ids in use, sorted. NaN is a withdrawn value."""
    keys: tuple[str, ...] = ("location",)
    """The columns that make up a series' id."""
    transform: str | None = None
    """The transform that `ingest --derive` applied: `lin` for none, or None if it is not known."""
    kept_levels: "Signal | None" = None
    """The levels from before that transform."""

    @cached_property
    def locations(self) -> tuple[str, ...]:
        return tuple(self.changes["location"].cat.categories)

    @cached_property
    def versions(self) -> np.ndarray:
        """The dates on which anything changed, in order."""
        return np.sort(np.asarray(self.changes["version"].unique(), dtype=TIME))

    @property
    def empty(self) -> bool:
        return self.changes.empty

    @property
    def signed(self) -> bool:
        """Whether the signal takes both signs, as a growth rate does. Rare negative corrections to
        a count are ignored."""
        return bool((self.changes["value"] < 0).mean() > 0.02)

    @cached_property
    def whole(self) -> bool:
        """Whether every value is a whole number, as counts are."""
        return not (self.changes["value"] % 1 > 0).any()

    @cached_property
    def cadence(self) -> Cadence:
        times = self.changes.loc[self.changes["value"].notna(), "time"].unique()
        return Cadence.of(self.frequency, self.frequency.index(times))

    @property
    def levels(self) -> "Signal | None":
        """The untransformed levels, provided that they are up to date and cover the same series."""
        kept = self.kept_levels
        if kept is None or kept.empty or kept.span[1] < self.span[1]:
            return None
        return kept if kept.locations == self.locations else None

    def as_of(self, when: When) -> "Signal":
        """The signal as it was known on `when`, without any later release."""
        known = self.where(self.changes["version"].to_numpy() <= np.asarray(when, dtype=TIME))
        levels = self.kept_levels and self.kept_levels.as_of(when)
        return known if levels is known.kept_levels else replace(known, kept_levels=levels)

    def where(self, keep: np.ndarray) -> "Signal":
        """The signal with only some rows of `changes`."""
        if keep.all():
            return self
        changes = self.changes[keep].reset_index(drop=True)
        changes["location"] = changes["location"].cat.remove_unused_categories()
        return replace(self, changes=changes, kept_levels=None)

    def latest(self) -> pd.DataFrame:
        """The newest row of each location and time. Its value is NaN if it was withdrawn."""
        return self.changes[np.diff(self._cells, append=-1) != 0].reset_index(drop=True)

    def first(self) -> pd.DataFrame:
        """The first release of each location and time."""
        return self.changes[np.diff(self._cells, prepend=-1) != 0].reset_index(drop=True)

    def codes(self, locations: ArrayLike) -> np.ndarray:
        """Each id's position in `locations`, or -1."""
        return pd.Index(self.locations).get_indexer(pd.Index(locations))

    def lookup(self, codes: ArrayLike, periods: ArrayLike, as_of: ArrayLike) -> np.ndarray:
        """Looks up values by location code and period number, each as it was known on `as_of`.

        The three arguments broadcast together. A value that was not yet known is NaN.
        """
        rows, numbers = np.asarray(codes, dtype=np.int64), np.asarray(periods, dtype=np.int64)
        rank = np.searchsorted(seconds(self.versions), seconds(as_of), side="right")
        if self.empty:
            return np.full(np.broadcast(rows, numbers, rank).shape, np.nan)
        start, stop = self.span
        inside = (rows >= 0) & (numbers >= start) & (numbers < stop)
        cells = np.where(inside, rows * (stop - start) + numbers - start, -1)
        found = np.searchsorted(self._order, cells * (len(self.versions) + 1) + rank) - 1
        known = (found >= 0) & (self._cells[found] == cells)
        return np.where(known, self.changes["value"].to_numpy()[found], np.nan)

    def panel(self, frequency: Frequency | None = None) -> Panel:
        """The newest vintage as an array.

        At a coarser `frequency`, each period is the mean of its known parts. At a finer one, each
        value is placed in the last of the periods that it covers.
        """
        frequency = frequency or self.frequency
        rows = self.latest().dropna(subset="value")
        if rows.empty:
            return Panel(self.locations, frequency, 0, np.empty((len(self.locations), 0)))
        periods = frequency.index(rows["time"])
        start, width = int(periods.min()), int(np.ptp(periods)) + 1
        cells = rows["location"].cat.codes.to_numpy(np.int64) * width + periods - start
        size = len(self.locations) * width
        with np.errstate(invalid="ignore"):
            means = np.bincount(cells, rows["value"], size) / np.bincount(cells, minlength=size)
        return Panel(self.locations, frequency, start, means.reshape(-1, width))

    @cached_property
    def span(self) -> tuple[int, int]:
        """The number of the first period, and one past the last."""
        times = self.changes["time"]
        if times.empty:
            return 0, 0
        return int(self.frequency.index(times.min())), int(self.frequency.index(times.max())) + 1

    @cached_property
    def _cells(self) -> np.ndarray:
        """Numbers each row's location and time, in ascending order."""
        start, stop = self.span
        codes = self.changes["location"].cat.codes.to_numpy(np.int64)
        return codes * (stop - start) + self.frequency.index(self.changes["time"]) - start

    @cached_property
    def _order(self) -> np.ndarray:
        rank = np.searchsorted(seconds(self.versions), seconds(self.changes["version"]))
        return self._cells * (len(self.versions) + 1) + rank


@dataclass(frozen=True, eq=False)
class Archive:
    """A project's input data: its signals, and the tables that describe locations."""

    signals: Mapping[str, Signal]
    static: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Numeric features, indexed by location."""
    edges: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["source", "target", "weight"])
    )
    hierarchy: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["location", "parent", "weight"])
    )

    def __getitem__(self, name: str) -> Signal:
        if name not in self.signals:
            raise unknown("signal", name, self.signals)
        return self.signals[name]

    def as_of(self, when: When) -> "Archive":
        """What was known on `when`. Signals not yet released are absent."""
        return self._with(signal.as_of(when) for signal in self.signals.values())

    def only(self, names: Iterable[str]) -> "Archive":
        return self._with(self[name] for name in names)

    def fingerprint(self) -> str:
        """A hash of the contents, to detect that the data has changed."""
        return self._digest

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256()
        tables = {name: signal.changes for name, signal in sorted(self.signals.items())}
        about = [("", self.static.reset_index()), ("", self.edges), ("", self.hierarchy)]
        for name, table in [*tables.items(), *about]:
            digest.update(name.encode())
            digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
        return digest.hexdigest()[:16]

    def _with(self, signals: Iterable[Signal]) -> "Archive":
        return replace(self, signals={each.name: each for each in signals if not each.empty})
