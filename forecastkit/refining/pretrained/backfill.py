"""Backfill sequences: how values that were once as new as this one have been revised since."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecastkit.refining.back2future.graph import nearest, similar_pairs
from forecastkit.refining.pretrained.situation import Situation

RELEASES = 8
"""The earlier releases that are read. For daily data they are those of the same weekday."""
_EDGES = 3


@dataclass(frozen=True, eq=False)
class Backfill:
    situation: Situation

    def settling(self, columns: np.ndarray) -> np.ndarray:
        """What the values in some columns would settle at, if they were revised as those of each
        earlier release were. These are roots by (series, column, release, source), oldest first.

        The sources are the series' own revisions so far, those with the ones still expected, and
        the same of its neighbours in GraphGen's graph and of all series. NaN is an unknown one.
        """
        now, course = self.situation, self.situation.course
        so_far, whole = self._revisions(columns)
        near = whole[self._neighbours]
        count = np.isfinite(near).sum(axis=1)
        near = np.nansum(near, axis=1) / np.where(count, count, np.nan)
        pooled = np.where(np.isfinite(whole).any(axis=0), course.pooled(whole), np.nan)
        revisions = np.stack(np.broadcast_arrays(so_far, whole, near, pooled), axis=-1)
        return course.root.forward(course.moved(now.as_released[:, columns, None, None], revisions))

    def _revisions(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As log ratios by (series, column, release): up to now, and until settled."""
        now, course = self.situation, self.situation.course
        back, frequency = course.stride * np.arange(RELEASES, 0, -1), now.signal.frequency
        as_of, latest = now.information.as_of, now.periods[-1]
        dates = as_of - (frequency.label(latest) - frequency.label(latest - back))
        earlier = columns[:, None] - back
        then = now.signal.lookup(now.codes[..., None], now.periods[0] + earlier, dates)
        then = course.ratios(np.where(earlier >= 0, then, np.nan))
        earlier = earlier.clip(0)
        so_far, whole = (course.ratios(x[:, earlier]) - then for x in (now.released, course.values))
        return so_far, whole

    @cached_property
    def _neighbours(self) -> np.ndarray:
        """By (series, edge), those whose newest values have been revised most alike."""
        now = self.situation
        revisions = self._revisions(now.newest_released.max(keepdims=True))[0]
        edges = _EDGES * int(now.course.known.any(axis=1).sum())
        return nearest(similar_pairs(np.nan_to_num(revisions), edges), len(revisions), _EDGES)
