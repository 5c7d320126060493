"""Linear autoregressions, fitted afresh to each location in each round."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from pydantic import Field

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.panel import Panel, carry_forward
from forecastkit.data.periods import Frequency
from forecastkit.data.settings import Settings
from forecastkit.errors import listed
from forecastkit.models.base import Prediction, State
from forecastkit.models.inputs.covariates import aligned, lead_of
from forecastkit.models.inputs.views import choose_views
from forecastkit.models.linear.news import Linear, Projection
from forecastkit.models.linear.regression import stable
from forecastkit.models.linear.volatility import after_shocks, shocked
from forecastkit.models.naive.baselines import stand_in, stand_in_notes

MAX_STEPS = 1_000


class ArSettings(Settings):
    order: int = Field(2, ge=1)
    """The number of lags of each signal."""
    history: int = Field(120, ge=4)
    """The number of recent periods that the model is fitted to."""
    shrinkage: float = Field(0.0, ge=0)
    """The ridge penalty, which shrinks the coefficients towards zero. A penalty of n weighs about
    as much as n periods of data, and 0 gives ordinary least squares."""
    samples: int = Field(2000, ge=2)
    """The number of sample paths to draw."""
    nowcast: bool = True
    """Correct the newest counts for late reports before forecasting, if they are usually
    incomplete."""


class VarSettings(ArSettings):
    shrinkage: float = Field(10.0, ge=0)
    """The ridge penalty, which shrinks the coefficients towards zero. A penalty of n weighs about
    as much as n periods of data, and 0 gives ordinary least squares."""


@dataclass(frozen=True)
class Covariate:
    signal: Signal
    lead: int
    location: str | None

    def time(self, target: Frequency, period: int) -> np.datetime64:
        """The newest of its own periods that counts towards one of the target's."""
        own = self.signal.frequency
        if own.days < target.days:
            return own.label(own.round_after(target.label(period)) - 1 + self.lead)
        return own.label(own.round_after(target.label(period + self.lead)) - 1)


