"""The network's inputs that describe the target on one date. All candidates share them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.panel import carry_forward
from forecastkit.refining.back2future.graph import nearest, similar_pairs
from forecastkit.refining.information_set import InformationSet
from forecastkit.refining.pretrained.course import Course, cycle_of
from forecastkit.refining.root import concordance, side_unit
from forecastkit.revisions.robust import known_mean
from forecastkit.revisions.settled import completed

_WINDOW, _LONGEST_SILENCE = 104, 14
_LEAST_AGREEMENT = 0.6
_SIDE_CHANGES = [0, 1, 2, 5]
_RELEASES = 8
"""How many earlier releases are read. For daily data they are those of the same weekday."""
_EDGES = 3


class Situation:
    """Arrays are by series, numbered as in the whole signal, and then by period, oldest first."""

    def __init__(
        self, information: InformationSet, signal: Signal, others: Sequence[Signal]
    ) -> None:
        self.information, self.signal, self._others = information, signal, others
        frequency, scale = signal.frequency, information.scale
        # Periods after the newest may have been published as 0, which a candidate may believe.
        last = min(frequency.round_after(information.as_of), information.newest + _LONGEST_SILENCE)
        width = max(_WINDOW, 8 * cycle_of(frequency)) + _LONGEST_SILENCE
        self.periods = max(last, information.newest) - np.arange(width)[::-1]
        self.codes = np.arange(len(signal.locations))[:, None]
        self.released = signal.lookup(self.codes, self.periods, information.as_of)
        self._counts = scale.counts and not scale.additive
        unit = np.ones_like(scale.unit) if self._counts else scale.unit
        settled = information.settled(self.codes, self.periods)
        self.course = Course(settled, frequency, unit, scale.additive)
        """The values as the nowcast expects them to settle."""

    @cached_property
    def newest_released(self) -> np.ndarray:
        """Each series' last column with a release, even if that is a placeholder."""
        return (np.isfinite(self.released) * np.arange(len(self.periods))).max(axis=1)

    @cached_property
    def as_released(self) -> np.ndarray:
        """The released values, with gaps filled from the period before."""
        return np.nan_to_num(carry_forward(self.released))

    @cached_property
    def step(self) -> np.ndarray:
        """Each series' typical change from one period to the next, on the root scale."""
        course = self.course
        changes = np.abs(np.diff(course.latest[:, : 12 + 2 * course.stride]))
        count = np.isfinite(changes).sum(axis=1)
        chance = np.sqrt(course.root.unit / course.root.level) * self._counts
        total = np.nansum(changes, axis=1) + chance + 0.2 * 0.5**count
        return total / (count + 1) + 1e-5

    @cached_property
    def trend(self) -> np.ndarray:
        """The recent changes that predict each series' direction, by (series, input)."""
        course = self.course
        to_mean = known_mean(course.latest - course.latest[:, :1])
        side = self._side_changes - course.changes[:, _SIDE_CHANGES]
        return course.with_pooled(np.column_stack([course.changes, side, to_mean]))

    @cached_property
    def state(self) -> np.ndarray:
        """The context for those changes, such as noise and level, by (series, input)."""
        course, signed = self.course, self.information.scale.additive
        root, known = course.root, course.known.sum(axis=1)
        peak = np.nan_to_num(course.values).max(axis=1).clip(0) + root.unit
        columns = (
            np.log(self.step + 0.002) / 2 + 1,
            np.log((course.pooled(self.step) + 0.002) / (self.step + 0.002)),
            np.sqrt(root.unit / root.level) * self._counts * 2,
            np.tanh(np.sqrt(root.level / peak) - 0.55) * (not signed),
            np.log(known.clip(1, _WINDOW) / _WINDOW) / 2,
            np.log(np.clip((known > 0).sum(), 1, 40)) / 2 - 1,
            np.isfinite(self._side_changes).any(),
            signed,
            self.information.persistence,
            *(self.signal.frequency.days > days for days in (3, 15, 60)),
        )
        return np.column_stack(np.broadcast_arrays(*columns))

    def settling(self, columns: np.ndarray) -> np.ndarray:
        """What the values in some columns would settle at, if revised as each earlier release was.

        The result is on the root scale, by (series, column, release, source), oldest first, and NaN
        where unknown. The four sources are the series' own revisions so far, and then the whole
        expected revision of the series, of its neighbours in GraphGen's graph, and of all series.
        """
        course = self.course
        so_far, whole = self._revisions(columns)
        near = whole[self._neighbours]
        count = np.isfinite(near).sum(axis=1)
        near = np.nansum(near, axis=1) / np.where(count, count, np.nan)
        pooled = np.where(np.isfinite(whole).any(axis=0), course.pooled(whole), np.nan)
        revisions = np.stack(np.broadcast_arrays(so_far, whole, near, pooled), axis=-1)
        return course.root.forward(
            course.moved(self.as_released[:, columns, None, None], revisions)
        )

    def _revisions(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The revisions so far, and until settled, as log ratios by (series, column, release)."""
        course = self.course
        back, frequency = course.stride * np.arange(_RELEASES, 0, -1), self.signal.frequency
        as_of, latest = self.information.as_of, self.periods[-1]
        dates = as_of - (frequency.label(latest) - frequency.label(latest - back))
        earlier = columns[:, None] - back
        then = self.signal.lookup(self.codes[..., None], self.periods[0] + earlier, dates)
        then = course.ratios(np.where(earlier >= 0, then, np.nan))
        earlier = earlier.clip(0)
        so_far, whole = (
            course.ratios(x[:, earlier]) - then for x in (self.released, course.values)
        )
        return so_far, whole

    @cached_property
    def _neighbours(self) -> np.ndarray:
        """Each series' neighbours, by (series, edge): those that have been revised most like it."""
        revisions = self._revisions(self.newest_released.max(keepdims=True))[0]
        edges = _EDGES * int(self.course.known.any(axis=1).sum())
        return nearest(similar_pairs(np.nan_to_num(revisions), edges), len(revisions), _EDGES)

    @cached_property
    def _side_changes(self) -> np.ndarray:
        """The last changes of the up-to-date signal that has moved most like the target."""
        information, course = self.information, self.course
        alike = [each for each in self._others if each.frequency == self.signal.frequency]
        agreements = [self._agreement(self._values_of(each)) for each in alike]
        if information.scale.additive or max(agreements, default=0) < _LEAST_AGREEMENT:
            return np.full((len(self.codes), len(_SIDE_CHANGES)), np.nan)
        values = self._values_of(completed(alike[np.argmax(agreements)].as_of(information.as_of)))
        values[np.arange(len(self.periods)) > course.newest[:, None]] = np.nan
        side = Course(values, self.signal.frequency, side_unit(values), signed=False)
        up_to_date = side.newest == course.newest
        return np.where(up_to_date[:, None], side.changes[:, _SIDE_CHANGES], np.nan)

    def _values_of(self, other: Signal) -> np.ndarray:
        codes = other.codes(self.signal.locations)[:, None]
        return other.lookup(codes, self.periods, self.information.as_of)

    def _agreement(self, values: np.ndarray) -> float:
        """How closely a side signal's growth has matched the target's, or 0 if it is unusable."""
        course = self.course
        newest, lag = course.newest.max(), max(3, course.stride)
        if np.isnan(values[:, newest]).all() or (values < 0).any():
            return 0.0
        theirs = np.log(values + side_unit(values)[:, None])
        logs = np.array([course.ratios(course.values), theirs])
        return concordance(logs[..., max(newest - 52, 0) : newest + 1], lag, course.pooled)
