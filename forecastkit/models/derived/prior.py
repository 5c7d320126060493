"""Seasons of a disease that come with the package, for targets with few of their own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forecastkit.data.periods import YEAR, When
from forecastkit.learning.shipped import shipped
from forecastkit.models.derived.curves import Seasons, Year

_PLACES = 50


@dataclass(frozen=True)
class Prior:
    """A Gaussian mixture, a component a season, of a place's log ratio to its usual peak."""

    days: np.ndarray  # (week): the day of the year on which each week ends
    means: np.ndarray  # (season, week)
    factors: np.ndarray  # (factor, week): how places differ within a season
    label: str = ""

    @classmethod
    def named(cls, name: str | None, reference_date: When) -> Self | None:
        """The prior of that name, if all its data was released before the round."""
        weights = None if name is None else shipped(f"seasons-{name}", reference_date)
        return None if weights is None else cls(**weights.tensors, label=weights.label)

    def seasons(self, year: Year) -> Seasons:
        """Places drawn from every component, on the dates of `year`."""

        def dated(rows: np.ndarray) -> np.ndarray:
            return np.array([np.interp(year.days, self.days, row, period=YEAR) for row in rows])

        shape = (len(self.means), _PLACES, len(self.factors))
        differences = np.random.default_rng(0).normal(size=shape) @ dated(self.factors)
        return Seasons.of(np.exp(dated(self.means)[:, None] + differences))
