"""Another forecast of a candidate's tasks: one of the toolkit's models, or stored forecasts."""

import json
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.errors import NotEnoughDataError
from forecastkit.learning import shipped
from forecastkit.models import registry
from forecastkit.models.base import Forecaster, State, Task
from forecastkit.refining.candidate import Round
from forecastkit.refining.corrections import OPINION_LEVELS
from forecastkit.refining.memory import Arrays, digest
from forecastkit.refining.target import Target
from forecastkit.scoring import curves
from forecastkit.scoring.history import quantiles_of
from forecastkit.scoring.truth import Cells

Opinion = Callable[[Round], np.ndarray | None]
"""Quantiles at `OPINION_LEVELS` for each task of a round, NaN where there are none."""

_USUAL_HORIZONS, _FURTHEST = (-1, 3), (-56, 56)
"""A task beyond the furthest gets no second opinion."""


class ModelOpinion:
    """A model's forecasts. Each round's is made once, whatever the number of candidates."""

    def __init__(
        self, target: Target, model: str, task: Task, settings: Mapping[str, Any], refit_every: int
    ) -> None:
        self._target, self._model, self._task = target, model, task
        self._settings, self._refit_every = settings, refit_every
        self._fingerprint, self._state = cache(self._digest_on), cache(self._fit)
        self._forecast = cache(self._predict)
        self.weights: dict[np.datetime64, list[str]] = {}
        """The shipped weights behind each forecast made so far, by its as-of date."""

    def __call__(self, now: Round) -> np.ndarray | None:
        # Candidates whose horizons differ a little still share one forecast.
        first = max(min(int(now.horizons.min()), _USUAL_HORIZONS[0]), _FURTHEST[0])
        last = min(max(int(now.horizons.max()), _USUAL_HORIZONS[1]), _FURTHEST[1])
        reference = int(self._target.signal.frequency.index(now.reference_date))
        fitted = self._target.last_fit(now.as_of, self._refit_every)
        try:
            forecast = self._forecast(now.as_of, reference, fitted, range(first, last + 1))
        except NotEnoughDataError:
            return None
        inside = (now.horizons >= first) & (now.horizons <= last)
        quantiles = forecast[now.codes, (now.horizons - first) * inside]
        return np.where(inside[:, None], quantiles, np.nan)

    def _predict(
        self, as_of: np.datetime64, reference: int, fitted: np.datetime64, horizons: range
    ) -> np.ndarray:
        """By (series, horizon, level), with series numbered as in the whole signal."""
        signal = self._target.signal
        frequency = signal.frequency
        fitted_for = reference if fitted == as_of else int(frequency.round_after(fitted))

        def compute() -> Arrays:
            model, state = self._forecaster(horizons), self._state(fitted, fitted_for, horizons)
            made = model.predict(state, self._known(model, as_of), reference)
            about = {"locations": made.locations, "weights": model.weights(state)}
            return {"quantiles": made.quantiles} | {k: _encoded(v) for k, v in about.items()}

        key = digest(self._key(fitted, fitted_for, horizons), reference, self._fingerprint(as_of))
        made = self._target.memory(key, compute)
        self.weights[as_of] = _decoded(made["weights"])
        forecast = np.full((len(signal.locations), *made["quantiles"].shape[1:]), np.nan)
        forecast[signal.codes(_decoded(made["locations"]))] = made["quantiles"]
        return forecast

    def _fit(self, as_of: np.datetime64, reference: int, horizons: range) -> State:
        def compute() -> Arrays:
            model = self._forecaster(horizons)
            state = model.fit(self._known(model, as_of), reference)
            return {**state.tensors, "/description": _encoded(state.description)}

        tensors = dict(self._target.memory(self._key(as_of, reference, horizons), compute))
        description = _decoded(tensors.pop("/description"))
        return State(tensors, description)

    def _forecaster(self, horizons: range) -> Forecaster:
        """Builds the model. Call it only when needed, since importing a model may import torch."""
        shape = {"horizons": tuple(horizons), "levels": tuple(OPINION_LEVELS.tolist())}
        task, target = self._task.model_copy(update=shape), self._target
        settings = {f"models.{self._model}": self._settings}
        return registry.new_model(self._model, task, settings, target.seed, target.device)

    def _known(self, model: Forecaster, as_of: np.datetime64) -> Archive:
        return model.inputs(self._target.archive).as_of(as_of)

    def _digest_on(self, as_of: np.datetime64) -> str:
        return self._target.archive.as_of(as_of).fingerprint()

    def _key(self, as_of: np.datetime64, reference: int, horizons: range) -> str:
        model = self._model, self._task, sorted(self._settings.items()), self._target.seed
        return digest(*model, shipped.fingerprint(), self._fingerprint(as_of), reference, horizons)


class StoredOpinion:
    """Stored forecasts of `signal`. A round gets only those that saw no later data than it did."""

    def __init__(self, forecasts: Forecasts, signal: Signal) -> None:
        blocks = [
            block
            for block in forecasts.blocks()
            if block.output_type == "sample" or curves.traceable(block.levels)
        ]
        keys = [pd.MultiIndex.from_arrays([[], [], []])]
        for block in blocks:
            cells = Cells.of(block.tasks, signal)
            keys.append(_keys(block.tasks["reference_date"].to_numpy(), cells.codes, cells.periods))
        index = keys[0].append(keys[1:])
        kept = np.append(~index.duplicated(), True)
        self._index = index[kept[:-1]]
        nothing = np.full((1, len(OPINION_LEVELS)), np.nan)
        values = [quantiles_of(block, OPINION_LEVELS) for block in blocks]
        self._values = np.vstack([*values, nothing])[kept]
        dates = [block.tasks["as_of"].to_numpy() for block in blocks]
        self._as_of = np.concatenate([*dates, np.zeros(1, "datetime64[s]")])[kept]

    def __call__(self, now: Round) -> np.ndarray:
        dates = np.full(len(now.codes), now.reference_date)
        rows = self._index.get_indexer(_keys(dates, now.codes, now.periods))
        return np.where(self._as_of[rows, None] <= now.as_of, self._values[rows], np.nan)


def _keys(dates: np.ndarray, codes: np.ndarray, periods: np.ndarray) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([dates.astype("datetime64[s]").astype(int), codes, periods])


def _encoded(value: object) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode(), dtype=np.uint8)


def _decoded(array: np.ndarray) -> Any:
    return json.loads(array.tobytes())
