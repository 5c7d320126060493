"""Signs that a release is not what its publisher meant, judged by the signal's own history."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.keys import bare, readable
from forecastkit.errors import listed
from forecastkit.workflows.ingest.arrival import TRUNCATED, Arrival, Load

RESCALED = 3
"""The factor by which the typical restated value has to move."""
JUMPED = 50
"""The same for a new period against those before, where an outbreak can be steep."""
PLENTY = 10
"""A count that does not fall to 0, or lose a digit, by chance."""


def doubts(new: Arrival) -> Iterator[tuple[str, str]]:
    """What may be wrong, and why. One reason stands for those that follow from it."""
    for doubt, checks in _CHECKS.items():
        # History goes behind what is stored, or beside it, so it need not resemble a release.
        apt = (each for each in checks if each in _OF_HISTORY or not new.own.is_history)
        if reason := next(filter(None, (check(new) for check in apt)), None):
            yield doubt, reason


def _all_missing(new: Arrival) -> str | None:
    if not (new.earlier and np.isnan(new.values).all()):
        return None
    lost = new.alone or not np.isnan(new.restated).all()
    # Where releases hold only what changed, one may just withdraw an old value.
    whole = new.periods.max() >= new.earlier[-1].last
    return "every value is missing" if lost and whole else None


def _newest_missing(new: Arrival) -> str | None:
    """Blank closing periods are usual where a table's columns end at different times."""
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


def _zeroed(new: Arrival) -> str | None:
    had = np.abs(new.restated) > 0
    if had.sum() > 2 and (new.values[had] == 0).mean() > 0.5:
        return f"{(new.values[had] == 0).sum():,} of its {had.sum():,} restated values are now 0"
    return None


def _newest_zero(new: Arrival) -> str | None:
    """Every series is at 0, and they have never fallen there from such a level."""
    seen = new.recent[:, ~np.isnan(new.recent).all(axis=0)]
    totals = np.nansum(np.abs(seen), axis=0)
    if not totals.any() or totals[-1] or (new.signal.signed and len(seen) < 3):
        return None
    last = np.flatnonzero(totals)[-1]
    if new.earlier and new.newest - (len(totals) - 1 - last) < new.earlier[-1].last - 1:
        return None  # They have been there for some releases.
    fallen_from = totals[:last][totals[1 : last + 1] == 0].max(initial=0)
    least = PLENTY if new.counts else np.median(totals[: last + 1]) / PLENTY
    if totals[last] >= max(least, 2 * fallen_from) and (new.counts or last > 2):
        return f"every value of {new.label(new.newest)} is 0"
    return None


def _series_emptied(new: Arrival) -> str | None:
    had = np.abs(new.restated) >= (PLENTY if new.counts else np.finfo(float).tiny)
    count = len(new.signal.locations)
    before, left = (
        np.bincount(new.codes[each], minlength=count)
        for each in (had, had & (np.abs(new.values) > 0))
    )
    emptied = np.flatnonzero((before > 3) & (left == 0)).tolist()
    if new.previous and emptied:
        return f"the values of {listed(map(new.name, emptied), 3)} are now 0 or missing"
    return None


def _ends_early(new: Arrival) -> str | None:
    """One that reaches further back instead is a revision of old periods."""
    if new.previous and new.own.last < new.previous.last and new.own.first >= new.previous.first:
        ends = new.label(new.own.last), new.label(new.previous.last)
        return "it ends on {}, and the one before on {}".format(*ends)
    return None


def _fewer(new: Arrival) -> str | None:
    own, old = new.own, new.previous
    if old is None:
        return None
    present, absent = own.ends.keys(), old.ends.keys() - own.ends.keys()
    if len(own.ends) < len(old.ends):
        parted = new.came_alone(present) or new.came_alone(absent)
        return (
            None
            if parted
            else f"it has {len(present):,} series, and the one before had {len(old.ends):,}"
        )
    # Old periods may drop out of a release: all of them where it holds a window, or a new season.
    whole = all(each.first <= new.signal.span[0] for each in new.earlier)
    shrunk = whole and own.first <= old.last + 2 and own.size < old.size / 3
    withdraws = new.version.timestamp() in new.ledger.snapshots
    holed = own.density < TRUNCATED * min(each.density for each in new.earlier)
    if (shrunk or holed or withdraws) and own.size < TRUNCATED * old.size:
        return f"it has {own.size:,} values, and the one before had {old.size:,}"
    return None


def _series_end_early(new: Arrival) -> str | None:
    """Of those that have kept up until now."""
    if new.previous is None:
        return None
    behind = (load.ends.keys() - load.current for load in new.earlier)
    prompt = (new.previous.current & new.own.ends.keys()).difference(*behind)
    if late := sorted(prompt - new.own.current):
        return f"{_some(late)} ends on {new.label(new.own.ends[late[0]])}, before the other series"
    blank = np.isnan(new.values) & ~np.isnan(new.restated) & (new.periods == new.previous.last)
    stopped = [code for code in new.codes[blank] if np.isnan(new.recent[code, -1])]
    return f"{listed(map(new.name, stopped), 3)} has lost its last values" if stopped else None


