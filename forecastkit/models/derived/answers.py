"""Derived quantities, such as annual growth, from a model's paths and the released history."""

from dataclasses import replace

import numpy as np

from forecastkit.data.panel import Panel
from forecastkit.data.periods import When
from forecastkit.data.questions import Reading
from forecastkit.data.transforms import TRANSFORMS
from forecastkit.models.derived.paths import Paths


def answers(
    paths: Paths, reading: Reading, periods: np.ndarray, date: When, random: np.random.Generator
) -> np.ndarray:
    """By (location, period, sample), and NaN where a value that is needed is missing."""
    start, stop = reading.needs(periods, date)
    found = np.full((len(paths.values), len(periods), paths.values.shape[-1]), np.nan)
    levels = None if reading.source is paths.signal else reading.source.panel()
    for row in paths.rows:
        if levels is None:
            whole = paths.known(row, start, stop, random)
            whole = whole.round() if paths.signal.whole and reading.steps[-1].event else whole
        else:
            whole = _as_levels(paths, levels, row).between(start, stop).values
        found[row] = reading.answers(whole, start, periods, date).T
    return found


def _as_levels(paths: Paths, levels: Panel, row: int) -> Panel:
    """One location's levels by (sample, period), from paths of their changes."""
    own, signal = paths.values[row].T, paths.signal
    changes = Panel(("",) * len(own), signal.frequency, int(paths.periods[0]), own)
    known = np.broadcast_to(levels.values[row], (len(own), len(levels.periods)))
    past = replace(changes, start=levels.start, values=known)
    return TRANSFORMS[str(signal.transform)].undone(changes, past, signal.cadence)
