"""How large a linear model's errors are in each period: in calm times, and around a shock."""

from dataclasses import dataclass

import numpy as np

from forecastkit.data.periods import Frequency

FADING = 0.8
"""The share of a shock's volatility that is left a period later (Lenza and Primiceri, 2022)."""
_JUMP = 6
"""For `ar` and `var`, a shock is a change of this many times the 90th percentile of changes."""
_SHOCK = 5.0
"""For `Volatility`, a shock is an error of this many ordinary standard deviations."""
_SMOOTHING = 9
"""The half-life, in months, of the errors that set a past period's scale."""
_REMEMBERED = 48


def shocked(values: np.ndarray) -> np.ndarray:
    """Whether each period of `values` by (period, signal) has a shock in any signal."""
    changes = np.abs(np.diff(values, axis=0, prepend=values[:1]))
    usual = np.quantile(changes, 0.9, axis=0)
    return ((changes > _JUMP * usual) & (usual > 0)).any(axis=1)


def after_shocks(errors: np.ndarray, usual: np.ndarray, steps: int) -> np.ndarray:
    """The size of an autoregression's coming errors by (step, signal), as multiples of `usual`.

    `errors` is by (period, signal), and is 0 in the periods that had no shock.
    """
    left = FADING ** np.arange(len(errors), 0, -1)[:, None] * np.abs(errors)
    excess = left.max(axis=0, initial=0) / np.maximum(usual, 1e-12)
    return np.hypot(1, excess * FADING ** np.arange(steps)[:, None])


@dataclass(frozen=True)
class Volatility:
    """Time-varying error sizes for `bridge`, `factor` and `bvar`."""

    months: float
    """The months in a period. A period that is shorter than a month counts as one."""
    memory: float = 18
    """The half-life, in months, of the errors that set the size of the coming ones."""

    @classmethod
    def of(cls, frequency: Frequency) -> "Volatility":
        return cls(max(round(frequency.days / 30.4), 1))

    @property
    def fading(self) -> float:
        return FADING**self.months

    @property
    def remembered(self) -> int:
        """The number of recent periods in which a shock still matters."""
        return int(_REMEMBERED / self.months)

    def scales(self, squares: np.ndarray) -> np.ndarray:
        """Each past period's common scale, from the mean square of its standardised errors. It
        drifts, jumps at a shock, and then decays (Lenza and Primiceri, 2022, eq. 1)."""
        apart = np.subtract.outer(*2 * [np.arange(len(squares))])
        shock = squares > _SHOCK**2 * np.median(squares)
        weights = 0.5 ** (np.abs(apart) * self.months / _SMOOTHING) * ~shock
        calm = np.maximum(weights @ squares / weights.sum(axis=1), squares[~shock].mean() / 25)
        left = (apart >= 0) * self.fading ** np.abs(apart) * np.sqrt(squares * shock)
        return np.maximum(np.sqrt(calm), left.max(axis=1)).clip(1e-6)

    def capped(
        self, values: np.ndarray, slopes: np.ndarray, usual: np.ndarray, first: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Caps the shocks in values by (period, variable), from row `first` on, so that a VAR does
        not take one quarter's collapse for the start of many.

        Also returns the errors before capping, in units of `usual`.
        """
        lags = (len(slopes) - 1) // len(usual)
        capped, errors = values.copy(), np.full(values.shape, np.nan)
        for row in range(lags, len(values)):
            expected = slopes[0] + capped[row - lags : row][::-1].ravel() @ slopes[1:]
            errors[row] = (values[row] - expected) / usual
            if row >= first and np.isfinite(expected).all():
                capped[row] = expected + usual * np.nan_to_num(errors[row]).clip(-_SHOCK, _SHOCK)
        return capped, errors

    def ahead(self, errors: np.ndarray, steps: int) -> np.ndarray:
        """By (step, variable), the size of the errors after these standardised ones."""
        ages, sizes = np.arange(len(errors))[::-1, None], np.abs(np.nan_to_num(errors))
        weights = 0.5 ** (ages * self.months / self.memory) * np.isfinite(errors)
        squares = np.sum(weights * sizes.clip(max=_SHOCK) ** 2, axis=0)
        calm = np.sqrt((squares + 3 / self.months) / (weights.sum(axis=0) + 3 / self.months))
        left = np.max(self.fading**ages * sizes * (sizes > _SHOCK), axis=0)
        return np.hypot(calm, left * self.fading ** np.arange(1, steps + 1)[:, None])
