"""The adapter that runs an outside model as if it were a built-in one."""

import json
import random
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import ndtri

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.keys import readable
from forecastkit.data.periods import spell
from forecastkit.data.settings import Settings
from forecastkit.errors import InputError
from forecastkit.models.base import Forecaster, Prediction, State, Task
from forecastkit.models.external.finding import Model, loaded, name_of
from forecastkit.models.external.replies import BadReplyError, read_reply
from forecastkit.models.inputs.covariates import newest_vintage
from forecastkit.models.naive.baselines import stand_in
from forecastkit.revisions.settled import completed
from forecastkit.scoring.curves import at_levels, value_at


class ExternalSettings(Settings):
    nowcast: bool = False
    """Correct the newest values for the revisions that are still expected, such as late reports,
    before the model sees them."""
    samples: int = Field(1000, ge=2)
    """The number of sample paths to build from the model's output."""


@dataclass(frozen=True)
class External(Forecaster):
    """An outside model. It keeps no state, and is called afresh in each round."""

    model: Any = None
    described: dict[str, Any] = field(default_factory=dict)
    """Its `name` and its own `options`, for the record."""
    date: pd.Timestamp | None = None
    """The round's date, which may be any day of its period."""

    settings_type = ExternalSettings

    @classmethod
    def of(cls, model: Model, task: Task, settings: Mapping[str, Any], seed: int) -> "External":
        """Settings that are not the adapter's own are keyword arguments for the model's class."""
        own = {key: value for key, value in settings.items() if ExternalSettings.has(key)}
        options = {key: _literal(value) for key, value in settings.items() if key not in own}
        made = loaded(model, options)
        own = {"nowcast": getattr(made, "nowcast", False) is True} | own
        described = {"name": model if isinstance(model, str) else name_of(model)}
        described |= {"options": repr(options)} if options else {}
        return cls(
            task, ExternalSettings.checked(own, "--set"), seed, model=made, described=described
        )

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        signal, horizons = archive[self.task.target], np.array(self.task.horizons)
        date = self.date or pd.Timestamp(signal.frequency.label(reference))
        data = {name: self._rows(each, signal, reference) for name, each in archive.signals.items()}
        tasks, asked = self._tasks(data[signal.name], signal, reference, date)
        # Periods that are already out get their nowcast, as in our own models.
        known = stand_in(self, archive, reference, self.settings.samples)
        if tasks.empty:
            return known
        values, levels = self._reply(pd.concat(data.values(), ignore_index=True), tasks, date)
        wanted, samples = np.array([*self.task.levels, 0.5]), self.settings.samples
        if levels is None:
            quantiles = np.quantile(values, wanted, axis=1).T
            paths = values[:, np.arange(samples) % values.shape[1]]
        else:
            quantiles = at_levels(values, levels, wanted)
            paths = value_at(values, levels, self._scores(asked, horizons, reference)[asked])
        floor = -np.inf if signal.signed else 0
        known.paths[asked], quantiles = paths.clip(floor), quantiles.clip(floor)
        known.quantiles[asked], known.median[asked] = quantiles[:, :-1], quantiles[:, -1]
        return replace(known, mean=known.paths.mean(axis=-1), joint=levels is None, notes=())

    def dated(self, date: pd.Timestamp) -> "External":
        return replace(self, date=date)

    def _rows(self, signal: Signal, target: Signal, reference: int) -> pd.DataFrame:
        """A signal as a long table, with each series from its first value to its last. Only the
        target and signals that are known ahead may have values for future periods."""
        signal = completed(signal) if self.settings.nowcast else signal
        whole = signal.name in (target.name, *self.task.known_ahead)
        past = None if whole else target.frequency.label(reference - 1)
        panel = newest_vintage(signal, signal.frequency, past)
        seen = np.isfinite(panel.values)
        inside = (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        rows, columns = np.nonzero(inside & signal.cadence.has(panel.periods))
        return pd.DataFrame(
            {
                "signal": signal.name,
                "location": np.array(list(map(readable, panel.locations)))[rows],
                "time": panel.frequency.label(panel.start + columns),
                "value": panel.values[rows, columns],
            }
        )

    def _tasks(
        self, rows: pd.DataFrame, signal: Signal, reference: int, date: pd.Timestamp
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """The tasks, and where they are among all (location, horizon)."""
        names, frequency = np.array(list(map(readable, signal.locations))), signal.frequency
        ends = rows.groupby("location")["time"].max().reindex(names)
        periods = reference + np.array(self.task.horizons)
        lasts = frequency.index(ends.fillna(pd.Timestamp(frequency.label(periods[-1]))))
        first = min(lasts.min(), periods[0])
        counted = np.cumsum(signal.cadence.has(np.arange(first, max(*lasts, periods[-1]) + 1)))
        steps = counted[periods - first] - counted[lasts - first, None]
        asked = (steps > 0) & signal.cadence.has(periods)
        row, column = np.nonzero(asked)
        tasks = {"target": signal.name, "location": names[row], "reference_date": date}
        tasks |= {"horizon": periods[column] - reference}
        tasks |= {"target_end_date": frequency.label(periods[column]), "step": steps[asked]}
        return pd.DataFrame(tasks), asked

    def _reply(
        self, data: pd.DataFrame, tasks: pd.DataFrame, date: pd.Timestamp
    ) -> tuple[np.ndarray, np.ndarray | None]:
        call = getattr(self.model, "forecast", self.model)
        where = f'in the round {spell(date)}, the model "{self.described["name"]}"'
        seed = int(self.random(date.value).integers(2**32))
        try:
            with _seeded(seed), redirect_stdout(sys.stderr):  # Standard output may be a pipe.
                reply = call(data, tasks.copy(), list(self.task.levels))
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)[1:2]
            line = "".join(f" ({Path(each.filename).name}, line {each.lineno})" for each in frames)
            raise InputError(f"{where} raised {type(error).__name__}: {error}{line}.") from error
        try:
            return read_reply(reply, tasks)
        except BadReplyError as fault:
            raise InputError(f"{where} {fault}. Fix the model, and run this again.") from None

    def _scores(self, asked: np.ndarray, horizons: np.ndarray, reference: int) -> np.ndarray:
        """Normal scores by (location, horizon, path), evenly spaced at each horizon. Quantiles do
        not say how errors persist, so the paths take their rank order from a random walk."""
        samples, gaps = self.settings.samples, np.diff(horizons, prepend=horizons[0] - 1)
        shocks = self.random(reference, 2).standard_normal((*asked.shape, samples))
        walks = np.cumsum(shocks * (asked * np.sqrt(gaps))[..., None], axis=1)
        return ndtri((walks.argsort().argsort() + 0.5) / samples)


def _literal(value: Any) -> Any:
    """`--set` gives text, of which `12`, `true` and `[1, 2]` are meant as they would be in JSON."""
    try:
        return json.loads(value)
    except (TypeError, ValueError):
        return value


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seeds the global generators of Python, NumPy and torch, and restores them afterwards."""
    generators = [(random.getstate, random.setstate, random.seed)]
    generators.append((np.random.get_state, np.random.set_state, np.random.seed))  # type: ignore[arg-type]
    if torch := sys.modules.get("torch"):
        generators.append((torch.get_rng_state, torch.set_rng_state, torch.manual_seed))
    states = [get() for get, _, _ in generators]
    for _, _, start in generators:
        start(seed)
    try:
        yield
    finally:
        for (_, restore, _), state in zip(generators, states, strict=True):
            restore(state)
