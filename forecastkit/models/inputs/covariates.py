"""Other signals on the target's calendar, each as up to date as it really is in a round."""

from dataclasses import replace

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.keys import place_of
from forecastkit.data.panel import Panel


def lead_of(signal: Signal, target: Panel, reference: int) -> int:
    """By how many periods a signal's newest value is ahead of the target's, or behind it.

    Training shifts the whole signal by this, so that a model learns from just what it will have:
    a late survey stays late, and the first month of a quarter informs that quarter's forecast.
    The count is in the finer of the two frequencies.
    """
    own, other = signal.frequency, target.frequency
    panel = signal.panel()
    newest = min(panel.stop - 1, own.round_after(other.eve(other.label(reference))) - 1)
    if own.days <= other.days:
        return int(newest - own.round_after(other.label(target.stop - 1)) + 1)
    first = signal.first()
    released = first.loc[first["time"] == own.label(newest), "version"]
    if released.empty:
        return 0
    usable_from = other.round_after(released.min()) - (reference - target.stop + 1)
    return int(min(other.index(own.label(newest)) - usable_from, 0))


def aligned(signal: Signal, target: Panel, lead: int, location: str | None = None) -> np.ndarray:
    """The signal by the target's (location, period), moved back by `lead`.

    A finer signal is averaged. A signal with one series serves every location, and one keyed by
    location alone serves all of that location's series.
    """
    own, other = signal.frequency, target.frequency
    if own.days < other.days:
        times = own.label(own.index(signal.changes["time"]) - lead)
        panel = replace(signal, changes=signal.changes.assign(time=times)).panel(other)
    else:
        panel = signal.panel(other)
        panel = replace(panel, start=panel.start - lead)
    rows = [location or matching(each, signal) for each in target.locations]
    return panel.between(target.start, target.stop).at(rows).values


def matching(series: str, signal: Signal) -> str:
    """The id under which a signal would hold values for one of the target's series."""
    if len(signal.locations) == 1:
        return signal.locations[0]
    return place_of(series) if len(signal.keys) == 1 else series
