"""Bridge equations: the quarter from its months, and the missing months from forecasts.

The series of each frequency form a system of shrunken regressions, on their own and each other's
past and on the same period's finer series. The months are completed first, and then the quarters.
Within a period, the series that are out correct the forecasts of those that are not: retail sales
say what the month's consumption will be.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from forecastkit.models.linear.indicators import Column, growth_weights, spread
from forecastkit.models.linear.mixed_frequency import (
    History,
    MixedFrequency,
    MixedFrequencySettings,
)
from forecastkit.models.linear.regression import shrunken

LAGS = ((1, 1), (2, 2), (3, 3), (4, 12))
"""Each input is the mean of these periods back, the nearest to the farthest."""

# The likely size of each slope, between standardised series.
_OWN_PAST = (0.2, 0.1, 0.1, 0.15)
_OWN_PAST_IF_BRIDGED = (0.15, 0.04, 0.03, 0.03)
_OTHERS_PAST = (0.02, 0.02, 0, 0)
_FINER = {3: (0.07, 0.1), 20: (0.16, 0.06)}
"""The prior sizes of the slopes on the 1-2-3-2-1 aggregate and on the plain mean, by the number of
finer series. Many series may be the target's components, and need large slopes. A few are more
likely to be only correlated with it."""
_INTERCEPT = 100.0

_TYPICAL = 80
"""Periods over which an aggregate's spread is measured."""
_CAP = 4.0
"""A lagged value is capped at this many standard deviations, so that a shock does not echo."""
_LEVEL_MEMORY, _SPREAD_MEMORY = 24, 48
"""Half-lives, in rows, of the errors that move an intercept and that set the spread."""
_LEVEL_DOUBT = 9
"""The intercept's correction is shrunk as if this many more rows had had no error."""
_CORRELATION_DOUBT = 0.05
_PARAMETERS = ("slopes", "covariance", "doubt")


class BridgeSettings(MixedFrequencySettings):
    shrinkage: float = Field(1.0, gt=0)
    """A factor on the penalties that shrink the regression coefficients towards zero. Larger values
    shrink more."""
    half_life: float = Field(150, gt=0)
    """The age at which an observation gets half weight in the fit: in months, or in periods for
    weekly and finer data."""
    first_releases: bool = True
    """If the target is a growth rate, fit the model to its first releases instead of its revised
    values."""


