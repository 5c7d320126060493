"""The default calibration: a weighted mean of methods, by how each has done for this candidate.

The weights are exponential in each method's past log WIS, as in the Hedge algorithm. The unchanged
forecast is one of the choices, so it is kept if no method has helped.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator

from forecastkit.calibration.method import CalibrationSettings, Method
from forecastkit.calibration.registry import METHODS, method_named
from forecastkit.errors import listed

UNCHANGED = "unchanged"

_RATE = 2.0
"""Each period's outcomes multiply a choice's weight by its relative WIS to the power -_RATE."""
_HALF_LIFE = 12
_MEMORY = 20
"""The age of the oldest round on record. Ages are in periods, or in rounds if those are longer."""
MOST_ROUNDS = 60
"""The most earlier rounds that are scored, since each has to be calibrated again."""
_MEDIAN_PRIOR = 1 / 200
"""The prior weight of a method that moves the median; the others have 1. Forecasts run low while a
wave grows, so such a method wins for some weeks, and then loses more when the wave turns."""


class WeighingSettings(CalibrationSettings):
    methods: tuple[str, ...] = Field(("conformal", "isotonic", "multiqt"), min_length=1)
    """The calibration methods to combine, as a list or separated by commas. Each is weighted by how
    well it did on the candidate's earlier rounds."""

    @field_validator("methods", mode="before")
    @classmethod
    def _read_list(cls, value: Any) -> Any:
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value

    @field_validator("methods")
    @classmethod
    def _known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not set(names) <= set(METHODS):
            raise ValueError(f"choose from {listed(METHODS)}")
        return tuple(dict.fromkeys(names))


@dataclass(frozen=True, eq=False)
class Weighing:
    """The methods to weigh. The choices are `UNCHANGED` and then these, in order."""

    methods: Mapping[str, Method]
    settings: CalibrationSettings

    @classmethod
    def of(cls, settings: WeighingSettings, seed: int = 0, device: str = "cpu") -> Self:
        shared = settings.model_dump(exclude={"methods"})
        kinds = {name: method_named(name) for name in settings.methods}
        methods = {n: kind(kind.settings_type(**shared), seed, device) for n, kind in kinds.items()}
        return cls(methods, settings)

    @property
    def choices(self) -> list[str]:
        return [UNCHANGED, *self.methods]

    def weights(self, losses: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Each choice's weight, from its WIS by (choice, past task) and each outcome's age.

        Tasks whose outcomes are of one age err together, so they count as one piece of evidence.
        """
        moves = [False, *(each.moves_median for each in self.methods.values())]
        scores = np.log(np.where(moves, _MEDIAN_PRIOR, 1))
        if len(ages):
            distinct, group, counts = np.unique(ages, return_inverse=True, return_counts=True)
            totals = np.stack([np.bincount(group, each) for each in losses])
            totals += 1e-3 * totals.mean(axis=0) + 1e-300  # A perfect score is not infinitely good.
            evidence = 0.5 ** (np.maximum(distinct - 1, 0) / _HALF_LIFE) * counts / counts.max()
            scores -= _RATE * np.log(totals / totals[0]) @ evidence
        weights = np.exp(scores - scores.max())
        return weights / weights.sum()


def on_record(rounds: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Which past tasks are recent enough to judge the methods by, given their rounds' ages."""
    return (ages <= _MEMORY) & np.isin(rounds, np.unique(rounds)[-MOST_ROUNDS:])
