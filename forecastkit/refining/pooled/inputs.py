"""A candidate's round as the pooled network reads it, from only what that round knew."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecastkit.refining.candidate import LEVELS, MIDDLE, Round
from forecastkit.refining.memory import Arrays, stacked
from forecastkit.refining.pooled.conditions import STEPS, Conditions
from forecastkit.refining.root import Root
from forecastkit.scoring.rules.quantiles import wis

_HALF_LIFE = 5  # In periods with an outcome, so that a summer's break forgets little.
_NAIVE_SPREAD = 0.75
"""The last value's WIS with a fitting spread, as a share of its absolute error."""


@dataclass(frozen=True, eq=False)
class Placed:
    """A round on the root scale of its own date."""

    round: Round
    conditions: Conditions

    @cached_property
    def columns(self) -> Arrays:
        tasks, now = self.round, self.conditions
        root = now.root.at(tasks.codes)
        return {
            "code": tasks.codes,
            "period": tasks.periods,
            "lead": tasks.periods - now.newest[tasks.codes],
            "quantiles": root.forward(tasks.quantiles),
            "last": now.last[tasks.codes],
            "unit": root.unit,
            "level": root.level,
            "weight": now.weights[tasks.codes],
        }

    def inputs(self, earlier: Sequence["Placed"]) -> Arrays:
        """The network's inputs by (task, ...), given the candidate's earlier rounds."""
        own, now, codes = self.columns, self.conditions, self.round.codes
        quantiles, lead = own["quantiles"], own["lead"]
        reach = np.sqrt(lead.clip(1, 8))
        gap = np.tanh(quantiles[:, MIDDLE] - own["last"])
        pooled_gap = np.zeros_like(gap)
        for each in np.unique(lead):
            pooled_gap[lead == each] = now.pooled(gap[lead == each], codes[lead == each])
        widths = np.diff(quantiles[:, [0, MIDDLE, -1]]) / reach[:, None]
        widths = (np.log(widths + 0.05) / 2 + 0.6) * (not self.round.points_only)
        record = _Record(self, earlier)
        inputs = {
            "trend": np.column_stack([now.trend[codes], gap, pooled_gap, np.abs(gap)]),
            "context": np.column_stack([now.state[codes], widths, record.summary()[codes]]),
            "history": record.history()[codes],
            "backfill": now.backfill[codes],
            "side": np.full((len(codes), 1), now.has_side_signal),
            "lead": (lead[:, None].clip(1, 6) - 2.5) / 2,
            "reach": reach[:, None],
            "noise": now.noise[codes, None],
            "last": own["last"][:, None],
            "median": quantiles[:, MIDDLE, None],
        }
        return {name: values.astype(np.float32) for name, values in inputs.items()}


class _Record:
    """The candidate's earlier forecasts that have an outcome by now, and their errors."""

    def __init__(self, present: Placed, earlier: Sequence[Placed]) -> None:
        now = self._now = present.conditions
        self._points_only = present.round.points_only
        past = stacked([each.columns for each in earlier or [present]])
        age = now.information.newest - past["period"]
        inside = (age >= 0) & (age < now.values.shape[1]) & (past["lead"] > 0) & bool(earlier)
        outcomes = np.where(inside, now.values[past["code"], -1 - age * inside], np.nan)
        scored = np.isfinite(outcomes)
        self._past = past = {name: values[scored] for name, values in past.items()}
        self._age = age[scored]
        self._outcomes = Root(past["unit"], past["level"]).forward(outcomes[scored, None])[:, 0]
        self._errors = self._outcomes - past["quantiles"][:, MIDDLE]

    def history(self) -> np.ndarray:
        """The paper's C, by (series, period, 4): the error one period ahead, and the growth, each
        in the series itself and in all."""
        now, past = self._now, self._past
        errors = np.full((len(now.last), STEPS), np.nan)
        recent = (past["lead"] == 1) & (self._age < STEPS)
        errors[past["code"][recent], -1 - self._age[recent]] = np.tanh(self._errors[recent])
        columns = [(x, np.broadcast_to(now.pooled(x), x.shape)) for x in (errors, now.growth)]
        return np.nan_to_num(np.stack([each for pair in columns for each in pair], axis=-1))

    def summary(self) -> np.ndarray:
        """The candidate's usual errors by (series, 8), shrunk towards 0 if the record is short."""
        past, outcomes, series = self._past, self._outcomes, len(self._now.last)
        reach = np.sqrt(past["lead"])
        rank = np.unique(self._age, return_inverse=True)[1]
        recency = 0.5 ** (rank / _HALF_LIFE + self._age / 52)
        weights = recency * past["weight"]

        def overall(values: np.ndarray) -> float:
            return float(values @ weights / max(weights.sum(), 1e-300))

        def local(values: np.ndarray) -> np.ndarray:
            return np.bincount(past["code"], values * recency, series) / np.maximum(seen, 1e-300)

        seen = np.bincount(past["code"], recency, series)
        evidence = overall(seen[past["code"]])
        errors, moves = np.tanh(self._errors), np.tanh(past["quantiles"][:, MIDDLE] - past["last"])
        loss = np.tanh(wis(past["quantiles"], LEVELS, outcomes) / reach)
        naive = np.tanh(np.abs(outcomes - past["last"]) / reach)
        naive *= 1 if self._points_only else _NAIVE_SPREAD
        spread = 0 if self._points_only else 2
        habits = [
            1,
            np.log((overall(loss) + 0.01) / (overall(naive) + 0.01)),
            2 * overall(errors / reach),
            spread * (overall(outcomes < past["quantiles"][:, 1]) - LEVELS[1]),
            spread * (overall(outcomes > past["quantiles"][:, -2]) - LEVELS[1]),
            np.tanh(overall(errors * moves) / (overall(moves * moves) + 0.01)),  # Undershoot.
        ]
        shared = np.tile(habits, (series, 1)) * evidence / (evidence + 6)
        own = [2 * local(errors / reach), np.log((local(loss) + 0.03) / (local(naive) + 0.03))]
        return np.column_stack([shared, *(each * seen / (seen + 3) for each in own)])
