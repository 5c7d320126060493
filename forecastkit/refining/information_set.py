"""What was known of the target on one date, and how it was expected to be revised."""

from dataclasses import dataclass, replace

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.refining.candidate import Round
from forecastkit.revisions import robust
from forecastkit.revisions.nowcast import triangle_of
from forecastkit.revisions.vintages import Scale, by_row, settling_delay

_PERSISTENCE_PERIODS = 104


@dataclass(frozen=True, eq=False)
class InformationSet:
    """Locations are numbered as in the whole signal, so that information sets can be compared."""

    as_of: np.datetime64
    oldest: int
    newest: int
    """The first and the last period with a release."""
    first_error: float
    """The recent relative error of first releases."""
    persistence: float
    """The autocorrelation of the change per period, pooled over series."""
    scale: Scale
    shares: bool
    """Whether the values are proportions, which cannot pass 1."""
    _signal: Signal
    _codes: np.ndarray
    """Each location's number in `_signal`, which holds only what was known."""
    _expected: np.ndarray  # (location, age)
    _settles: int | None

    @classmethod
    def on(
        cls, as_of: np.datetime64, signal: Signal, settled_after: int | None
    ) -> "InformationSet":
        known = signal.as_of(as_of)
        triangle, codes = triangle_of(known, settled_after), signal.codes(known.locations)
        known = triangle.signal  # Without the releases that did not happen.
        start, stop = known.span
        revisions = triangle.expected[:, triangle.periods[-1, 0] - (stop - 1) :]
        unit = np.ones(len(signal.locations))
        expected = np.zeros((len(unit), revisions.shape[1]))
        unit[codes], expected[codes] = triangle.scale.unit, revisions
        settles = settling_delay(known, settled_after)
        scale = replace(triangle.scale, unit=unit)
        habits = triangle.first_error(), _persistence(known, triangle.scale)
        shares = not (scale.additive or scale.counts or (known.changes["value"] > 1).any())
        own = np.append(known.codes(signal.locations), -1)
        return cls(as_of, start, stop - 1, *habits, scale, shares, known, own, expected, settles)

    def seen(self, codes: np.ndarray, periods: np.ndarray) -> np.ndarray:
        return self._signal.lookup(self._codes[codes], periods, self.as_of)

    def seen_after(self, lag: int, codes: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """The values `lag` rounds after their periods, or as now if not yet released then."""
        frequency = self._signal.frequency
        when = np.minimum(frequency.eve(frequency.label(periods + lag)), self.as_of)
        then = self._signal.lookup(self._codes[codes], periods, when)
        return np.where(np.isnan(then), self.seen(codes, periods), then)

    def settled(self, codes: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """The best estimate of each settled value, by (task, ...); NaN if none is released."""
        if self._settles is None:
            values = self.seen(codes, periods)
        else:
            values = self.seen_after(self._settles, codes, periods)
        return self.scale.at(codes).moved(values, self.expected(codes, periods))

    def expected(self, codes: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """The revision still to come, on `scale`. Future periods get that of the newest one."""
        return self._expected[codes, np.clip(self.newest - periods, 0, self._expected.shape[1] - 1)]

    def expected_correction(self, tasks: Round) -> np.ndarray:
        """The gamma that carries the expected revision through to each forecast."""
        expected = self.expected(tasks.codes, tasks.periods)
        return np.clip(expected if self.scale.additive else np.expm1(expected), -1, 1)

    def corrected(self, values: np.ndarray, codes: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        """(1 + gamma) times the values, by (task, ...), or gamma units more if they are signed."""
        by = by_row(self.scale.unit[codes], values) if self.scale.additive else values
        return values + by_row(gamma, values) * by


def _persistence(known: Signal, scale: Scale) -> float:
    """The autocorrelation of the pooled change, or 0 if changes tend to be undone."""
    periods = known.span[1] - 1 - np.arange(_PERSISTENCE_PERIODS)[::-1]
    values = known.lookup(np.arange(len(known.locations))[:, None], periods, known.versions[-1])
    changes = np.tanh(np.diff(scale.forward(values)))
    pooled = robust.mean(np.nan_to_num(changes).T, np.isfinite(changes).T)
    total = (pooled * pooled).sum()
    return max(float((pooled[1:] * pooled[:-1]).sum() / total), 0.0) if total else 0.0
