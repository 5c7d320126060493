"""The short bumps that come in the same weeks every year, such as those of holidays.

They are divided out of a network's inputs and multiplied back into its forecasts. A network that
could see the exact week would learn them too, but also the date of every past peak.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from forecastkit.data.panel import Panel
from forecastkit.data.periods import YEAR

_SMOOTHING = 2.5
"""A bump is what a Gaussian filter of this many weeks removes. Slower changes belong to the
wave."""
_SAME_DAY = 2.5
"""Weeks that end within about this many days of one date count as the same week of the year."""
_DOUBT = 2
"""An effect that was measured over this many years gets 50% weight."""
_YEARS_TO_CONTRADICT = 3


def measure(panels: Sequence[Panel]) -> tuple[float, ...]:
    """For a week that ends on each day of the year, the log of its usual factor.

    Empty unless the panels are weekly, and hold some week of the year twice.
    """
    effects = _effects(panels, np.arange(366))
    return () if effects is None else tuple(effects.round(4).tolist())


def contradicted_by(effects: tuple[float, ...], panel: Panel) -> bool:
    """Whether a panel of over three years shows less than half of the effects measured
    elsewhere."""
    _, days, bumps = _bumps(panel)
    expected = np.array(effects)[days]
    return (
        len(days) > _YEARS_TO_CONTRADICT * YEAR / 7 and expected @ bumps < expected @ expected / 2
    )


def factors(effects: tuple[float, ...], panel: Panel) -> np.ndarray:
    """The factor on each of a panel's periods."""
    return np.exp(np.array(effects)[_days(panel)]) if effects else np.ones(len(panel.periods))


def factors_from_other_years(panels: Sequence[Panel], panel: Panel) -> np.ndarray:
    """As `factors`, but no period's factor has seen its own year, just as a forecast's has not.

    Otherwise, errors on held-out periods would look smaller than they are.
    """
    effects = _effects(panels, _days(panel), panel.periods)
    return np.ones(len(panel.periods)) if effects is None else np.exp(effects)


def _effects(
    panels: Sequence[Panel], days: np.ndarray, periods: np.ndarray | None = None
) -> np.ndarray | None:
    """The log factor on some days of the year, each without the weeks around its period."""
    if any(panel.frequency.unit != "week" for panel in panels):
        return None
    weeks, ends, bumps = (np.concatenate(each) for each in zip(*map(_bumps, panels), strict=True))
    if len(weeks) <= YEAR / 7:
        return None
    apart = (days[:, None] - ends + YEAR / 2) % YEAR - YEAR / 2
    weights = np.exp(-((apart / _SAME_DAY) ** 2) / 2)  # (day, week)
    if periods is not None:
        weights *= np.abs(periods[:, None] - weeks) > YEAR / 14
    weights = (weights + 1e-9) / (weights + 1e-9).sum(1, keepdims=True)
    mean, years = weights @ bumps, 1 / (weights**2).sum(1)
    scatter = (weights * (bumps - mean[:, None]) ** 2).sum(1) / np.maximum(years - 1, 1e-9)
    noise = (scatter + bumps.var() / years) / 2  # The week's own scatter, and that of all weeks.
    beyond_noise = np.clip(1 - noise / np.maximum(mean**2, 1e-12), 0, 1)
    return mean * beyond_noise * years / (years + _DOUBT)


def _bumps(panel: Panel) -> tuple[np.ndarray, ...]:
    """Each week, its day of the year, and how far all locations stood above their trend."""
    values = np.maximum(panel.values[np.isfinite(panel.values).any(1)], 0)
    high = np.maximum(np.nanquantile(values, 0.95, axis=1, keepdims=True), 1e-12)
    changes = np.diff(np.log(np.minimum(values / high, 10) + 0.05), prepend=np.nan)
    seen = np.isfinite(changes).sum(0)
    level = (np.nansum(changes, axis=0) / np.maximum(seen, 1)).cumsum()
    # Near an end or a gap there is no trend to stand above.
    inside = gaussian_filter1d((seen > 0).astype(float), _SMOOTHING, mode="constant") > 0.97
    bumps = level - gaussian_filter1d(level, _SMOOTHING)
    return panel.periods[inside], _days(panel)[inside], bumps[inside]


def _days(panel: Panel) -> np.ndarray:
    return pd.DatetimeIndex(panel.frequency.label(panel.periods)).day_of_year.to_numpy() - 1
