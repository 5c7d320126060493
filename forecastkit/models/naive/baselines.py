"""The naive forecasts that stand beside every result."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from forecastkit.data.archive import Archive
from forecastkit.data.panel import carry_forward
from forecastkit.data.settings import Settings
from forecastkit.models.base import Forecaster, Prediction, State


def random_walk(
    history: np.ndarray, steps: np.ndarray, draws: int, random: np.random.Generator, lag: int = 1
) -> np.ndarray:
    """How far a series may have moved after each number of `steps`, by (step, draw).

    Each move is one of its past changes over `lag` periods, or the negative of one.
    """
    changes = history[lag:] - history[:-lag]
    changes = changes[np.isfinite(changes)]
    if not len(changes):
        return np.zeros((len(steps), draws))
    moves = np.quantile(np.concatenate([changes, -changes]), np.linspace(0, 1, draws))
    walks, position, taken = {0: np.zeros(draws)}, np.zeros(draws), 0
    for step in np.unique(steps[steps > 0]):
        # Across a long gap, a few scaled moves stand for many: their sum is near normal anyway.
        count = min(step - taken, 16)
        total = sum(random.permutation(moves) for _ in range(count))
        position, taken = position + total * np.sqrt((step - taken) / count), step
        walks[step] = position - np.median(position)
    return np.stack([walks[max(step, 0)] for step in steps])


def random_bridge(
    history: np.ndarray, position: int, draws: int, random: np.random.Generator
) -> np.ndarray:
    """What a missing value may have been: a random walk tied to the values on either side."""
    seen = np.flatnonzero(np.isfinite(history))
    if not (len(seen) and seen[0] < position < seen[-1]):
        return np.full(draws, np.nan)
    since, until = position - seen[seen < position][-1], seen[seen > position][0] - position
    step = random_walk(history, np.ones(1, int), draws, random)[0]
    return np.interp(position, seen, history[seen]) + step * np.sqrt(
        since * until / (since + until)
    )


class BaselineSettings(Settings):
    samples: int = Field(2001, ge=2)
    """Paths to draw."""


class Baseline(Forecaster):
    """The hubs' baseline: the last value, spread by a random walk of past changes."""

    settings_type: ClassVar[type[Settings]] = BaselineSettings

    def inputs(self, archive: Archive) -> Archive:
        return Archive({self.task.target: archive[self.task.target]})

    def lag(self, archive: Archive) -> int:
        return 1

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        signal, lag, random = archive[self.task.target], self.lag(archive), self._random(reference)
        panel = signal.panel()
        wanted = reference + np.array(self.task.horizons) - panel.start
        paths = np.full((len(panel.locations), len(wanted), self.settings.samples), np.nan)
        for row, last in enumerate(panel.last_seen - panel.start):
            if last >= 0:
                paths[row] = self._paths(panel.values[row, : last + 1], wanted, lag, random)
        floored = paths if signal.signed else np.maximum(paths, 0)
        return Prediction.from_paths(panel.locations, floored, self.task.levels)

    def _paths(
        self, history: np.ndarray, wanted: np.ndarray, lag: int, random: np.random.Generator
    ) -> np.ndarray:
        if np.isfinite(history).sum() <= lag:
            lag = 1
        cycles = np.maximum(-((len(history) - 1 - wanted) // lag), 0)
        source = wanted - cycles * lag
        centre = np.where(source >= 0, carry_forward(history)[np.maximum(source, 0)], np.nan)
        return centre[:, None] + random_walk(history, cycles, self.settings.samples, random, lag)


class SeasonalNaiveSettings(BaselineSettings):
    season: int | None = Field(None, ge=1)
    """Periods in a cycle. By default a day's for finer data, a week's for days, else a year's."""


class SeasonalNaive(Baseline):
    """The value one cycle ago, spread by past changes from cycle to cycle."""

    settings_type = SeasonalNaiveSettings

    def lag(self, archive: Archive) -> int:
        return self.settings.season or archive[self.task.target].frequency.season
