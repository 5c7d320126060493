"""Other signals on the target's calendar, each as up to date as it really is in a round."""

from dataclasses import replace

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.keys import place_of
from forecastkit.data.panel import Panel
from forecastkit.data.periods import Frequency
from forecastkit.errors import InputError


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

    A finer signal is moved by its own periods and then aggregated, so that its newest values make
    a whole period, like those before them. A signal with one series serves every location, and
    one keyed by location alone serves all of that location's series.
    """
    own, other = signal.frequency, target.frequency
    if own.days < other.days:
        panel = signal.panel()
        panel = aggregated(replace(panel, start=panel.start - lead), other, growth=signal.signed)
    else:
        panel = signal.panel(other)
        panel = replace(panel, start=panel.start - lead)
    rows = [location or matching(each, signal) for each in target.locations]
    return panel.between(target.start, target.stop).at(rows).values


def aggregated(panel: Panel, coarse: Frequency, growth: bool) -> Panel:
    """The mean of each longer period's values.

    A quarter's growth is not the mean of its months' growth: it compares three months with the
    three before, which weighs five months' growth 1-2-3-2-1 (Mariano and Murasawa, 2003). That is
    the mean of a moving average, whatever the two frequencies.
    """
    if not len(panel.periods):
        return replace(panel, frequency=coarse)
    values = pd.DataFrame(panel.values.T)
    if growth:
        parts = round(coarse.days / panel.frequency.days)
        values = values.rolling(parts, min_periods=1).mean().where(values.notna())
    means = values.groupby(coarse.index(panel.frequency.label(panel.periods))).mean()
    return Panel(panel.locations, coarse, int(means.index[0]), means.to_numpy().T)


def newest_vintage(signal: Signal, frequency: Frequency, past: np.datetime64 | None) -> Panel:
    """Like `Signal.panel`, but without the values after `past` that were released before their
    period began.

    Only a signal that is declared known ahead may use those. A survey released during its own month
    is kept. This avoids pandas, because every round reads dozens of signals.
    """
    times, versions, values = (
        signal.changes[name].to_numpy() for name in ("time", "version", "value")
    )
    codes, periods = signal.changes["location"].array.codes, frequency.index(times)
    keep = np.append((np.diff(codes) != 0) | (np.diff(periods) != 0), True) & np.isfinite(values)
    if past is not None:
        keep &= (times <= past) | (
            signal.frequency.index(versions) >= signal.frequency.index(times)
        )
    start, last = (int(periods[keep].min()), periods[keep].max()) if keep.any() else (0, -1)
    table = np.full((len(signal.locations), last + 1 - start), np.nan)
    table[codes[keep], periods[keep] - start] = values[keep]
    return Panel(signal.locations, frequency, start, table)


def check_pool(signal: Signal, target: Frequency) -> None:
    """Refuses a pooled signal whose periods differ in length from the target's."""
    own = signal.frequency
    if (own.unit, own.step) != (target.unit, target.step):
        raise InputError(
            f'--pool "{signal.name}" is by {own} and the target by {target}. '
            "Ingest it with --resample."
        )


def matching(series: str, signal: Signal) -> str:
    """The id under which a signal would hold values for one of the target's series."""
    if len(signal.locations) == 1:
        return signal.locations[0]
    return place_of(series) if len(signal.keys) == 1 else series
