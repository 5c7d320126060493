"""The stored models that a report can show, and the one that it shows by default."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.keys import join_keys
from forecastkit.progress import track
from forecastkit.scoring.scorecard import Scorecard, Terms, scorable_rows, scorecard
from forecastkit.store.project import Project
from forecastkit.workflows.common.candidates import check_series, signals_by_name
from forecastkit.workflows.common.series import OtherSeriesError

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class StoredModel:
    """A stored model's forecasts of the target, and how its newest round was made."""

    forecasts: Forecasts
    signals: Mapping[str, Signal]
    method: str = ""
    """This is blank for forecasts that were made elsewhere."""
    parent: str = ""
    pool: Sequence[str] = ()

    @property
    def ahead(self) -> pd.Series:
        """Which rows are forecasts, and not nowcasts."""
        table = self.forecasts.table
        return ~(table["target_end_date"] < table["reference_date"])

    def at(self, series: Sequence[str]) -> pd.Series:
        """Which rows are of these series."""
        return join_keys(self.forecasts.table, next(iter(self.signals.values())).keys).isin(series)

    def card(self, rows: pd.Series) -> Scorecard | None:
        """Scores these rows, if there are any."""
        return scorecard(self.forecasts.where(rows), self.signals, Terms()) if rows.any() else None


def stored_models(
    project: Project,
    archive: Archive,
    signal: Signal,
    as_of: pd.Timestamp | None,
    named: set[str | None],
) -> dict[str, StoredModel]:
    """Loads the models that forecast the signal. One that forecasts other series is left out, or
    refused if it was `named`."""
    models = {}
    for model_id in track(project.results.model_ids(), "Reading"):
        stored = project.results.forecasts(model_id)
        matched = signals_by_name(stored, archive, project, None)
        signals = {target: each for target, each in matched.items() if each.name == signal.name}
        try:
            check_series(stored, signals, project)
        except OtherSeriesError as error:
            if model_id in named:
                raise
            log.warning("Left out a model: %s", error)
            continue
        keep = scorable_rows(stored.table, signals)
        if as_of is not None:
            keep = keep & _made_by(stored, signal, as_of)
        if keep.any() and set(signal.keys) <= set(stored.task_columns):
            origin = _origin(project, model_id)
            models[model_id] = StoredModel(stored.where(keep), signals, **origin)
    return models


def narrowed(
    signal: Signal, models: Mapping[str, StoredModel], series: Sequence[str]
) -> tuple[Signal, dict[str, StoredModel]]:
    own = signal.changes["location"].isin(series).to_numpy()
    return signal.where(own) if own.any() else signal, {
        name: replace(model, forecasts=model.forecasts.where(rows))
        for name, model in models.items()
        if (rows := model.at(series)).any()
    }


def featured_id(models: Mapping[str, StoredModel]) -> str:
    """Picks the model that is most likely about to be sent.

    It prefers the newest forecasts, then those that began with one of the project's own models, and
    then the last in a chain of corrections.
    """

    def rank(name: str) -> tuple[object, ...]:
        chain = [name]
        while models[chain[-1]].parent in models.keys() - set(chain):
            chain.append(models[chain[-1]].parent)
        forecasts, origin = models[name].forecasts, models[chain[-1]].method
        ahead = bool(models[name].ahead.any())
        return ahead, forecasts.rounds[-1], origin not in ("", "baseline"), len(chain)

    return max(models, key=rank, default="")


def _made_by(forecasts: Forecasts, signal: Signal, as_of: pd.Timestamp) -> np.ndarray:
    """The rows that could have been made by a date. A round at a period's end is made during it."""
    frequency, dates = signal.frequency, forecasts.table["reference_date"].to_numpy()
    if (frequency.label(frequency.index(forecasts.rounds)) == forecasts.rounds).all():
        return dates <= frequency.label(frequency.round_after(as_of))
    return forecasts.table["as_of"].to_numpy() <= as_of.to_datetime64()


def _origin(project: Project, model_id: str) -> dict[str, Any]:
    runs = project.results.details("runs", model_id)
    if runs is None:
        return {}
    method, parent, settings = runs[["method", "parent", "settings"]].iloc[-1]
    return {"method": method, "parent": parent, "pool": json.loads(settings).get("pool", ())}
