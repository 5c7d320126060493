"""Calibrating a model's rounds, each from what had been released by its own date."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from forecastkit.calibration.limits import Limits
from forecastkit.calibration.method import CalibrationSettings, Method, Past, Tasks
from forecastkit.calibration.weighing import MOST_ROUNDS, Weighing, on_record
from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import LEVELS, Block, Forecasts
from forecastkit.data.periods import TIME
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
    choices: pd.DataFrame
    """`reference_date,target,method,weight`, for each round in which methods were weighed."""


def calibrate_rounds(
    forecasts: Forecasts,
    signals: Mapping[str, Signal],
    rounds: np.ndarray,
    method: Method | Weighing,
) -> Calibrated:
    """Calibrates the quantiles and samples of some rounds. `signals` are by target."""
    values = forecasts.table["value"].to_numpy(copy=True)
    weights, choices = np.full(len(values), np.nan), []
    for history in _histories(forecasts, signals):
        target = history.tasks["target"].iloc[0]
        for block, start in zip(history.blocks, history.starts, strict=False):
            wanted = np.intersect1d(rounds, block.tasks["reference_date"].to_numpy(TIME))
            replay = _Replay(history, block, start, method)
            for date in track(wanted, "Calibrating") if len(wanted) else ():
                tasks, new, weight, shares = replay.calibrate(date)
                values[block.rows[tasks]], weights[block.rows[tasks]] = new, weight[:, None]
                choices += [(date, target, *each) for each in shares.items()]
    key = {"reference_date": TIME, "target": "str", "method": "str"}
    table = pd.DataFrame(choices, columns=[*key, "weight"]).astype(key | {"weight": float})
    return Calibrated(values, weights, table.groupby(list(key), as_index=False, sort=False).mean())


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


@dataclass(frozen=True, eq=False)
class _Proposals:
    """Each method's calibrated values for one round's tasks, from what that round knew."""

    rows: np.ndarray
    earned: np.ndarray
    """The share of its correction that each task got."""
    values: np.ndarray  # (choice, task, level); the first choice is the candidate as it came
    known: Signal
    decided: np.ndarray
    observed: np.ndarray
    """The earlier tasks that had an outcome by then, and those outcomes."""


class _Replay:
    """Calibrates one block's rounds. A round's proposals depend on nothing later, so each method's
    past scores can always be rebuilt, and a weekly job agrees with a replay."""

    def __init__(
        self, history: History, block: Block, start: int, method: Method | Weighing
    ) -> None:
        self._history, self._block, self._start, self._method = history, block, start, method
        self._levels = block.levels if block.output_type == "quantile" else np.array(LEVELS)
        self._proposals = lru_cache(MOST_ROUNDS + 2)(self._propose)

    @cached_property
    def _values(self) -> np.ndarray:
        return self._history.values_at(self._levels)

    def calibrate(
        self, date: np.datetime64
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[str, float]]:
        """A round's tasks in the block, their new values, the share of the correction that each
        earned, and the weight of each choice if they were weighed."""
        block = self._block
        shares: dict[str, float] = {}
        if (now := self._proposals(date)) is None:
            return np.empty(0, dtype=int), block.values[:0], np.empty(0), shares
        own = (now.rows >= self._start) & (now.rows < self._start + len(block.tasks))
        tasks, earned, proposed = now.rows[own] - self._start, now.earned[own], now.values[:, own]
        new = block.values[tasks]
        if (moved := earned > 0).any():
            target = proposed[-1, moved]
            if isinstance(self._method, Weighing):
                weights = self._method.weights(*self._record(date, now))
                shares = dict(zip(self._method.choices, weights, strict=True))
                target = np.tensordot(weights, proposed[:, moved], 1)
            if block.output_type == "sample":
                target = _carried(new[moved], proposed[0, moved], target, self._levels)
            new[moved] = Limits.of(now.known, new, self._method.settings).impose(target)
        return tasks, new, earned, shares

    def _propose(self, date: np.datetime64) -> _Proposals | None:
        history, values, method = self._history, self._values, self._method
        rows = np.flatnonzero(history.rounds == date)
        if not len(rows := rows[_has_spread(values[rows])]):
            return None
        past, decided, known = _past(history, values, rows, method.settings)
        tasks = Tasks(values[rows], history.horizons[rows], history.series[rows])
        earned = _earned(past, tasks.horizons, date, method.settings)
        methods = list(method.methods.values()) if isinstance(method, Weighing) else [method]
        proposed = np.stack([tasks.values] * (1 + len(methods)))
        if (moved := earned > 0).any():
            limits = Limits.of(known, tasks.values, method.settings)
            given = past, tasks.take(moved), self._levels, earned[moved], limits
            proposed[1:, moved] = [_corrected(*given, each) for each in methods]
            if isinstance(method, Weighing):  # So that each is judged as it would be issued.
                proposed[1:, moved] = proposed[1:, moved].clip(limits.lower, limits.upper)
        return _Proposals(rows, earned, proposed, known, decided, past.observed)

    def _record(self, date: np.datetime64, now: _Proposals) -> tuple[np.ndarray, np.ndarray]:
        """The WIS of earlier proposals by (choice, task), on the outcomes as this round knew them,
        and each outcome's age in periods, or in rounds if those are further apart."""
        history, index = self._history, self._history.signal.frequency.index
        rounds = history.rounds[now.decided]
        step = max(np.median(np.diff(index(np.unique(np.append(rounds, date))))), 1)
        recent = on_record(rounds, (index(date) - index(rounds)) / step)
        losses, periods = [np.empty((len(now.values), 0))], [np.empty(0)]
        for earlier in np.unique(rounds[recent]):
            then = self._proposals(earlier)
            assert then is not None  # Only tasks with some spread are among the decided.
            at = np.flatnonzero(rounds == earlier)
            tasks = np.searchsorted(then.rows, now.decided[at])
            at, tasks = at[then.earned[tasks] > 0], tasks[then.earned[tasks] > 0]
            losses.append(quantiles.wis(then.values[:, tasks], self._levels, now.observed[at]))
            periods.append(history.cells.periods[now.decided[at]])
        return np.hstack(losses), np.ceil((index(date) - np.concatenate(periods)) / step)


def _has_spread(values: np.ndarray) -> np.ndarray:
    """Whether quantiles differ by more than rounding does."""
    return ~np.isclose(values[:, 0], values[:, -1], rtol=1e-9, atol=0)


def _past(
    history: History, values: np.ndarray, now: np.ndarray, settings: CalibrationSettings
) -> tuple[Past, np.ndarray, Signal]:
    """The past that the round of the tasks `now` can learn from, its rows in `history`, and the
    signal as that round knew it."""
    reference_date, as_of = history.rounds[now[0]], history.as_of[now].min()
    rows = history.decided(reference_date, as_of)
    rows = rows[_has_spread(values[rows])]
    weights = recency(
        history.rounds[rows], history.horizons[rows], reference_date, settings.half_life
    )
    rows, weights = rows[weights > 0], weights[weights > 0]
    cells = history.cells.take(rows).known_on(as_of)
    # The newest outcomes are still under-reported, which would make forecasts look too high.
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
    return past.take(np.isfinite(observed)), rows[np.isfinite(observed)], cells.signal


def _earned(
    past: Past, horizons: np.ndarray, now: np.datetime64, settings: CalibrationSettings
) -> np.ndarray:
    """The fraction of the correction that each task gets, from the evidence at its horizon.

    Locations' errors are correlated, so the evidence is counted in rounds and not in tasks.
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
