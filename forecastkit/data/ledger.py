"""Adding releases to a signal, so that the order in which they arrive does not matter.

Changes alone cannot give that. If January and March both say 5, March is no change; when February
later arrives with 7, March must become one. So beside its changes a signal keeps its *coverage*:
the runs of periods that each release stated. The two give back every statement ever made.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.keys import aliased, readable
from forecastkit.data.periods import DAY, TIME, Frequency, seconds, spell
from forecastkit.errors import InputError

DATED = np.iinfo(np.int32).min
"""The `lag` of a statement whose version is real. Any other lag marks history: `version` is the
day it was loaded, and it counts as released `lag` days after its period's end."""


class ConflictError(InputError):
    """A release disagrees with a stored release of the same date."""

    earliest: pd.Timestamp
    """The first version at which they disagree."""


@dataclass(frozen=True, eq=False)
class Ledger:
    """A signal, with the record of what each of its releases stated."""

    signal: Signal
    coverage: pd.DataFrame
    """`location,version,lag,first,last`: a row for each unbroken run of times."""
    snapshots: tuple[int, ...] = ()
    """The versions, in seconds, that withdraw whatever they do not state."""

    @classmethod
    def blank(
        cls, name: str, frequency: Frequency, keys: tuple[str, ...] = ("location",)
    ) -> "Ledger":
        none = _Statements.of(pd.DataFrame(columns=["location", "time", "version", "value"]))
        return cls(Signal(name, frequency, none.changes(), keys), none.runs(frequency))

    @property
    def with_history(self) -> set[str]:
        """The series that have had their one load of history."""
        return set(self.coverage.loc[self.coverage["lag"] != DATED, "location"])

    def add(
        self, rows: pd.DataFrame, *, full_snapshot: bool = False, overwrite: bool = False
    ) -> "Ledger":
        """The ledger with more statements: `location,time,version,value` and, for history, `lag`.

        Times must be labels of the signal's frequency, and rows must not contradict each other.
        With `overwrite`, they replace stored statements of the same date that they contradict.
        """
        if "lag" in rows:
            # A blank in history says that nothing is known, and must not withdraw a real release.
            rows = rows[(rows["lag"] == DATED) | rows["value"].notna()]
        if rows.empty:
            return self
        frequency = self.signal.frequency
        names = pd.Index(rows["location"].unique(), dtype="str").union(
            pd.Index(self.coverage["location"].unique(), dtype="str"), sort=False
        )
        new = _Statements.of(rows, names.sort_values())
        snapshots = set(self.snapshots)
        if full_snapshot:
            snapshots |= set(np.unique(new.version[new.lag == DATED]).tolist())

        if self._precedes(new):
            stated = new.deduplicated()
            known = _Statements.of(self.signal.changes, new.names) + stated
            coverage = pd.concat([self.coverage, stated.runs(frequency)])
            withdrawing = snapshots - set(self.snapshots)
        else:
            both = (self._statements(new.names) + new).sorted()
            if not overwrite:
                self._refuse_conflicts(both)
            stated = both.deduplicated()
            known, coverage, withdrawing = stated.released(), stated.runs(frequency), snapshots

        changes = known.withdrawn_by(withdrawing).changes()
        coverage = coverage.astype({"location": "str"})
        coverage = coverage.sort_values(list(coverage.columns), ignore_index=True)
        return Ledger(replace(self.signal, changes=changes), coverage, tuple(sorted(snapshots)))

    def renamed(self, aliases: Mapping[str, str]) -> "Ledger":
        """The ledger as if every release had used the names that its aliases stand for."""
        stated = self._statements(pd.Index(self.coverage["location"].unique(), dtype="str"))
        codes, names = pd.Index([aliased(name, aliases) for name in stated.names]).factorize(True)
        stated = replace(stated, names=names, code=codes[stated.code])
        return self._rebuilt(stated, self.signal.frequency)

    def relabelled(self, frequency: Frequency) -> "Ledger":
        """The ledger as if its times had been read as periods of another frequency."""
        stated = self._statements(pd.Index(sorted(set(self.coverage["location"])), dtype="str"))
        labels = frequency.label(frequency.index(stated.time.astype(TIME)))
        return self._rebuilt(replace(stated, time=seconds(labels)), frequency)

    def _rebuilt(self, stated: "_Statements", frequency: Frequency) -> "Ledger":
        stated = stated.sorted()
        self._refuse_conflicts(stated)
        stated = stated.deduplicated()
        changes = stated.released().withdrawn_by(set(self.snapshots)).changes()
        signal = replace(self.signal, frequency=frequency, changes=changes)
        return replace(self, signal=signal, coverage=stated.runs(frequency))

    def _precedes(self, new: "_Statements") -> bool:
        """Whether all that is stored came earlier, so that none of it needs another look."""
        newest = seconds(self.coverage["version"]).max(initial=np.iinfo(np.int64).min)
        return bool((new.lag == DATED).all() and new.version.min() > newest)

    def _statements(self, names: pd.Index) -> "_Statements":
        """Everything that was ever stated, rebuilt from the coverage and the changes."""
        signal, runs = self.signal, self.coverage
        first = signal.frequency.index(runs["first"])
        lengths = signal.frequency.index(runs["last"]) - first + 1
        run = np.repeat(np.arange(len(runs)), lengths)
        periods = first[run] + np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
        codes = signal.codes(runs["location"])[run]
        version, lag = seconds(runs["version"])[run], runs["lag"].to_numpy(np.int64)[run]
        stated = _Statements(
            names,
            names.get_indexer(runs["location"])[run],
            seconds(signal.frequency.label(periods)),
            version,
            lag,
            signal.lookup(codes, periods, version.astype(TIME)),
        )
        if (lag == DATED).all():
            return stated
        return replace(stated, value=signal.lookup(codes, periods, stated.release.astype(TIME)))

    def _refuse_conflicts(self, both: "_Statements") -> None:
        clashes = np.flatnonzero(both.repeats() & _differs(both.value))
        if len(clashes):
            at = clashes[0]
            error = ConflictError(
                f'{len(clashes):,} values of "{self.signal.name}" differ from those stored under '
                f"the same version, such as {readable(both.names[both.code[at]])} at "
                f"{spell(both.time[at].astype(TIME))}, version "
                f"{spell(both.version[at].astype(TIME))}: {both.value[at - 1]:.10g} is stored, "
                f"{both.value[at]:.10g} is new. Give the file its own date with --as-of, or pass "
                "--replace to correct that version."
            )
            error.earliest = pd.Timestamp(both.version[clashes].min().astype(TIME))
            raise error


