"""The recent values of some series, with their weekday or monthly pattern removed."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from forecastkit.data.panel import carry_forward
from forecastkit.data.periods import Frequency
from forecastkit.refining.root import Root, pooling_weights
from forecastkit.revisions import robust
from forecastkit.revisions.vintages import by_row

_BLOCKS = (0, 1, 2, 3, 4, 7, 14, 21, 28)
"""The ages at which blocks of periods begin. Growth is the change in mean from block to block."""
_PATTERN_MEMORY = 0.75  # For each cycle.
_LONGEST_CYCLE = 96


class Course:
    """`values` are by (series, period), and `unit` is each series' smallest or typical step."""

    def __init__(
        self, values: np.ndarray, frequency: Frequency, unit: np.ndarray, signed: bool
    ) -> None:
        self.values, self._unit, self._signed = values, unit, signed
        self.cycle = cycle_of(frequency)
        self.stride = self.cycle if frequency.days <= 1 else 1
        """The periods over which growth is judged: a week of daily data, else one."""
        self.known = np.isfinite(values)
        self.newest = (self.known * np.arange(values.shape[1])).max(axis=1)
        """Each series' last column with a value."""
        sizes = np.sqrt(1 if signed else Root.of(values, unit).level) * self.known.any(axis=1)
        self.weights = pooling_weights(sizes)
        self._pattern = self._measure_pattern()
        adjusted = self.moved(values, -self._pattern[:, np.arange(values.shape[1]) % self.cycle])
        self.root = Root.of(adjusted, unit, signed)
        self.roots = self.root.forward(adjusted)
        """The values on the root scale, net of the pattern."""

    def pooled(self, values: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The weighted mean over series of `values` by (series, ...), or 0 if all are missing."""
        values = np.moveaxis(values, 0, -1)
        return robust.mean(np.nan_to_num(values), np.isfinite(values) * self.weights[rows])

    def with_pooled(self, values: np.ndarray) -> np.ndarray:
        """`values` by (series, input), and then their pooled ones, which also fill the gaps."""
        pooled = np.broadcast_to(self.pooled(values), values.shape)
        return np.hstack([np.where(np.isfinite(values), values, pooled), pooled])

    def ratios(self, values: np.ndarray) -> np.ndarray:
        """Transforms values so that a pattern or a revision has the same size at any level."""
        unit = by_row(self._unit, values)
        return values / unit if self._signed else np.log(np.maximum(values, 0) + unit)

    def moved(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Values after a change on the scale of `ratios`."""
        unit = by_row(self._unit, values)
        if self._signed:
            return values + change * unit
        return np.maximum((np.maximum(values, 0) + unit) * np.exp(change) - unit, 0)

    def patterned(self, roots: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Some cells' roots, with the pattern put back."""
        effects = self._pattern[rows, columns % self.cycle]
        return roots + effects if self._signed else roots * np.exp(effects / 4)

    @cached_property
    def latest(self) -> np.ndarray:
        """The roots by (series, age), from each series' own newest value."""
        columns = self.newest[:, None] - np.arange(self.roots.shape[1])
        return np.where(columns >= 0, np.take_along_axis(self.roots, columns, axis=1), np.nan)

    @cached_property
    def filled(self) -> np.ndarray:
        return np.nan_to_num(carry_forward(self.roots), nan=0 if self._signed else 4)

    @cached_property
    def changes(self) -> np.ndarray:
        """The change from each of `_BLOCKS` to the next newer, by (series, block), newest first."""
        means = [self.mean(first, stop) for first, stop in pairwise(_BLOCKS)]
        changes = -np.diff(np.column_stack(means))
        # Changes from months ago identify the series more than they predict it, so they are zeroed.
        return changes * ((np.array(_BLOCKS[2:]) <= 14) | (self.stride > 1))

    @cached_property
    def growth(self) -> np.ndarray:
        """The recent change per period. Most of the weight is on the mean over all series."""
        stride = self.stride
        means = np.column_stack([self.mean(n * stride, (n + 1) * stride) for n in range(3)])
        changes = self.with_pooled(np.tanh(-np.diff(means)))
        return changes @ [0.15, 0.1, 0.35, 0.15] / stride

    def mean(self, first: int, stop: int) -> np.ndarray:
        """The mean of the roots at ages from `first` up to `stop`, or NaN if none is known."""
        return robust.known_mean(self.latest[:, first:stop], np.nan)

    def _measure_pattern(self) -> np.ndarray:
        """The pattern by (series, phase): a part that all share, plus each one's own, shrunk."""
        cycle, logs = self.cycle, self.ratios(self.values)
        if cycle == 1:
            return np.zeros((len(logs), 1))
        total, count = (
            uniform_filter1d(each, cycle, mode="constant")
            for each in (np.nan_to_num(logs), self.known * 1.0)
        )
        departures = np.where(count > 0.999, logs - total, np.nan)
        to_whole_cycles = [(0, 0), (0, -logs.shape[1] % cycle)]
        departures = np.pad(departures, to_whole_cycles, constant_values=np.nan)
        departures = departures.reshape(len(logs), -1, cycle).swapaxes(1, 2)
        somewhere = np.isfinite(departures).any(axis=0)
        shared = _beyond_chance(np.where(somewhere, self.pooled(departures), np.nan))
        return shared + _beyond_chance(departures - shared[:, None])


def cycle_of(frequency: Frequency) -> int:
    """The periods in the pattern that is taken out. A year of weeks is too irregular for one."""
    usable = frequency.unit != "week" and frequency.season <= _LONGEST_CYCLE
    return frequency.season if usable else 1


def _beyond_chance(departures: np.ndarray) -> np.ndarray:
    """Each phase's mean of `departures` by (..., phase, cycle), shrunk by its standard error."""
    weights = np.isfinite(departures) * _PATTERN_MEMORY ** np.arange(departures.shape[-1])[::-1]
    departures = np.nan_to_num(departures)
    means = robust.mean(departures, weights)
    cycles = weights.sum(axis=-1) ** 2 / np.maximum((weights**2).sum(axis=-1), 1e-300)
    scatter = robust.mean((departures - means[..., None]) ** 2, weights)
    chance = np.where(cycles > 1.5, scatter / np.maximum(cycles - 1, 0.5), means**2).mean(axis=-1)
    share = 1 - chance / np.maximum((means**2).mean(axis=-1), 1e-300)
    return means * share.clip(0)[..., None]
