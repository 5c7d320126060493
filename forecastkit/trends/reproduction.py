"""Rt: how many new cases each case gives rise to."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

WINDOW = 7
"""In days. Rt is taken as constant over it, and every weekday is in it once."""
_PRIOR_SHAPE, _PRIOR_RATE = 1.0, 0.2
"""A mean and a standard deviation of 5, as in EpiEstim."""
_FEWEST_INFECTIOUS = 5
"""With fewer infectious cases than this, Rt is left blank, since the prior would decide it."""
_REPEATS = 20


@dataclass(frozen=True)
class GenerationTime:
    """The days from one infection to those that it causes, as a gamma distribution."""

    mean: float
    sd: float

    def weights(self, days: int) -> np.ndarray:
        """The share of each whole number of days from 0 on. As in EpiEstim, the gamma starts at
        day 1, and each time is divided between the two days nearest to it."""
        shape, scale = ((self.mean - 1) / self.sd) ** 2, self.sd**2 / (self.mean - 1)
        ends = np.arange(-2, days).clip(0)
        integral = ends * gammainc(shape, ends / scale)
        integral -= shape * scale * gammainc(shape + 1, ends / scale)
        return np.diff(integral, 2).clip(0)

    def reproduction(self, rates: np.ndarray) -> np.ndarray:
        """The Rt that corresponds to each daily growth rate (Wallinga and Lipsitch)."""
        return (1 + rates * self.sd**2 / self.mean).clip(0) ** ((self.mean / self.sd) ** 2)


def cori(
    draws: np.ndarray, generation: GenerationTime, noise: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Quantiles of the last window's Rt by (location, level), by Cori and others' method.

    `draws` are of daily counts, by (location, day, sample). `noise` is as `Growth` has it, and
    widens the interval where counts vary more than a Poisson's.
    """
    days = draws.shape[1]
    reach = np.convolve(generation.weights(days), np.ones(WINDOW))[:days]
    cases, infectious = draws[:, -WINDOW:].sum(axis=1), reach[::-1] @ draws
    dispersion = 1 + noise[:, None] * cases / WINDOW
    shape, rate = _PRIOR_SHAPE + cases / dispersion, _PRIOR_RATE + infectious / dispersion
    shape, rate = shape.repeat(_REPEATS, axis=1), rate.repeat(_REPEATS, axis=1)
    samples = np.random.default_rng(0).gamma(shape, 1 / rate)
    enough = np.median(infectious, axis=1, keepdims=True) >= _FEWEST_INFECTIOUS
    return np.where(enough, np.quantile(samples, levels, axis=1).T, np.nan)