@dataclass(frozen=True)
class _Fit:
    """One location's autoregression, on the standardised signals that are `kept`."""

    kept: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    intercept: np.ndarray
    slopes: np.ndarray  # (lag * signal, signal)
    residuals: np.ndarray  # (period, signal)
    """The residuals of the periods without a shock, which are the only ones that it was fitted
    to."""
    shock_errors: np.ndarray  # (period, signal), 0 where calm

    def standard(self, history: np.ndarray) -> np.ndarray:
        return _filled((history[:, self.kept] - self.centre) / self.spread)

    def ahead(self, history: np.ndarray, shocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """What follows a history, by (sample, signal), for each step's shocks."""
        size = len(self.slopes)
        recent = np.pad(self.standard(history)[::-1].ravel(), (0, size))[None, :size]
        for each in shocks:
            following = np.clip(self.intercept + recent @ self.slopes + each, -1e6, 1e6)
            recent = np.hstack([following, np.broadcast_to(recent, (len(each), size))])[:, :size]
            yield following * self.spread + self.centre


class Autoregression(Linear):
    """AR(p) by least squares, with paths from resampled residuals."""

    settings_type = ArSettings

    def covariates(self, archive: Archive, reference: int) -> list[Covariate]:
        return []

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        naive = stand_in(self, archive, reference, self.settings.samples)
        archive, random = self.completed(archive), self.random(reference)
        signal = archive[self.task.target]
        panel, samples = signal.panel(), self.settings.samples
        series = _stacked(archive, panel, self.covariates(archive, reference))
        paths, short = naive.paths, []
        for row, last in enumerate(panel.last_seen):
            steps = reference + np.array(self.task.horizons) - last
            history = series[row, : last - panel.start + 1]
            if steps.max() > MAX_STEPS or not (fit := self._fit(history)):
                short.append(panel.locations[row])
                continue
            picks = np.arange(samples) % len(fit.residuals)
            sizes = after_shocks(fit.shock_errors, fit.residuals.std(0), max(steps.max(), 1))
            errors = (size * fit.residuals[random.permutation(picks)] for size in sizes)
            simulated = np.stack([each[:, 0] for each in fit.ahead(history, errors)])
            paths[row, steps > 0] = simulated[steps[steps > 0] - 1]
        paths = paths if signal.signed else np.maximum(paths, 0)
        notes = naive.notes + stand_in_notes(short)
        return Prediction.from_paths(panel.locations, paths, self.task.levels, notes=notes)

    def projections(
        self, state: State, earlier: Archive, archive: Archive, reference: int, period: int
    ) -> dict[str, Projection]:
        known = self.completed(archive)
        signal, covariates = known[self.task.target], self.covariates(known, reference)
        panel, columns = signal.panel(), [Covariate(signal, 0, None), *covariates]

        def tables(source: Archive) -> np.ndarray:
            source = self.completed(source)
            target = source[signal.name].panel().at(panel.locations)
            return _stacked(
                source, target.between(panel.start, max(period + 1, panel.stop)), covariates
            )

        read, floor = lru_cache(tables), -np.inf if signal.signed else 0
        return {
            panel.locations[row]: _Recursion(fit, read, row, columns, panel.start, period, floor)
            for row, last in enumerate(panel.last_seen)
            if period - last <= MAX_STEPS
            and (fit := self._fit(read(archive)[row, : last - panel.start + 1]))
        }

    def _fit(self, history: np.ndarray) -> _Fit | None:
        """From `history` by (period, signal), unless that is too short."""
        order, history = self.settings.order, history[-self.settings.history :]
        seen = np.isfinite(history)
        if seen[:, 0].sum() < 4 * (order + 1):
            return None
        kept = seen.sum(0) >= seen[:, 0].sum() / 2
        history = history[seen[:, 0].argmax() :, kept]
        centre, spread = np.nanmean(history, 0), np.maximum(np.nanstd(history, 0), 1e-12)
        values = _filled((history - centre) / spread)
        lags = np.hstack([values[order - lag : -lag] for lag in range(1, order + 1)])
        shocks = shocked(values)
        # A period is left out if it, or one of its lags, had a shock.
        calm = np.convolve(shocks, np.ones(order + 1), "valid") == 0
        if not calm.all() and calm.sum() >= 3 * (order + 1):
            # Rescaled, or the shock would set the scale on which the slopes are shrunk.
            usual = values[order:][calm].std(0)
            usual = np.where(usual > 0, usual, 1)
            spread, values, lags = spread * usual, values / usual, lags / np.tile(usual, order)
        else:
            calm[:], shocks[:] = True, False
        outcomes = values[order:]
        intercept, slopes, residuals = _least_squares(
            lags[calm], outcomes[calm], self.settings.shrinkage
        )
        errors = (outcomes - intercept - lags @ slopes) * shocks[order:, None]
        return _Fit(kept, centre, spread, intercept, slopes, residuals, errors)


class VectorAutoregression(Autoregression):
    """VAR(p) on the target and the signals of the sequence views."""

    settings_type = VarSettings

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        found, ahead = super().predict(state, archive, reference), self.task.known_ahead
        note = f"var does not use the coming values of {listed(ahead)}. The model bvar does."
        return replace(found, notes=found.notes + (note,) * bool(ahead))

    def covariates(self, archive: Archive, reference: int) -> list[Covariate]:
        target = archive[self.task.target].panel()
        return [
            Covariate(archive[name], lead_of(archive[name], target, reference), view.location)
            for view in choose_views(self.task, archive, reference).values()
            for name in view.signals
            if name != self.task.target or view.location
        ]


@dataclass(frozen=True)
class _Recursion(Projection):
    """An autoregression's forecast, for `news`. A finer signal enters through its aggregate."""

    fit: _Fit
    tables: Callable[[Archive], np.ndarray]
    location: int
    columns: Sequence[Covariate]
    start: int
    period: int
    floor: float

    def table(self, archive: Archive) -> np.ndarray:
        table = self.tables(archive)[self.location].copy()
        table[_known(table) :] = np.nan  # The model reads nothing past the target's newest value.
        table[:, ~self.fit.kept] = np.nan
        return table

    def completed(self, table: np.ndarray) -> np.ndarray:
        fit, known, filled = self.fit, _known(table), table.copy()
        calm = [np.zeros((1, len(fit.centre)))] * (len(table) - known)
        past = fit.standard(table[:known]) * fit.spread + fit.centre
        filled[:, fit.kept] = np.vstack([past, *fit.ahead(table[:known], calm)])
        return np.where(np.isnan(table), filled, table)

    def forecast(self, table: np.ndarray) -> float:
        return max(float(self.completed(table)[self.period - self.start, 0]), self.floor)

    def cell(self, row: int, series: int) -> tuple[str, np.datetime64]:
        column, frequency = self.columns[series], self.columns[0].signal.frequency
        return column.signal.name, column.time(frequency, self.start + row)


def _known(table: np.ndarray) -> int:
    """The number of rows up to the target's newest value."""
    return int(np.flatnonzero(np.isfinite(table[:, 0])).max(initial=-1)) + 1


def _stacked(archive: Archive, target: Panel, covariates: Sequence[Covariate]) -> np.ndarray:
    """By (location, period, signal), the target first."""
    others = (
        aligned(archive[each.signal.name], target, each.lead, each.location)
        if each.signal.name in archive.signals
        else np.full(target.values.shape, np.nan)
        for each in covariates
    )
    return np.stack([target.values, *others], axis=-1)


def _filled(standard: np.ndarray) -> np.ndarray:
    return np.nan_to_num(carry_forward(standard.T).T)


def _least_squares(
    inputs: np.ndarray, outputs: np.ndarray, penalty: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intercept, slopes and residuals, the last widened for the parameters fitted."""
    centred = inputs - inputs.mean(0)
    solver = np.linalg.pinv(centred.T @ centred + penalty * np.eye(inputs.shape[1])) @ centred.T
    slopes = stable(solver @ outputs)
    intercept = outputs.mean(0) - inputs.mean(0) @ slopes
    fitted = 1 + np.trace(solver @ centred)
    widening = np.sqrt((len(inputs) + fitted) / max(len(inputs) - fitted, 1))
    return intercept, slopes, (outputs - intercept - inputs @ slopes) * widening
