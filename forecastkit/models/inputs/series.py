"""Training series for a network: side signals as they stood at the time, and the pool."""

from dataclasses import replace

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.panel import Panel
from forecastkit.models.inputs.covariates import check_pool
from forecastkit.models.inputs.transforms import trailing
from forecastkit.revisions.settled import nowcasted
from forecastkit.revisions.skips import skips
from forecastkit.revisions.vintages import Scale, is_revised, known_in, usual_delay

AGES = 4
"""A training example sees this many of a side signal's newest values as they then stood."""
_NEARBY_RELEASES = 9
_FLOOR = 0.1


def as_then_expected(signal: Signal) -> list[Signal]:
    """For each age, every period's value as a nowcast would have put it at that age.

    That is its own vintage, moved by the revision that was usual around then. What is left is the
    noise that a live forecast has to put up with. Empty if the signal has no revisions.
    """
    if not is_revised(signal):
        return []
    final, signal = nowcasted(signal), skips(signal).reported
    panel, rows, delay = final.panel(), final.changes, usual_delay(signal)
    scale, found = Scale.of(panel.values, signal.signed), []
    columns = np.clip(signal.frequency.index(rows["time"]) - panel.start, 0, len(panel.periods) - 1)
    for age in range(AGES):
        then = known_in(signal, panel.periods + delay + age, panel.periods)
        revisions = pd.DataFrame(scale.forward(panel.values) - scale.forward(then))
        revisions.loc[:, (revisions.fillna(0) == 0).all()] = np.nan  # Loaded as history.
        usual = revisions.mean().rolling(_NEARBY_RELEASES, min_periods=1, center=True).mean()
        habit = (revisions - usual).median(axis=1)
        surprises = (revisions - usual).sub(habit, axis=0).fillna(0).to_numpy()
        values = scale.moved(panel.values, -surprises)[rows["location"].cat.codes, columns]
        values = np.where(rows["value"].isna(), np.nan, values)
        found.append(replace(final, changes=rows.assign(value=values)))
    return found


def pooled(signal: Signal, target: Panel, memory: int, signed: bool) -> Panel:
    """Another signal's series, lowered until they fall as far between peaks as the target does.

    A proxy such as influenza-like illness rides on a floor of other causes, which damps its growth.
    """
    check_pool(signal, target.frequency)
    panel = skips(signal).reported.panel(target.frequency)
    if signed or signal.signed:
        return panel
    low, high = np.nanquantile(
        target.values[np.isfinite(target.values).any(1)], [_FLOOR, 0.95], axis=1
    )
    depth = min(float(np.median(low / np.maximum(high, 1e-12))), 0.9)
    floor, peak = (trailing(panel.values, level, memory) for level in (_FLOOR, 0.95))
    excess = np.maximum(floor - depth * peak, 0) / (1 - depth)
    return replace(panel, values=np.maximum(panel.values - excess, 0))
