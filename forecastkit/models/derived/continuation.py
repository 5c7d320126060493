"""Continuing a path to the season's end from a similar past season, corrected by regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecastkit.models.derived.curves import USUAL_SWING, Seasons, Year

_ANALOGUES = 4_000
_RIVALS = 5
"""Each path follows the nearest of this many analogues, which are drawn at random."""
_SHIFT_WEEKS = 7.0
"""How far the timing of a season varies. A source with more seasons shows more of that itself."""
_PEAK_SPREAD = 0.15
"""How far the height of a season varies, on the curves' scale."""
_RIDGE = 0.01
_CEILING = 0.6
"""The most that a continuation may rise above both the usual peak and its own past, on the curves'
scale. If no usual peak is known, the rise from a trough is allowed too."""


@dataclass(frozen=True)
class Continuation:
    """Analogues, cut at one period of the year into a summary of their past, and their future."""

    summaries: np.ndarray  # (analogue, feature)
    futures: np.ndarray  # (analogue, period)
    slopes: np.ndarray  # (feature, period)
    week: int
    """Periods in a week, or 1."""
    ceiling: float

    @classmethod
    def fit(
        cls,
        sources: Sequence[Seasons],
        year: Year,
        seen: int,
        years: int,
        random: np.random.Generator,
    ) -> "Continuation":
        """Fits the continuation of paths that cover the year's first `seen` periods. `years` is the
        number of past years from which their usual peak was estimated."""
        week = max(round(7 / year.frequency.days), 1)
        curves = _analogues(sources, year, years, random)
        past = curves[:, np.arange(min(seen - year.length // 2, 0), seen) % year.length]
        futures = curves[:, np.arange(seen, year.length) % year.length]
        summaries = _summary(past, week)
        centred = summaries - summaries.mean(axis=0)
        spread = centred.T @ centred
        spread += np.diag(_RIDGE * np.diag(spread) + 1e-9)
        # The ridge shrinks towards carrying on from the present level.
        slopes = np.linalg.solve(spread, centred.T @ (futures - summaries[:, :1]))
        slopes[0] += 1
        return cls(summaries, futures, slopes, week, _CEILING if years else _CEILING + 1)

    def draw(self, past: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The rest of the year by (path, period), from curves by (path, period)."""
        summaries, shapes = _summary(past, self.week), self.summaries[:, 1:]
        # The regression is not trusted on shapes that no analogue had.
        summaries[:, 1:] = summaries[:, 1:].clip(shapes.min(axis=0), shapes.max(axis=0))
        rivals = random.integers(len(self.summaries), size=(len(past), _RIVALS))
        gaps = summaries[:, None] - self.summaries[rivals]
        nearest = (gaps**2 @ (1 / (self.summaries.var(axis=0) + 1e-9))).argmin(axis=1)
        paths = np.arange(len(past))
        futures = self.futures[rivals[paths, nearest]] + gaps[paths, nearest] @ self.slopes
        return np.minimum(futures, past.max(axis=1, initial=0, keepdims=True) + self.ceiling)


def _analogues(
    sources: Sequence[Seasons], year: Year, years: int, random: np.random.Generator
) -> np.ndarray:
    """Draws past curves, with random shifts in time and height. Locations move together, so the
    size of the shifts depends on the number of seasons, and not on the number of curves."""
    seasons = [(source, curves) for source in sources for curves in source.curves]
    weights = np.array([source.weight for source, _ in seasons])
    counts = np.ceil(_ANALOGUES * weights / weights.sum()).astype(int)
    drawn = []
    for (source, curves), count in zip(seasons, counts, strict=True):
        doubt = 1 / len(source.curves)
        weeks = random.normal(0, _SHIFT_WEEKS * doubt**0.5 / (1 + doubt**0.5), (count, 1))
        shifts = np.round(weeks * 7 / year.frequency.days).astype(int)
        rows = random.integers(len(curves), size=(count, 1))
        # Both the source's usual peak and the target's are means of few years. With none, the
        # level says nothing.
        heights = random.normal(0, _PEAK_SPREAD * (doubt + 1 / max(years, 0.01)) ** 0.5, (count, 1))
        drawn.append(curves[rows, (np.arange(year.length) + shifts) % year.length] + heights)
    return np.concatenate(drawn)


def _summary(past: np.ndarray, week: int) -> np.ndarray:
    """The level, three rises, and how the highest value and the burden so far compare with it."""

    def level(first: int, last: int) -> np.ndarray:
        back = np.minimum(np.arange(first * week, last * week) + 1, past.shape[1])
        return past[:, -back].mean(axis=1)

    now = level(0, 2)
    rises = [level(0, 1) - level(1, 2), now - level(2, 5), now - level(5, 10)]
    # Those who have been ill are immune, so a season that has had much is nearer its end.
    burden = np.log(np.exp(USUAL_SWING * past[:, -20 * week :]).sum(axis=1)) / USUAL_SWING
    return np.column_stack([now, *rises, past.max(axis=1) - now, burden - now])
