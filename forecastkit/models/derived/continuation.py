"""How a season goes on from any point: as a similar past one did, corrected by regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecastkit.models.derived.curves import Seasons, Year

_ANALOGUES = 4_000
_RIVALS = 30
"""Each path takes the nearest of so many analogues, drawn at random."""
_SHIFT_WEEKS = 6.0
"""How far the timing of a season varies. A source with more seasons shows more of that itself."""
_PEAK_SPREAD = 0.17
"""How far the height of a season varies, on the curves' scale."""
_RIDGE = 0.01
_CEILING = 0.6
"""No continuation rises further than this above both the usual peak and its own past."""


@dataclass(frozen=True)
class Continuation:
    """Analogues, cut at one period of the year into a summary of their past, and their future."""

    summaries: np.ndarray  # (analogue, feature)
    futures: np.ndarray  # (analogue, period)
    slopes: np.ndarray  # (feature, period)
    week: int
    """Periods in a week, or 1."""

    @classmethod
    def fit(
        cls,
        sources: Sequence[Seasons],
        year: Year,
        seen: int,
        years: int,
        random: np.random.Generator,
    ) -> "Continuation":
        """For paths that cover the year's first `seen` periods, whose scale rests on `years`."""
        week = max(round(7 / year.frequency.days), 1)
        curves = _analogues(sources, year, years, random)
        past = curves[:, np.arange(min(seen - year.length // 2, 0), seen) % year.length]
        summaries, futures = (
            _summary(past, week),
            curves[:, np.arange(seen, year.length) % year.length],
        )
        centred = summaries - summaries.mean(axis=0)
        spread = centred.T @ centred
        spread += np.diag(_RIDGE * np.diag(spread) + 1e-9)
        # The ridge shrinks towards carrying on from the present level.
        slopes = np.linalg.solve(spread, centred.T @ (futures - summaries[:, :1]))
        slopes[0] += 1
        return cls(summaries, futures, slopes, week)

    def draw(self, past: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The rest of the year by (path, period), from curves by (path, period)."""
        summaries = _summary(past, self.week)
        rivals = random.integers(len(self.summaries), size=(len(past), _RIVALS))
        gaps = summaries[:, None] - self.summaries[rivals]
        nearest = (gaps**2 @ (1 / (self.summaries.var(axis=0) + 1e-9))).argmin(axis=1)
        paths = np.arange(len(past))
        futures = self.futures[rivals[paths, nearest]] + gaps[paths, nearest] @ self.slopes
        return np.minimum(futures, past.max(axis=1, initial=0, keepdims=True) + _CEILING)


def _analogues(
    sources: Sequence[Seasons], year: Year, years: int, random: np.random.Generator
) -> np.ndarray:
    """Past curves, shifted in time and height. Locations move together, so seasons are what
    count as evidence."""
    seasons = [(source, curves) for source in sources for curves in source.curves]
    weights = np.array([source.weight for source, _ in seasons])
    counts = np.ceil(_ANALOGUES * weights / weights.sum()).astype(int)
    drawn = []
    for (source, curves), count in zip(seasons, counts, strict=True):
        doubt = 1 / len(source.curves)
        weeks = random.normal(0, _SHIFT_WEEKS * doubt**0.5 / (1 + doubt**0.5), (count, 1))
        shifts = np.round(weeks * 7 / year.frequency.days).astype(int)
        rows = random.integers(len(curves), size=(count, 1))
        # Both the source's usual peak and the target's are means of few years.
        heights = random.normal(0, _PEAK_SPREAD * (doubt + 1 / max(years, 0.1)) ** 0.5, (count, 1))
        drawn.append(curves[rows, (np.arange(year.length) + shifts) % year.length] + heights)
    return np.concatenate(drawn)


def _summary(past: np.ndarray, week: int) -> np.ndarray:
    """The level, its rise over a short and a longer span, and how far it is below the highest."""

    def level(first: int, last: int) -> np.ndarray:
        return past[
            :, np.maximum(past.shape[1] - 1 - np.arange(first * week, last * week), 0)
        ].mean(1)

    now = level(0, 1)
    return np.column_stack([now, now - level(1, 3), now - level(3, 7), past.max(axis=1) - now])
