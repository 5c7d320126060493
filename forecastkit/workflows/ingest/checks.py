"""Signs that a release is not what its publisher meant."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.keys import bare, readable
from forecastkit.data.ledger import DATED, Ledger
from forecastkit.data.periods import TIME, seconds, spell
from forecastkit.errors import listed

TRUNCATED = 0.8
"""A release with less than this share of the previous one's values."""
RESCALED = 3
"""The factor by which the typical restated value has to move."""
JUMPED = 50
"""The same for new periods against the one before, where an outbreak can be steep."""


def suspicions(
    ledger: Ledger, rows: pd.DataFrame, files: Mapping[pd.Timestamp, str]
) -> Iterator[tuple[str, str]]:
    """The doubt and its reason about each file's newest version, of `rows` that `ledger` holds."""
    if rows.empty:
        return
    signal, extents, versions = ledger.signal, _Extents.of(ledger), rows["version"].to_numpy(TIME)
    codes = signal.codes(rows["location"].cat.categories)[rows["location"].cat.codes]
    times, values = rows["time"].to_numpy(TIME), rows["value"].to_numpy()
    for stamp, file in files.items():
        version = stamp if signal.frequency.subdaily or pd.isna(stamp) else stamp.normalize()
        own = versions == version.to_datetime64()
        if not own.any():
            continue
        release = f"{file}: the release of {spell(version)}"
        if shortfall := extents.shortfall(version):
            yield f"{release} may be truncated", shortfall
        periods = signal.frequency.index(times[own])
        if factor := _factor(signal, codes[own], periods, values[own], version):
            detail = f"its values are about {factor:.3g} times what they were"
            yield f"{release} may have changed units", detail


@dataclass(frozen=True)
class _Extents:
    """How much each load stated, in order. History comes before a release of the same day."""

    version: np.ndarray
    size: np.ndarray
    series: np.ndarray
    last: np.ndarray
    current: np.ndarray
    """The series that reach `last`."""

    @classmethod
    def of(cls, ledger: Ledger) -> "_Extents":
        runs, frequency = ledger.coverage, ledger.signal.frequency
        first, last = (frequency.index(runs[name]) for name in ("first", "last"))
        dated = runs["lag"].to_numpy() == DATED
        load, loads = pd.factorize(2 * seconds(runs["version"]) + dated, sort=True)
        ends = np.full(len(loads), last.min())
        np.maximum.at(ends, load, last)
        pairs = pd.unique(pd.factorize(runs["location"])[0] * len(loads) + load)
        return cls(
            loads // 2,
            np.bincount(load, last - first + 1).astype(np.int64),
            np.bincount(pairs % len(loads)),
            frequency.label(ends),
            np.bincount(load[last == ends[load]]),
        )

    def shortfall(self, version: pd.Timestamp) -> str | None:
        at = int(np.searchsorted(self.version, seconds(version), "right")) - 1
        # Where releases hold only what changed, their sizes jump about and say nothing.
        recent = self.size[max(at - 4, 0) : at]
        if at <= 0 or (recent[1:] < TRUNCATED * recent[:-1]).sum() > 1:
            return None
        if self.last[at] < self.last[at - 1]:
            ends = spell(self.last[at]), spell(self.last[at - 1])
            return "it ends on {}, and the one before on {}".format(*ends)
        for counts, share, what in (
            (self.series, 1, "series"),
            (self.size, TRUNCATED, "values"),
            (self.current, TRUNCATED, "series in its newest period"),
        ):
            if counts[at] < share * counts[at - 1]:
                return f"it has {counts[at]:,} {what}, and the one before had {counts[at - 1]:,}"
        return None


def _factor(
    signal: Signal,
    codes: np.ndarray,
    periods: np.ndarray,
    values: np.ndarray,
    version: pd.Timestamp,
) -> float | None:
    eve = signal.frequency.eve(version)
    restated = signal.lookup(codes, periods, eve)
    preceding = np.where(np.isnan(restated), signal.lookup(codes, periods - 1, eve), np.nan)
    for old, limit in ((restated, RESCALED), (preceding, JUMPED)):
        comparable = values * old > 0
        if comparable.any():
            factor = float(np.median(values[comparable] / old[comparable]))
            if not 1 / limit < factor < limit:
                return factor
    return None


def respelled(before: Signal, after: Signal) -> str:
    """New ids that differ from others only as a spreadsheet would change them, for a message."""
    seen, pairs = {bare(name): name for name in before.locations}, []
    for name in sorted(set(after.locations) - set(before.locations)):
        if (other := seen.setdefault(bare(name), name)) != name:
            pairs.append(f'"{readable(name)}" and "{readable(other)}"')
    return listed(pairs, 3)
