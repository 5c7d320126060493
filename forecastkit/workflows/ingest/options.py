"""What the user says about how observations are to be stored."""

from dataclasses import dataclass

import pandas as pd

from forecastkit.data.periods import Unit


@dataclass(frozen=True)
class Options:
    as_of: pd.Timestamp | None
    release_lag: int | None
    git_history: bool
    full_snapshot: bool
    replace: bool
    frequency: Unit | None
    resample: tuple[Unit, str] | None
    derive: str | None
    weeks: str | None
    strict: bool
    known_ahead: tuple[str, ...] = ()
    """The signals whose values come out before their periods."""
