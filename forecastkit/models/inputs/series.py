"""The series that a network learns from: signals as they are expected to settle, and the pool."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.panel import Panel
from forecastkit.errors import InputError
from forecastkit.models.inputs.transforms import trailing
from forecastkit.revisions import nowcast
from forecastkit.revisions.vintages import Scale, known_in, usual_delay

SCENARIOS = 6
AGES = 4
"""A training example sees this many of a side signal's newest values as they then stood."""
_DRAWS_A_SCENARIO = 40
_NEARBY_RELEASES = 9
_FLOOR = 0.1


@dataclass(frozen=True)
class Settled:
    """What a signal will turn out to have been. Without `nowcast`, it is taken as released."""

    signal: Signal
    side: tuple[Signal, ...] = ()
    nowcast: bool = True

    @cached_property
    def scenarios(self) -> list[Panel]:
        """Equally likely versions of all series; just one if no revision is expected."""
        panel = self.signal.panel()
        if not (self.nowcast and _revised(self.signal)):
            return [panel]
        random = np.random.default_rng(panel.stop % 2**32)
        drawn = nowcast.scenarios(self.signal, SCENARIOS, random, side=self.side)
        columns, values = _within(panel, drawn)
        if np.allclose(values, panel.values[:, columns, None], equal_nan=True):
            return [panel]
        panels = [replace(panel, values=panel.values.copy()) for _ in range(SCENARIOS)]
        for number, each in enumerate(panels):
            each.values[:, columns] = values[..., number]
        return panels

    @cached_property
    def median(self) -> Panel:
        values = np.median([each.values for each in self.scenarios], axis=0)
        return replace(self.scenarios[0], values=values)

    def draws(self, periods: np.ndarray, count: int) -> np.ndarray:
        """Released periods by (location, period, sample), scenario by scenario.

        Each scenario stands for a band of the nowcast's quantiles, and its samples fill that band.
        """
        panel, bands = self.scenarios[0], len(self.scenarios)
        columns = np.clip(periods - panel.start, 0, len(panel.periods) - 1)
        coarse = np.stack([each.values[:, columns] for each in self.scenarios], axis=-1)
        values = coarse.repeat(count // bands, axis=-1)
        if bands == 1:
            return values
        levels = (np.arange(bands * _DRAWS_A_SCENARIO) + 0.5) / (bands * _DRAWS_A_SCENARIO)
        unsettled, fine = _within(
            panel, nowcast.estimate(self.signal, list(levels), side=self.side)
        )
        ranks = coarse.argsort(kind="stable").argsort().repeat(count // bands, axis=-1)
        inside = np.arange(count) % (count // bands) * _DRAWS_A_SCENARIO // (count // bands)
        for number, found in zip(*np.nonzero(columns[:, None] == unsettled), strict=True):
            chosen = ranks[:, number] * _DRAWS_A_SCENARIO + inside
            values[:, number] = np.take_along_axis(fine[:, found], chosen, axis=-1)
        return values


settled = lru_cache(maxsize=2)(Settled)
"""A `Settled` that a round's models share."""


@lru_cache(maxsize=16)
def nowcasted(signal: Signal) -> Signal:
    """The newest vintage, with the values that are expected in place of the unsettled ones."""
    if not _revised(signal):
        return signal
    expected, rows = nowcast.estimate(signal, [0.5]), signal.latest()
    columns = pd.Index(expected.periods).get_indexer(signal.frequency.index(rows["time"]))
    values = expected.values[rows["location"].cat.codes, columns, 0]
    usable = (columns >= 0) & np.isfinite(values) & rows["value"].notna()
    return replace(signal, changes=rows.assign(value=np.where(usable, values, rows["value"])))


def as_then_expected(signal: Signal) -> list[Signal]:
    """For each age, every period's value as a nowcast would have put it at that age.

    That is its own vintage, moved by the revision that was usual around then. What is left is the
    noise that a live forecast has to put up with. Empty if the signal has no revisions.
    """
    if not _revised(signal):
        return []
    final = nowcasted(signal)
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
    if (signal.frequency.unit, signal.frequency.step) != (
        target.frequency.unit,
        target.frequency.step,
    ):
        raise InputError(
            f'--pool "{signal.name}" is by {signal.frequency} and the target by '
            f"{target.frequency}. Ingest it with --resample."
        )
    panel = signal.panel(target.frequency)
    if signed or signal.signed:
        return panel
    low, high = np.nanquantile(
        target.values[np.isfinite(target.values).any(1)], [_FLOOR, 0.95], axis=1
    )
    depth = min(float(np.median(low / np.maximum(high, 1e-12))), 0.9)
    floor, peak = (trailing(panel.values, level, memory) for level in (_FLOOR, 0.95))
    excess = np.maximum(floor - depth * peak, 0) / (1 - depth)
    return replace(panel, values=np.maximum(panel.values - excess, 0))


def _revised(signal: Signal) -> bool:
    return len(signal.changes) > len(signal.latest())


def _within(panel: Panel, expected: nowcast.Nowcast) -> tuple[np.ndarray, np.ndarray]:
    """The panel's columns that a nowcast covers, and its values where something was released."""
    columns = np.asarray(expected.periods) - panel.start
    inside = (columns >= 0) & (columns < len(panel.periods))
    columns, values = columns[inside], expected.values[:, inside]
    released = panel.values[:, columns, None]
    return columns, np.where(np.isfinite(values) & np.isfinite(released), values, released)
