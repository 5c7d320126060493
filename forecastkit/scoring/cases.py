"""Forecasts with their outcomes, and the scores that each output type supports."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecastkit.data.forecasts import level_id
from forecastkit.scoring import curves
from forecastkit.scoring.rules import quantiles, samples
from forecastkit.scoring.rules.quantiles import WisParts

_LEAST_LOG_PROBABILITY = -10
"""The FluSight challenges' floor on a log probability, which keeps the score of a miss finite."""


class NotApplicableError(Exception):
    """A score is not defined for these forecasts. The message says why."""


def spell_levels(levels: np.ndarray | tuple[float, ...]) -> str:
    return ",".join(map(level_id, levels))


@dataclass(frozen=True, eq=False)
class Cases:
    """Point forecasts with their outcomes. Subclasses add the scores that need a distribution."""

    output_type: str
    rows: np.ndarray
    """Each task's row in its scorecard."""
    values: np.ndarray  # (task, level or sample)
    observed: np.ndarray  # (task)
    levels: np.ndarray
    """The levels that WIS is taken over."""

    def median(self) -> np.ndarray:
        return self.values[:, 0]

    def mean(self) -> np.ndarray:
        """The mean where there is one, and else the median."""
        return self.median()

    def quantile(self, level: float) -> np.ndarray:
        raise self._no_spread()

    @property
    def quantiles(self) -> np.ndarray:
        """The values at `levels`."""
        raise self._no_spread()

    def bias(self) -> np.ndarray:
        raise self._no_spread()

    def pit_range(self) -> tuple[np.ndarray, np.ndarray]:
        raise self._no_spread()

    def crps(self) -> np.ndarray:
        raise NotApplicableError("it needs samples; for quantiles use WIS, which approximates it")

    def rps(self) -> np.ndarray:
        raise NotApplicableError("it needs a pmf")

    def log_score(self) -> np.ndarray:
        raise NotApplicableError("it needs a pmf")

    def brier(self) -> np.ndarray:
        raise NotApplicableError("it needs a pmf")

    def size(self) -> np.ndarray:
        """The outcome's distance from 0."""
        return np.abs(self.observed)

    def interval(self, nominal: float) -> tuple[np.ndarray, np.ndarray]:
        return self.quantile((1 - nominal) / 2), self.quantile((1 + nominal) / 2)

    def wis(self) -> np.ndarray:
        return quantiles.wis(self.quantiles, self.levels, self.observed)

    def wis_parts(self) -> WisParts:
        if not quantiles.symmetric(self.levels):
            raise NotApplicableError(
                f"the levels {spell_levels(self.levels)} do not pair up into central intervals"
            )
        return quantiles.wis_parts(self.quantiles, self.levels, self.observed)

    def binned_log_score(self, radius: float) -> np.ndarray:
        """Minus the log of the probability within `radius` of the outcome: CAMul's "IS"."""
        return _surprise(self._probability_between(self.observed - radius, self.observed + radius))

    def spread(self) -> np.ndarray:
        """How uncertain each forecast is, as a standard deviation."""
        raise self._no_spread()

    def _probability_between(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        raise self._no_spread()

    def _no_spread(self) -> NotApplicableError:
        return NotApplicableError("a point forecast has no spread")


class QuantileCases(Cases):
    @property
    def quantiles(self) -> np.ndarray:
        return self.values

    def median(self) -> np.ndarray:
        return self.quantile(0.5)

    def quantile(self, level: float) -> np.ndarray:
        position = quantiles.position_of(level, self.levels)
        if position is None:
            raise NotApplicableError(
                f"it needs level {level_id(level)}, and the levels are {spell_levels(self.levels)}"
            )
        return self.values[:, position]

    def bias(self) -> np.ndarray:
        if not self.levels[0] <= 0.5 <= self.levels[-1]:
            raise NotApplicableError(f"the levels {spell_levels(self.levels)} are one-sided")
        return quantiles.bias(self.values, self.levels, self.observed)

    def pit_range(self) -> tuple[np.ndarray, np.ndarray]:
        return quantiles.pit_range(self.values, self.levels, self.observed)

    def spread(self) -> np.ndarray:
        return curves.spread(*self._curve())

    def _probability_between(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return curves.probability_between(*self._curve(), low, high)

    def _curve(self) -> tuple[np.ndarray, np.ndarray]:
        if not curves.traceable(self.levels):
            raise NotApplicableError("it needs two levels or more, all between 0 and 1")
        return self.values, self.levels


@dataclass(frozen=True, eq=False)
class SampleCases(Cases):
    paths: np.ndarray
    """A hash of each task's sample ids. Tasks with the same hash form joint paths."""

    @cached_property
    def quantiles(self) -> np.ndarray:
        return np.quantile(self.values, self.levels, axis=-1).T

    def median(self) -> np.ndarray:
        return self.quantile(0.5)

    def mean(self) -> np.ndarray:
        return self.values.mean(axis=-1)

    def quantile(self, level: float) -> np.ndarray:
        position = quantiles.position_of(level, self.levels)
        if position is None:
            return np.quantile(self.values, level, axis=-1)
        return self.quantiles[:, position]

    def bias(self) -> np.ndarray:
        return samples.bias(self.values, self.observed)

    def pit_range(self) -> tuple[np.ndarray, np.ndarray]:
        return samples.pit_range(self.values, self.observed)

    def crps(self) -> np.ndarray:
        return samples.crps(self.values, self.observed)

    def spread(self) -> np.ndarray:
        return self.values.std(axis=-1)

    def _probability_between(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return ((low[:, None] <= self.values) & (self.values <= high[:, None])).mean(axis=-1)


@dataclass(frozen=True, eq=False)
class PmfCases(Cases):
    """`values` is by (task, category), with no category skipped; `observed` is a column of it."""

    ordered: bool

    def median(self) -> np.ndarray:
        raise self._no_spread()

    def size(self) -> np.ndarray:
        raise self._no_spread()

    def rps(self) -> np.ndarray:
        """The ranked probability score, summed over the categories."""
        if not self.ordered:
            raise NotApplicableError("the categories have no order")
        return (self._errors.cumsum(axis=1) ** 2).sum(axis=1)

    def log_score(self) -> np.ndarray:
        return _surprise(self.values[np.arange(len(self.values)), self.observed.astype(int)])

    def brier(self) -> np.ndarray:
        return (self._errors**2).sum(axis=1)

    @property
    def _errors(self) -> np.ndarray:
        return self.values - (np.arange(self.values.shape[1]) == self.observed[:, None])

    def _no_spread(self) -> NotApplicableError:
        return NotApplicableError("it needs a forecast of values, and a pmf is of categories")


def _surprise(probability: np.ndarray) -> np.ndarray:
    return -np.log(np.maximum(probability, np.exp(_LEAST_LOG_PROBABILITY))) + 0.0  # Not -0.
