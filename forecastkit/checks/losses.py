"""Checks for values that have become missing, 0, or a code for a missing value."""

import numpy as np
import pandas as pd

from forecastkit.checks.arrival import PLENTY, Arrival, Load
from forecastkit.errors import listed


def all_missing(new: Arrival) -> str | None:
    if not (new.earlier and np.isnan(new.values).all()):
        return None
    lost = new.alone or not np.isnan(new.restated).all()
    # Where releases hold only what changed, one may just withdraw an old value.
    whole = new.periods.max() >= new.earlier[-1].last
    return "every value is missing" if lost and whole else None


def newest_missing(new: Arrival) -> str | None:
    """Finds more blank periods at the end of a release than earlier releases had. Some are usual
    where a table's columns end at different times."""
    dated = [each for each in new.earlier if not each.is_history]
    if not dated and not (new.earlier and new.alone):
        return None

    def blank_periods(load: Load) -> int:
        codes = new.signal.codes(list(load.current))[:, None]
        known = new.signal.lookup(codes, load.last - np.arange(24), load.version)
        counts = (~np.isnan(known)).sum(axis=0)
        return int((2 * counts > counts.max()).argmax())

    ended = new.own.last <= new.signal.frequency.index(new.version)
    if ended and blank_periods(new.own) > max(map(blank_periods, dated), default=0):
        return f"the values of {new.label(new.own.last)} are missing"
    return None


def zeroed(new: Arrival) -> str | None:
    had = np.abs(new.restated) > 0
    if had.sum() > 2 and (new.values[had] == 0).mean() > 0.5:
        return f"{(new.values[had] == 0).sum():,} of its {had.sum():,} restated values are now 0"
    return None


def newest_zero(new: Arrival) -> str | None:
    """Finds that every series is at 0, having never before fallen there from such a level."""
    seen = new.recent[:, ~np.isnan(new.recent).all(axis=0)]
    totals = np.nansum(np.abs(seen), axis=0)
    if not totals.any() or totals[-1] or (new.signed and len(seen) < 3):
        return None
    last = np.flatnonzero(totals)[-1]
    if new.earlier and new.newest - (len(totals) - 1 - last) < new.earlier[-1].last - 1:
        return None  # They have been there for some releases.
    fallen_from = totals[:last][totals[1 : last + 1] == 0].max(initial=0)
    least = PLENTY if new.counts else np.median(totals[: last + 1]) / PLENTY
    if totals[last] >= max(least, 2 * fallen_from) and (new.counts or last > 2):
        return f"every value of {new.label(new.newest)} is 0"
    return None


def series_emptied(new: Arrival) -> str | None:
    had = new.sizeable(new.restated)
    count = len(new.signal.locations)
    before, left = (
        np.bincount(new.codes[each], minlength=count)
        for each in (had, had & (np.abs(new.values) > 0))
    )
    emptied = np.flatnonzero((before > 3) & (left == 0)).tolist()
    if new.previous and emptied:
        names = listed(map(new.name, emptied), 3)
        return new.about(emptied, f"the values of {names} are now 0 or missing")
    return None


def periods_zeroed(new: Arrival) -> str | None:
    """Finds periods in which most of the sizeable values are now 0."""
    sizes = np.abs(new.restated)
    had = sizes >= PLENTY if new.counts else sizes > np.nan_to_num(sizes).mean() / PLENTY
    periods = pd.Series(new.values[had] == 0).groupby(new.periods[had]).agg(["mean", "sum"])
    zeroed = periods[periods["mean"] > 0.5]
    # A change is often revised to 0, though not for several of the last periods.
    latest = (zeroed.index > new.newest - 4).sum() > 2
    if zeroed["sum"].sum() > 1 and (latest or not new.signed):
        return f"the values of {listed(map(new.label, zeroed.index), 3)} are now 0"
    return None


def many_fell_to_zero(new: Arrival) -> str | None:
    """Finds that far more series than ever before fall from a usual value to 0."""
    if new.signed or not new.advances:
        return None
    before, after = new.recent[:, :-1], new.recent[:, 1:]
    usual = PLENTY if new.counts else np.nan_to_num(before).mean(axis=1, keepdims=True) / PLENTY
    fell = (before > usual) & (after == 0)
    counts = fell.sum(axis=0)
    if counts[-1] > max(2 * counts[:-1].max(), 0.1 * len(fell), 2):
        return f"{counts[-1]:,} series fall to 0 on {new.label(new.newest)}"
    return None


def negative(new: Arrival) -> str | None:
    """Finds a signal's first negative value, if it looks like a code and not a small correction."""
    below = np.flatnonzero(new.values < 0)
    if not (new.earlier and len(below)) or new.was_negative:
        return None
    values, usual = new.values[below], new.known_before(new.codes[below], new.periods[below] - 1)
    sudden = (usual >= PLENTY) & (np.isin(values, (-1, -9)) | (values <= -PLENTY))
    odd = below[np.isin(values, new.sentinels) | (sudden & new.counts)]
    if len(odd):
        at = odd[0]
        return new.about(
            new.codes[odd],
            f"{new.name(new.codes[at])} has {new.values[at]:.10g} on {new.label(new.periods[at])}, "
            "and no value has been negative before (--missing takes a code for no value)",
        )
    return None
