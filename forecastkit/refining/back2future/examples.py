"""The networks' inputs for one round, built from only what was known at that round.

Every input is a change on the target's scale, so that one network serves series of all sizes. Each
is given for the series itself, and pooled over all series, which is far less noisy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forecastkit.data.panel import carry_forward
from forecastkit.refining.candidate import Round
from forecastkit.refining.information_set import InformationSet
from forecastkit.refining.memory import digest
from forecastkit.revisions.vintages import by_row

HISTORY = 4
"""How many of the newest periods ModelPredEnc reads."""
FORECAST_INPUTS, HISTORY_INPUTS = 3, 11
_LATEST_ERROR, _GROWTH = 1, 3  # The columns of these pooled inputs in the history.
_CARRIED = 0.4
"""The fraction of the latest pooled error and growth that is expected to continue."""
_SMALL = 5  # Damps the ratios of small values, which are mostly chance.
_GAIN = 3  # Brings usual changes to a size near 1.


@dataclass(frozen=True, eq=False)
class Example:
    round: Round
    information: InformationSet
    forecast: np.ndarray  # (task, input)
    """The lead time, and the gap between the forecast and the newest released value."""
    history: np.ndarray  # (task, period, input)
    """Earlier forecasts, real-time values and revised values (the paper's C)."""

    @classmethod
    def of(cls, now: Round, earlier: Sequence[Round], information: InformationSet) -> "Example":
        inputs = _Inputs(now, information)
        return cls(now, information, inputs.forecast(), inputs.history(earlier))

    @cached_property
    def digest(self) -> str:
        view, tasks = self.information, self.round
        known = view.first_error, view.scale.additive, view.scale.unit[tasks.codes]
        starts = view.expected_correction(tasks), self.momentum
        return digest(self.forecast, self.history, tasks.quantiles, tasks.horizons, *starts, *known)

    @property
    def momentum(self) -> np.ndarray:
        """The gamma that continues part of the latest pooled error and growth.

        When all series move together and keep moving, forecasts tend to lag behind them.
        """
        latest = self.history[:, -1, [_LATEST_ERROR, _GROWTH]].sum(axis=1) / _GAIN
        ahead = self.round.periods > self.information.newest
        return _CARRIED * self.information.persistence * latest * ahead


class _Inputs:
    def __init__(self, now: Round, information: InformationSet) -> None:
        self._now, self._view = now, information
        scale = information.scale.at(now.codes)
        self._scale = scale if scale.additive else replace(scale, unit=_SMALL * scale.unit)
        self._codes = now.codes[:, None]
        self._periods = information.newest - np.arange(HISTORY + 2)[::-1]
        self._seen = information.seen(self._codes, self._periods)
        sizes = np.nan_to_num(np.abs(carry_forward(self._seen)[:, -1])) + scale.unit
        self._weights = np.ones_like(sizes) if scale.additive else np.sqrt(sizes)

    def forecast(self) -> np.ndarray:
        newest = carry_forward(self._seen)[:, -1]
        gap = self._scale.forward(newest) - self._scale.forward(self._now.medians)
        lead = np.arcsinh(self._now.periods - self._view.newest) / 2
        return np.column_stack([lead, self._with_pooled(gap[:, None])]).astype(np.float32)

    def history(self, earlier: Sequence[Round]) -> np.ndarray:
        forward, view, recent = self._scale.forward, self._view, self._periods[-HISTORY:]
        revised = forward(view.settled(self._codes, self._periods))
        growth = np.diff(revised)
        revised = revised[:, -HISTORY:]
        lag = int(self._now.periods[0] - self._now.horizons[0]) - view.newest
        real_time = forward(view.seen_after(lag, self._codes, recent))
        same_horizon, latest = (forward(each) for each in self._forecasts_of(recent, earlier))
        errors = [revised - same_horizon, revised - latest]
        changes = np.stack([*errors, revised - real_time, growth[:, 1:], np.diff(growth)], axis=-1)
        forecast_made = np.isfinite(same_horizon)[..., None]
        return np.concatenate([self._with_pooled(changes), forecast_made], -1, dtype=np.float32)

    def _forecasts_of(self, periods: np.ndarray, earlier: Sequence[Round]) -> np.ndarray:
        """Earlier medians for `periods`: at each task's own horizon, and the latest forecast."""
        now = self._now
        horizons, column = np.unique(now.horizons, return_inverse=True)
        medians = np.full((len(self._view.scale.unit), len(horizons) + 1, len(periods)), np.nan)
        for past in earlier:
            wanted = np.isin(past.periods, periods)
            same, ahead = wanted & np.isin(past.horizons, horizons), wanted & (past.horizons >= 0)
            for rows, slot in (same, np.searchsorted(horizons, past.horizons[same])), (ahead, -1):
                steps = past.periods[rows] - periods[0]
                medians[past.codes[rows], slot, steps] = past.medians[rows]
        return np.stack([medians[now.codes, column], medians[now.codes, -1]])

    def _with_pooled(self, changes: np.ndarray) -> np.ndarray:
        """Splits changes into their mean over series at each horizon, and departures from it."""
        known, changes = np.isfinite(changes), np.tanh(np.nan_to_num(changes))
        weights = known * by_row(self._weights, changes)
        horizons, group = np.unique(self._now.horizons, return_inverse=True)
        totals = np.zeros((2, len(horizons), *changes.shape[1:]))
        np.add.at(totals[0], group, weights * changes)
        np.add.at(totals[1], group, weights)
        pooled = (totals[0] / np.maximum(totals[1], 1e-300))[group]
        return _GAIN * np.concatenate([pooled, known * (changes - pooled)], axis=-1)
