"""What every calibration method is given, and the settings that they share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from forecastkit.data.settings import Settings
from forecastkit.scoring import curves


class CalibrationSettings(Settings):
    """Settings of every calibration method."""

    half_life: float = Field(6, gt=0)
    """The number of rounds after which a past outcome gets half the weight of the newest. It is
    lengthened automatically when there are few locations."""
    min_rounds: int = Field(3, ge=1)
    """A horizon is left unchanged until this many earlier rounds have an outcome at it."""
    min_tasks: int = Field(20, ge=1)
    """A horizon is left unchanged until this many of its forecasts, counted over all locations and
    rounds, have an outcome."""
    caution: float = Field(4, ge=0)
    """The correction gets 50% weight after this many rounds with an outcome, and more as rounds are
    added. With 0, all of it is applied from the start."""
    keep_median: bool = False
    """Leave the median where it is, and correct only the spread, as `conformal` always does."""
    lower: float | None = None
    """The lowest value that a calibrated forecast may have. By default it is 0, unless the target
    can be negative."""
    upper: float | None = None
    """The highest value that a calibrated forecast may have. By default it is 1 for a proportion,
    and otherwise there is no limit."""
    record_rounds: int = Field(12, ge=0)
    """How many earlier rounds are also calibrated, to print the scores before and after. It has no
    effect with --replay."""

    @field_validator("upper")
    @classmethod
    def _above_lower(cls, upper: float | None, info: ValidationInfo) -> float | None:
        if upper is not None and (lower := info.data.get("lower")) is not None and upper <= lower:
            raise ValueError("it must be above lower")
        return upper


@dataclass(frozen=True, eq=False)
class Tasks:
    """Quantile forecasts of one target, each with some spread. Every array is by task."""

    values: np.ndarray  # (task, level)
    horizons: np.ndarray
    series: np.ndarray

    def take(self, rows: np.ndarray) -> Self:
        arrays: dict[str, Any] = {f.name: getattr(self, f.name)[rows] for f in fields(self)}
        return replace(self, **arrays)


@dataclass(frozen=True, eq=False)
class Past(Tasks):
    """Earlier rounds' forecasts, with their outcomes as known to the round being calibrated."""

    observed: np.ndarray
    weights: np.ndarray
    """How much each task counts: 1 if it is of the latest round, and less with age."""
    rounds: np.ndarray
    """The task's reference date."""
    made: np.ndarray
    """The latest version that the task's own round could see."""
    released: np.ndarray
    """When its outcome first came out."""


class Method(ABC):
    """Turns a round's quantiles into calibrated ones. It keeps nothing from round to round."""

    settings_type: ClassVar[type[CalibrationSettings]] = CalibrationSettings
    moves_median: ClassVar[bool] = True

    def __init__(self, settings: Any, seed: int = 0, device: str = "cpu") -> None:
        self.settings, self.seed, self.device = settings, seed, device

    @abstractmethod
    def calibrate(self, past: Past, now: Tasks, levels: np.ndarray) -> np.ndarray:
        """Returns calibrated values for `now`, by (task, level). `past` has all its horizons."""


class MethodByHorizon(Method):
    """A method that fits each horizon by itself."""

    def calibrate(self, past: Past, now: Tasks, levels: np.ndarray) -> np.ndarray:
        values = np.empty_like(now.values)
        for horizon in np.unique(now.horizons):
            rows = now.horizons == horizon
            values[rows] = self.adjust(past.take(past.horizons == horizon), now.take(rows), levels)
        return values

    @abstractmethod
    def adjust(self, past: Past, now: Tasks, levels: np.ndarray) -> np.ndarray:
        """As `calibrate`, for one horizon."""


def weighted_quantile(values: np.ndarray, weights: np.ndarray, levels: Any) -> np.ndarray:
    return np.quantile(values, levels, weights=weights, method="inverted_cdf")


def usual_spreads(past: Past, now: Tasks, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The recent typical spread of each task's series, for the past and the present tasks.

    Dividing by it lets series of any size share one correction. A new series uses its present
    spread.
    """
    count = max(past.series.max(), now.series.max()) + 1
    logs = np.log(curves.spread(past.values, levels))
    weights = np.bincount(past.series, past.weights, count)
    usual = np.exp(np.bincount(past.series, past.weights * logs, count) / weights.clip(1e-300))
    own = curves.spread(now.values, levels)
    return usual[past.series], np.where(weights[now.series] > 0, usual[now.series], own)


def tempered(past: Past, now: Tasks, levels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Limits the change to new `values`, for a method whose change grows with the spread.

    A forecast that is wider than any earlier one of its series changes only as much as the widest
    of those would.
    """
    widest = np.zeros(max(past.series.max(), now.series.max()) + 1)
    np.maximum.at(widest, past.series, curves.spread(past.values, levels))
    shares = np.minimum(widest[now.series] / curves.spread(now.values, levels), 1)
    return now.values + np.where(shares > 0, shares, 1)[:, None] * (values - now.values)


def pit_scores(past: Past, levels: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Each outcome's PIT as a normal score, by (task, share).

    Where quantiles are tied at the outcome its PIT is a range, and `shares` say how far along it.
    """
    from scipy.special import ndtr, ndtri

    low, high = curves.score_range(past.values, levels, past.observed[:, None])
    along = ndtri(ndtr(low) + shares * (ndtr(high) - ndtr(low)))
    return along.clip(low, high)
