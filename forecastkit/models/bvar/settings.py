"""The settings of `--model bvar`."""

from pydantic import Field

from forecastkit.data.settings import Settings


class BvarSettings(Settings):
    lags: int | None = Field(None, ge=1, le=36)
    """By default a year's for months and quarters, 2 for years, 7 for days, and else 4."""
    variables: int = Field(7, ge=1, le=100)
    """Without views, the targets are joined by other signals up to this many variables."""
    history: int = Field(480, ge=24)
    """Fit to this many of the newest months, or periods if those are shorter."""
    half_life: float = Field(240, ge=0)
    """The age in months, or shorter periods, at which a value counts half; 0 counts all alike."""
    volatility: bool = True
    """Let the size of the errors change over time, and discount shocks."""
    logs: bool = True
    """Model a level that grows by its logarithm, or by its growth if that wanders too."""
    samples: int = Field(2000, ge=2)
    """Paths to draw."""
    nowcast: bool = True
    """Start from the bridge model's nowcast if there are finer signals, and complete late counts."""
