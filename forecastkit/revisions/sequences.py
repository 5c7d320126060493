"""Backfill sequences, with their errors and settling times (Back2Future, definitions 1-3)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.periods import DAY, seconds

_MOST_LAGS = 52


@dataclass(frozen=True, eq=False)
class Sequences:
    """The values that each location and time has had, from its first release to its newest.

    A lag is the number of periods since the first release, by the calendar: a release that was
    skipped still counts.
    """

    signal: Signal
    table: pd.DataFrame
    """A row a sequence: `location,time,released,first,final,berr,stime,revisions,delay_days`."""

    @classmethod
    def of(cls, signal: Signal, epsilon: float) -> "Sequences":
        """All of a signal's sequences, except those whose value has been withdrawn."""
        changes, frequency = signal.changes, signal.frequency
        values, versions = changes["value"].to_numpy(), changes["version"].to_numpy()
        places, times = changes["location"].cat.codes.to_numpy(), seconds(changes["time"])
        begins = (np.diff(places, prepend=-1) != 0) | (np.diff(times, prepend=0) != 0)
        sequence, firsts = begins.cumsum() - 1, np.flatnonzero(begins)
        finals = values[np.append(firsts[1:], len(values)) - 1]

        errors = np.abs(values - finals[sequence])
        unsettled = ~((errors < epsilon * np.abs(finals[sequence])) | (errors == 0))
        stable_from = np.maximum.reduceat(
            np.where(unsettled, np.arange(1, len(values) + 1), firsts[sequence]), firsts
        ).clip(max=len(values) - 1)
        rounds = frequency.round_after(versions)
        # A second release within the first one's period is still a step later.
        wait = np.maximum(rounds[stable_from] - rounds[firsts], stable_from > firsts)
        table = pd.DataFrame(
            {
                "location": changes["location"].array[firsts],
                "time": changes["time"].to_numpy()[firsts],
                "released": versions[firsts],
                "first": values[firsts],
                "final": finals,
                "berr": backfill_error(values[firsts], finals),
                "stime": 1 + wait,
                "revisions": np.bincount(sequence) - 1,
                "delay_days": (seconds(versions[firsts]) - times[firsts]) / DAY,
            }
        )
        return cls(signal, table).where(np.isfinite(finals))

    def where(self, keep: np.ndarray) -> "Sequences":
        return Sequences(self.signal, self.table[keep].reset_index(drop=True))

    @cached_property
    def ages(self) -> np.ndarray:
        """The lag that each sequence has reached."""
        return self.signal.frequency.round_after(self.signal.versions[-1]) - self._first_rounds

    @cached_property
    def lags(self) -> int:
        """How many lags it takes for nearly all the revised sequences to reach their last value."""
        revised = self.where(self.table["revisions"].to_numpy() > 0)
        if revised.table.empty:
            return 1
        newest = revised.table.merge(self.signal.latest(), on=["location", "time"])["version"]
        waits = self.signal.frequency.round_after(newest) - revised._first_rounds
        return int(np.clip(np.quantile(waits, 0.9, method="higher"), 1, _MOST_LAGS)) + 1

    def at(self, lag: int) -> np.ndarray:
        """Each sequence's value at a lag; its newest, if it has not got that far."""
        if lag == 0:
            return self.table["first"].to_numpy()
        frequency, codes = self.signal.frequency, self.table["location"].cat.codes
        when = frequency.eve(frequency.label(self._first_rounds + lag))
        return self.signal.lookup(codes, frequency.index(self.table["time"]), when)

    @cached_property
    def _first_rounds(self) -> np.ndarray:
        return self.signal.frequency.round_after(self.table["released"])


def backfill_error(values: np.ndarray, finals: np.ndarray) -> np.ndarray:
    """The error relative to the final value, or NaN if that is 0 (Back2Future's BErr, def. 2)."""
    return np.abs(values - finals) / np.where(finals == 0, np.nan, np.abs(finals))
