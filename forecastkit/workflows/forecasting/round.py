"""One target's part in a round: from the model's prediction to the tables that are stored."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.hierarchy import Totals
from forecastkit.data.keys import readable, split_keys
from forecastkit.data.periods import TIME, When
from forecastkit.errors import listed
from forecastkit.models import registry
from forecastkit.models.base import Forecaster, Prediction, State
from forecastkit.models.derived.paths import Paths
from forecastkit.models.joint.copula import RANK, joined
from forecastkit.models.joint.reconciling import reconciled
from forecastkit.workflows.common.publishing import run_record
from forecastkit.workflows.forecasting.derived import Derivation, DerivedRound
from forecastkit.workflows.forecasting.outputs import Outputs

if TYPE_CHECKING:
    from forecastkit.workflows.forecasting.job import Job


@dataclass(frozen=True, eq=False)
class TargetRound:
    """One target's part in a round."""

    job: "Job"
    model: Forecaster
    """The model, set to this target and to the horizons that are wanted of it."""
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
        """The periods that were asked for, and any more that the derived targets need."""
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
        needs_joint_paths = totals.totals or "sample" in job.types.names
        # Joining reorders each location's paths, which would undo the link between joint targets.
        if needs_joint_paths and not (model.task.jointly or prediction.joint):
            rank, random = getattr(model.settings, "rank", RANK), model.random(self.reference, 1)
            prediction = joined(prediction, signal, self.periods, random, rank)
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
        absent = derived.absent if derived else {}
        return Outputs(forecasts, details, notes, absent, {signal.name: totals})

    def _asked_of(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["horizon"].isin(self.model.task.horizons)] if "horizon" in rows else rows

    def _tables(self, prediction: Prediction) -> list[Forecasts]:
        """A table for each output type. A series with no weekend values gets no weekend rows."""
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
        return DerivedRound(
            self.derivation,
            self.model,
            self.job.types,
            paths,
            self.known,
            self.reference,
            self.as_of,
            self.job.model_id,
        )

    def _runs(self, forecasts: Forecasts, state: State) -> pd.DataFrame:
        """Records how the round was made, with the job's horizons, which are the same each
        round."""
        described = registry.describe(self.model.with_task(horizons=self.job.model.task.horizons))
        settings, digest = described["settings"] | described["task"], self.known.fingerprint()
        method, seed = described["model"], self.model.seed
        runs = run_record(forecasts, method, settings, seed, fingerprint=digest)
        own = self.model.weights(state)
        priors = self.derivation.weights(self.signal, self.reference)
        weights = [" ".join([*own, *priors.get(each, ())]) for each in runs["target"]]
        return runs.assign(weights=pd.array(weights, dtype="str"))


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
    return [
        f"These end over three periods before the other locations: {listed(map(readable, late))}."
    ]
