"""Estimates for periods whose release was skipped."""

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.panel import Panel
from forecastkit.revisions.schedule import Schedule
from forecastkit.revisions.vintages import Scale

_HISTORY = 104


def across_gaps(signal: Signal, centres: Panel, gaps: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Quantiles by (gap, level): the last settled value, plus past changes over the same distance.

    `centres` are the nowcast's medians, and `gaps` is by (location, period) from their first period
    on. Daily data is carried forward from the same weekday, if that has a value.
    """
    history = signal.panel().between(centres.start - _HISTORY, centres.start + gaps.shape[1])
    values = history.values
    values[:, _HISTORY:] = centres.between(centres.start, history.stop).values
    scale, cycle = Scale.of(values, additive=False), Schedule(signal).cycle
    bent, found = scale.forward(values), np.full((gaps.sum(), len(levels)), np.nan)
    for number, (row, column) in enumerate(np.argwhere(gaps) + np.array([0, _HISTORY])):
        distances = column - np.flatnonzero(np.isfinite(values[row, :column]))
        alike = distances[distances % cycle == 0]
        if len(distances):
            lag = (alike if len(alike) else distances).min()
            changes = bent[row, lag:] - bent[row, :-lag]
            changes = changes[np.isfinite(changes)]
            moves = np.quantile([*changes, *-changes] or [0], levels)
            source = values[[row], column - lag][:, None]
            found[number] = scale.at(np.array([row])).moved(source, moves)[0]
    return found