def _differs(values: np.ndarray) -> np.ndarray:
    """Whether each entry differs from the one before it, where NaN equals NaN."""
    same = np.zeros(len(values), dtype=bool)
    same[1:] = values[1:] == values[:-1]
    if values.dtype.kind == "f":
        same[1:] |= np.isnan(values[1:]) & np.isnan(values[:-1])
    return ~same


@dataclass(frozen=True, eq=False)
class _Statements:
    """Columns of "on `version`, location `code` at `time` was `value`". Times are in seconds."""

    names: pd.Index
    code: np.ndarray
    time: np.ndarray
    version: np.ndarray
    lag: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, rows: pd.DataFrame, names: pd.Index | None = None) -> "_Statements":
        names = pd.Index([], dtype="str") if names is None else names
        codes, ids = pd.factorize(rows["location"])
        return cls(
            names,
            names.get_indexer(pd.Index(ids, dtype="str"))[codes],
            seconds(rows["time"]),
            seconds(rows["version"]),
            rows["lag"].to_numpy(np.int64) if "lag" in rows else np.full(len(rows), DATED),
            rows["value"].to_numpy(np.float64),
        )

    @property
    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.code, self.time, self.version, self.lag, self.value

    def __getitem__(self, rows: np.ndarray) -> "_Statements":
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        return _Statements(self.names, *(column[rows] for column in self._columns))

    def __add__(self, other: "_Statements") -> "_Statements":
        if not len(self.code):
            return other
        pairs = zip(self._columns, other._columns, strict=True)
        return _Statements(self.names, *map(np.concatenate, pairs))

    def sorted(self) -> "_Statements":
        """In order of location, time and version, history first. Ties keep their order."""
        columns = self.code, self.time, self.version, self.lag == DATED
        return self if _in_order(*columns) else self[_order(*columns)]

    def starts(self) -> np.ndarray:
        """Which sorted rows are the first of their location and time."""
        return _differs(self.code) | _differs(self.time)

    def repeats(self) -> np.ndarray:
        """Which sorted rows state the same thing as the row before, perhaps with another value."""
        return ~(self.starts() | _differs(self.version) | _differs(self.lag))

    def deduplicated(self) -> "_Statements":
        rows = self.sorted()
        return rows[~np.roll(rows.repeats(), -1)]

    @property
    def release(self) -> np.ndarray:
        """When each statement counts as released (time rule 2)."""
        dated = self.lag == DATED
        assumed = np.minimum(self.time + self.lag * DAY, self.version)
        real = pd.Series(np.where(dated & ~np.isnan(self.value), self.version, np.inf))
        first_real = real.groupby([self.code, self.time]).transform("min").to_numpy()
        return np.where(dated | (first_real < self.version), self.version, assumed)

    def released(self) -> "_Statements":
        return self if (self.lag == DATED).all() else replace(self, version=self.release)

    def withdrawn_by(self, snapshots: set[int]) -> "_Statements":
        """Adds a NaN for each location and time that a full snapshot left out."""
        if not snapshots:
            return self
        rows = self.sorted()
        first, cell = rows[rows.starts()], np.cumsum(rows.starts()) - 1
        absent = np.array(sorted(snapshots))[:, None] > first.version  # (snapshot, cell)
        for row, version in zip(absent, sorted(snapshots), strict=True):
            row[cell[rows.version == version]] = False
        which, cells = np.nonzero(absent)
        versions = np.array(sorted(snapshots))[which]
        return rows + replace(first[cells], version=versions, value=np.full(len(cells), np.nan))

    def changes(self) -> pd.DataFrame:
        rows = self.sorted()
        rows = rows[np.roll(rows.starts() | _differs(rows.version), -1)]
        rows = rows[np.where(rows.starts(), ~np.isnan(rows.value), _differs(rows.value))]
        return pd.DataFrame(
            {
                "location": pd.Categorical.from_codes(
                    rows.code, self.names
                ).remove_unused_categories(),
                "time": rows.time.astype(TIME),
                "version": rows.version.astype(TIME),
                "value": rows.value,
            }
        )

    def runs(self, frequency: Frequency) -> pd.DataFrame:
        """The coverage of sorted statements."""
        # The sort is stable, so each release's times stay in order.
        order = _order(self.code, self.version, self.lag)
        breaks = _differs(frequency.index(self.time.view(TIME))[order] - np.arange(len(order)))
        for column in (self.code, self.version, self.lag):
            breaks |= _differs(column[order])
        first, last = self[order[breaks]], self[order[np.roll(breaks, -1)]]
        return pd.DataFrame(
            {
                "location": self.names[first.code],
                "version": first.version.astype(TIME),
                "lag": first.lag.astype(np.int32),
                "first": first.time.astype(TIME),
                "last": last.time.astype(TIME),
            }
        )


def _in_order(*columns: np.ndarray) -> bool:
    falls = np.zeros(1, dtype=bool)
    for column in reversed(columns):
        falls = (column[1:] < column[:-1]) | (falls & (column[1:] == column[:-1]))
    return not falls.any()


def _order(*columns: np.ndarray) -> np.ndarray:
    """A stable sort by several columns. One folded key sorts faster than `np.lexsort`."""
    key, size = np.zeros(len(columns[0]), dtype=np.int64), 1
    for column in columns:
        if (column == column[:1]).all():
            continue
        ranks, values = pd.factorize(column, sort=True)
        key, size = key * len(values) + ranks, size * len(values)
    return np.argsort(key, kind="stable") if size < 2**63 else np.lexsort(columns[::-1])
