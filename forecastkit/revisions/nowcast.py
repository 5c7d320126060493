"""What the newest values will settle at: a robust chain ladder.

A value's expected revision is the typical step that values of its age took at the next release,
plus the expected revision at the age they had then. Going release by release, and not straight to
the latest value, means that a one-off rebasing of all history counts once and is outvoted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.revisions import robust
from forecastkit.revisions.vintages import Scale, known_in, release_rounds, settling_delay

_RELEASES = 52
_OPEN_PERIODS = {"minute": 48, "hour": 48, "day": 28}
_USUALLY_OPEN, _MOST_OPEN = 10, 120
# Half-lives, in releases. All locations together show a new regime sooner than any one can.
_POOLED_MEMORY, _OWN_MEMORY = 3, 10
_LONGEST_GAP = 12
_OWN_DOUBT = 2.0
"""The number of releases at which a location's own pattern counts as much as the pooled one."""
_NOISE_POWER = 0.75
"""Revisions grow with the value: faster than counting noise, slower than in proportion."""


@dataclass(frozen=True)
class Nowcast:
    """Quantiles of the settled values of the last few periods; NaN where nothing is released."""

    locations: tuple[str, ...]
    periods: np.ndarray
    """Period numbers, oldest first."""
    values: np.ndarray  # (location, period, level)


def estimate(
    signal: Signal, levels: Sequence[float], *, settled_after: int | None = None
) -> Nowcast:
    """The nowcast from a signal that is already cut at its as-of date.

    A value is settled `settled_after` periods after it is usually first released; by default,
    when its revisions have died out.
    """
    if signal.empty:
        return Nowcast(signal.locations, np.empty(0, np.int64), np.empty((0, 0, len(levels))))
    ladder = Ladder(signal, settled_after)
    values = ladder.quantiles(np.asarray(levels, dtype=float))
    return Nowcast(signal.locations, ladder.periods[-1, ::-1], values[:, ::-1])


