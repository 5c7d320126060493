"""Setting a model up, and turning its prediction for one round into tables."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts, level_id
from forecastkit.data.keys import readable, split_keys
from forecastkit.data.periods import When
from forecastkit.data.settings import parse_horizons
from forecastkit.errors import InputError, listed, unknown
from forecastkit.models import registry
from forecastkit.models.base import Forecaster, Prediction, State, Task
from forecastkit.models.inputs.views import check_views
from forecastkit.store.config import Config
from forecastkit.workflows.common.arguments import several
from forecastkit.workflows.common.overrides import chosen_settings
from forecastkit.workflows.common.publishing import Destination, run_record
from forecastkit.workflows.common.targets import choose_target, released_by

log = logging.getLogger(__name__)

OUTPUT_TYPES = ("quantile", "sample", "mean", "median")
Horizons = str | int | Iterable[int]


@dataclass(frozen=True)
class Outputs:
    """The forecasts of one or more rounds, and what goes with them."""

    forecasts: Forecasts
    details: dict[str, pd.DataFrame]
    notes: tuple[str, ...]

    @classmethod
    def concat(cls, parts: Sequence["Outputs"]) -> "Outputs":
        kinds = dict.fromkeys(kind for part in parts for kind in part.details)
        details = {
            kind: pd.concat(
                [p.details[kind] for p in parts if kind in p.details], ignore_index=True
            )
            for kind in kinds
        }
        notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
        return cls(Forecasts.concat([part.forecasts for part in parts]), details, notes)


@dataclass(frozen=True)
class Job:
    """A model, and the form in which its forecasts are wanted."""

    model_id: str
    method: str
    model: Forecaster
    output_types: tuple[str, ...] = ("quantile",)
    paths: int = 100

    def __post_init__(self) -> None:
        for name in set(self.output_types) - set(OUTPUT_TYPES):
            raise unknown("output type", name, OUTPUT_TYPES)
        if not self.model_id.strip():
            raise InputError("--name is empty. Give the model an id.")

    @property
    def description(self) -> dict[str, Any]:
        """What is needed to make this model again."""
        return {
            "model": self.method,
            "task": self.model.task.model_dump(mode="json"),
            "settings": self.model.settings.model_dump(mode="json"),
            "seed": self.model.seed,
        }

    def known(self, archive: Archive, as_of: When) -> tuple[Archive, int]:
        """All that the model may see on a date, and the number of that date's round."""
        target = released_by(archive[self.model.task.target], as_of)
        return archive.as_of(as_of), int(target.frequency.round_after(as_of))

    def fit(self, archive: Archive, as_of: When) -> State:
        return self.model.fit(*self.known(archive, as_of))

    def forecast(self, state: State, archive: Archive, as_of: When) -> Outputs:
        known, reference = self.known(archive, as_of)
        signal, prediction = (
            known[self.model.task.target],
            self.model.predict(state, known, reference),
        )
        forecasts = Forecasts.concat(
            [
                Forecasts.from_array(
                    self.model_id,
                    signal,
                    reference=reference,
                    as_of=as_of,
                    locations=prediction.locations,
                    horizons=self.model.task.horizons,
                    output_type=output_type,
                    **self._values(prediction, output_type),
                )
                for output_type in dict.fromkeys(self.output_types)
            ]
        )
        details = {
            kind: _labelled(rows, signal, reference) for kind, rows in prediction.details.items()
        }
        details["runs"] = run_record(
            forecasts,
            method=self.method,
            settings=self.description["settings"] | self.description["task"],
            seed=self.model.seed,
            fingerprint=known.fingerprint(),
        )
        return Outputs(forecasts, details, (*prediction.notes, *_late(signal)))

    def _values(self, prediction: Prediction, output_type: str) -> dict[str, Any]:
        if output_type == "quantile":
            return {
                "ids": [level_id(q) for q in self.model.task.levels],
                "values": prediction.quantiles,
            }
        if output_type == "sample":
            drawn = prediction.paths.shape[-1]
            if not 1 <= self.paths <= drawn:
                raise InputError(
                    f"--paths must be from 1 to {drawn}. For more, add --set samples=N."
                )
            chosen = np.random.default_rng(self.model.seed).permutation(drawn)[: self.paths]
            return {
                "ids": [str(n + 1) for n in range(self.paths)],
                "values": prediction.paths[..., chosen],
            }
        point = prediction.mean if output_type == "mean" else prediction.median
        return {"ids": [""], "values": point[..., None]}


def plan_model(
    method: str,
    archive: Archive,
    config: Config,
    destination: Destination,
    *,
    target: str | None,
    pool: str | Sequence[str],
    horizons: Horizons | None,
    settings: Mapping[str, Any] | None,
    seed: int,
    device: str,
) -> Forecaster:
    """A model from a command's options, then the hub's, then the project's settings."""
    kind = registry.model_type(method)
    pool = tuple(dict.fromkeys(several(pool) or config.pool))
    name = choose_target(archive, config, target, besides=(*pool, *config.known_ahead)).name
    for each in (*pool, *config.known_ahead):
        if archive[each].name == name:
            raise InputError(f'"{name}" is the target, so it cannot also be pooled or known ahead.')
    check_views(config.views, archive)
    task = Task(
        target=name,
        horizons=config.horizons,
        levels=config.levels,
        pool=pool,
        views=config.views or None,
        known_ahead=config.known_ahead,
    )
    chosen = chosen_settings(config, method, kind.settings_type, settings)
    return shaped_for(kind(task, chosen, seed, device), destination, horizons)


def shaped_for(
    model: Forecaster, destination: Destination, horizons: Horizons | None
) -> Forecaster:
    """The model with the horizons asked for, and the hub's horizons and levels if there is one."""
    task = model.task
    if horizons is None:
        horizons = destination.horizons(task.target) or task.horizons
    shape = {
        "horizons": parse_horizons(horizons),
        "levels": destination.levels(task.target) or task.levels,
    }
    return replace(model, task=task.model_copy(update=shape))


def report_notes(outputs: Outputs) -> None:
    for note in outputs.notes[:5]:
        log.warning("%s", note)
    if len(outputs.notes) > 5:
        log.warning("And %d more such notes.", len(outputs.notes) - 5)


def _labelled(rows: pd.DataFrame, signal: Signal, reference: int) -> pd.DataFrame:
    rows = split_keys(rows, signal.keys).copy()
    rows.insert(0, "target", signal.name)
    rows.insert(0, "reference_date", signal.frequency.label(np.full(len(rows), reference)))
    return rows


def _late(signal: Signal) -> list[str]:
    panel = signal.panel()
    late = np.array(panel.locations)[panel.last_seen < panel.stop - 4]
    if not len(late):
        return []
    return [f"Over three periods behind the other locations: {listed(map(readable, late))}."]
