"""Setting a model up, and turning its prediction for one round into tables."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.derivation import parts_of
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.hierarchy import Totals
from forecastkit.data.keys import readable, split_keys
from forecastkit.data.periods import TIME, When
from forecastkit.data.scenarios import Scenario
from forecastkit.errors import InputError, listed
from forecastkit.learning import shipped
from forecastkit.models import registry
from forecastkit.models.base import Forecaster, JointForecaster, Prediction, State
from forecastkit.models.derived.paths import Paths
from forecastkit.models.joint.copula import RANK, joined
from forecastkit.models.joint.reconciling import reconciled
from forecastkit.workflows.common.publishing import run_record
from forecastkit.workflows.common.targets import released_by
from forecastkit.workflows.forecasting.derived import Derivation, DerivedRound
from forecastkit.workflows.forecasting.output_types import OutputTypes

log = logging.getLogger(__name__)

_MOST_UNRELEASED = 3


@dataclass(frozen=True)
class Outputs:
    """The forecasts of one or more rounds, and what goes with them."""

    forecasts: Forecasts
    details: dict[str, pd.DataFrame]
    notes: tuple[str, ...]
    absent: dict[str, str] = field(default_factory=dict)
    """The derived targets that some round lacks, and why."""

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
        absent = {name: why for part in reversed(parts) for name, why in part.absent.items()}
        return cls(Forecasts.concat([part.forecasts for part in parts]), details, notes, absent)


@dataclass(frozen=True)
class Job:
    """A model, and the form in which its forecasts are wanted."""

    model_id: str
    model: Forecaster
    """With several targets, its own is the first of them, whose periods the horizons count."""
    types: OutputTypes = field(default_factory=OutputTypes)
    horizon_offset: int = 0
    """What a hub adds to our horizons."""
    unreleased_too: bool = False
    """Whether each round also forecasts the periods that have ended but are not yet released."""
    derived: Mapping[str, Derivation] = field(default_factory=dict)
    """By the target that they follow from."""
    scenario: Scenario | None = None

    def __post_init__(self) -> None:
        if not self.model_id.strip():
            raise InputError("--name is empty. Give the model an id.")

    @property
    def signature(self) -> list[Any]:
        """All that its forecasts depend on, but for the data."""
        shape = repr(self.types), self.horizon_offset, self.unreleased_too
        model = registry.describe(self.model), self.model.device, shipped.fingerprint()
        return [*model, *shape, [each.description for each in self.derived.values()]]

    def inputs(self, archive: Archive) -> Archive:
        """The part of an archive that the job reads."""
        parts = [
            self.model.with_task(target=name).inputs(archive) for name in self.model.task.targets
        ]
        if len(parts) == 1:
            return parts[0]
        return replace(parts[0], signals={n: s for each in parts for n, s in each.signals.items()})

    def fit(self, archive: Archive, as_of: When, reference_date: When | None = None) -> State:
        known, rounds = self._rounds(archive, as_of, reference_date, to_fit=True)
        if self._one_model:
            return self.model.fit(known, rounds[0].reference)
        return State.joined(
            {str(n): each.model.fit(known, each.reference) for n, each in enumerate(rounds)}
        )

    def forecast(
        self, state: State, archive: Archive, as_of: When, reference_date: When | None = None
    ) -> Outputs:
        known, rounds = self._rounds(archive, as_of, reference_date)
        states = self._states(state)
        if isinstance(model := self.model, JointForecaster):
            if self.scenario:
                model, known = model.assuming(self.scenario, known)
            periods = {each.signal.name: each.periods for each in rounds}
            found = model.predict_jointly(state, known, rounds[0].reference, periods)
            predictions = list(found.values())
        else:
            predictions = [each.predict(own) for each, own in zip(rounds, states, strict=True)]
        parts = list(map(_Round.outputs, rounds, states, predictions))
        return parts[0] if len(parts) == 1 else Outputs.concat(parts)

    def account(self, state: State) -> list[str]:
        """What the user should know of how the targets were modelled."""
        targets = self.model.task.targets
        fits = zip(targets, self._states(state), strict=True)
        found = [self.model.with_task(target=name).account(own) for name, own in fits]
        if not self._one_model:
            found.append("Each target is forecast by itself. For joint paths, use --model bvar.")
        return list(dict.fromkeys(filter(None, found)))

    def responds_to(self, state: State, inputs: Archive) -> set[str]:
        """The signals that a scenario may hold."""
        if self.model.trains:
            return set(inputs.signals) - set(self.model.task.pool)
        return set().union(*map(self.model.responds_to, self._states(state)))

    def _states(self, state: State) -> list[State]:
        """One for each target."""
        return (
            [state] * len(self.model.task.targets) if self._one_model else [*state.parts.values()]
        )

    @property
    def _one_model(self) -> bool:
        return isinstance(self.model, JointForecaster) or not self.model.task.jointly

    def _rounds(
        self, archive: Archive, as_of: When, date: When | None, to_fit: bool = False
    ) -> tuple[Archive, list["_Round"]]:
        """All that the model may see, and each target's part in the round. By default the round is
        dated by the first period to end after `as_of`."""
        task = self.model.task
        lead, *others = (released_by(archive[name], as_of) for name in task.targets)
        known, frequency = archive.as_of(as_of), lead.frequency
        day = frequency.label(frequency.round_after(as_of)) if date is None else date
        horizons = set(task.horizons)
        if self.unreleased_too and not to_fit:
            horizons |= {
                *range(max(lead.panel().stop - frequency.index(day), -_MOST_UNRELEASED), 0)
            }
        periods, rounds = frequency.index(day) + np.array(sorted(horizons)), []
        for signal in (lead, *others):  # A target with shorter periods covers the same time.
            parts = np.concatenate(
                [*map(np.arange, *parts_of(signal.frequency, frequency, periods))]
            )
            model = self.model.with_task(
                target=signal.name,
                horizons=tuple((parts - signal.frequency.index(day)).tolist()),
                jointly=task.jointly if self._one_model else (),
            )
            rounds.append(_Round(self, model, known, as_of, day))
        return known, rounds


@dataclass(frozen=True, eq=False)
class _Round:
    """One target's part in a round."""

    job: Job
    model: Forecaster
    """With this target, and the horizons that are wanted of it."""
    known: Archive
    as_of: When
    date: When

    @property
    def signal(self) -> Signal:
        return self.known[self.model.task.target]

    @property
    def reference(self) -> int:
        """The number of the period that holds the round's date."""
        return int(self.signal.frequency.index(self.date))

    @property
    def derivation(self) -> Derivation:
        return self.job.derived.get(self.signal.name, Derivation())

    @property
    def asked(self) -> np.ndarray:
        return self.reference + np.array(self.model.task.horizons)

    @cached_property
    def periods(self) -> np.ndarray:
        """Those asked for, and any more that the derived targets need."""
        return self.derivation.periods(self.signal, self.asked, self.reference)

    def predict(self, state: State) -> Prediction:
        model = self.model.with_task(horizons=tuple((self.periods - self.reference).tolist()))
        known, scenario = self.known, self.job.scenario
        if scenario and model.trains:
            from forecastkit.models.bvar.response import with_response  # It needs torch.

            return with_response(model, state, known, self.reference, scenario)
        if scenario:
            model, known = model.assuming(scenario, known)
        return model.dated(pd.Timestamp(self.date)).predict(state, known, self.reference)

    def outputs(self, state: State, prediction: Prediction) -> Outputs:
        job, signal, model = self.job, self.signal, self.model
        totals = Totals.of(signal, self.known.hierarchy)
        # Joining the locations reorders each one's paths, which would part the targets'.
        if (totals.totals or "sample" in job.types.names) and not (
            model.task.jointly or prediction.joint
        ):
            rank = getattr(model.settings, "rank", RANK)
            prediction = joined(
                prediction, signal, self.periods, model.random(self.reference, 1), rank
            )
        prediction = reconciled(prediction, signal, totals, model.task.levels)
        derived = self._derived(prediction, totals)
        tables = [*self._tables(prediction), *(derived.tables() if derived else ())]
        forecasts = Forecasts.concat(tables).dated(self.date, job.horizon_offset)
        details = {
            kind: _labelled(self._asked_of(rows), signal, self.date, job.horizon_offset)
            for kind, rows in (prediction.details | (derived.details() if derived else {})).items()
        }
        details["runs"] = self._runs(forecasts, state)
        notes = (*prediction.notes, *(derived.notes if derived else ()), *_late(signal))
        return Outputs(forecasts, details, notes, derived.absent if derived else {})

    def _asked_of(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["horizon"].isin(self.model.task.horizons)] if "horizon" in rows else rows

    def _tables(self, prediction: Prediction) -> list[Forecasts]:
        """A series that never has a value at a weekend gets no forecast for one."""
        wanted = np.isin(self.periods, self.asked) & self.signal.cadence.has(self.periods)
        return [
            Forecasts.from_array(
                self.job.model_id,
                self.signal,
                reference=self.reference,
                as_of=self.as_of,
                locations=prediction.locations,
                horizons=(self.periods[wanted] - self.reference).tolist(),
                output_type=output_type,
                ids=ids,
                values=values,
            )
            for output_type, ids, values in self.job.types.of(
                prediction.at(np.flatnonzero(wanted)), self.model
            )
        ]

    def _derived(self, prediction: Prediction, totals: Totals) -> DerivedRound | None:
        if not self.derivation.wanted:
            return None
        paths = Paths.of(totals.extended(self.signal), prediction, self.periods)
        dates = self.reference, self.as_of
        return DerivedRound(
            self.derivation,
            self.model,
            self.job.types,
            paths,
            self.known,
            *dates,
            self.job.model_id,
        )

    def _runs(self, forecasts: Forecasts, state: State) -> pd.DataFrame:
        """The record keeps the job's own horizons, which do not change from round to round."""
        described = registry.describe(self.model.with_task(horizons=self.job.model.task.horizons))
        runs = run_record(
            forecasts,
            method=described["model"],
            settings=described["settings"] | described["task"],
            seed=self.model.seed,
            fingerprint=self.known.fingerprint(),
        )
        own, priors = (
            self.model.weights(state),
            self.derivation.weights(self.signal, self.reference),
        )
        weights = [" ".join([*own, *priors.get(each, ())]) for each in runs["target"]]
        return runs.assign(weights=pd.array(weights, dtype="str"))


def report_notes(outputs: Outputs) -> None:
    labels = (label for each in outputs.details["runs"]["weights"] for label in each.split())
    if used := list(dict.fromkeys(labels)):
        log.info("Used the shipped weights %s.", listed(used))
    notes = [*outputs.notes, *(f'No "{name}": {why}.' for name, why in outputs.absent.items())]
    for note in notes[:5]:
        log.warning("%s", note)
    if len(notes) > 5:
        log.warning("And %d more such notes.", len(notes) - 5)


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
