"""Checks for a release, or its values, being under the wrong date."""

import numpy as np

from forecastkit.checks.arrival import Arrival

_ENOUGH = 5
"""This many values do not all equal others by chance."""


def misdated(new: Arrival) -> str | None:
    """Finds a release whose values run past its date, or end months earlier than usual."""
    frequency = new.signal.frequency
    lead = new.newest - frequency.index(new.version)
    dated = [each for each in new.earlier if not each.is_history]
    leads = [each.last - frequency.index(each.version) for each in dated]
    if lead > max([0, *leads]) + 1:
        return (
            f"it has values up to {new.label(new.newest)}, which rounds before then would see (if "
            "they are known in advance, list the signal as known_ahead in forecastkit.toml)"
        )
    later = dated and new.newest >= dated[-1].last
    days = 180 if later and new.newest > dated[-1].last else 300  # A revision may come alone.
    if later and (min(leads) - lead) * frequency.days > max(days, 1.5 * frequency.days):
        return f"its newest values, of {new.label(new.newest)}, are far older than usual"
    return None


def shifted(new: Arrival) -> str | None:
    """Finds a release whose values are those of the period before or after."""
    changed = ~np.isnan(new.values) & ~np.isnan(new.restated) & (new.values != new.restated)
    if changed.sum() < max(_ENOUGH, 0.25 * (~np.isnan(new.restated)).sum()):
        return None
    codes, periods, values = new.codes[changed], new.periods[changed], new.values[changed]
    for step, side in (-1, "before"), (1, "after"):
        if (new.known_before(codes, periods + step) == values).mean() > 0.7:
            return f"most of its values were those of the period {side}"
    return None


def repeated(new: Arrival) -> str | None:
    """Finds a new period that repeats every value of the last, which has not happened before."""
    before, after = new.recent[:, :-1], new.recent[:, 1:]
    sizeable = new.sizeable(before)
    compared = (sizeable & ~np.isnan(after)).sum(axis=0)
    same = (sizeable & (after == before)).sum(axis=0)
    # Running totals and policy rates may well stand still, and they seldom turn.
    moves = np.diff(before)
    turns = (moves[:, 1:] * moves[:, :-1] < 0).sum() > 0.1 * compared[:-1].sum()
    still = (compared >= _ENOUGH) & (same == compared)
    if new.advances and turns and still[-1] and not still[:-1].any():
        return f"every value of {new.label(new.newest)} repeats that of the period before"
    return None
