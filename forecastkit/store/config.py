"""Reads a project's settings from forecastkit.toml."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator

from forecastkit.data.derived import Definition
from forecastkit.data.forecasts import LEVELS
from forecastkit.data.settings import Settings, View, parse_horizons
from forecastkit.errors import InputError

FILE_NAME = "forecastkit.toml"

TEMPLATE = """\
# Settings for this project. All are optional, and a command's flags win over them.

# The signal to forecast. Needed once the project holds more than one.
# target = "admissions"

# Signals whose series serve as further training examples.
# pool = ["ili"]

# horizons = "0..3"
# levels = [0.025, 0.25, 0.5, 0.75, 0.975]

# Signals whose future values are known, such as school holidays.
# known_ahead = ["holidays"]

# Round written forecasts: true, false, or a list of targets. By default, counts for a hub.
# whole_counts = true

# Columns of candidates' files that do not say which series a forecast is of.
# non_key_columns = ["assumption"]

# Exit with code 3 if the target's newest period ended more than this many days ago.
# max_age_days = 10

# Seconds to wait for another job before exiting with code 4.
# wait_seconds = 60

# Without any [views], models make them from what the project holds.
# [views.search]
# signals = ["fever", "cough"]
# [views.neighbours]
# kind = "graph"

# Targets that follow from the target's paths: see --derive in `forecastkit train --help`.
# [derived."peak week"]
# kind = "peak_week"
# of = "admissions"
# season = ["11-20", "05-31"]

# Settings for one model or method, as with --set.
# [models.camul]
# hidden = 60
"""


class Config(Settings):
    """A project's settings."""

    target: str | None = None
    """The signal to forecast."""
    pool: tuple[str, ...] = ()
    """Signals whose series serve as further training examples."""
    horizons: tuple[int, ...] = (0, 1, 2, 3)
    """The periods to forecast, counted from the round."""
    levels: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = Field(LEVELS, min_length=1)
    """The quantile levels of forecasts."""
    known_ahead: tuple[str, ...] = ()
    """Signals whose future values a model may see."""
    whole_counts: bool | tuple[str, ...] | None = None
    """Whether written forecasts are rounded to whole numbers, or the targets for which they are.
    By default a hub's are, where all of the target's observations are whole."""
    non_key_columns: tuple[str, ...] = ()
    """Columns of candidates' files that do not say which series a forecast is of."""
    max_age_days: float | None = Field(None, ge=0)
    """How long ago the target's newest period may have ended."""
    wait_seconds: float = Field(60, ge=0)
    """How long to wait for another job to release the project."""
    views: dict[str, View] = Field(default_factory=dict)
    """The groups of inputs, by name."""
    derived: dict[str, Definition] = Field(default_factory=dict)
    """Targets that follow from another's paths, by name."""
    models: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Settings by model or method."""

    @field_validator("horizons", mode="before")
    @classmethod
    def _read_range(cls, value: Any) -> Any:
        return parse_horizons(value) if isinstance(value, str | int) else value

    @field_validator("horizons", "levels")
    @classmethod
    def _order(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(values)))


def read_config(root: Path) -> Config:
    path = root / FILE_NAME
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        return Config()
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: {error}. Correct it, and save it as UTF-8.") from None
    return Config.checked(values, str(path))