@dataclass(frozen=True)
class System:
    """Which of a table's series share a frequency, and what they are regressed on."""

    span: int
    own: np.ndarray
    finer: np.ndarray
    lags: np.ndarray  # (input, row back)
    parts: np.ndarray  # (aggregate, finer series, row back)

    @classmethod
    def all_of(cls, columns: Sequence[Column]) -> list["System"]:
        """A system for each frequency, the finest first."""
        spans, systems = np.array([each.span for each in columns]), []
        for span in np.unique(spans).tolist():
            finer, depth = np.flatnonzero(spans < span), LAGS[-1][1] * span + 1
            lags, parts = np.zeros((len(LAGS), depth)), np.zeros((2, len(finer), depth))
            for row, (near, far) in zip(lags, LAGS, strict=True):
                row[near * span : far * span + 1 : span] = 1 / (far - near + 1)
            for number, step in enumerate(spans[finer]):
                # The plain mean suits a level, and an indicator that trails the target.
                count = span // step
                for kind, weights in enumerate([growth_weights(count), np.ones(count)]):
                    unit = weights / weights.sum()
                    parts[kind, number, : len(unit) * step : step] = unit
            systems.append(cls(span, np.flatnonzero(spans == span), finer, lags, parts))
        return systems

    def rows(self, start: int, count: int) -> np.ndarray:
        return np.arange((-1 - start) % self.span, count, self.span)

    def inputs(self, table: np.ndarray, row: int) -> np.ndarray:
        """By (..., input), from a table by (..., row, series) that has 0 for what is unknown."""
        depth = min(self.lags.shape[1], row + 1)
        past = table[..., row + 1 - depth : row + 1, :][..., ::-1, :]
        lags = self.lags[:, :depth] @ past[..., self.own].clip(-_CAP, _CAP)
        near = min(2 * self.span, depth)
        parts = np.einsum("ksb,...bs->...ks", self.parts[..., :near], past[..., :near, self.finer])
        draws = table.shape[:-2]
        flat = [each.reshape(*draws, each.shape[-2] * each.shape[-1]) for each in (lags, parts)]
        return np.concatenate([np.ones((*draws, 1)), *flat], axis=-1)

    def priors(self, inputs: np.ndarray) -> np.ndarray:
        """The likely size of each slope, by (equation, input), given the inputs of past periods."""
        count = len(self.own)
        own = np.eye(count, dtype=bool)[:, None]
        past = _OWN_PAST_IF_BRIDGED if len(self.finer) else _OWN_PAST
        lags = np.where(own, np.array(past)[:, None], np.array(_OTHERS_PAST)[:, None])
        # Months that cancel out and months that persist make aggregates of very different sizes.
        aggregates = inputs[:, 1 + len(LAGS) * count :].T
        spreads = [spread(each[each != 0][-_TYPICAL:]) if each.any() else 1 for each in aggregates]
        ends = np.transpose(list(_FINER.values()))
        sizes = [np.interp(len(self.finer), list(_FINER), each) for each in ends]
        parts = np.repeat(sizes, len(self.finer)) / np.maximum(spreads, 0.1)
        return np.array([[_INTERCEPT, *each.ravel(), *parts] for each in lags])


@dataclass(frozen=True)
class Equations:
    """A system's fitted equations."""

    system: System
    slopes: np.ndarray  # (input, series)
    covariance: np.ndarray  # (series, series), of the errors
    doubt: np.ndarray  # (input, used input): a square root of the first series' slopes' covariance

    def fill(
        self, table: np.ndarray, missing: np.ndarray, start: int, random: np.random.Generator | None
    ) -> None:
        """Writes forecasts into the `missing` cells of a table, or draws into a stack of tables."""
        system, draws = self.system, table.shape[:-2]
        if random:
            slips = random.standard_normal((*draws, self.doubt.shape[1])) @ self.doubt.T
            root = np.linalg.cholesky(self.covariance)
        rows = system.rows(start, len(missing))
        for row in rows[missing[rows][:, system.own].any(axis=1)]:
            inputs, unknown = system.inputs(table, row), missing[row, system.own]
            values = inputs @ self.slopes
            if random:
                values += random.standard_normal(values.shape) @ root.T
                values[..., 0] += np.sum(inputs * slips, axis=-1)
            known = self.covariance[~unknown]
            gain = np.linalg.solve(known[:, ~unknown], known[:, unknown])
            surprises = table[..., row, system.own[~unknown]] - values[..., ~unknown]
            table[..., row, system.own[unknown]] = values[..., unknown] + surprises @ gain


@dataclass(frozen=True)
class _Estimates:
    equations: Sequence[Equations]

    def expect(self, table: np.ndarray, start: int) -> np.ndarray:
        filled = np.nan_to_num(table)
        for each in self.equations:
            each.fill(filled, np.isnan(table), start, None)
        return filled

    def surprises(self, table: np.ndarray, start: int) -> np.ndarray:
        filled, found = self.expect(table, start), np.full(table.shape, np.nan)
        for each in self.equations:
            own, sizes = each.system.own, np.sqrt(np.diag(each.covariance))
            for row in each.system.rows(start, len(table))[LAGS[-1][0] :]:
                expected = each.system.inputs(filled, row) @ each.slopes
                found[row, own] = (table[row, own] - expected) / sizes
        return found

    def errors(
        self, table: np.ndarray, start: int, count: int, random: np.random.Generator
    ) -> np.ndarray:
        drawn = np.tile(np.nan_to_num(table), (count, 1, 1))
        for each in self.equations:
            each.fill(drawn, np.isnan(table), start, random)
        return drawn - self.expect(table, start)


