"""Checks for series, periods or digits that a release lacks, or has under other names."""

from collections.abc import Iterable

import numpy as np

from forecastkit.checks.arrival import PLENTY, TRUNCATED, Arrival
from forecastkit.data.archive import Signal
from forecastkit.data.keys import bare, readable, unpunctuated
from forecastkit.errors import listed


def ends_early(new: Arrival) -> str | None:
    """Finds a release that ends before the previous one. If it also starts earlier, it is only a
    revision of old periods."""
    if new.previous and new.own.last < new.previous.last and new.own.first >= new.previous.first:
        ends = new.label(new.own.last), new.label(new.previous.last)
        return "it ends on {}, and the one before on {}".format(*ends)
    return None


def fewer(new: Arrival) -> str | None:
    """Finds a release with fewer series, or far fewer values, than the previous one."""
    own, old = new.own, new.previous
    if old is None:
        return None
    present, absent = own.ends.keys(), old.ends.keys() - own.ends.keys()
    if len(own.ends) < len(old.ends):
        parted = new.came_alone(present) or new.came_alone(absent)
        reason = f"it has {len(present):,} series, and the one before had {len(old.ends):,}"
        return None if parted else new.about(new.signal.codes(list(absent)), reason)
    # Old periods may drop out of a release: all of them where it holds a window, or a new season.
    whole = all(each.first <= new.signal.span[0] for each in new.earlier)
    shrunk = whole and own.first <= old.last + 2 and own.size < old.size / 3
    withdraws = new.version.timestamp() in new.ledger.snapshots
    holed = own.density < TRUNCATED * min(each.density for each in new.earlier)
    # A release of changes alone is small on a quiet day.
    if (
        withdraws or ((shrunk or holed) and not new.only_changes)
    ) and own.size < TRUNCATED * old.size:
        return f"it has {own.size:,} values, and the one before had {old.size:,}"
    return None


def series_end_early(new: Arrival) -> str | None:
    """Finds series that end before the others, although they have kept up until now."""
    if new.previous is None:
        return None
    behind = (load.ends.keys() - load.current for load in new.earlier)
    prompt = (new.previous.current & new.own.ends.keys()).difference(*behind)
    if late := sorted(prompt - new.own.current):
        end = new.label(new.own.ends[late[0]])
        reason = f"{_some(late)} ends on {end}, before the other series"
        return new.about(new.signal.codes(late), reason)
    blank = np.isnan(new.values) & ~np.isnan(new.restated) & (new.periods == new.previous.last)
    stopped = [code for code in new.codes[blank] if np.isnan(new.recent[code, -1])]
    reason = f"{listed(map(new.name, stopped), 3)} has lost its last values"
    return new.about(stopped, reason) if stopped else None


def cut_number(new: Arrival) -> str | None:
    """Finds a file that was cut off in the middle of its last number."""
    if new.open_end is None or new.open_end.empty:
        return None
    row = new.open_end.iloc[0]
    code, period = new.signal.codes([row["location"]]), new.signal.frequency.index(row["time"])
    (restated,) = new.known_before(code, period)
    around = np.abs(new.signal.lookup(code, period + np.array([-2, -1, 1]), new.version))
    usual = np.fmin.reduce(around) if np.isnan(restated) else abs(restated)
    value, sizeable = row["value"], usual >= PLENTY or (usual > 0 and not new.counts)
    if sizeable and value % 1 == 0 and abs(value) < usual / 4:
        return f"its last line is not ended, and has {value:.10g} for about {usual:,.6g}"
    if not (new.alone and new.previous and np.isnan(value)) or np.isnan(usual):
        return None
    # A blank may be usual there, but not where every period before has had a value.
    steady = not np.isnan(new.known_before(code, new.previous.last - np.arange(4))).any()
    return "its last line is not ended, and has no value" if steady else None


def renamed(new: Arrival) -> str | None:
    """Finds series that have disappeared while new ones have appeared."""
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


def respelled(before: Signal, after: Signal) -> str:
    """Lists the new ids that look like misspellings of others, for a message.

    They differ only in punctuation, in character width, or as a spreadsheet would change them.
    """
    known = {unpunctuated(name): name for name in before.locations}
    seen, pairs = {bare(name): name for name in before.locations}, []
    for name in sorted(set(after.locations) - set(before.locations)):
        other = seen.setdefault(bare(name), name)
        if (other := known.get(unpunctuated(name), other)) != name:
            pairs.append(f'"{readable(name)}" and "{readable(other)}"')
    return listed(pairs, 3)


def _some(series: Iterable[str]) -> str:
    return listed((f'"{readable(each)}"' for each in series), 3)
