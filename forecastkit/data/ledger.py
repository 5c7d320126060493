"""Adding releases to a signal, so that the order in which they arrive does not matter.

Changes alone cannot give that. If January and March both say 5, March is no change; when February
later arrives with 7, March must become one. So beside its changes a signal keeps its *coverage*:
the runs of periods that each release stated. The two give back every record ever stated.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.keys import aliased, readable
from forecastkit.data.periods import DAY, TIME, Frequency, seconds, spell
from forecastkit.errors import InputError

DATED = np.iinfo(np.int32).min
"""The `lag` of a record whose version is real. Any other lag marks history: `version` is the
day it was loaded, and it counts as released `lag` days after its period's end."""
PIECE = 400_000
"""About how many records are worked on at a time."""


class ConflictError(InputError):
    """A release disagrees with a stored release of the same date."""


@dataclass(frozen=True, eq=False)
class Ledger:
    """A signal, with the record of what each of its releases stated."""

    signal: Signal
    coverage: pd.DataFrame
    """`location,version,lag,first,last`: a row for each unbroken run of times."""
    snapshots: tuple[int, ...] = ()
    """The versions, in seconds, that withdraw whatever they do not state."""
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By column and then by series, what else files last said of it, such as its unit."""

    @classmethod
    def blank(
        cls, name: str, frequency: Frequency, keys: tuple[str, ...] = ("location",)
    ) -> "Ledger":
        none = _Records.of(pd.DataFrame(columns=["location", "time", "version", "value"]))
        return cls(Signal(name, frequency, none.changes(), keys), none.runs(frequency))

    @property
    def with_history(self) -> set[str]:
        """The series that have had their one load of history."""
        return set(self.coverage.loc[self.coverage["lag"] != DATED, "location"])

    def add(
        self,
        rows: pd.DataFrame,
        *,
        full_snapshot: bool = False,
        overwrite: bool | pd.Timestamp = False,
    ) -> "Ledger":
        """The ledger with more records: `location,time,version,value` and, for history, `lag`.

        Times must be labels of the signal's frequency, and rows must not contradict each other.
        With `overwrite`, they replace stored records of the same date that they contradict: of
        any date, or of the one given.
        """
        dated = rows["version"]
        if "lag" in rows:
            # A blank in history says that nothing is known, and must not withdraw a real release.
            rows = rows[(rows["lag"] == DATED) | rows["value"].notna()]
            dated = rows.loc[rows["lag"] == DATED, "version"]
        if rows.empty:
            return self
        snapshots = set(self.snapshots)
        if full_snapshot:
            snapshots |= set(seconds(dated.unique()).tolist())
        # If all that is stored came earlier, none of it needs another look.
        later = len(dated) == len(rows) and not (self.coverage["version"] >= dated.min()).any()
        changes, coverage = zip(
            *(
                part._with(new, snapshots, later, overwrite)
                for part, new in self._pieces(rows, later)
            ),
            strict=True,
        )
        joined = pd.concat(changes, ignore_index=True)
        joined["location"] = joined["location"].cat.remove_unused_categories()
        runs = pd.concat(coverage).astype({"location": "str"})
        runs = runs.sort_values(list(runs.columns), ignore_index=True)
        signal = replace(self.signal, changes=joined)
        return replace(self, signal=signal, coverage=runs, snapshots=tuple(sorted(snapshots)))

    def _pieces(self, rows: pd.DataFrame, later: bool) -> Iterator[tuple["Ledger", "_Records"]]:
        """What is stored and what is new, for some series at a time, to bound the memory."""
        ids, runs, signal = pd.Categorical(rows["location"]), self.coverage, self.signal
        names = pd.Index(ids.categories, dtype="str").union(
            runs["location"].unique().astype("str"), sort=False
        )
        names = names.sort_values()
        new, stored = names.get_indexer(ids.categories), names.get_indexer(runs["location"])
        lengths = signal.frequency.index(runs["last"]) - signal.frequency.index(runs["first"]) + 1
        count = (len(rows) + (len(signal.changes) if later else lengths.sum())) // PIECE + 1
        if count == 1:
            yield self, _Records.of(rows, names)
            return
        piece = np.arange(len(names)) * count // len(names)
        changed = piece[names.get_indexer(signal.locations)][signal.changes["location"].cat.codes]
        for number in np.unique(piece):
            part = Ledger(
                signal.where(changed == number), runs[piece[stored] == number], self.snapshots
            )
            own = np.flatnonzero((piece[new] == number)[ids.codes])
            yield part, _Records.of(rows.take(own), names)

    def _with(
        self, new: "_Records", snapshots: set[int], later: bool, overwrite: bool | pd.Timestamp
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The changes and the coverage, once the records are added."""
        frequency = self.signal.frequency
        if later:
            stated = new.deduplicated()
            known = _Records.of(self.signal.changes, new.names) + stated
            coverage = pd.concat([self.coverage, stated.runs(frequency)])
            return known.withdrawn_by(snapshots - set(self.snapshots)).changes(), coverage
        both = (self._records(new.names) + new).sorted()
        if overwrite is not True:
            self._refuse_conflicts(both[both.version != seconds(overwrite)] if overwrite else both)
        stated = both.deduplicated()
        return stated.released().withdrawn_by(snapshots).changes(), stated.runs(frequency)

    def renamed(self, aliases: Mapping[str, str]) -> "Ledger":
        """The ledger as if every release had used the names that its aliases stand for."""
        return self.rekeyed(lambda name: aliased(name, aliases), self.signal.keys)

    def rekeyed(self, name: Callable[[str], str], keys: tuple[str, ...]) -> "Ledger":
        """The ledger with other ids for its series, which are made of these keys."""
        stated = self._records(pd.Index(self.coverage["location"].unique(), dtype="str"))
        codes, names = pd.Index([name(each) for each in stated.names]).factorize(True)
        labels = {key: {name(k): v for k, v in own.items()} for key, own in self.labels.items()}
        ledger = replace(self, labels=labels)._rebuilt(
            replace(stated, names=names, code=codes[stated.code]), self.signal.frequency
        )
        return replace(ledger, signal=replace(ledger.signal, keys=keys))

    def relabelled(self, frequency: Frequency) -> "Ledger":
        """The ledger as if its times had been read as periods of another frequency."""
        stated = self._records(pd.Index(sorted(set(self.coverage["location"])), dtype="str"))
        labels = frequency.label(frequency.index(stated.time.astype(TIME)))
        return self._rebuilt(replace(stated, time=seconds(labels)), frequency)

    def _rebuilt(self, stated: "_Records", frequency: Frequency) -> "Ledger":
        stated = stated.sorted()
        self._refuse_conflicts(stated)
        stated = stated.deduplicated()
        changes = stated.released().withdrawn_by(set(self.snapshots)).changes()
        changes["location"] = changes["location"].cat.remove_unused_categories()
        signal = replace(self.signal, frequency=frequency, changes=changes)
        return replace(self, signal=signal, coverage=stated.runs(frequency))

    def _records(self, names: pd.Index) -> "_Records":
        """Everything that was ever stated, rebuilt from the coverage and the changes."""
        signal, runs = self.signal, self.coverage
        first = signal.frequency.index(runs["first"])
        lengths = signal.frequency.index(runs["last"]) - first + 1
        run = np.repeat(np.arange(len(runs)), lengths)
        periods = first[run] + np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
        codes = signal.codes(runs["location"])[run]
        version, lag = seconds(runs["version"])[run], runs["lag"].to_numpy(np.int64)[run]
        stated = _Records(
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

    def _refuse_conflicts(self, both: "_Records") -> None:
        clashes = np.flatnonzero(both.repeats() & _differs(both.value))
        if len(clashes):
            at = clashes[0]
            raise ConflictError(
                f'{len(clashes):,} values of "{self.signal.name}" differ from those stored under '
                f"the same version, such as {readable(both.names[both.code[at]])} at "
                f"{spell(both.time[at].astype(TIME))}, version "
                f"{spell(both.version[at].astype(TIME))}: {both.value[at - 1]:.10g} is stored, "
                f"{both.value[at]:.10g} is new. Give the file its own date with --as-of, or pass "
                "--replace to correct that version."
            )


def _differs(values: np.ndarray) -> np.ndarray:
    """Whether each entry differs from the one before it, where NaN equals NaN."""
    same = np.zeros(len(values), dtype=bool)
    same[1:] = values[1:] == values[:-1]
    if values.dtype.kind == "f":
        same[1:] |= np.isnan(values[1:]) & np.isnan(values[:-1])
    return ~same


@dataclass(frozen=True, eq=False)
class _Records:
    """Columns of "on `version`, location `code` at `time` was `value`". Times are in seconds."""

    names: pd.Index
    code: np.ndarray
    time: np.ndarray
    version: np.ndarray
    lag: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, rows: pd.DataFrame, names: pd.Index | None = None) -> "_Records":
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

    def __getitem__(self, rows: np.ndarray) -> "_Records":
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        return _Records(self.names, *(column[rows] for column in self._columns))

    def __add__(self, other: "_Records") -> "_Records":
        if not len(self.code):
            return other
        pairs = zip(self._columns, other._columns, strict=True)
        return _Records(self.names, *map(np.concatenate, pairs))

    def sorted(self) -> "_Records":
        """In order of location, time and version, history first. Ties keep their order."""
        columns = self.code, self.time, self.version, self.lag == DATED
        return self if _in_order(*columns) else self[_order(*columns)]

    def starts(self) -> np.ndarray:
        """Which sorted rows are the first of their location and time."""
        return _differs(self.code) | _differs(self.time)

    def repeats(self) -> np.ndarray:
        """Which sorted rows state the same thing as the row before, perhaps with another value."""
        return ~(self.starts() | _differs(self.version) | _differs(self.lag))

    def deduplicated(self) -> "_Records":
        rows = self.sorted()
        return rows[~np.roll(rows.repeats(), -1)]

    @property
    def release(self) -> np.ndarray:
        """When each record counts as released (time rule 2)."""
        dated = self.lag == DATED
        assumed = np.minimum(self.time + self.lag * DAY, self.version)
        real = pd.Series(np.where(dated & ~np.isnan(self.value), self.version, np.inf))
        first_real = real.groupby([self.code, self.time]).transform("min").to_numpy()
        return np.where(dated | (first_real < self.version), self.version, assumed)

    def released(self) -> "_Records":
        return self if (self.lag == DATED).all() else replace(self, version=self.release)

    def withdrawn_by(self, snapshots: set[int]) -> "_Records":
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
                "location": pd.Categorical.from_codes(rows.code, self.names),
                "time": rows.time.astype(TIME),
                "version": rows.version.astype(TIME),
                "value": rows.value,
            }
        )

    def runs(self, frequency: Frequency) -> pd.DataFrame:
        """The coverage of sorted records."""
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
