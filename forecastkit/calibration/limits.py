"""The values that a target can take, and the scale on which its forecasts are calibrated."""

from dataclasses import dataclass

import numpy as np

from forecastkit.calibration.method import CalibrationSettings
from forecastkit.data.archive import Signal


@dataclass(frozen=True)
class Limits:
    lower: float
    upper: float
    whole: bool
    """Whether both the signal and the forecasts are whole numbers."""
    power: float
    """The power to which values are raised: 0.5 evens out the noise of counts; 1 if signed."""

    @classmethod
    def of(cls, known: Signal, values: np.ndarray, settings: CalibrationSettings) -> "Limits":
        """The limits for a round's `values`, from the signal as that round knew it."""
        seen = known.changes["value"].dropna().to_numpy()
        proportion = not known.signed and not known.whole and max(seen.max(), values.max()) <= 1
        # A quantity that is seldom negative, such as a temperature, may still be forecast so.
        unbounded = known.signed or max(seen.min(), values.min()) < 0
        lower, upper = -np.inf if unbounded else 0, 1 if proportion else np.inf
        return cls(
            lower if settings.lower is None else settings.lower,
            upper if settings.upper is None else settings.upper,
            whole=known.whole and not (values % 1).any(),
            power=1 if known.signed else 0.5,
        )

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.sign(values) * np.abs(values) ** self.power

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return np.sign(values) * np.abs(values) ** (1 / self.power)

    def impose(self, values: np.ndarray) -> np.ndarray:
        values = values.round() if self.whole else values
        return values.clip(self.lower, self.upper) + 0.0  # Adding 0 turns -0 to 0.
