"""The places and the calendar of a simulation, and the random processes that run over them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from forecastkit.data.periods import DAY, YEAR, Frequency, seconds


@dataclass(frozen=True, eq=False)
class Setting:
    """Places on a map, over a run of periods. Its arrays are by (place, period)."""

    frequency: Frequency
    start: int
    """The number of the first period."""
    periods: int
    positions: np.ndarray  # (place, 2), in the unit square
    sizes: np.ndarray  # (place,), relative to a typical place
    random: np.random.Generator
    least_coherence: float = 0

    @classmethod
    def draw(
        cls, frequency: Frequency, places: int, periods: int, random: np.random.Generator
    ) -> "Setting":
        """A setting that starts on any date, with places that may differ a hundredfold in size."""
        start = int(frequency.index(np.datetime64("1990-01-01") + random.integers(10_000)))
        sizes = np.exp(random.normal(0, random.uniform(0.2, 1.4), places))
        return cls(frequency, start, periods, random.random((places, 2)), sizes, random)

    @property
    def places(self) -> int:
        return len(self.sizes)

    @property
    def shape(self) -> tuple[int, int]:
        return self.places, self.periods

    @cached_property
    def days(self) -> np.ndarray:
        """Each period's last day, counted from 1970."""
        return seconds(self.frequency.label(self.start + np.arange(self.periods))) / DAY

    @cached_property
    def distances(self) -> np.ndarray:
        return np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)

    @cached_property
    def coherence(self) -> float:
        """The share of a typical fluctuation's variance that all places have in common."""
        return self.least_coherence + (1 - self.least_coherence) * float(self.random.beta(1.6, 1))

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def between(self, low: float, high: float) -> float:
        """Draws a number from a log-uniform distribution."""
        return float(low * (high / low) ** self.random.random())

    def by_place(self, spread: float) -> np.ndarray:
        """A normal draw for each place, by (place, 1). Places near each other are alike."""
        return spread * self._nearness @ self.random.standard_normal((self.places, 1))

    def noise(self, shared: float | None = None) -> np.ndarray:
        """White noise of variance 1, of which all places have the share `shared` in common."""
        shared = self.coherence if shared is None else shared
        draws = self.random.standard_normal((self.places + 1, self.periods))
        return np.sqrt(shared) * draws[0] + np.sqrt(1 - shared) * self._nearness @ draws[1:]

    def drift(self, days: float, shared: float | None = None) -> np.ndarray:
        """An AR(1) process of variance 1, with a correlation time of so many days."""
        memory = np.exp(-self.frequency.days / days)
        shocks = self.noise(shared)
        shocks[:, 1:] *= np.sqrt(1 - memory**2)
        return lfilter([1], [1, -memory], shocks)

    def swell(self, days: float, shared: float | None = None) -> np.ndarray:
        """A smoothed `drift`, whose slope persists too."""
        return 1.3 * self.delayed(self.drift(days, shared), days / 1.5)

    def delayed(self, values: np.ndarray, days: float) -> np.ndarray:
        """Values spread over later periods, by an exponential delay with a mean of `days`."""
        memory = days / (days + self.frequency.days)
        first = values[..., :1]
        return first + lfilter([1 - memory], [1, -memory], values - first)

    def shifted(self, values: np.ndarray, days: float | np.ndarray) -> np.ndarray:
        """Values moved later, by one number of days or by one for each place."""
        at = np.clip(np.arange(self.periods) - days / self.frequency.days, 0, self.periods - 1)
        at, values = np.broadcast_arrays(at, values)
        before, after = (
            np.take_along_axis(values, each.astype(int), -1) for each in (at, np.ceil(at))
        )
        return before + at % 1 * (after - before)

    def cycle(self, harmonics: int, days: float = YEAR, decay: float | None = None) -> np.ndarray:
        """A random pattern that repeats, of size about 1, with each place a little out of phase.
        The higher `decay` is, the less the higher harmonics count."""
        order = np.arange(1, harmonics + 1)[:, None]
        sizes = self.random.rayleigh(0.8, order.shape)
        sizes /= order ** (decay or self.random.uniform(0.8, 2))
        angles = 2 * np.pi * (order * self.days / days + self.random.random(order.shape))
        lags = self.by_place(self.between(0.02, 0.4)) * np.sqrt(order.T)
        return np.cos(lags) @ (sizes * np.sin(angles)) + np.sin(lags) @ (sizes * np.cos(angles))

    def events(self, count: float) -> np.ndarray:
        """Zeros, with a one at about `count` moments in each place: its own, or those of all."""
        places = 1 if self.chance(self.coherence) else self.places
        happened = self.random.random((places, self.periods)) < count / self.periods
        return np.broadcast_to(happened, self.shape).astype(float)

    @cached_property
    def _nearness(self) -> np.ndarray:
        weights = np.exp(-self.distances / self.between(0.03, 0.4))
        return weights / np.linalg.norm(weights, axis=1, keepdims=True)
