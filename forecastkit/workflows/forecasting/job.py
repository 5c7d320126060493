"""Setting a model up, and turning its prediction for one round into tables."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts, level_id
from forecastkit.data.hierarchy import Totals
from forecastkit.data.keys import readable, split_keys
from forecastkit.data.periods import TIME, When
from forecastkit.errors import InputError, listed, unknown
from forecastkit.learning import shipped
from forecastkit.models import registry
from forecastkit.models.base import Forecaster, Prediction, State
from forecastkit.models.joint.copula import RANK, joined
from forecastkit.models.joint.reconciling import reconciled
from forecastkit.workflows.common.publishing import USUAL_PATHS, run_record
from forecastkit.workflows.common.targets import released_by
from forecastkit.workflows.forecasting.derived import Derivation

log = logging.getLogger(__name__)

OUTPUT_TYPES = ("quantile", "sample", "mean", "median", "cdf")
_MOST_UNRELEASED = 3


@dataclass(frozen=True)
class Outputs:
    """The forecasts of one or more rounds, and what goes with them."""

    forecasts: Forecasts
    details: dict[str, pd.DataFrame]
    notes: tuple[str, ...]

    def fitted(self, as_of: When) -> "Outputs":
        """With a record of the date of the fit that they came from."""
        runs = self.details["runs"].assign(fitted=pd.Timestamp(as_of)).astype({"fitted": TIME})
        return replace(self, details=self.details | {"runs": runs})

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
    model: Forecaster
    output_types: tuple[str, ...] = ("quantile",)
    paths: int = USUAL_PATHS
    thresholds: tuple[float, ...] = ()
    """Where to give the cdf."""
    horizon_offset: int = 0
    """What a hub adds to our horizons."""
    unreleased_too: bool = False
    """Whether each round also forecasts the periods that have ended but are not yet released."""
    derived: Derivation = field(default_factory=Derivation)

    def __post_init__(self) -> None:
        for name in set(self.output_types) - set(OUTPUT_TYPES):
            raise unknown("output type", name, OUTPUT_TYPES)
        if "cdf" in self.output_types and not self.thresholds:
            raise InputError("a cdf is given at a hub's values. Pass a --hub that lists some.")
        if not self.model_id.strip():
            raise InputError("--name is empty. Give the model an id.")

    @property
    def signature(self) -> list[Any]:
        """All that its forecasts depend on, but for the data."""
        shape = [
            self.output_types,
            self.paths,
            self.thresholds,
            self.horizon_offset,
            self.unreleased_too,
        ]
        model = registry.describe(self.model), self.model.device, shipped.fingerprint()
        return [*model, *shape, self.derived.description]

    def inputs(self, archive: Archive) -> Archive:
        """The part of an archive that the job reads."""
        return self.model.inputs(archive)

    def known(
        self, archive: Archive, as_of: When, reference_date: When | None = None
    ) -> tuple[Archive, int]:
        """All that the model may see on a date, and the number of the period that holds the
        round's date. By default that is the first period to end after `as_of`."""
        frequency = released_by(archive[self.model.task.target], as_of).frequency
        if reference_date is None:
            return archive.as_of(as_of), int(frequency.round_after(as_of))
        return archive.as_of(as_of), int(frequency.index(np.asarray(reference_date, dtype=TIME)))

    def fit(self, archive: Archive, as_of: When, reference_date: When | None = None) -> State:
        return self.model.fit(*self.known(archive, as_of, reference_date))

    def forecast(
        self, state: State, archive: Archive, as_of: When, reference_date: When | None = None
    ) -> Outputs:
        known, reference = self.known(archive, as_of, reference_date)
        signal = known[self.model.task.target]
        date = signal.frequency.label(reference) if reference_date is None else reference_date
        model = (
            _with_unreleased(self.model, signal, reference) if self.unreleased_too else self.model
        )
        totals = Totals.of(signal, known.hierarchy)
        prediction = model.predict(state, known, reference)
        if totals.totals or "sample" in self.output_types:
            prediction = _joined(model, prediction, signal, reference)
        prediction = reconciled(prediction, signal, totals, model.task.levels)
        extended = replace(known, signals={**known.signals, signal.name: totals.extended(signal)})
        parts = [
            Forecasts.from_array(
                self.model_id,
                signal,
                reference=reference,
                as_of=as_of,
                locations=prediction.locations,
                horizons=model.task.horizons,
                output_type=output_type,
                **self._values(prediction, output_type),
            )
            for output_type in dict.fromkeys(self.output_types)
        ]
        derived, notes = self.derived.forecast(
            model, prediction, extended, reference, as_of, self.model_id
        )
        forecasts = Forecasts.concat([*parts, *derived]).dated(date, self.horizon_offset)
        details = {
            kind: _labelled(rows, signal, date, self.horizon_offset)
            for kind, rows in prediction.details.items()
        }
        described = registry.describe(self.model)
        runs = run_record(
            forecasts,
            method=described["model"],
            settings=described["settings"] | described["task"],
            seed=self.model.seed,
            fingerprint=known.fingerprint(),
        )
        own, priors = model.weights(state), self.derived.weights(signal, reference)
        weights = [" ".join([*own, *priors.get(each, ())]) for each in runs["target"]]
        details["runs"] = runs.assign(weights=pd.array(weights, dtype="str"))
        return Outputs(forecasts, details, (*prediction.notes, *notes, *_late(signal)))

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
        if output_type == "cdf":
            shares = [(prediction.paths <= each).mean(axis=-1) for each in self.thresholds]
            known = np.isfinite(prediction.median)[..., None]
            values = np.where(known, np.stack(shares, axis=-1), np.nan)
            return {"ids": list(map(level_id, self.thresholds)), "values": values}
        point = prediction.mean if output_type == "mean" else prediction.median
        return {"ids": [""], "values": point[..., None]}


def report_notes(outputs: Outputs) -> None:
    labels = (label for each in outputs.details["runs"]["weights"] for label in each.split())
    if used := list(dict.fromkeys(labels)):
        log.info("Used the shipped weights %s.", listed(used))
    for note in outputs.notes[:5]:
        log.warning("%s", note)
    if len(outputs.notes) > 5:
        log.warning("And %d more such notes.", len(outputs.notes) - 5)


def _joined(
    model: Forecaster, prediction: Prediction, signal: Signal, reference: int
) -> Prediction:
    random = np.random.default_rng([each % 2**64 for each in (model.seed, reference, 1)])
    periods, rank = reference + np.array(model.task.horizons), getattr(model.settings, "rank", RANK)
    return joined(prediction, signal, periods, random, rank)


def _with_unreleased(model: Forecaster, target: Signal, reference: int) -> Forecaster:
    waiting = range(max(target.panel().stop - reference, -_MOST_UNRELEASED), 0)
    horizons = tuple(sorted({*waiting, *model.task.horizons}))
    return replace(model, task=model.task.model_copy(update={"horizons": horizons}))


def _labelled(rows: pd.DataFrame, signal: Signal, date: When, horizon_offset: int) -> pd.DataFrame:
    rows = (split_keys(rows, signal.keys) if "location" in rows else rows).copy()
    rows.insert(0, "target", signal.name)
    rows.insert(0, "reference_date", np.full(len(rows), np.asarray(date, dtype=TIME)))
    if "horizon" in rows:
        rows["horizon"] += horizon_offset
    return rows


def _late(signal: Signal) -> list[str]:
    panel = signal.panel()
    late = np.array(panel.locations)[panel.last_seen < panel.stop - 4]
    if not len(late):
        return []
    return [f"Over three periods behind the other locations: {listed(map(readable, late))}."]
