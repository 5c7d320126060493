"""Quantiles around a point forecast, from the size of its past errors at the same horizon.

Central banks draw theirs so (Reifschneider and Tulip, 2019). The fan is symmetric, and its median
is the point forecast itself.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from forecastkit.calibration.limits import Limits
from forecastkit.calibration.method import CalibrationSettings, weighted_quantile
from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Forecasts, level_id
from forecastkit.data.transforms import grows
from forecastkit.revisions.settled import incomplete
from forecastkit.scoring.history import History, recency
from forecastkit.scoring.truth import first, rectified

FEWEST_ERRORS = 8
_TAILS = 5
"""The degrees of freedom of the Student's t distribution that gives the fan its shape."""


def point_fans(
    forecasts: Forecasts,
    signals: Mapping[str, Signal],
    rounds: np.ndarray,
    levels: Sequence[float],
    settings: CalibrationSettings,
) -> pd.DataFrame:
    """Quantile rows for the tasks of `rounds` that have only a point, and enough of a record."""
    table, parts = forecasts.table, []
    point = table["output_type"].isin(["mean", "median"])
    tasks = [table[name] for name in forecasts.task_columns]
    alone = point.groupby(tasks, dropna=False, observed=True).transform("all")
    points = table[alone & table["target_end_date"].notna()].sort_values("output_type")
    points = points.drop_duplicates(forecasts.task_columns).assign(output_type="median")
    for target, signal in signals.items():
        own = points[points["target"] == target].reset_index(drop=True)
        if own.empty:
            continue
        history = History(list(Forecasts("", own).blocks()), signal)
        own = own.iloc[np.concatenate([each.rows[:, 0] for each in history.blocks])]
        centres = own["value"].to_numpy()
        for date in np.intersect1d(rounds, history.rounds):
            now = np.flatnonzero(history.rounds == date)
            values = _quantiles(history, centres, now, np.array(levels), settings)
            rows = own.iloc[now.repeat(len(levels))].assign(
                output_type="quantile",
                output_type_id=list(map(level_id, levels)) * len(now),
                value=values.ravel(),
            )
            parts.append(rows.dropna(subset="value"))
    return pd.concat([table.iloc[:0], *parts], ignore_index=True)


def _quantiles(
    history: History,
    centres: np.ndarray,
    now: np.ndarray,
    levels: np.ndarray,
    settings: CalibrationSettings,
) -> np.ndarray:
    """Quantiles by (task, level) for the tasks `now`, from the outcomes known at their round."""
    date, as_of = history.rounds[now[0]], history.as_of[now].min()
    past, found = history.decided(date, as_of), np.full((len(now), len(levels)), np.nan)
    if not len(past):
        return found
    cells = history.cells.take(past).known_on(as_of)
    known = cells.signal
    # The errors of a growing level are relative, and use first releases, before any rebasing.
    level = all(map(grows, known.panel().values)) and not incomplete(known)
    observed = first(cells) if level else rectified(cells)
    if level:
        sizes = np.abs(centres)
    elif known.whole and not known.signed:
        sizes = np.sqrt(1 + np.abs(centres))
    else:
        sizes = np.ones(len(centres))
    errors = np.abs(observed - centres[past]) / sizes[past].clip(1e-12)
    weights = recency(history.rounds[past], history.horizons[past], date, settings.half_life)
    usable = np.isfinite(errors) & (weights > 0)
    horizons, series = history.horizons, history.series
    for position, task in enumerate(now):
        alike = usable & (horizons[past] == horizons[task]) & (series[past] == series[task])
        if alike.sum() >= FEWEST_ERRORS:
            widths = _widths(errors[alike], weights[alike], levels)
            found[position] = centres[task] + sizes[task] * widths
    limits = Limits.of(known, centres[now], settings)
    return found.clip(limits.lower, limits.upper)


def _widths(errors: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Each level's distance from the median. The scale is set by three quantiles of the errors,
    which a single wild one does not move."""
    from scipy.special import stdtrit

    shares = np.array([0.5, 0.7, 0.85])
    scale = np.mean(weighted_quantile(errors, weights, shares) / stdtrit(_TAILS, (1 + shares) / 2))
    return scale * np.sqrt(1 + 2 / len(errors)) * stdtrit(_TAILS, levels).round(12)
