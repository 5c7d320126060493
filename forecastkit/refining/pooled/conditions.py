"""The state of an epidemic on one date, as the pooled network reads it for every candidate."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.panel import carry_forward
from forecastkit.refining.back2future.graph import nearest, similar_pairs
from forecastkit.refining.information_set import InformationSet
from forecastkit.refining.root import Root, concordance, pooling_weights, side_unit
from forecastkit.revisions import robust

STEPS = 4
"""How many periods or releases the encoders read."""

_WINDOW = 104
_RECENT = 12
_LEAST_AGREEMENT = 0.6
_EDGES = 3
_HOLIDAYS = ((-21, 14), (3, 10))
"""Two windows, as the middle and half-width in days from New Year. Respiratory illness climbs
through the first and drops after the second."""


class Conditions:
    """Arrays are by series, numbered as in the whole signal, and then by period, oldest first."""

    def __init__(
        self, information: InformationSet, signal: Signal, others: Sequence[Signal]
    ) -> None:
        self.information, self._signal, self._others = information, signal, others
        self._codes = np.arange(len(signal.locations))[:, None]
        self._periods = information.newest - np.arange(_WINDOW)[::-1]
        self.values = information.settled(self._codes, self._periods)
        scale = information.scale
        self.root = Root.of(self.values, np.ones_like(scale.unit) if scale.counts else scale.unit)
        self._roots = self.root.forward(self.values)
        known = np.isfinite(self.values)
        self.newest = np.where(known, self._periods, self._periods[0]).max(axis=1)
        self.periods_known = known.sum(axis=1)
        self.weights = pooling_weights(np.sqrt(self.root.level) * known.any(axis=1))

    def pooled(self, values: np.ndarray, codes: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The weighted mean over series of `values` by (series, ...), or 0 if all are missing."""
        return robust.mean(np.nan_to_num(values.T), np.isfinite(values.T) * self.weights[codes])

    @cached_property
    def last(self) -> np.ndarray:
        """The newest value's root, after the revision that is expected of it."""
        return np.nan_to_num(carry_forward(self._roots)[:, -1], nan=4.0)

    @cached_property
    def noise(self) -> np.ndarray:
        """Each series' scatter about a smooth curve, shrunk towards that of counts of its size."""
        bends = np.abs(np.diff(self._roots[:, -_RECENT:], 2))
        usual = 0.15 + 2 * np.sqrt(self.root.unit / self.root.level)
        return (np.nansum(bends, axis=1) + usual) / (np.isfinite(bends).sum(axis=1) + 1) / 2

    @cached_property
    def growth(self) -> np.ndarray:
        return np.tanh(np.diff(self._roots[:, -STEPS - 1 :]))

    @cached_property
    def trend(self) -> np.ndarray:
        """The inputs that predict each series' direction, by (series, input)."""
        columns = [self.growth, self._side_growth - self.growth[:, -3:], self._revision]
        own = np.hstack(columns)
        pooled = np.broadcast_to(self.pooled(own), own.shape)
        day = self._signal.frequency.label(np.array([self.information.newest]))[0]
        since = (day - day.astype("datetime64[Y]")) / np.timedelta64(1, "D")
        since = (since + 183) % 365 - 182
        holidays = [np.exp(-(((since - middle) / width) ** 2)) / 2 for middle, width in _HOLIDAYS]
        own = np.where(np.isfinite(own), own, pooled)
        return np.column_stack([own, pooled, np.tile(holidays, (len(own), 1))])

    @cached_property
    def state(self) -> np.ndarray:
        """The inputs that predict only the uncertainty: noise, a jump, and the relative level."""
        jump = np.nan_to_num(np.abs(self.growth[:, -1] - self.pooled(self.growth[:, -1])))
        peak = np.nan_to_num(self.values[:, :-8]).max(axis=1) + self.root.unit
        height = np.tanh(np.sqrt(self.root.level / peak) - 0.55)
        height = np.where(self.periods_known >= _WINDOW // 2, height, 0)
        return np.column_stack([np.log(self.noise + 0.05) / 2 + 0.8, jump, height])

    @property
    def has_side_signal(self) -> bool:
        return bool(np.isfinite(self._side_growth).any())

    @cached_property
    def backfill(self) -> np.ndarray:
        """How each recent release's newest value has been revised since, by (series, release, 3):
        in the series itself, in its neighbours in GraphGen's graph, and in all series."""
        view, frequency = self.information, self._signal.frequency
        delay = int(frequency.round_after(view.as_of)) - view.newest
        periods = self._periods[-_RECENT - 1 : -1]
        later = [view.seen_after(delay + age, self._codes, periods) for age in range(STEPS)]
        sequences = np.stack([self.root.forward(each) for each in later], axis=-1)
        sequences = np.nan_to_num(2 * np.tanh(sequences - sequences[..., :1]))
        pairs = similar_pairs(sequences[:, :-STEPS], _EDGES * int((self.periods_known > 0).sum()))
        own = sequences[:, -STEPS:, -1]
        neighbours = own[nearest(pairs, len(own), _EDGES)].mean(axis=1)
        return np.stack([own, neighbours, np.broadcast_to(self.pooled(own), own.shape)], axis=-1)

    @cached_property
    def _revision(self) -> np.ndarray:
        seen = self.information.seen(self._codes, self._periods[-1:])
        return 2 * np.tanh(self._roots[:, -1:] - self.root.forward(seen))

    @cached_property
    def _side_growth(self) -> np.ndarray:
        """The last three changes of the up-to-date signal that has moved most like the target."""
        best, chosen = _LEAST_AGREEMENT, np.full((len(self.values), 3), np.nan)
        for other in self._others:
            if other.frequency != self._signal.frequency:
                continue
            codes = other.codes(self._signal.locations)[:, None]
            values = other.lookup(codes, self._periods, self.information.as_of)
            if np.isnan(values[:, -1]).all() or (values < 0).any():
                continue
            unit = side_unit(values)
            pair = (self.values, self.root.unit), (values, unit)
            logs = np.array([np.log(np.maximum(x, 0) + step[:, None]) for x, step in pair])
            if (agreement := concordance(logs[..., -52:], 3, self.pooled)) > best:
                roots = Root.of(values, unit).forward(values[:, -4:])
                best, chosen = agreement, np.tanh(np.diff(roots))
        return chosen