def _cut_number(new: Arrival) -> str | None:
    if new.open_end is None or new.open_end.empty:
        return None
    row = new.open_end.iloc[0]
    code, period = new.signal.codes([row["location"]]), new.signal.frequency.index(row["time"])
    (restated,) = new.signal.lookup(code, period, new.eve)
    around = np.abs(new.signal.lookup(code, period + np.array([-2, -1, 1]), new.version))
    usual = np.fmin.reduce(around) if np.isnan(restated) else abs(restated)
    if usual >= PLENTY and row["value"] % 1 == 0 and abs(row["value"]) < usual / 4:
        return f"its last line is not ended, and has {row['value']:.10g} for about {usual:,.0f}"
    return None


def _renamed(new: Arrival) -> str | None:
    if new.previous is None:
        return None
    own, old = new.own.ends.keys(), new.previous.ends.keys()
    gone, come = sorted(old - own), sorted(own - old - set(new.known))
    if not (gone and come):
        return None
    if len(gone) == len(old):  # A file about other locations is no renaming, unless values repeat.
        periods = new.previous.last - np.arange(8)
        before, after = (
            new.signal.lookup(new.signal.codes(ids)[:, None], periods, new.version)
            for ids in (gone, come)
        )
        same = [np.isin(b[np.abs(b) > 0], a) for a, b in zip(before.T, after.T, strict=True)]
        if 2 * sum(map(np.sum, same)) <= max(sum(map(len, same)), 2):
            return None
    return f"{_some(gone)} is gone, and {_some(come)} is new (--kind aliases joins them)"


def _some(series: Iterable[str]) -> str:
    return listed((f'"{readable(each)}"' for each in series), 3)


def _rescaled(new: Arrival) -> str | None:
    preceding = new.signal.lookup(new.codes, new.periods - 1, new.eve)
    preceding = np.where(np.isnan(new.restated), preceding, np.nan)
    for old, limit in ((new.restated, RESCALED), (preceding, JUMPED)):
        comparable = new.values * old > 0
        if comparable.any() and not (new.signal.signed and comparable.sum() < 3):
            factor = float(np.median(new.values[comparable] / old[comparable]))
            if not 1 / limit < factor < limit:
                return f"its values are about {factor:.3g} times what they were"
    return None


def _series_rescaled(new: Arrival) -> str | None:
    comparable = new.values * new.restated > 0
    if new.counts:
        comparable &= np.maximum(np.abs(new.values), np.abs(new.restated)) >= PLENTY
    ratios = pd.Series(new.values[comparable] / new.restated[comparable])
    if not (np.abs(np.log(ratios.to_numpy())) >= np.log(RESCALED)).any():
        return None
    factors = ratios.groupby(new.codes[comparable]).agg(["median", "size"])
    factors = factors.loc[factors["size"] > 2, "median"]
    odd = factors[~factors.between(1 / RESCALED, RESCALED, "neither")]
    if len(odd):
        name = new.name(odd.index[0])
        return f"the values of {name} are about {odd.iloc[0]:.3g} times what they were"
    return None


def _series_jumped(new: Arrival) -> str | None:
    """A new value lies far outside its series' last few, further than any of the signal's has."""
    if not new.earlier or new.newest <= new.earlier[-1].last or new.signal.signed:
        return None
    levels = np.where(new.recent > 0, new.recent, np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(levels[:, :-1], 3, axis=1)
    low, high, now = np.fmin.reduce(windows, axis=2), np.fmax.reduce(windows, axis=2), levels[:, 3:]
    with np.errstate(over="ignore"):
        jumps = np.fmax(now / high, low / now)
    if new.counts:
        jumps[np.fmax(now, low) < JUMPED] = 1
    jumps = np.nan_to_num(jumps)
    code = int(jumps[:, -1].argmax())
    if jumps[code, -1] > max(JUMPED / 2, 1.5 * jumps[code, :-1].max()):
        value, before = new.recent[code, -1], high[code, -1]
        return f"{new.name(code)} goes from about {before:.6g} to {value:.6g}"
    return None


def _misdated(new: Arrival) -> str | None:
    """It runs past its date, or lags it by a year, unlike the releases before."""
    frequency = new.signal.frequency
    lead = new.newest - frequency.index(new.version)
    dated = [each for each in new.earlier if not each.is_history]
    leads = [each.last - frequency.index(each.version) for each in dated]
    if lead > max([0, *leads]) + 1:
        return f"it has values up to {new.label(new.newest)}, which rounds before then would see"
    later = dated and new.newest > dated[-1].last
    if later and (min(leads) - lead) * frequency.days > max(300, 1.5 * frequency.days):
        return f"its newest values, of {new.label(new.newest)}, are far older than usual"
    return None


_OF_HISTORY = (_newest_zero, _cut_number, _renamed)
_CHECKS: dict[str, tuple[Callable[[Arrival], str | None], ...]] = {
    "may have the wrong date": (_misdated,),
    "may have lost its values": (
        _all_missing,
        _zeroed,
        _newest_missing,
        _newest_zero,
        _series_emptied,
    ),
    "may be truncated": (_ends_early, _fewer, _series_end_early, _cut_number),
    "may have renamed a series": (_renamed,),
    "may have changed units": (_rescaled, _series_rescaled, _series_jumped),
}


def respelled(before: Signal, after: Signal) -> str:
    """New ids that differ from others only as a spreadsheet would change them, for a message."""
    seen, pairs = {bare(name): name for name in before.locations}, []
    for name in sorted(set(after.locations) - set(before.locations)):
        if (other := seen.setdefault(bare(name), name)) != name:
            pairs.append(f'"{readable(name)}" and "{readable(other)}"')
    return listed(pairs, 3)
