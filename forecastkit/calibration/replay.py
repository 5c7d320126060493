"""Calibrating a model's rounds, each from what had been released by its own date."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from forecastkit.calibration.limits import Limits
from forecastkit.calibration.method import CalibrationSettings, Method, Past, Tasks
from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import LEVELS, Block, Forecasts
from forecastkit.progress import track
from forecastkit.scoring import curves
from forecastkit.scoring.history import History, confidence, evidence, recency
from forecastkit.scoring.rules import quantiles
from forecastkit.scoring.truth import rectified

_FEWEST_SAMPLES = 20


@dataclass(frozen=True, eq=False)
class Calibrated:
    values: np.ndarray
    """A value for each row of the forecasts' table."""
    weights: np.ndarray
    """For each row, the share of the method's correction that was applied: 0 for too little
    history, and NaN for a row that cannot be calibrated or is of another round."""


def calibrate_rounds(
    forecasts: Forecasts, signals: Mapping[str, Signal], rounds: np.ndarray, method: Method
) -> Calibrated:
    """Calibrates the quantiles and samples of some rounds. `signals` are by target."""
    values = forecasts.table["value"].to_numpy(copy=True)
    weights = np.full(len(values), np.nan)
    for history in _histories(forecasts, signals):
        for block, start in zip(history.blocks, history.starts, strict=False):
            for tasks, new, weight in _calibrate_block(history, block, start, rounds, method):
                values[block.rows[tasks]], weights[block.rows[tasks]] = new, weight[:, None]
    return Calibrated(values, weights)


def _histories(forecasts: Forecasts, signals: Mapping[str, Signal]) -> Iterator[History]:
    """One for each target and output type. Blocks' rows count in the whole table."""
    table = forecasts.table
    for target, signal in signals.items():
        for output_type in ("quantile", "sample"):
            keep = (table["target"] == target) & (table["output_type"] == output_type)
            rows = np.flatnonzero(keep & table["target_end_date"].notna())
            blocks = Forecasts(forecasts.model_id, table.iloc[rows]).blocks()
            usable = [replace(each, rows=rows[each.rows]) for each in blocks if _usable(each)]
            if usable:
                yield History(usable, signal)


def _usable(block: Block) -> bool:
    if block.output_type == "sample":
        return block.values.shape[1] >= _FEWEST_SAMPLES
    return curves.traceable(block.levels)


def _calibrate_block(
    history: History, block: Block, start: int, rounds: np.ndarray, method: Method
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each round: its tasks in the block, their new values, and the weight of the change."""
    rows = start + np.arange(len(block.tasks))
    wanted = np.intersect1d(rounds, history.rounds[rows])
    if not len(wanted):
        return
    levels = block.levels if block.output_type == "quantile" else np.array(LEVELS)
    values = history.values_at(levels)
    has_spread = _has_spread(values)
    for reference_date in track(wanted, "Calibrating"):
        now = rows[(history.rounds[rows] == reference_date) & has_spread[rows]]
        if len(now):
            past, known = _past(history, values, now, method.settings)
            tasks = Tasks(values[now], history.horizons[now], history.series[now])
            weights = _earned(past, tasks.horizons, reference_date, method.settings)
            new = block.values[now - start]
            if (moved := weights > 0).any():
                limits = Limits.of(known, new, method.settings)
                target = _corrected(past, tasks.take(moved), levels, weights[moved], limits, method)
                if block.output_type == "sample":
                    target = _carried(new[moved], tasks.values[moved], target, levels)
                new[moved] = limits.impose(target)
            yield now - start, new, weights


def _has_spread(values: np.ndarray) -> np.ndarray:
    """Whether quantiles differ by more than rounding does."""
    return ~np.isclose(values[:, 0], values[:, -1], rtol=1e-9, atol=0)


def _past(
    history: History, values: np.ndarray, now: np.ndarray, settings: CalibrationSettings
) -> tuple[Past, Signal]:
    """What the round of the tasks `now` could learn from, and the signal as it knew it."""
    reference_date, as_of = history.rounds[now[0]], history.as_of[now].min()
    rows = history.decided(reference_date, as_of)
    rows = rows[_has_spread(values[rows])]
    weights = recency(
        history.rounds[rows], history.horizons[rows], reference_date, settings.half_life
    )
    rows, weights = rows[weights > 0], weights[weights > 0]
    cells = history.cells.take(rows).known_on(as_of)
    # The newest outcomes are still under-reported, and would pass for forecasts that ran high.
    observed = rectified(cells)
    past = Past(
        values=values[rows],
        horizons=history.horizons[rows],
        series=history.series[rows],
        observed=observed,
        weights=weights,
        rounds=history.rounds[rows],
        made=history.as_of[rows],
        released=history.released[rows],
    )
    return past.take(np.isfinite(observed)), cells.signal


def _earned(
    past: Past, horizons: np.ndarray, now: np.datetime64, settings: CalibrationSettings
) -> np.ndarray:
    """The share of the correction that each task gets, by the evidence at its horizon.

    Locations err together, so the evidence is counted in rounds.
    """
    weights = np.zeros(len(horizons))
    for horizon in np.unique(horizons):
        rounds = past.rounds[past.horizons == horizon]
        if len(np.unique(rounds)) >= settings.min_rounds and len(rounds) >= settings.min_tasks:
            seen = evidence(rounds, now, settings.half_life)
            weights[horizons == horizon] = confidence(seen, settings.caution)
    return weights


def _corrected(
    past: Past, now: Tasks, levels: np.ndarray, weights: np.ndarray, limits: Limits, method: Method
) -> np.ndarray:
    past = replace(past, values=limits.forward(past.values), observed=limits.forward(past.observed))
    raw = limits.forward(now.values)
    full = np.sort(method.calibrate(past, replace(now, values=raw), levels), axis=1)
    if method.settings.keep_median:
        full -= (quantiles.median(full, levels) - quantiles.median(raw, levels))[:, None]
    return limits.inverse(raw + weights[:, None] * (full - raw))


def _carried(
    samples: np.ndarray, before: np.ndarray, after: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Samples moved along with their quantiles. Each keeps its rank, so joint paths stay joint."""
    low, high = curves.score_range(before, levels, samples)
    return curves.value_at(after, levels, np.clip(0, low, high))
