"""Linear autoregressions, fitted afresh to each location in each round."""

import numpy as np
from pydantic import Field

from forecastkit.data.archive import Archive
from forecastkit.data.keys import readable
from forecastkit.data.panel import carry_forward
from forecastkit.data.settings import Settings
from forecastkit.errors import listed
from forecastkit.models.base import Forecaster, Prediction, State
from forecastkit.models.inputs.covariates import aligned, lead_of
from forecastkit.models.inputs.views import choose_views
from forecastkit.models.naive.baselines import Baseline, BaselineSettings

MAX_STEPS = 1_000


class ArSettings(Settings):
    order: int = Field(2, ge=1)
    """Lags of each signal."""
    history: int = Field(120, ge=4)
    """Fit to this many of the newest periods."""
    shrinkage: float = Field(0.0, ge=0)
    """The ridge penalty, in periods' worth of data, on standardised signals."""
    samples: int = Field(2000, ge=2)
    """Paths to draw."""


class VarSettings(ArSettings):
    shrinkage: float = Field(10.0, ge=0)
    """The ridge penalty, in periods' worth of data, on standardised signals."""


class Autoregression(Forecaster):
    """AR(p) by least squares, with paths from resampled residuals."""

    settings_type = ArSettings

    def covariates(self, archive: Archive, reference: int) -> list[np.ndarray]:
        return []

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        signal, random = archive[self.task.target], self._random(reference)
        panel = signal.panel()
        series = np.stack([panel.values, *self.covariates(archive, reference)], axis=-1)
        naive = Baseline(self.task, BaselineSettings(samples=self.settings.samples), self.seed)
        paths, short = naive.predict(State(), archive, reference).paths, []
        for row, last in enumerate(panel.last_seen):
            steps = reference + np.array(self.task.horizons) - last
            history = series[row, : last - panel.start + 1][-self.settings.history :]
            simulated = self._simulate(history, max(steps.max(), 1), random)
            if simulated is None:
                short.append(readable(panel.locations[row]))
            else:
                paths[row, steps > 0] = simulated[steps[steps > 0] - 1]
        return Prediction.from_paths(
            panel.locations,
            paths if signal.signed else np.maximum(paths, 0),
            self.task.levels,
            notes=(f"Too little recent data, so the baseline stands in: {listed(short)}.",)
            * bool(short),
        )

    def _simulate(
        self, history: np.ndarray, steps: int, random: np.random.Generator
    ) -> np.ndarray | None:
        """The first signal's paths by (step, sample), from `history` by (period, signal)."""
        order, samples = self.settings.order, self.settings.samples
        seen = np.isfinite(history)
        if steps > MAX_STEPS or seen[:, 0].sum() < 4 * (order + 1):
            return None
        history = history[:, seen.sum(0) >= seen[:, 0].sum() / 2][seen[:, 0].argmax() :]
        centre, spread = np.nanmean(history, 0), np.maximum(np.nanstd(history, 0), 1e-12)
        values = np.nan_to_num(carry_forward(((history - centre) / spread).T).T)
        lags = np.hstack([values[order - lag : -lag] for lag in range(1, order + 1)])
        intercept, slopes, residuals = _least_squares(lags, values[order:], self.settings.shrinkage)
        recent = np.tile(values[: -order - 1 : -1].ravel(), (samples, 1))  # (sample, lag * signal)
        paths = []
        for _ in range(steps):
            shocks = residuals[random.permutation(np.arange(samples) % len(residuals))]
            following = np.clip(intercept + recent @ slopes + shocks, -1e6, 1e6)
            recent = np.hstack([following, recent])[:, : recent.shape[1]]
            paths.append(following[:, 0])
        return np.stack(paths) * spread[0] + centre[0]


class VectorAutoregression(Autoregression):
    """VAR(p) on the target and the signals of the sequence views."""

    settings_type = VarSettings

    def covariates(self, archive: Archive, reference: int) -> list[np.ndarray]:
        target = archive[self.task.target].panel()
        views = choose_views(self.task, archive, reference).values()
        return [
            aligned(archive[name], target, lead_of(archive[name], target, reference), view.location)
            for view in views
            for name in view.signals
            if name != self.task.target or view.location
        ]


def _least_squares(
    inputs: np.ndarray, outputs: np.ndarray, penalty: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intercept, slopes and residuals, the last widened for the parameters fitted."""
    centred = inputs - inputs.mean(0)
    solver = np.linalg.pinv(centred.T @ centred + penalty * np.eye(inputs.shape[1])) @ centred.T
    slopes = solver @ outputs
    intercept = outputs.mean(0) - inputs.mean(0) @ slopes
    fitted = 1 + np.trace(solver @ centred)
    widening = np.sqrt((len(inputs) + fitted) / max(len(inputs) - fitted, 1))
    return intercept, slopes, (outputs - intercept - inputs @ slopes) * widening
