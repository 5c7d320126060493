"""`--model factor`: the dynamic factor model as a forecaster."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from pydantic import Field

from forecastkit.errors import InputError
from forecastkit.learning.runtime import repeatable
from forecastkit.models.factor.estimation import estimate
from forecastkit.models.factor.smoother import Data, Parameters, Smoother
from forecastkit.models.linear.indicators import Column, growth_weights
from forecastkit.models.linear.mixed_frequency import (
    History,
    MixedFrequency,
    MixedFrequencySettings,
)

_WILD_SHARE = 0.25
"""A month in which this share of the series are outliers is left out of the fit altogether."""


class FactorSettings(MixedFrequencySettings):
    history: int = Field(300, ge=24, le=2000)
    """How much recent history the model is fitted to: in months, or in periods for weekly and finer
    data."""
    factors: int = Field(2, ge=1, le=8)
    """The number of common factors that drive all series."""
    order: int = Field(1, ge=1, le=6)
    """The number of lags in the factors' vector autoregression."""
    blocks: bool = False
    """Add one factor for each view in forecastkit.toml that has several signals. Only that view's
    signals load on it."""
    outlier: float = Field(6.0, gt=2)
    """Values more than this many standard deviations from their centre are left out when the
    parameters are estimated. Forecasts still use them."""
    iterations: int = Field(50, ge=1)
    """The maximum number of iterations of the expectation-maximisation (EM) algorithm."""
    tolerance: float = Field(5e-4, ge=0)
    """Stop when an iteration changes the log likelihood by less than this fraction."""


@dataclass(frozen=True)
class _Estimates:
    columns: Sequence[Column]
    parameters: Parameters

    def expect(self, table: np.ndarray, start: int) -> np.ndarray:
        return self._smoother(table, start).expected().numpy()

    def surprises(self, table: np.ndarray, start: int) -> np.ndarray:
        """The smoother has no errors of one step, so each value is taken as it was standardised."""
        return table

    def errors(
        self, table: np.ndarray, start: int, count: int, random: np.random.Generator
    ) -> np.ndarray:
        rows = np.arange(len(table))[self.columns[0].rows(start)]
        unknown = np.isnan(table[rows, 0])
        covariance = self._smoother(table, start).first_covariance().numpy()[unknown][:, unknown]
        root = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance)))
        errors = np.zeros((count, len(table)))
        errors[:, rows[unknown]] = random.standard_normal((count, len(root))) @ root.T
        return errors[..., None]

    def _smoother(self, table: np.ndarray, start: int) -> Smoother:
        with repeatable():
            return Smoother(self.parameters, data_of(table, start, self.columns))


class Factor(MixedFrequency):
    """A few monthly factors drive every series. It is small, and is fitted on the CPU."""

    settings_type = FactorSettings
    memory = 24
    uses_coarser = True

    def estimate(self, history: History) -> dict[str, np.ndarray]:
        settings, table = self.settings, history.table.copy()
        wild = np.abs(table) > settings.outlier
        most = np.maximum(_WILD_SHARE * np.isfinite(table).sum(axis=1), 1)
        table[wild | (wild.sum(axis=1) > most)[:, None]] = np.nan
        shared = min(settings.factors, len(history.columns))
        blocks = self._blocks(history.columns) if settings.blocks else []
        loads = torch.tensor([[True] * len(history.columns)] * shared + blocks).T
        numbers = torch.tensor([0] * shared + list(range(1, len(blocks) + 1)))
        data = data_of(table, history.start, history.columns)
        with repeatable():
            parameters, _ = estimate(
                data, loads, numbers, settings.order, settings.iterations, settings.tolerance
            )
        return {name: each.contiguous().numpy() for name, each in vars(parameters).items()}

    def estimates(self, columns: Sequence[Column], tensors: dict[str, np.ndarray]) -> _Estimates:
        return _Estimates(columns, Parameters(**{k: torch.tensor(v) for k, v in tensors.items()}))

    def _blocks(self, columns: Sequence[Column]) -> list[list[bool]]:
        """For each view with several signals, which series are in it."""
        if self.task.views is None:
            raise InputError(
                "blocks are the project's views, and it has none. In forecastkit.toml, add a table "
                'such as [views.labour] with signals = ["payrolls", "unemployment"].'
            )
        views = self.task.views.values()
        members = ([each.signal in view.signals for each in columns] for view in views)
        return [each for each in members if sum(each) > 1]


def data_of(table: np.ndarray, start: int, columns: Sequence[Column]) -> Data:
    """The table as the smoother's data. A quarter's growth rate weights five months 1-2-3-2-1
    (Mariano and Murasawa, 2003), and its level weights three months equally."""
    weights = [growth_weights(each.span) if each.growth else np.ones(each.span) for each in columns]
    kinds = [(each.span, tuple(own.tolist())) for each, own in zip(columns, weights, strict=True)]
    return Data.of(torch.tensor(table), start, kinds)
