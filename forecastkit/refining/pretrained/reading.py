"""The network's inputs for one of a candidate's rounds, from only what was known at that round.

Every size is given in units of a task's `scale`, which is about the error of a simple forecast.
"""

from functools import cached_property

import numpy as np

from forecastkit.data.periods import DAY, days_from_new_year, seconds
from forecastkit.refining.candidate import MIDDLE, Round
from forecastkit.refining.memory import Arrays
from forecastkit.refining.pretrained.situation import Situation
from forecastkit.revisions.robust import known_mean

_LARGEST = 200
_DAMPING = 0.65  # Of growth, for each stride.
_YEAR_END = ((-24, 14), (-4, 7), (10, 9))
"""Three windows, as the middle and half-width in days from New Year."""


class Reading:
    """A round's tasks on the root scale of its own date. Arrays are by (task, ...)."""

    def __init__(self, tasks: Round, situation: Situation) -> None:
        self.round, self.situation = tasks, situation
        now, course, codes = situation, situation.course, tasks.codes
        self.root, self.columns = course.root.at(codes), tasks.periods - now.periods[0]
        self.lead = self.columns - course.newest[codes]
        """Periods past the series' newest value. A task of a released period has none."""
        self.quantiles = self.root.forward(tasks.quantiles)
        self.median = self.quantiles[:, MIDDLE]

        # A task's *anchor* is its own period's value if that is released, and else the newest.
        anchors = np.minimum(self.columns, now.newest_released[codes]).clip(0)
        self.released = self.root.forward(now.as_released[codes, anchors])
        self.settled = course.patterned(course.filled[codes, anchors], codes, anchors)
        ages, age = np.unique(anchors, return_inverse=True)
        self._settling = now.settling(ages)[codes, age]
        self._anchors, self.anchors = anchors, now.periods[0] + anchors

        doubt = known_mean(np.abs(self._settling[..., 1] - self.settled[:, None]))
        self._revision_doubt = np.minimum(doubt, 0.3 * np.abs(self.expected) + 2 * now.step[codes])
        reach = np.where(self.lead > 0, (1 + (self.lead - 1).clip(0) / course.stride) ** 0.7, 0.1)
        revision_error = self._revision_doubt + 0.1 * np.abs(self.expected)
        scale = np.hypot(now.step[codes] * reach, revision_error)
        self.scale = np.fmax(scale, np.abs(self.median - self.settled) / 100)

    @property
    def expected(self) -> np.ndarray:
        """The revision that the nowcast expects of the anchor."""
        return self.settled - self.released

    @cached_property
    def simple(self) -> np.ndarray:
        """A simple forecast: the nowcast, carried on by a damped trend and the weekday pattern."""
        course, codes = self.situation.course, self.round.codes
        stride, strides = course.stride, self.lead.clip(0) / course.stride
        level = course.mean(0, stride)[codes]
        growth = course.growth[codes] * (not self.root.signed)
        ahead = stride * _DAMPING * (1 - _DAMPING**strides) / (1 - _DAMPING) + (stride - 1) / 2
        forecast = course.patterned(level + growth * ahead, codes, self.columns)
        return np.where((self.lead > 0) & np.isfinite(forecast), forecast, self.settled)

    def inputs(self) -> Arrays:
        """The network's inputs, but for the candidate's record."""
        now, codes = self.situation, self.round.codes
        inputs = {
            "backfill": self._backfill(),
            "expected": self._scaled(self.expected[:, None]),
            "trend": self._scaled(np.column_stack([now.trend[codes], self._local()])),
            "context": np.column_stack([now.state[codes], self._timing()]),
            "gaps": self._scaled(self._gaps()),
            "shape": self._shape(),
        }
        return {name: values.astype(np.float32) for name, values in inputs.items()}

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return (values.T / self.scale).T.clip(-_LARGEST, _LARGEST)

    def _backfill(self) -> np.ndarray:
        """By (task, release, input): where each earlier release's revisions would put the anchor,
        from its released value and from its nowcast, and which of them are known."""
        moves = self._settling - self.released[:, None, None]
        both = np.concatenate([moves[..., :2], moves[..., 1:] - self.expected[:, None, None]], -1)
        known = np.isfinite(moves[..., [1, 3]])
        return np.concatenate([np.arcsinh(np.nan_to_num(self._scaled(both))), known], axis=-1)

    def _local(self) -> np.ndarray:
        """Inputs that vary by task: its anchor against its past, and the change a year ago."""
        course, codes, anchors = self.situation.course, self.round.codes, self._anchors
        filled, last = course.filled, course.filled.shape[1] - 1

        def around(columns: np.ndarray) -> np.ndarray:
            three = (columns[:, None] + np.arange(-1, 2)).clip(0, last)
            return filled[codes[:, None], three].mean(axis=1)

        before = filled[codes[:, None], (anchors[:, None] - np.arange(1, 4)).clip(0)].mean(axis=1)
        year = np.zeros(len(codes))
        if self.situation.signal.frequency.unit == "week":
            begun = course.known.argmax(axis=1)[codes] < anchors - 53
            change = around(self.columns - 52) - around(anchors - 52)
            year = np.tanh(change) * begun * (self.lead < 50)
        columns = before - filled[codes, anchors], year, self.settled - self.simple
        return np.column_stack([*columns, *map(self._pooled_by_lead, columns[:2])])

    def _timing(self) -> np.ndarray:
        now, stride = self.situation, self.situation.course.stride
        frequency = now.signal.frequency
        both = np.column_stack([self.anchors, self.round.periods])
        since = days_from_new_year(seconds(frequency.label(both)) / DAY - frequency.days / 2)
        windows = [np.exp(-(((since - middle) / width) ** 2)) for middle, width in _YEAR_END]
        return np.column_stack(
            [
                self.lead > 0,
                np.log1p(self.lead.clip(0, 8 * stride + 8) / stride),
                np.log1p((-self.lead).clip(0, 8 * stride) / stride),
                1 / (1 + np.abs(self.lead - 0.5)),
                self._revision_doubt / self.scale,
                np.isnan(now.course.values[self.round.codes, self._anchors]),
                np.hstack(windows) * (frequency.days <= 7),
            ]
        )

    def _gaps(self) -> np.ndarray:
        """The gaps from the candidate's median to the simple forecast, and to the anchor.

        The first must be column 0. The anchor is taken both as released and as nowcast, and a
        series' nearest task best shows which of them the candidate started from.
        """
        gap, codes, own = self.simple - self.median, self.round.codes, self._nearest
        offsets = [each - self.median for each in (self.released, self.settled)]
        columns = [gap, self._pooled_by_lead(gap), *offsets, *(each[own] for each in offsets)]
        pooled = [
            self.situation.course.pooled(each[own], codes) for each in (*offsets, self.expected)
        ]
        return np.column_stack(np.broadcast_arrays(*columns, *pooled))

    @cached_property
    def allowance(self) -> tuple[float, float]:
        """The fraction of the expected revisions that the candidate has allowed for, and the size
        of those revisions. The fraction is unreliable when they are small."""
        course, own = self.situation.course, self._nearest
        moved = (self.median - self.released)[own] / self.scale[own]
        expected = self.expected[own] / self.scale[own]
        both, size = (
            float(course.pooled(np.tanh(expected / 3) * np.arcsinh(each), self.round.codes))
            for each in (moved, expected)
        )
        return float(np.clip(both / (size + 0.02), -1, 2)), size**0.5

    def _shape(self) -> np.ndarray:
        widths = self._scaled(np.diff(self.quantiles[:, [0, MIDDLE, -1]]))
        columns = (
            *np.log(widths + 0.05).T / 2,
            self._pooled_by_lead(np.log(widths.mean(axis=1) + 0.05)) / 2,
            *self.allowance,
            np.log1p(self.lead[self._nearest].clip(0) / self.situation.course.stride),
            self.round.points_only,
        )
        return np.column_stack(np.broadcast_arrays(*columns))

    @cached_property
    def _nearest(self) -> np.ndarray:
        """For each task, the one of its series that is closest to the newest value."""
        codes = self.round.codes
        order = np.lexsort((np.abs(self.lead - 0.4), codes))
        return order[np.searchsorted(codes[order], codes)]

    def _pooled_by_lead(self, values: np.ndarray) -> np.ndarray:
        group = np.unique(self.lead, return_inverse=True)[1]
        return group_means(values[:, None], group, self.weights, group.max() + 1)[group, 0]

    @property
    def weights(self) -> np.ndarray:
        return self.situation.course.weights[self.round.codes]


def group_means(
    values: np.ndarray, groups: np.ndarray, weights: np.ndarray, count: int
) -> np.ndarray:
    """The weighted means of `values` by (task, column) in each group. An empty group's are 0."""
    width = values.shape[1]
    cells = (groups[:, None] * width + np.arange(width)).ravel()
    sums = np.bincount(cells, (values * weights[:, None]).ravel(), count * width)
    return sums.reshape(count, width) / np.bincount(groups, weights, count)[:, None].clip(1e-300)
