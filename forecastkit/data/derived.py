"""Targets that are computed from another target's path: categories of change, and season peaks.

The same definition turns sample paths into a forecast, and the observed path into the outcome.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from forecastkit.data.keys import place_of
from forecastkit.data.periods import TIME, Frequency, When
from forecastkit.data.settings import Settings

POPULATION = "population"
"""The static feature that is the denominator of rates."""
_CATEGORIES = ("large_decrease", "decrease", "stable", "increase", "large_increase")
Populations = Mapping[str, Mapping[str, float]]
"""Population sizes by season and then by location. A season is written `202425`, and the key `""`
holds the default."""


class Change(Settings):
    """A target whose ordered categories describe the change from a base period."""

    kind: Literal["change"]
    """Marks the definition as one of change."""
    of: str
    """The target from whose paths it is computed."""
    thresholds: dict[int, tuple[float, ...]] = Field(min_length=1)
    """For each horizon, the sizes of change at which each further category begins."""
    categories: tuple[str, ...] = _CATEGORIES
    """The categories' names, from the largest fall to the largest rise."""
    measure: Literal["difference", "per_100k", "percent"] = "difference"
    """The units of the thresholds: the target's own, a rate, or percent of the base period."""
    least_move: float = Field(0, ge=0)
    """A change smaller than this, in the target's own units, is in the middle category."""
    base_horizon: int = -1
    """The horizon from which changes are measured."""
    since: date | None = None
    """The first round for which the definition holds."""

    @property
    def output_type(self) -> str:
        return "pmf"

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
        if len(set(self.categories)) < len(self.categories):
            raise ValueError("give each category its own name")
        for horizon, sizes in self.thresholds.items():
            if not sizes or 2 * len(sizes) + 1 != len(self.categories):
                raise ValueError(
                    f"horizon {horizon} has {len(sizes)} thresholds for {len(self.categories)} "
                    "categories; give a middle category, and two more for each threshold"
                )
            if any(low >= high for low, high in pairwise([0, *sizes])):
                raise ValueError(f"the thresholds of horizon {horizon} must be above 0, and rise")
            if horizon <= self.base_horizon:
                raise ValueError(f"horizon {horizon} must come after base_horizon")
        return self

    def holds_in(self, rounds: ArrayLike | When) -> np.ndarray:
        return np.asarray(rounds, dtype=TIME) >= np.asarray(self.since or date.min, dtype=TIME)

    def category(
        self, base: np.ndarray, value: np.ndarray, horizon: int, population: np.ndarray
    ) -> np.ndarray:
        """Each move's position in `categories`; NaN if a value that it needs is missing."""
        move = value - base
        unit = {"difference": 1, "per_100k": population / 1e5, "percent": np.abs(base) / 100}
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.where(move == 0, 0, np.abs(move) / unit[self.measure])
        # Rounded, so that a move of exactly a threshold reaches it whatever the floating point.
        steps = np.searchsorted(self.thresholds[horizon], size.round(9), side="right")
        steps = np.where(np.abs(move).round(9) < self.least_move, 0, steps)
        known = np.isfinite(move + unit[self.measure])
        return np.where(known, len(self.categories) // 2 + np.sign(move) * steps, np.nan)


class Peak(Settings):
    """A target that is a season's highest value, or the period in which that value falls."""

    kind: Literal["peak_week", "peak_size"]
    """Whether the target is the period, or its value."""
    of: str
    """The target from whose paths it is computed."""
    season: tuple[str, str]
    """The first and last day, as MM-DD, on which a period of the season may end."""
    prior: Literal["influenza"] | None = None
    """Shipped epidemic curves to learn from, besides past seasons of the target and the pool."""

    @property
    def output_type(self) -> str:
        return "pmf" if self.kind == "peak_week" else "quantile"

    @field_validator("season")
    @classmethod
    def _check_days(cls, days: tuple[str, str]) -> tuple[str, str]:
        try:
            first, last = (f"{date.fromisoformat(f'2001-{day}'):%m-%d}" for day in days)
        except ValueError:
            raise ValueError('give two days that every year has, as ["11-20", "05-31"]') from None
        return first, last

    def periods(self, frequency: Frequency, when: When, listed: Sequence[str] = ()) -> np.ndarray:
        """The period numbers of the season that holds the round `when`, or else of the next season.

        If a hub has `listed` dates for that season, they are used instead.
        """
        day = pd.Timestamp(when)
        year = day.year + (f"{day:%m-%d}" > self.season[1])
        first = np.datetime64(f"{year - (self.season[0] > self.season[1])}-{self.season[0]}")
        last = np.datetime64(f"{year}-{self.season[1]}")
        own = np.arange(frequency.index(first), frequency.round_after(last))
        theirs = np.unique(frequency.index(np.array(listed, dtype=TIME)))
        if len(own):  # A hub may list several seasons.
            theirs = theirs[np.abs(theirs - own.mean()) * frequency.days <= 183]
        return theirs if np.isin(theirs, own).any() else own


Definition = Annotated[Change | Peak, Field(discriminator="kind")]


def populations_of(series: Sequence[str], populations: Populations, when: When) -> np.ndarray:
    """Each series' population in the round `when`. It falls back on the population of the series'
    location, and then on NaN."""
    day = pd.Timestamp(when)
    year = day.year - (day.month < 7)  # A season runs from July to June.
    sizes = {**populations.get("", {}), **populations.get(f"{year}{(year + 1) % 100:02}", {})}
    known = pd.Series({name: size for name, size in sizes.items() if size > 0}, dtype=float)
    own = known.reindex(list(series)).to_numpy(float)
    return np.where(np.isnan(own), known.reindex(map(place_of, series)).to_numpy(float), own)
