"""What tells one value's revision from another's of the same age.

A value that is low beside the period before, or beside a side signal, is more often incomplete.
One robust regression an age, pooled over locations, learns how much from the earlier releases.
"""

from collections.abc import Sequence

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.revisions import robust
from forecastkit.revisions.ladder import Ladder
from forecastkit.revisions.vintages import Scale, known_in

_AGES = 3
_USUAL_GAP_PERIODS = 4
_JUDGED_AFTER = 6
"""Releases until a case is judged. Judged by the latest, all would take a rebasing for an error."""
_MEMORY = 20
_RIDGE = 5.0
"""Cases of no effect that are added for each indicator, so that many cannot fit noise."""
_LEAST_VARIATION = 0.01
"""An indicator that has hardly varied has shown nothing."""
_REWEIGHTINGS = 4


def informing(signal: Signal, side: Sequence[Signal]) -> list[Signal]:
    """The side signals that can be set beside this one."""
    return [
        each
        for each in side
        if each.name != signal.name
        and each.frequency == signal.frequency
        and not set(each.locations).isdisjoint(signal.locations)
    ]


class Indicators:
    """Each is by (location, release, age), and holds only what that release's round knew."""

    def __init__(self, ladder: Ladder, side: Sequence[Signal]) -> None:
        self._ladder, self._side = ladder, informing(ladder.signal, side)
        self._ages = min(ladder.seen.shape[2], _AGES)
        ages = np.arange(max(ladder.seen.shape[2] + 1, _AGES + _USUAL_GAP_PERIODS))
        self._periods = ladder.periods[:, :1] - ages
        expected = ladder.expected[:, None, np.minimum(ages, ladder.seen.shape[2])]
        seen = known_in(ladder.signal, ladder.rounds, self._periods)
        self._levels = ladder.scale.forward(ladder.revised(seen, expected))
        self._changes = -np.diff(self._levels)[..., : ladder.seen.shape[2]]

    def centres(self) -> np.ndarray:
        """The ladder's centres, with the youngest moved as the indicators suggest."""
        ladder = self._ladder
        errors = ladder.revision(ladder.centres[:, :-1], ladder.outcomes(_JUDGED_AFTER))
        indicators, moves = self._all(), np.zeros_like(ladder.centres)
        for age in range(self._ages):
            known = np.isfinite(errors[..., age])
            weights = ladder.shares(ladder.centres[:, :-1, age], known) * known.sum(axis=0)
            weights *= ladder.recency(_MEMORY)
            moves[..., age] = _fitted(indicators[:, :, age], errors[..., age], weights)
        return ladder.revised(ladder.centres, moves)

    def surprises(self) -> np.ndarray:
        """How far each value's change stands from all locations', where the mean is 1."""
        known, changes = np.isfinite(self._changes), np.nan_to_num(self._changes)
        if len(changes) > 2:
            shares = self._ladder.shares(self._ladder.centres, known)
            changes = changes - robust.winsorised_mean(changes.T, shares.T).T
        # Small counts jump about by chance.
        sizes = np.nan_to_num(
            np.abs(changes * known) * self._ladder.size(self._ladder.seen) ** 0.25
        )
        return sizes / np.maximum(sizes.mean(axis=(0, 1)), 1e-300)

    def _all(self) -> np.ndarray:
        """By (location, release, age, indicator)."""
        ages = self._ages
        # Beyond a factor of e, a gap says no more.
        found = [np.clip(each, -1, 1) for each in (self._changes, *map(self._gap, self._side))]
        if self._ladder.scale.additive:  # No constant step undoes a release of half the value.
            found.append(self._levels)
        return np.stack([each[..., :ages] for each in found], axis=-1)

    def _gap(self, side: Signal) -> np.ndarray:
        """How far the gap to a side signal stands from its mean of the periods before."""
        width, codes = self._ages + _USUAL_GAP_PERIODS, side.codes(self._ladder.signal.locations)
        values = known_in(side, self._ladder.rounds, self._periods[:, :width])
        levels = Scale.of(values, side.signed).forward(values)[codes]
        gaps = np.where(codes[:, None, None] < 0, np.nan, self._levels[..., :width] - levels)
        before = np.lib.stride_tricks.sliding_window_view(gaps[..., 1:], _USUAL_GAP_PERIODS, -1)
        known = np.isfinite(before)
        usual = np.where(known.any(axis=-1), robust.mean(np.nan_to_num(before), known), np.nan)
        return gaps[..., : self._ages] - usual


def _fitted(indicators: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A Huber ridge regression's value at every release, fitted on all but the last.

    A missing indicator counts as an average one.
    """
    count = indicators.shape[-1]
    known, values = np.isfinite(indicators), np.nan_to_num(indicators)
    errors, weights = np.nan_to_num(errors).ravel(), weights.ravel()

    def cases(array: np.ndarray) -> np.ndarray:
        return array[:, :-1].reshape(-1, count).T

    values = (values - robust.mean(cases(values), cases(known) * weights)) * known
    past, slopes = cases(values), np.zeros(count)
    ridge = np.diag(_RIDGE * count * robust.mean(past**2, weights) + _LEAST_VARIATION**2)
    for _ in range(_REWEIGHTINGS):
        misses = np.abs(errors - slopes @ past)
        usual = robust.quantiles(misses, weights, [0.5])[0]
        if usual < 1e-12:
            break
        weighted = past * weights * usual / np.maximum(misses, usual)
        slopes = np.linalg.solve(weighted @ past.T + ridge, weighted @ errors)
    # After a flat record, the first real change would be extrapolated without end.
    met = past[:, weights > 0]
    return np.clip(values, met.min(axis=1, initial=0), met.max(axis=1, initial=0)) @ slopes
