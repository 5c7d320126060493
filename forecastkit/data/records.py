"""The contents of releases as arrays, from which a ledger's changes and coverage are computed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecastkit.data.periods import DAY, TIME, Frequency, seconds

DATED = np.iinfo(np.int32).min
"""The `lag` of a record that has a real release date. Any other lag marks unversioned history:
`version` is the day it was loaded, and it counts as released `lag` days after its period's end."""


def differs(values: np.ndarray) -> np.ndarray:
    """Whether each entry differs from the one before it, where NaN equals NaN."""
    same = np.zeros(len(values), dtype=bool)
    same[1:] = values[1:] == values[:-1]
    if values.dtype.kind == "f":
        same[1:] |= np.isnan(values[1:]) & np.isnan(values[:-1])
    return ~same


@dataclass(frozen=True, eq=False)
class Records:
    """Each row says that, on `version`, location `code` at `time` had `value`. Times are
    seconds."""

    names: pd.Index
    code: np.ndarray
    time: np.ndarray
    version: np.ndarray
    lag: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, rows: pd.DataFrame, names: pd.Index) -> "Records":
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

    def __getitem__(self, rows: np.ndarray) -> "Records":
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        return Records(self.names, *(column[rows] for column in self._columns))

    def __add__(self, other: "Records") -> "Records":
        if not len(self.code):
            return other
        pairs = zip(self._columns, other._columns, strict=True)
        return Records(self.names, *map(np.concatenate, pairs))

    def sorted(self) -> "Records":
        """In order of location, time and version, history first. Ties keep their order."""
        columns = self.code, self.time, self.version, self.lag == DATED
        return self if _in_order(*columns) else self[_order(*columns)]

    def starts(self) -> np.ndarray:
        """Which sorted rows are the first of their location and time."""
        return differs(self.code) | differs(self.time)

    def repeats(self) -> np.ndarray:
        """Which sorted rows have the same location, time, version and lag as the row before."""
        return ~(self.starts() | differs(self.version) | differs(self.lag))

    def deduplicated(self) -> "Records":
        rows = self.sorted()
        return rows[~np.roll(rows.repeats(), -1)]

    @property
    def release(self) -> np.ndarray:
        """When each record counts as released.

        History counts as released `lag` days after its period, unless a real release of that value
        came before the history was loaded.
        """
        dated = self.lag == DATED
        assumed = np.minimum(self.time + self.lag * DAY, self.version)
        real = pd.Series(np.where(dated & ~np.isnan(self.value), self.version, np.inf))
        first_real = real.groupby([self.code, self.time]).transform("min").to_numpy()
        return np.where(dated | (first_real < self.version), self.version, assumed)

    def released(self) -> "Records":
        return self if (self.lag == DATED).all() else replace(self, version=self.release)

    def withdrawn_by(self, snapshots: set[int]) -> "Records":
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
        """The records that changed a value, as `Signal.changes` holds them."""
        rows = self.sorted()
        rows = rows[np.roll(rows.starts() | differs(rows.version), -1)]
        rows = rows[np.where(rows.starts(), ~np.isnan(rows.value), differs(rows.value))]
        return pd.DataFrame(
            {
                "location": pd.Categorical.from_codes(rows.code, self.names),
                "time": rows.time.astype(TIME),
                "version": rows.version.astype(TIME),
                "value": rows.value,
            }
        )

    def runs(self, frequency: Frequency) -> pd.DataFrame:
        """The coverage: each release's unbroken runs of periods. The records must be sorted."""
        # The sort is stable, so each release's times stay in order.
        order = _order(self.code, self.version, self.lag)
        breaks = differs(frequency.index(self.time.view(TIME))[order] - np.arange(len(order)))
        for column in (self.code, self.version, self.lag):
            breaks |= differs(column[order])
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
