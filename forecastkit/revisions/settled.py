"""Signals as they are expected to settle, which is what every model starts from."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.panel import Panel
from forecastkit.revisions import nowcast
from forecastkit.revisions.schedule import Schedule
from forecastkit.revisions.skips import skips
from forecastkit.revisions.vintages import is_revised

SCENARIOS = 6
_DRAWS_A_SCENARIO = 40
_INCOMPLETE, _SUSPECT = 0.02, 0.003
"""A signal is incomplete if the nowcast expects a change of the first fraction. The nowcast is run
only if at least the second fraction usually comes late."""
_INCOMPLETE_SIGNALS: WeakKeyDictionary[Signal, bool] = WeakKeyDictionary()


@dataclass(frozen=True)
class Settled:
    """A signal's expected settled values. If `nowcast` is false, they are the released ones.

    A release that did not happen is nowcast where the reporting schedule allows. Otherwise it is
    missing, and the panels end with the last period that has a value.
    """

    signal: Signal
    side: tuple[Signal, ...] = ()
    nowcast: bool = True

    @cached_property
    def scenarios(self) -> list[Panel]:
        """Equally likely versions of all series; just one if no revision is expected."""
        panel = (nowcasted(self.signal, self.side) if self.nowcast else self.signal).panel()
        if not (self.nowcast and is_revised(self.signal)):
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

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should be told about the data, as whole sentences."""
        return skips(self.signal).notes if self.nowcast else ()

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
        quantiles = nowcast.estimate(self.signal, list(levels), side=self.side)
        unsettled, fine = _within(panel, quantiles)
        ranks = coarse.argsort(kind="stable").argsort().repeat(count // bands, axis=-1)
        inside = np.arange(count) % (count // bands) * _DRAWS_A_SCENARIO // (count // bands)
        for number, found in zip(*np.nonzero(columns[:, None] == unsettled), strict=True):
            chosen = ranks[:, number] * _DRAWS_A_SCENARIO + inside
            values[:, number] = np.take_along_axis(fine[:, found], chosen, axis=-1)
        return values


settled = lru_cache(maxsize=2)(Settled)
"""A `Settled` that a round's models share."""


@lru_cache(maxsize=16)
def nowcasted(signal: Signal, side: tuple[Signal, ...] = ()) -> Signal:
    """The newest vintage, with the values that are expected in place of the unsettled ones.

    A release that did not happen, and that cannot be nowcast, is missing.
    """
    skipped = skips(signal)
    if not (is_revised(signal) or len(skipped.periods)):
        return signal
    expected, rows = nowcast.estimate(signal, [0.5], side=side), signal.latest()
    codes, periods = rows["location"].cat.codes.to_numpy(), signal.frequency.index(rows["time"])
    values = skipped.reported.lookup(codes, periods, signal.versions[-1])
    medians = np.where(expected.guessed, np.nan, expected.values[..., 0])
    found = medians[codes, (periods - expected.periods[0]).clip(0)]
    usable = (periods >= expected.periods[0]) & np.isfinite(found)
    return replace(signal, changes=rows.assign(value=np.where(usable, found, values)))


def incomplete(signal: Signal) -> bool:
    """Whether past releases show that the newest values are still filling in, or are placeholders.

    An estimate that may be revised either way, as a growth rate is, is not incomplete.
    """
    if signal not in _INCOMPLETE_SIGNALS:
        _INCOMPLETE_SIGNALS[signal] = not (signal.empty or signal.signed) and _is_filling(signal)
    return _INCOMPLETE_SIGNALS[signal]


def _is_filling(signal: Signal) -> bool:
    if skips(signal).notes:
        return True
    if signal.frequency.days > 7 and not signal.whole:  # A rebasing is not a late report.
        return False
    schedule = Schedule(skips(signal).reported)
    if not is_revised(signal) or abs(schedule.late_share) < _SUSPECT:
        return False
    released, expected = (
        np.nansum(each.panel().values[:, -schedule.cycle :], axis=0)
        for each in (signal, nowcasted(signal))
    )
    return bool((np.abs(expected - released) > _INCOMPLETE * released).any())


def completed(signal: Signal) -> Signal:
    """The signal as `nowcasted` if it is `incomplete`, and else as it is."""
    return nowcasted(signal) if incomplete(signal) else signal


def _within(panel: Panel, expected: nowcast.Nowcast) -> tuple[np.ndarray, np.ndarray]:
    """The panel's columns that a nowcast covers, and its values where something was released."""
    columns = np.asarray(expected.periods) - panel.start
    inside = (columns >= 0) & (columns < len(panel.periods))
    columns, values = columns[inside], expected.values[:, inside]
    released = panel.values[:, columns, None]
    return columns, np.where(np.isfinite(values) & np.isfinite(released), values, released)
