"""The naive forecasts against which every model is compared."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.keys import readable
from forecastkit.data.panel import carry_forward
from forecastkit.data.settings import Settings
from forecastkit.errors import listed
from forecastkit.models.base import Forecaster, Prediction, State
from forecastkit.revisions.settled import SCENARIOS, Settled, incomplete

_NOWCAST_DRAWS = 40 * SCENARIOS
_AS_RELEASED = (
    'The newest values of "{}" are incomplete. The baseline starts from them as released, as the '
    "hubs define it, and does not nowcast. The other models do."
)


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
    spread = np.sqrt(since * until / (since + until))
    return np.interp(position, seen, history[seen]) + step * spread


def fill_released(
    paths: np.ndarray, settled: Settled, periods: np.ndarray, random: np.random.Generator
) -> None:
    """Overwrites `paths`, by (location, period, sample), up to each series' newest value.

    A released period gets draws from its nowcast, and a skipped one is interpolated with noise.
    """
    target, samples = settled.median, paths.shape[-1]
    released = periods <= target.last_seen[:, None]
    if not (past := released.any(axis=0)).any():
        return
    known, columns = settled.draws(periods[past], samples), periods[past] - target.start
    for row, n in zip(*np.nonzero(np.isnan(known[..., 0])), strict=True):
        known[row, n] = random_bridge(target.values[row], columns[n], samples, random)
    known[:, columns < 0] = np.nan
    paths[:, past] = np.where(released[:, past, None], known, paths[:, past])


class BaselineSettings(Settings):
    samples: int = Field(2001, ge=2)
    """The number of sample paths to draw."""


class Baseline(Forecaster):
    """The hubs' baseline: the last value as released, spread by a random walk of past changes."""

    settings_type: ClassVar[type[Settings]] = BaselineSettings

    def inputs(self, archive: Archive) -> Archive:
        return Archive({self.task.target: archive[self.task.target]}, hierarchy=archive.hierarchy)

    def lag(self, archive: Archive) -> int:
        return 1

    def start(self, signal: Signal) -> Settled:
        """The values from which the forecast starts."""
        return Settled(signal, nowcast=False)

    def notes(self, start: Settled) -> tuple[str, ...]:
        return (_AS_RELEASED.format(start.signal.name),) if incomplete(start.signal) else ()

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        signal, random = archive[self.task.target], self.random(reference)
        start, samples = self.start(signal), self.settings.samples
        panel = start.median
        wanted = reference + np.array(self.task.horizons) - panel.start
        last = panel.last_seen - panel.start
        lags = np.where(np.isfinite(panel.values).sum(1) > self.lag(archive), self.lag(archive), 1)
        cycles = np.maximum(-((last[:, None] - wanted) // lags[:, None]), 0)  # (location, horizon)
        sources = wanted - cycles * lags[:, None]
        known = np.pad(carry_forward(panel.values), [(0, 0), (0, 1)], constant_values=np.nan)
        centres = np.take_along_axis(known, sources.clip(-1), axis=1)
        paths = centres[..., None].repeat(samples, axis=-1)
        for row in np.flatnonzero(last >= 0):
            history = panel.values[row, : last[row] + 1]
            paths[row] += random_walk(history, cycles[row], samples, random, lags[row])
        if len(start.scenarios) > 1:
            paths += _nowcast_errors(start, sources, samples, random)
        floored, notes = paths if signal.signed else np.maximum(paths, 0), self.notes(start)
        return Prediction.from_paths(panel.locations, floored, self.task.levels, notes=notes)


class SeasonalNaiveSettings(BaselineSettings):
    season: int | None = Field(None, ge=1)
    """The number of periods in a seasonal cycle. The default cycle is a day for sub-daily data, a
    week for daily data, and otherwise a year."""
    nowcast: bool = True
    """Correct the newest counts for late reports before forecasting, if they are usually
    incomplete."""


class SeasonalNaive(Baseline):
    """The value one cycle ago, spread by past changes from cycle to cycle."""

    settings_type = SeasonalNaiveSettings

    def lag(self, archive: Archive) -> int:
        return self.settings.season or archive[self.task.target].frequency.season

    def start(self, signal: Signal) -> Settled:
        return Settled(signal, nowcast=self.settings.nowcast and incomplete(signal))

    def notes(self, start: Settled) -> tuple[str, ...]:
        return start.notes


def stand_in(model: Forecaster, archive: Archive, reference: int, samples: int) -> Prediction:
    """The baseline's forecast, from the nowcast, for a model with too little data of its own."""
    nowcast = getattr(model.settings, "nowcast", True)
    settings = SeasonalNaiveSettings(samples=samples, season=1, nowcast=nowcast)
    return SeasonalNaive(model.task, settings, model.seed).predict(State(), archive, reference)


def stand_in_notes(locations: Sequence[str]) -> tuple[str, ...]:
    """The note that tells the user which locations got `stand_in`, if any did."""
    names = listed(map(readable, locations))
    note = f"Too little recent data, so the baseline stands in. Locations: {names}."
    return (note,) if locations else ()


def _nowcast_errors(
    start: Settled, columns: np.ndarray, samples: int, random: np.random.Generator
) -> np.ndarray:
    """How far the values in `columns`, by (location, horizon), may settle from their medians."""
    used, positions = np.unique(columns.clip(0), return_inverse=True)
    draws = start.draws(start.median.start + used, _NOWCAST_DRAWS)
    errors = np.nan_to_num(draws - start.median.values[:, used, None])
    own = errors[np.arange(len(columns))[:, None], positions.reshape(columns.shape)]
    return own[..., np.resize(random.permutation(_NOWCAST_DRAWS), samples)]
