"""Past seasons as curves on one scale, whatever the disease's measure or the place's size."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from forecastkit.data.panel import Panel
from forecastkit.data.periods import DAY, YEAR, Frequency, seconds

_LEAST_KNOWN = 0.75
"""The share of a year's periods that a curve must have."""
_OFFSET = 0.04
"""Added before the logarithm, as a share of a usual peak, to quieten the noise of small counts."""
USUAL_SWING = 3.0
"""The log ratio of peak to trough that is assumed until a whole year has been seen."""


@dataclass(frozen=True)
class Year:
    """The year of periods that has a season in its middle."""

    frequency: Frequency
    start: int
    length: int

    @classmethod
    def around(cls, frequency: Frequency, season: np.ndarray) -> Self:
        span = int(np.ptp(season)) + 1
        length = max(round(YEAR / frequency.days), span)
        return cls(frequency, int(season[0]) - (length - span + 1) // 2, length)

    @property
    def days(self) -> np.ndarray:
        """Each period's last day, counted from 1970."""
        return seconds(self.frequency.label(self.start + np.arange(self.length))) / DAY

    def past(self, panel: Panel) -> np.ndarray:
        """The same dates in earlier years, by (year, location, period), with short gaps bridged.
        A year that a location mostly lacks, or spent at zero, is NaN."""
        periods = YEAR / self.frequency.days
        years = range(1, int((self.start - panel.start) / periods) + 2)
        starts = [self.start - round(periods * back) for back in years]
        values = np.reshape(
            [panel.between(start, start + self.length).values for start in starts],
            (len(starts), len(panel.locations), self.length),
        )
        whole = (np.isfinite(values).mean(axis=-1) >= _LEAST_KNOWN) & (values > 0).any(axis=-1)
        return np.where(whole[..., None], bridged(values), np.nan)


@dataclass(frozen=True)
class Scale:
    """Logarithms on which a location's usual peak is 0, and the usual trough -1."""

    offset: np.ndarray  # (location)
    peak: np.ndarray  # (location)
    swing: float
    years: np.ndarray  # (location)
    """The number of past years from which each usual peak was estimated."""

    @classmethod
    def of(cls, past: np.ndarray, highest: np.ndarray | float = 1.0) -> Self:
        """From values by (year, location, period). Without any, the `highest` so far stands in."""
        known = np.isfinite(past[..., 0])
        years = known.sum(axis=0)
        peaks = np.log(np.where(known, past.max(axis=-1), 1)).sum(axis=0) / np.maximum(years, 1)
        usual = np.where(years > 0, np.exp(peaks), highest)
        offset = _OFFSET * usual
        logs = np.log(np.maximum(past, 0) + offset[:, None])[known]
        swings = logs.max(axis=-1) - np.quantile(logs, 0.1, axis=-1)
        swing = max(float(np.median(swings)), 1e-6) if len(logs) else USUAL_SWING
        return cls(offset, np.log(usual + offset), swing, years)

    def forward(self, values: np.ndarray, rows: int | slice = slice(None)) -> np.ndarray:
        """`values` is (..., location, period), or (..., period) for the one location `rows`."""
        logs = np.log(np.maximum(values, 0) + self.offset[rows, None])
        return (logs - self.peak[rows, None]) / self.swing

    def inverse(self, curves: np.ndarray, rows: int | slice = slice(None)) -> np.ndarray:
        values = np.exp(curves * self.swing + self.peak[rows, None])
        return np.maximum(values - self.offset[rows, None], 0)


@dataclass(frozen=True)
class Seasons:
    """The curves of one source, by season."""

    curves: list[np.ndarray]  # each (curve, period)
    weight: float = 1.0
    """The weight of each of its seasons."""

    @classmethod
    def of(cls, past: np.ndarray, weight: float = 1.0) -> Self:
        curves = Scale.of(past).forward(past)
        known = (each[np.isfinite(each[:, 0])] for each in curves)
        return cls([each for each in known if len(each)], weight)


def bridged(values: np.ndarray) -> np.ndarray:
    """Interpolates gaps on the last axis linearly, and repeats the end values beyond the ends."""
    if not values.size or np.isfinite(values).all():
        return values
    rows = pd.DataFrame(values.reshape(-1, values.shape[-1]))
    return rows.interpolate(axis=1, limit_direction="both").to_numpy().reshape(values.shape)
