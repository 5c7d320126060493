"""Adds releases to a signal, with the same result in whatever order they arrive.

Storing only the changes would not be enough. If January's and March's releases both say 5, March is
not a change. When February's later arrives with 7, March must become one. So a signal also keeps
its *coverage*: the runs of periods that each release included. Together, the changes and the
coverage give back every record that was ever ingested.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.keys import aliased, readable
from forecastkit.data.periods import TIME, Frequency, seconds, spell
from forecastkit.data.records import DATED, Records, differs
from forecastkit.errors import InputError

PIECE = 400_000
"""Roughly how many records are processed at a time."""


class ConflictError(InputError):
    """A release disagrees with a stored release of the same date."""


@dataclass(frozen=True, eq=False)
class Ledger:
    """A signal, with a record of which periods each of its releases included."""

    signal: Signal
    coverage: pd.DataFrame
    """`location,version,lag,first,last`: a row for each unbroken run of times."""
    snapshots: tuple[int, ...] = ()
    """The versions, in seconds, that are full snapshots: they withdraw any value that they omit."""
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """Each series' latest descriptive text, such as its unit, by column and then by series."""

    @classmethod
    def blank(
        cls, name: str, frequency: Frequency, keys: tuple[str, ...] = ("location",)
    ) -> "Ledger":
        rows = pd.DataFrame(columns=["location", "time", "version", "value"])
        none = Records.of(rows, pd.Index([], dtype="str"))
        return cls(Signal(name, frequency, none.changes(), keys), none.runs(frequency))

    @property
    def with_history(self) -> set[str]:
        """The series for which unversioned history has been loaded, which happens only once."""
        return set(self.coverage.loc[self.coverage["lag"] != DATED, "location"])

    def add(
        self,
        rows: pd.DataFrame,
        *,
        full_snapshot: bool = False,
        overwrite: bool | pd.Timestamp = False,
    ) -> "Ledger":
        """Adds rows of `location,time,version,value` and, for unversioned history, `lag`.

        Times must be labels of the signal's frequency, and rows must not contradict each other. A
        row that contradicts a stored record of the same version is an error, unless `overwrite` is
        True or is that version's date.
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
        pieces = self._pieces(rows, later)
        added = [part._with(new, snapshots, later, overwrite) for part, new in pieces]
        changes, coverage = zip(*added, strict=True)
        joined = pd.concat(changes, ignore_index=True)
        joined["location"] = joined["location"].cat.remove_unused_categories()
        runs = pd.concat(coverage).astype({"location": "str"})
        runs = runs.sort_values(list(runs.columns), ignore_index=True)
        signal = replace(self.signal, changes=joined)
        return replace(self, signal=signal, coverage=runs, snapshots=tuple(sorted(snapshots)))

    def _pieces(self, rows: pd.DataFrame, later: bool) -> Iterator[tuple["Ledger", Records]]:
        """Splits the stored and the new records into groups of series, to limit memory use."""
        ids, runs, signal = pd.Categorical(rows["location"]), self.coverage, self.signal
        known = runs["location"].unique().astype("str")
        names = pd.Index(ids.categories, dtype="str").union(known, sort=False).sort_values()
        new, stored = names.get_indexer(ids.categories), names.get_indexer(runs["location"])
        lengths = signal.frequency.index(runs["last"]) - signal.frequency.index(runs["first"]) + 1
        count = (len(rows) + (len(signal.changes) if later else lengths.sum())) // PIECE + 1
        if count == 1:
            yield self, Records.of(rows, names)
            return
        piece = np.arange(len(names)) * count // len(names)
        changed = piece[names.get_indexer(signal.locations)][signal.changes["location"].cat.codes]
        for number in np.unique(piece):
            part = Ledger(
                signal.where(changed == number), runs[piece[stored] == number], self.snapshots
            )
            own = np.flatnonzero((piece[new] == number)[ids.codes])
            yield part, Records.of(rows.take(own), names)

    def _with(
        self, new: Records, snapshots: set[int], later: bool, overwrite: bool | pd.Timestamp
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The changes and the coverage, once the records are added."""
        frequency = self.signal.frequency
        if later:
            stated = new.deduplicated()
            known = Records.of(self.signal.changes, new.names) + stated
            coverage = pd.concat([self.coverage, stated.runs(frequency)])
            return known.withdrawn_by(snapshots - set(self.snapshots)).changes(), coverage
        both = (self._records(new.names) + new).sorted()
        if overwrite is not True:
            self._refuse_conflicts(both[both.version != seconds(overwrite)] if overwrite else both)
        stated = both.deduplicated()
        return stated.released().withdrawn_by(snapshots).changes(), stated.runs(frequency)

    def renamed(self, aliases: Mapping[str, str]) -> "Ledger":
        """The ledger with each alias replaced by the location that it stands for."""
        return self.rekeyed(lambda name: aliased(name, aliases), self.signal.keys)

    def rekeyed(self, name: Callable[[str], str], keys: tuple[str, ...]) -> "Ledger":
        """The ledger with its series renamed by `name`. The new ids are made of `keys`."""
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
        labels = frequency.end_of(stated.time.astype(TIME))
        return self._rebuilt(replace(stated, time=seconds(labels)), frequency)

    def _rebuilt(self, stated: Records, frequency: Frequency) -> "Ledger":
        stated = stated.sorted()
        self._refuse_conflicts(stated)
        stated = stated.deduplicated()
        changes = stated.released().withdrawn_by(set(self.snapshots)).changes()
        changes["location"] = changes["location"].cat.remove_unused_categories()
        signal = replace(self.signal, frequency=frequency, changes=changes)
        return replace(self, signal=signal, coverage=stated.runs(frequency))

    def _records(self, names: pd.Index) -> Records:
        """Rebuilds every record that was ever ingested, from the coverage and the changes."""
        signal, runs = self.signal, self.coverage
        first = signal.frequency.index(runs["first"])
        lengths = signal.frequency.index(runs["last"]) - first + 1
        run = np.repeat(np.arange(len(runs)), lengths)
        periods = first[run] + np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
        codes = signal.codes(runs["location"])[run]
        version, lag = seconds(runs["version"])[run], runs["lag"].to_numpy(np.int64)[run]
        stated = Records(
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

    def _refuse_conflicts(self, both: Records) -> None:
        clashes = np.flatnonzero(both.repeats() & differs(both.value))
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
