"""The settings of `--model bvar`."""

from pydantic import Field

from forecastkit.data.settings import Settings


class BvarSettings(Settings):
    lags: int | None = Field(None, ge=1, le=36)
    """The number of lags of each variable. The default is 12 for monthly data, 7 for daily data, 2
    for yearly data, and otherwise 4."""
    variables: int = Field(7, ge=1, le=100)
    """If the project has no views, the most closely related signals are added to the targets until
    the VAR has this many variables."""
    history: int = Field(480, ge=24)
    """How much recent history the model is fitted to: in months, or in periods for weekly and finer
    data."""
    half_life: float = Field(240, ge=0)
    """The age at which an observation gets half weight in the fit: in months, or in periods for
    weekly and finer data. With 0, all observations have equal weight."""
    volatility: bool = True
    """Let the variance of the errors change over time, so that extreme periods such as spring 2020
    get less weight in the fit."""
    logs: bool = True
    """Model a growing series in logarithms, or as a growth rate if its growth is persistent, as
    inflation is."""
    samples: int = Field(2000, ge=2)
    """The number of sample paths to draw."""
    nowcast: bool = True
    """Start from the bridge model's nowcast if some signals are more frequent than the target, and
    correct recent counts for late reports."""
