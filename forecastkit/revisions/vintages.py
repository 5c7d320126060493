"""What each round knew: the calendar of releases, and the scale on which revisions are measured."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from forecastkit.data.archive import Signal
from forecastkit.data.settings import MAX_HORIZON
from forecastkit.errors import InputError
from forecastkit.revisions.robust import known_mean

_RECENT = 26


def is_revised(signal: Signal) -> bool:
    """Whether any value has ever been replaced."""
    return len(signal.changes) > len(signal.latest())


def release_rounds(signal: Signal) -> np.ndarray:
    """The numbers of the rounds that had a release, in order."""
    return np.unique(signal.frequency.round_after(signal.versions))


def known_in(signal: Signal, rounds: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Every location's values in `periods` as `rounds` saw them, on a new first axis."""
    return known_on(signal, signal.frequency.eve(signal.frequency.label(rounds)), periods)


def known_on(signal: Signal, dates: ArrayLike, periods: np.ndarray) -> np.ndarray:
    """Every location's values in `periods` as they stood on `dates`, on a new first axis."""
    codes = np.arange(len(signal.locations)).reshape(-1, *[1] * np.broadcast(dates, periods).ndim)
    return signal.lookup(codes, periods, dates)


def usual_delay(signal: Signal) -> int:
    """How many rounds after its own a period is first seen, going by the recent releases."""
    first, frequency = signal.first(), signal.frequency
    newest = first["time"].groupby(frequency.round_after(first["version"])).max().tail(_RECENT)
    delays = newest.index.to_numpy() - frequency.index(newest)
    return int(np.quantile(delays, 0.5, method="lower"))


def settling_delay(signal: Signal, settled_after: int | None) -> int | None:
    """How many rounds after its own a period counts as settled, if the user has set that."""
    if settled_after is None:
        return None
    if not 0 <= settled_after <= MAX_HORIZON:
        raise InputError(
            f"values cannot settle after {settled_after}: give 0 to {MAX_HORIZON:,} periods."
        )
    return usual_delay(signal) + settled_after


def by_row(numbers: np.ndarray, values: np.ndarray) -> np.ndarray:
    """One number for each row of `values`, shaped so that the two broadcast together."""
    return numbers.reshape(-1, *[1] * (values.ndim - 1))


@dataclass(frozen=True)
class Scale:
    """Measures a change as a log ratio or, for a signal that crosses zero, as a difference."""

    additive: bool
    unit: np.ndarray
    """For each location, what a difference is divided by, or what is added before a ratio."""
    counts: bool
    """Whether all values are whole."""

    @classmethod
    def of(cls, values: np.ndarray, additive: bool) -> "Scale":
        """The scale that suits `values`, by (location, ...)."""
        sizes = np.abs(values.reshape(len(values), -1))
        typical = known_mean(sizes)
        typical = np.where(typical > 0, typical, typical.mean() if typical.any() else 1.0)
        counts = not np.any(np.nan_to_num(sizes) % 1)
        return cls(additive, typical if additive else np.maximum(0.01 * typical, counts), counts)

    def at(self, codes: np.ndarray) -> "Scale":
        """The scale for values whose rows are at these locations."""
        return replace(self, unit=self.unit[codes.ravel()])

    def forward(self, values: np.ndarray) -> np.ndarray:
        unit = by_row(self.unit, values)
        return values / unit if self.additive else np.log1p(np.maximum(values, 0) / unit)

    def moved(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The values after a change on this scale. No change gives them back exactly."""
        unit = by_row(self.unit, values)
        if self.additive:
            return values + change * unit
        moved = values + (np.maximum(values, 0) + unit) * np.expm1(change)
        return np.maximum(moved, np.minimum(values, 0))
