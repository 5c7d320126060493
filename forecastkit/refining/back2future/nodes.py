"""The backfill sequences of every signal and location: the nodes of the signal graph.

Signals differ in frequency and delay, so all are read at the target's rounds. A node's sequence
for a round follows the period that was then its newest through the rounds after.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.keys import place_of
from forecastkit.data.panel import carry_forward
from forecastkit.revisions.vintages import Scale, release_rounds

NODE_INPUTS = 2
_SEQUENCES = 20
_GAIN = 5  # Brings usual revisions to a size near 1.


@dataclass(frozen=True, eq=False)
class _Source:
    """One signal's nodes."""

    signal: Signal
    codes: np.ndarray
    """The signal's locations that are nodes."""
    node_of: np.ndarray
    """For each of the target's series, the position in `codes` of its node, or -1."""

    @classmethod
    def of(cls, signal: Signal, target: Signal) -> "_Source":
        """Matches each series to a node by its id, else by its place, else to the only one."""
        own = signal.codes(target.locations)
        beside = np.where(own >= 0, own, signal.codes([place_of(x) for x in target.locations]))
        if len(signal.locations) == 1:
            beside[:] = 0
        codes = np.unique(beside[beside >= 0])
        return cls(signal, codes, pd.Index(codes).get_indexer(beside))

    def newest(self, dates: np.ndarray) -> np.ndarray:
        """The newest period on each date, or one before the first if none was released."""
        released = np.searchsorted(self.signal.versions, dates, side="right")
        return self._newest_by_version[released]

    def values(self, periods: np.ndarray, dates: np.ndarray) -> np.ndarray:
        codes = self.codes.reshape(-1, *[1] * np.broadcast(periods, dates).ndim)
        return self.signal.lookup(codes, periods, dates)

    @cached_property
    def _newest_by_version(self) -> np.ndarray:
        newest = self.signal.changes.groupby("version")["time"].max().cummax()
        return np.append(self.signal.span[0] - 1, self.signal.frequency.index(newest))

    @cached_property
    def _recent(self) -> np.ndarray:
        periods = self.signal.span[1] - 1 - np.arange(_SEQUENCES)
        return self.values(periods, self.signal.versions[-1])

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self._recent, self.signal.signed)

    def inputs(self, dates: np.ndarray) -> np.ndarray:
        """The newest value's level and growth on each date, by (node, date, input)."""
        periods = self.newest(dates)[:, None] - np.arange(3)[::-1]
        # Where the newest value is late, the one before stands in for it (appendix C.1).
        values = self.scale.forward(carry_forward(self.values(periods, dates[:, None])))
        recent = np.ma.masked_invalid(self.scale.forward(self._recent))
        level = (values[..., -1] - recent.mean(axis=1).filled(0)[:, None]) / 2
        growth = _GAIN * (values[..., -1] - values[..., -2])
        return np.tanh(np.nan_to_num(np.stack([level, growth], axis=-1)))

    def revisions(self, dates: np.ndarray) -> np.ndarray:
        """The change since the first of each row of `dates`, by (node, row, step)."""
        values = self.values(self.newest(dates[:, :1]), dates)
        if not self.scale.additive:
            values[..., 1:][values[..., 1:] == 0] = np.nan  # A lapse in reporting (appendix D.1).
        values = self.scale.forward(carry_forward(values))
        return _GAIN * np.tanh(values - values[..., :1])


class Nodes:
    """The nodes of an archive that is already cut at its as-of date. The target's come first."""

    def __init__(self, archive: Archive, target: str, steps: int) -> None:
        self.target = archive[target]
        self._steps = steps
        self._rounds = release_rounds(self.target)[-_SEQUENCES:]
        others = [archive[name] for name in sorted(archive.signals) if name != target]
        sources = [_Source.of(each, self.target) for each in others if self._current(each)]
        self._sources = [_Source.of(self.target, self.target)]
        self._sources += [each for each in sources if len(each.codes)]

    def __len__(self) -> int:
        return sum(len(each.codes) for each in self._sources)

    @cached_property
    def beside(self) -> np.ndarray:
        """Each series' nodes, by (series, signal). Its own node replaces any that is missing."""
        own, offset, columns = np.arange(len(self.target.locations)), 0, []
        for source in self._sources:
            columns.append(np.where(source.node_of >= 0, offset + source.node_of, own))
            offset += len(source.codes)
        return np.column_stack(columns)

    def inputs(self, dates: Sequence[np.datetime64] | np.ndarray) -> np.ndarray:
        """The first input of each node's sequence on each date, by (node, date, input)."""
        parts = [source.inputs(np.asarray(dates)) for source in self._sources]
        return np.concatenate(parts, dtype=np.float32)

    @cached_property
    def starts(self) -> np.ndarray:
        """The inputs of the recent sequences, by (node, sequence, input)."""
        return self.inputs(self._eve(self._rounds))

    @cached_property
    def revisions(self) -> np.ndarray:
        """The recent sequences, by (node, sequence, step); NaN where not yet known."""
        rounds = self._rounds[:, None] + np.arange(self._steps + 1)
        parts = [source.revisions(self._eve(rounds)) for source in self._sources]
        known = rounds <= self._rounds[-1]
        return np.where(known, np.concatenate(parts), np.nan).astype(np.float32)

    def _current(self, signal: Signal) -> bool:
        """Whether a signal is still being released, unlike a history that is kept for pooling."""
        return bool(signal.versions[-1] > self._eve(self._rounds[0] - 1))

    def _eve(self, rounds: np.ndarray) -> np.ndarray:
        return self.target.frequency.eve(self.target.frequency.label(rounds))
