"""Multi-level quantile tracking (MultiQT, arXiv 2512.23671), pooled over locations."""

import numpy as np
from pydantic import Field

from forecastkit.calibration.method import (
    CalibrationSettings,
    MethodByHorizon,
    Past,
    Tasks,
    usual_spreads,
)
from forecastkit.scoring import curves
from forecastkit.scoring.rules import quantiles

_RECENT_ROUNDS = 20
_MOST_GAIN = 8
_FULL_ROUND = 25
"""With fewer tasks than this, a round's share of misses is noisy, and the step is smaller."""


class MultiQtSettings(CalibrationSettings):
    rate: float = Field(0.15, gt=0)
    """How fast the quantiles adapt to misses: the step size at the median, as a fraction of the
    90th percentile of recent errors."""


class MultiQt(MethodByHorizon):
    """Tracks an offset for each quantile level, shared by locations in units of their spread.

    The offsets are not stored. They are computed again from the past rounds, so that revised
    outcomes count and a weekly job agrees with a replay.
    """

    settings_type = MultiQtSettings

    def adjust(self, past: Past, now: Tasks, levels: np.ndarray) -> np.ndarray:
        spread, spread_now = usual_spreads(past, now, levels)
        errors = np.abs(past.observed - quantiles.median(past.values, levels)) / spread
        rounds, made_in = np.unique(past.made, return_inverse=True)
        # The first round that could learn from each outcome, never the one that forecast it.
        learnt_in = np.maximum(np.searchsorted(rounds, past.released), made_in + 1)
        offsets = np.zeros((len(rounds) + 1, len(levels)))
        # Outcomes are sparse in the tails, which with one step for all levels would take years to
        # settle. Dividing by the normal density lets every level settle at the same pace.
        gains = np.minimum(np.exp(curves.normal_scores(levels) ** 2 / 2), _MOST_GAIN)
        for step in range(1, len(offsets)):
            offsets[step] = offsets[step - 1]
            if (new := learnt_in == step).any():
                issued = _issue(past.values[new], spread[new], offsets[made_in[new]])
                recent = errors[(learnt_in <= step) & (learnt_in > step - _RECENT_ROUNDS)]
                rate = gains * self._rate(recent, new.sum())
                offsets[step] += rate * (levels - (past.observed[new, None] <= issued).mean(axis=0))
        return _issue(now.values, spread_now, offsets[-1])

    def _rate(self, recent_errors: np.ndarray, tasks: int) -> float:
        size = min(tasks / _FULL_ROUND, 1) ** 0.5
        return self.settings.rate * size * float(np.quantile(recent_errors, 0.9))


def _issue(values: np.ndarray, spread: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The ordered quantiles that lie closest to the forecasts plus their offsets."""
    from scipy.optimize import isotonic_regression

    moved = values + spread[:, None] * offsets
    # One projection serves every row, once each is lifted clear of the row before it.
    lift = np.cumsum(np.append(0, moved.max(axis=1)[:-1] - moved.min(axis=1)[1:]))[:, None]
    return isotonic_regression((moved + lift).ravel()).x.reshape(moved.shape) - lift
