"""The outcome of each task, under each definition of the truth: first release, final, and so on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forecastkit.data.archive import Signal
from forecastkit.data.keys import join_keys
from forecastkit.data.periods import DAY, When, seconds, timestamp
from forecastkit.errors import InputError, listed
from forecastkit.revisions.nowcast import estimate
from forecastkit.revisions.vintages import usual_delay

NAMED_TRUTHS = ("first", "rectified", "final")
_END_OF_TIME = np.datetime64("9999-12-31", "s")


@dataclass(frozen=True, eq=False)
class Cells:
    """The series and the period of each task's outcome in a signal."""

    signal: Signal
    codes: np.ndarray
    """Each task's series, or -1 if the signal has none of that id."""
    periods: np.ndarray

    @classmethod
    def of(cls, tasks: pd.DataFrame, signal: Signal) -> "Cells":
        absent = [key for key in signal.keys if key not in tasks]
        if absent:
            raise InputError(
                f'"{signal.name}" is keyed by {listed(signal.keys)}, and the forecasts have no '
                f"column {listed(absent)}. Add it, or name another signal with --target."
            )
        codes = signal.codes(join_keys(tasks, signal.keys))
        return cls(signal, codes, signal.frequency.index(tasks["target_end_date"]))

    def as_of(self, when: ArrayLike) -> np.ndarray:
        """The values as known then, NaN where there was none."""
        return self.signal.lookup(self.codes, self.periods, when)

    def take(self, rows: np.ndarray) -> "Cells":
        return Cells(self.signal, self.codes[rows], self.periods[rows])

    def known_on(self, when: When) -> "Cells":
        """The same cells, in the signal cut at `when`."""
        known = self.signal.as_of(when)
        codes = np.append(known.codes(self.signal.locations), -1)[self.codes]
        return Cells(known, codes, self.periods)


Truth = Callable[[Cells], np.ndarray]
"""Gives each cell's outcome, or NaN."""


def choose_truth(name: When, settled_after: int | None = None) -> Truth:
    """`final`, `first`, `rectified`, or the values as they stood on a date."""
    if name == "rectified":
        return partial(rectified, settled_after=settled_after)
    if name in NAMED_TRUTHS:
        return final if name == "final" else first
    try:
        when = timestamp(name).to_datetime64()
    except InputError:
        raise InputError(
            f'--truth: "{name}" is not {listed(NAMED_TRUTHS)} or a date such as 2024-06-01.'
        ) from None
    return lambda cells: cells.as_of(when)


def final(cells: Cells) -> np.ndarray:
    return cells.as_of(_END_OF_TIME)


def first(cells: Cells) -> np.ndarray:
    return cells.as_of(first_released(cells))


def first_released(cells: Cells) -> np.ndarray:
    """When each cell first had a value; the end of time if it never has."""
    signal = cells.signal
    rows = signal.where(signal.changes["value"].notna().to_numpy()).first()
    index = [signal.codes(rows["location"]), signal.frequency.index(rows["time"])]
    wanted = pd.MultiIndex.from_arrays([cells.codes, cells.periods])
    found = pd.MultiIndex.from_arrays(index).get_indexer(wanted)
    return np.append(rows["version"].to_numpy(), _END_OF_TIME)[found]


def days_before_release(cells: Cells, rounds: ArrayLike) -> np.ndarray:
    """Whole days from each round to its cell's first release: 0 for the last that cannot see it."""
    return np.floor((seconds(first_released(cells)) - seconds(rounds)) / DAY)


def rectified(cells: Cells, settled_after: int | None = None) -> np.ndarray:
    """The settled value where it has been released, and else the nowcast's median."""
    signal, values = cells.signal, final(cells)
    if np.isnan(values).all():
        return values
    nowcast = estimate(signal, [0.5], settled_after=settled_after)
    column = cells.periods - nowcast.periods[0]
    open_still = (column >= 0) & np.isfinite(values)
    if settled_after is not None:
        rounds = cells.periods + usual_delay(signal) + settled_after
        due = signal.frequency.eve(signal.frequency.label(rounds))
        # A value that came out later than it should have settled is settled from the start.
        values = cells.as_of(np.maximum(due, first_released(cells)))
        open_still &= rounds > signal.frequency.round_after(signal.versions[-1])
    medians = np.where(nowcast.guessed, np.nan, nowcast.values[..., 0])
    values[open_still] = medians[cells.codes[open_still], column[open_still]]
    return values
