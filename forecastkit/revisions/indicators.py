"""Predictors of why one value is revised more than another of the same age.

A value that is low compared with the period before, or with a side signal, is more often
incomplete. For each age, a robust regression on earlier releases, pooled over locations, estimates
by how much.
"""

from collections.abc import Sequence

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.revisions import robust
from forecastkit.revisions.skips import skips
from forecastkit.revisions.triangle import Triangle
from forecastkit.revisions.vintages import Scale, known_on

_AGES = 3
_USUAL_GAP_PERIODS = 4
_JUDGED_AFTER = 6
"""A value's error is measured this many releases later. Measured against the latest release, every
value would count a rebasing as an error."""
_MEMORY = 20
_RIDGE = 5.0
"""The ridge penalty for each indicator, as a number of observations that show no effect."""
_LEAST_VARIATION = 0.01
"""A floor on the penalty, so that an indicator that has hardly varied gets no weight."""
_REWEIGHTINGS = 4


def informing(signal: Signal, side: Sequence[Signal]) -> list[Signal]:
    """The side signals that have this signal's frequency and share a location with it."""
    return [
        each
        for each in side
        if each.name != signal.name
        and each.frequency == signal.frequency
        and not set(each.locations).isdisjoint(signal.locations)
    ]


class Indicators:
    """The indicators by (location, release, age), each from only what that release knew."""

    def __init__(self, triangle: Triangle, side: Sequence[Signal]) -> None:
        self._triangle, self._side = triangle, informing(triangle.signal, side)
        count = triangle.seen.shape[2]
        self._ages = min(count, _AGES)
        ages = np.arange(max(count + 1, _AGES + _USUAL_GAP_PERIODS))
        self._periods = triangle.periods[:, :1] - ages
        older = known_on(triangle.signal, triangle.dates, self._periods[:, count:])
        self._levels = triangle.scale.forward(np.concatenate([triangle.centres, older], axis=-1))
        self._changes = -np.diff(self._levels)[..., :count]

    def centres(self) -> np.ndarray:
        """The triangle's centres, with the youngest moved as the indicators suggest."""
        triangle = self._triangle
        errors = triangle.revision(triangle.centres[:, :-1], triangle.outcomes(_JUDGED_AFTER))
        indicators, moves = self._all(), np.zeros_like(triangle.centres)
        for age in range(self._ages):
            known = np.isfinite(errors[..., age])
            weights = triangle.shares(triangle.centres[:, :-1, age], known) * known.sum(axis=0)
            weights *= triangle.recency(_MEMORY)
            moves[..., age] = _fitted(indicators[:, :, age], errors[..., age], weights)
        return triangle.revised(triangle.centres, moves)

    def surprises(self) -> np.ndarray:
        """How far each value's change is from the pooled change, scaled to a mean of 1."""
        known, changes = np.isfinite(self._changes), np.nan_to_num(self._changes)
        if len(changes) > 2:
            shares = self._triangle.shares(self._triangle.centres, known)
            changes = changes - robust.winsorised_mean(changes.T, shares.T).T
        # Small counts jump about by chance.
        weights = self._triangle.size(self._triangle.seen) ** 0.25
        sizes = np.nan_to_num(np.abs(changes * known) * weights)
        return sizes / np.maximum(sizes.mean(axis=(0, 1)), 1e-300)

    def _all(self) -> np.ndarray:
        """By (location, release, age, indicator)."""
        ages = self._ages
        # Gaps are capped at a factor of e.
        found = [np.clip(each, -1, 1) for each in (self._changes, *map(self._gap, self._side))]
        if self._triangle.scale.additive:  # A signed value may be revised in proportion.
            found.append(self._levels)
        return np.stack([each[..., :ages] for each in found], axis=-1)

    def _gap(self, side: Signal) -> np.ndarray:
        """How far the gap to a side signal stands from its mean of the periods before."""
        width, codes = self._ages + _USUAL_GAP_PERIODS, side.codes(self._triangle.signal.locations)
        values = known_on(skips(side).reported, self._triangle.dates, self._periods[:, :width])
        levels = Scale.of(values, side.signed).forward(values)[codes]
        gaps = np.where(codes[:, None, None] < 0, np.nan, self._levels[..., :width] - levels)
        before = np.lib.stride_tricks.sliding_window_view(gaps[..., 1:], _USUAL_GAP_PERIODS, -1)
        return gaps[..., : self._ages] - robust.known_mean(before, np.nan)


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
