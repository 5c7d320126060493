"""Checks for values that are in other units, or that jump further than the signal ever has."""

import numpy as np
import pandas as pd

from forecastkit.checks.arrival import PLENTY, Arrival
from forecastkit.revisions.schedule import Schedule

RESCALED = 3
"""The typical restated value must move by this factor to raise a doubt."""
JUMPED = 50
"""The factor for a new period. It is larger, because an outbreak can be steep."""
_STRAYED = 8
"""The factor for a few of a series' values, or for one that rises far beyond chance."""
_MANY = 5
_LONG_RECORD = 26
"""It takes this many periods to show how fast a signal can move."""


def rescaled(new: Arrival) -> str | None:
    """Finds that the typical value of a release has changed by a large factor."""
    if new.restores:
        return None
    preceding = new.known_before(new.codes, new.periods - 1)
    preceding = np.where(np.isnan(new.restated), preceding * new.growth(back=1), np.nan)
    for old, limit in ((new.restated * new.growth(), RESCALED), (preceding, JUMPED)):
        comparable = new.values * old > 0
        if comparable.any() and not (new.signed and comparable.sum() < 3):
            factor = float(np.median(new.values[comparable] / old[comparable]))
            if not 1 / limit < factor < limit:
                return f"its values are about {_times(factor)} what they were"
    return None


def series_rescaled(new: Arrival) -> str | None:
    """Finds a series in which all, or several, of the restated values changed by one factor."""
    expected = new.restated * new.growth()
    comparable = new.values * expected > 0
    if new.counts:
        comparable &= np.maximum(np.abs(new.values), np.abs(new.restated)) >= PLENTY
    codes = new.codes[comparable]
    ratios = pd.Series(new.values[comparable] / expected[comparable])
    moves = np.abs(np.log(ratios.to_numpy()))
    if not (moves >= np.log(RESCALED)).any() or new.restores:
        return None
    factors = ratios.groupby(codes).agg(["median", "size"])
    odd = factors[
        (factors["size"] > 2) & ~factors["median"].between(1 / RESCALED, RESCALED, "neither")
    ]
    if len(odd):
        factor = _times(odd["median"].iloc[0])
        reason = f"the values of {new.name(odd.index[0])} are about {factor} what they were"
        return new.about(odd.index, reason)
    small = new.counts & (np.fmin(new.values, new.restated)[comparable] < PLENTY)
    far = moves >= np.log(np.where(small, JUMPED, _STRAYED))
    some = ratios[far].groupby(codes[far]).agg(["median", "size", "min", "max"])
    # Corrections differ in size, and a change of units does not.
    some = some[(some["size"] > 1) & (some["max"] < 2 * some["min"])]
    if len(some) and not new.signed:
        count, factor = some["size"].iloc[0], _times(some["median"].iloc[0])
        reason = f"{count} values of {new.name(some.index[0])} are about {factor} what they were"
        return new.about(some.index, reason)
    return None


def jumped(new: Arrival) -> str | None:
    """Finds that the typical series moves further in one period than it ever has."""
    if not new.advances or new.signed:
        return None
    levels = _positive(new)
    before, after = levels[:, :-1], levels[:, 1:]
    moves = np.where(np.fmax(before, after) >= PLENTY * new.counts, np.log(after / before), np.nan)
    seen = (~np.isnan(moves)).sum(axis=0)
    if not seen[-1] or (seen > 0).sum() < 4:
        return None
    many = seen[-1] >= _MANY
    # A few rates near 0 move by any factor.
    if not (many or new.counts or (after[:, -1] > np.nan_to_num(before).max(axis=1)).any()):
        return None
    least = RESCALED if many and (seen > 0).sum() >= _LONG_RECORD else _STRAYED
    *earlier, now = np.nanmedian(moves[:, seen > 0], axis=0)
    if _as_a_cycle_before(new, levels).sum() > seen[-1] / 2:
        return None
    if abs(now) > np.log(max(least, 1.5 * np.exp(np.abs(earlier).max()))):
        return f"the values of {new.label(new.newest)} are about {_times(np.exp(now))} those before"
    return None


def series_jumped(new: Arrival) -> str | None:
    """Finds a new value that lies further from its series' last few than any before it."""
    if not new.advances or new.signed:
        return None
    levels = _positive(new)
    if new.counts:
        levels[new.recent == 0] = 1
    else:  # A rate has no least step, so 0 is a leap only for a series that has never been there.
        never = ~(new.recent[:, :-1] == 0).any(axis=1) & ((levels > 0).sum(axis=1) >= _LONG_RECORD)
        steps = np.nan_to_num(np.abs(np.diff(levels[:, -9:-1]))).mean(axis=1)
        sudden = (new.recent[:, -1] == 0) & (levels[:, -2] > RESCALED * steps)
        levels[never & sudden, -1] = np.finfo(float).tiny
    windows = np.lib.stride_tricks.sliding_window_view(levels[:, :-1], 3, axis=1)
    low, high, now = np.fmin.reduce(windows, axis=2), np.fmax.reduce(windows, axis=2), levels[:, 3:]
    with np.errstate(over="ignore"):
        jumps = np.fmax(now / high, low / now)
    if new.counts:
        jumps[np.fmax(now, low) < JUMPED] = 1
    # A late report makes a value far too low, but nothing makes it far too high.
    known = (~np.isnan(jumps)).sum(axis=1) >= _LONG_RECORD
    rose = known & (now[:, -1] > high[:, -1]) & (high[:, -1] >= PLENTY * new.counts)
    jumps = np.nan_to_num(jumps)
    jumps[_as_a_cycle_before(new, levels), -1] = 1
    limits = np.maximum(np.where(rose, _STRAYED, JUMPED / 2), 1.5 * jumps[:, :-1].max(axis=1))
    code, leapt = int((jumps[:, -1] / limits).argmax()), jumps[:, -1] > limits
    return _from_to(new, leapt, code, high[code, -1]) if leapt.any() else None


def signed_series_jumped(new: Arrival) -> str | None:
    """Finds a new value that is many times the largest that its series has had."""
    if not (new.advances and new.signed):
        return None
    before = np.abs(new.recent[:, :-1])
    largest = np.nan_to_num(before).max(axis=1, initial=PLENTY * new.counts)
    known = ((~np.isnan(before)).sum(axis=1) >= PLENTY) & (largest > 0)
    leapt = known & (np.abs(new.recent[:, -1]) > _STRAYED * largest)
    code = int(leapt.argmax())
    return _from_to(new, leapt, code, np.nanmedian(new.recent[code, :-1])) if leapt.any() else None


def _as_a_cycle_before(new: Arrival, levels: np.ndarray) -> np.ndarray:
    """Marks the series whose newest value is like the same weekday's a week earlier. That explains
    a jump after a holiday."""
    cycle = Schedule(new.signal).cycle
    if not 1 < cycle < levels.shape[1]:
        return np.zeros(len(levels), bool)
    return np.abs(np.log(levels[:, -1]) - np.log(levels[:, -1 - cycle])) < np.log(RESCALED)


def _positive(new: Arrival) -> np.ndarray:
    return np.where(new.recent > 0, new.recent, np.nan)


def _from_to(new: Arrival, leapt: np.ndarray, code: int, usual: float) -> str:
    reason = f"{new.name(code)} goes from about {usual:.6g} to {new.recent[code, -1]:.6g}"
    return new.about(np.flatnonzero(leapt), reason)


def _times(factor: float) -> str:
    return f"{float(f'{factor:.3g}'):,.10g} times"