class Ladder:
    """A signal's recent releases, by (location, release, age). Age 0 is now the newest period."""

    def __init__(self, signal: Signal, settled_after: int | None = None) -> None:
        self._signal = signal
        self._rounds = release_rounds(signal)[-_RELEASES - 1 :, None]
        self._lag = int(self._rounds[-1, 0]) - (signal.span[1] - 1)
        self._settles = settling_delay(signal, settled_after)
        self.periods = self._rounds - self._lag - np.arange(self._open_periods())
        self.seen = known_in(signal, self._rounds, self.periods)
        self.scale = Scale.of(self.seen, signal.signed)
        self._slowness = 1 + 4 / len(signal.locations)  # Few locations need more releases.

    @cached_property
    def expected(self) -> np.ndarray:
        """The revision still to come, by (location, age), with a last age that has none."""
        locations, releases, ages = self.seen.shape
        expected = np.zeros((locations, ages + 1))
        if releases > 1:
            following, reached = self._seen_later(self._rounds[1:])
            steps = self.scale.forward(following) - self.scale.forward(self.seen[:, :-1])
            for age in reversed(range(ages)):
                revisions = steps[..., age] + expected[:, reached[:, age]]
                expected[:, age] = self._typical(revisions, self.seen[:, :-1, age])
        return expected

    @cached_property
    def centres(self) -> np.ndarray:
        """Each value in `seen`, after the revision that is expected at its age."""
        return self.scale.moved(self.seen, self.expected[:, None, :-1])

    def first_error(self) -> float:
        """How far the newest values have been from settled of late, as a share of their size."""
        if len(self._rounds) == 1:
            return 0.0
        settled = self._outcomes[..., 0]
        errors = np.abs(settled - self.seen[:, :-1, 0])
        sizes = np.where(np.isfinite(errors), self._size(settled), 0.0).sum(axis=0)
        shares = np.nansum(errors, axis=0) / np.maximum(sizes, 1e-300)
        return float(robust.mean(shares, (sizes > 0) * self._recency(_POOLED_MEMORY)))

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """The settled values, by (location, age, level)."""
        values = self.centres[:, -1, :, None] + self._spread(levels)
        if not self.scale.additive:
            values = np.maximum(values, np.minimum(self.seen[:, -1, :, None], 0))
        return values.round() if self.scale.counts else values

    @cached_property
    def _outcomes(self) -> np.ndarray:
        """What earlier releases' values are now expected to settle at."""
        latest, reached = self._seen_later(self._rounds[-1:])
        return self.scale.moved(latest, self.expected[:, reached])

    def _spread(self, levels: np.ndarray) -> np.ndarray:
        """How far earlier values ended from their centres, by (location, age, level)."""
        locations, releases, ages = self.seen.shape
        if releases == 1:
            return np.zeros((locations, ages, len(levels)))
        errors = self._outcomes - self.centres[:, :-1]
        # The latest cases have had little time to go wrong.
        weights = self._recency(2 * _OWN_MEMORY) * (1 - 0.5 ** np.arange(releases - 1, 0, -1))
        spreads = []
        for age in range(ages):
            noise = self._size(self.centres[..., age]) ** _NOISE_POWER
            offsets = _offsets(errors[..., age] / noise[:, :-1], weights, levels)
            spreads.append(noise[:, -1:] * offsets)
        return np.stack(spreads, axis=1)

    def _open_periods(self) -> int:
        if self._settles is None:
            count = _OPEN_PERIODS.get(self._signal.frequency.unit, _USUALLY_OPEN)
        else:
            count = min(self._settles - self._lag, _MOST_OPEN)
        start, stop = self._signal.span
        return max(min(count, stop - start), 1)

    def _seen_later(self, later: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Earlier releases' periods as `later` rounds saw them, and their ages then."""
        periods = self.periods[:-1]
        if self._settles is not None:
            later = np.maximum(np.minimum(later, periods + self._settles), self._rounds[:-1])
        ages = np.minimum(later - periods - self._lag, periods.shape[1])
        return known_in(self._signal, later, periods), ages

    def _typical(self, revisions: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The pooled revision of late, plus as much of each location's habit as it has shown."""
        known = np.isfinite(revisions)
        revisions = np.where(known, revisions, 0.0)
        shares = np.where(known, np.sqrt(self._size(values)), 0.0)  # Small counts say less.
        shares /= np.maximum(shares.sum(axis=0), 1e-300)
        quick, slow = self._recency(_POOLED_MEMORY), self._recency(_OWN_MEMORY)
        doubt = self._slowness / 2
        lately = robust.winsorised_mean(revisions.ravel(), (shares * quick).ravel(), doubt)
        usually = robust.clipped_mean(revisions.ravel(), (shares * slow).ravel())
        own = robust.clipped_mean(revisions, known * slow)
        return lately + _trust(known * slow) * (own - usually)

    def _size(self, values: np.ndarray) -> np.ndarray:
        unit = self.scale.unit[:, None]
        return unit + (np.zeros_like(values) if self.scale.additive else np.maximum(values, 0))

    def _recency(self, half_life: float) -> np.ndarray:
        """A weight for each release but the last. A long silence ages all that came before it."""
        gaps = np.diff(self._rounds[:, 0])
        gaps = np.minimum(gaps / np.median(gaps), _LONGEST_GAP)
        return 0.5 ** ((gaps[::-1].cumsum()[::-1] - 1) / (half_life * self._slowness))


def _trust(weights: np.ndarray) -> np.ndarray:
    evidence = weights.sum(axis=-1)
    return evidence / (evidence + _OWN_DOUBT)


def _offsets(errors: np.ndarray, recency: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Quantiles about the median, by (location, level): one shape, and a width for each."""
    weights = np.isfinite(errors) * recency
    errors = np.nan_to_num(errors)
    own = robust.winsorised_mean(np.abs(errors), weights)
    pooled = robust.mean(np.abs(errors).ravel(), weights.ravel())
    if pooled == 0:
        return np.zeros((len(errors), len(levels)))
    widths = (pooled + _trust(weights) * (own - pooled))[:, None]
    shape = robust.quantiles((errors / widths).ravel(), weights.ravel(), [*levels, 0.5])
    return widths * (shape[:-1] - shape[-1])