class Bridge(MixedFrequency):
    """A shrunken regression on all indicators, their missing months filled by forecasts."""

    settings_type = BridgeSettings
    memory = 16
    uses_coarser = False

    def estimate(self, history: History) -> dict[str, np.ndarray]:
        outcomes, filled = history.table.copy(), np.nan_to_num(history.table)
        tensors: dict[str, np.ndarray] = {}
        if self.settings.first_releases:
            outcomes[:, 0] = history.first_releases
        for system in System.all_of(history.columns):
            rows = system.rows(history.start, len(filled))
            inputs = np.array([system.inputs(filled, row) for row in rows])
            fitted = self._equations(system, inputs, outcomes[rows][:, system.own])
            # The next system learns from estimates of what is missing, as it will be given them.
            fitted.fill(filled, np.isnan(history.table), history.start, None)
            tensors |= {f"{name}.{system.span}": getattr(fitted, name) for name in _PARAMETERS}
        return tensors

    def estimates(self, columns: Sequence[Column], tensors: dict[str, np.ndarray]) -> _Estimates:
        return _Estimates(
            [
                Equations(system, *(tensors[f"{name}.{system.span}"] for name in _PARAMETERS))
                for system in System.all_of(columns)
            ]
        )

    def _equations(self, system: System, inputs: np.ndarray, outcomes: np.ndarray) -> Equations:
        count, ages = outcomes.shape[1], np.arange(len(inputs))[::-1] * system.span
        slopes, errors = np.zeros((inputs.shape[1], count)), np.full(outcomes.shape, np.nan)
        sizes = np.zeros(count)
        for series, prior in enumerate(system.priors(inputs)):
            seen = np.isfinite(outcomes[:, series])
            used, age = prior > 0, ages[seen] - ages[seen].min()
            fit = shrunken(
                inputs[seen][:, used],
                outcomes[seen, series],
                0.5 ** (age / self.settings.half_life),
                prior[used] / np.sqrt(self.settings.shrinkage),
            )
            capped = fit.residuals.clip(-_CAP * fit.scale, _CAP * fit.scale)
            # Trend growth drifts, so the intercept follows the errors of the last few years.
            recent = 0.5 ** (age / _LEVEL_MEMORY)
            slopes[used, series] = fit.slopes
            slopes[0, series] += recent @ capped / (recent.sum() + _LEVEL_DOUBT / system.span)
            sizes[series] = np.average(capped**2, weights=0.5 ** (age / _SPREAD_MEMORY)) ** 0.5
            errors[seen, series] = fit.residuals / fit.scale
            if series == 0:
                doubt = np.zeros((len(prior), used.sum()))
                doubt[used] = np.linalg.cholesky((fit.covariance + fit.covariance.T) / 2)
        correlation = _correlation(errors, 0.5 ** (ages / self.settings.half_life))
        sizes = np.maximum(sizes, 1e-3)
        return Equations(system, slopes, correlation * np.outer(sizes, sizes), doubt)


def _correlation(errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The correlation of standardised errors by (period, series). A period with many large errors
    gets less weight."""
    values = np.nan_to_num(errors)
    wildness = np.sum(values**2, axis=1) / np.maximum(np.isfinite(errors).sum(axis=1), 1)
    products = (values.T * weights / (4 + wildness)) @ values
    sizes = np.sqrt(np.maximum(np.diag(products), 1e-12))
    # The more series there are to a period, the more of their correlation is chance.
    doubt = np.clip(errors.shape[1] / (4 * weights.sum()), _CORRELATION_DOUBT, 0.5)
    correlation = (1 - doubt) * products / np.outer(sizes, sizes)
    np.fill_diagonal(correlation, 1)
    return correlation
