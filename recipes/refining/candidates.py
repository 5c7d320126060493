"""Made-up candidates for a target whose outcomes are known, for Back2Future to learn from.

Some take the released values at their word, some drop the newest, and some nowcast. They differ in
how they follow a trend, in what they know beyond the target's past, in bias and in width.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from forecastkit.data.panel import carry_forward
from forecastkit.refining.candidate import SCORES, Round, Rows
from forecastkit.refining.pretrained.reader import Situations
from forecastkit.refining.pretrained.reading import Reading
from forecastkit.refining.target import Target
from forecastkit.revisions.robust import known_mean

_POINT = (Rows("median", np.zeros(1, int), np.zeros((1, 1), int), np.array([0.5])),)


@dataclass(frozen=True)
class Method:
    """How a candidate carries a series on."""

    nowcasts: float
    """The share of the expected revisions that it allows for."""
    dropped: int
    """The newest periods that it leaves out."""
    smoothing: int
    trend: float
    patterned: bool

    @classmethod
    def draw(cls, random: np.random.Generator, stride: int) -> "Method":
        nowcasts = random.choice([0, 1, random.uniform(0.2, 1.3)], p=[0.47, 0.41, 0.12])
        dropped = random.integers(1, stride + 2) * (nowcasts == 0 and random.random() < 0.15)
        smoothing = random.choice([1, 1, stride, stride + 1, 2 * stride + 1])
        trend = random.uniform(0, 1.1) * (random.random() < 0.6)
        return cls(nowcasts, dropped, smoothing, trend, random.random() < 0.65)

    def forecast(self, reading: Reading, nowcasts: float) -> np.ndarray:
        now, course, codes = reading.situation, reading.situation.course, reading.round.codes
        settled = np.nan_to_num(carry_forward(course.values))
        roots = course.root.forward(now.as_released + nowcasts * (settled - now.as_released))
        newest = (course.newest if nowcasts else now.newest_released) - self.dropped
        span, stride = self.smoothing, course.stride
        columns = (newest[:, None] - np.arange(span + 2 * stride)).clip(
            course.known.argmax(1)[:, None]
        )
        recent = np.take_along_axis(roots, columns, axis=1)
        if self.patterned:
            recent -= course.patterned(recent, now.codes, columns) - recent
        level = recent[:, :span].mean(axis=1)
        growth = np.tanh(level - recent[:, 2 * stride :].mean(axis=1)) / 2
        growth = self.trend * (growth + course.pooled(growth)) / 2
        strides = (reading.columns - newest[codes]).clip(0) / stride
        ahead = level[codes] + growth[codes] * 5 * (1 - 0.8**strides)
        ahead = course.patterned(ahead, codes, reading.columns) if self.patterned else ahead
        return np.where(
            strides > 0, ahead, roots[codes, reading.columns.clip(0, roots.shape[1] - 1)]
        )


class Candidates:
    """Of the rounds with these `as_of` dates, each at the same `horizons`."""

    def __init__(
        self,
        situations: Situations,
        truth: Target,
        dates: Sequence[np.datetime64],
        horizons: np.ndarray,
    ) -> None:
        frequency = truth.signal.frequency
        begun = situations.on(dates[0]).course.known.any(axis=1)
        codes, steps = (
            x.ravel() for x in np.meshgrid(np.flatnonzero(begun), horizons, indexing="ij")
        )
        self._shape, self._readings = (len(dates), begun.sum(), len(horizons)), []
        for as_of in dates:
            number, nothing = (
                frequency.round_after(as_of),
                np.full((len(codes), len(SCORES)), np.nan),
            )
            tasks = Round(frequency.label(number), as_of, codes, number + steps, steps, nothing)
            self._readings.append(Reading(tasks, situations.on(as_of)))
        final = truth.on(truth.signal.versions[-1])
        self._outcomes = self._each(lambda x: x.root.forward(final.settled(codes, x.round.periods)))
        self._scale = self._each(lambda each: each.scale)

    def draw(self, random: np.random.Generator) -> list[Round]:
        method = Method.draw(random, self._readings[0].situation.course.stride)
        medians = self._each(lambda each: method.forecast(each, method.nowcasts))
        # What it would say of complete data. Its errors there are all that it knows of.
        unaware = self._each(lambda each: method.forecast(each, 1))
        if method.nowcasts == 1 and random.random() < 0.6:
            medians = unaware = self._each(lambda each: each.simple)
        errors = np.nan_to_num(self._outcomes - unaware) / self._scale
        changes = self._insight(errors, random) + self._blunders(random)
        if method.nowcasts == 0 and not method.dropped:
            ahead = self._each(lambda each: each.lead > 0)
            changes, errors = changes * ahead, errors * ahead
        widths = self._widths(errors - changes, random) * self._scale
        return self._rounds(medians + changes * self._scale, widths, random)

    def _insight(self, errors: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The part of the errors that it foresees from other data, with as much noise as makes
        that its best guess. Errors of other rounds serve as the noise."""
        share = random.choice(
            [0, random.uniform(0, 0.35), random.uniform(0.2, 0.85)], p=[0.35, 0.45, 0.2]
        )
        noise = np.roll(errors, len(errors) // 2, axis=0) * random.choice(
            [-1, 1], (len(errors), 1, 1)
        )
        return share * errors + np.sqrt(share * (1 - share)) * noise

    def _blunders(self, random: np.random.Generator) -> np.ndarray:
        """A lasting bias, overall and by series, and noise."""
        rounds, series, _ = self._shape
        shapes = (1, 1, 1), (1, series, 1), (rounds, 1, 1), (rounds, series, 1), self._shape
        size = random.choice([0, 0.25, 0.6, 2], p=[0.35, 0.35, 0.25, 0.05])
        parts = (random.normal(0, random.random(), shape) for shape in shapes)
        return size * sum(parts, np.zeros(self._shape))

    def _widths(self, errors: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """About right for its errors by horizon, or else too narrow or too wide."""
        right = 1.25 * known_mean(np.abs(errors).clip(0, 8).reshape(-1, self._shape[2]).T)
        wrong = random.normal(-0.1, random.choice([0.1, 0.4, 1], p=[0.35, 0.5, 0.15]))
        varying = random.normal(0, random.uniform(0.05, 0.4), (*self._shape[:2], 1))
        return right * np.exp(wrong + varying)

    def _rounds(
        self, medians: np.ndarray, widths: np.ndarray, random: np.random.Generator
    ) -> list[Round]:
        points, symmetric, skew = (
            random.random() < 0.1,
            random.random() < 0.25,
            random.normal(0, 0.1),
        )
        scores, rounds = (not points) * SCORES * np.exp(skew * np.sign(SCORES)), []
        for reading, median, width in zip(self._readings, medians, widths, strict=True):
            root, tasks = reading.root, reading.round
            quantiles = root.inverse(median.reshape(-1, 1) + width.reshape(-1, 1) * scores)
            if symmetric and not root.signed:
                moves = (width.ravel() * root.level)[:, None] * scores
                quantiles = (root.inverse(median.reshape(-1, 1)) + moves).clip(0)
            about = tasks.reference_date, tasks.as_of, tasks.codes, tasks.periods, tasks.horizons
            rounds.append(Round(*about, quantiles, _POINT * points))
        return rounds

    def _each(self, find: Callable[[Reading], np.ndarray]) -> np.ndarray:
        """By (round, series, horizon)."""
        return np.reshape([find(each) for each in self._readings], self._shape)
