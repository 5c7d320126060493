"""Rebuilds a model's stored rounds, and their fits, from the records of how they were made."""

import json
import logging
from collections.abc import Mapping
from typing import Any

import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.periods import spell, timestamp
from forecastkit.errors import InputError, NotEnoughDataError, listed, unknown
from forecastkit.models import registry
from forecastkit.models.attribution import Round
from forecastkit.models.base import Forecaster, State, Task
from forecastkit.report.fans import bands
from forecastkit.store.project import Project

log = logging.getLogger(__name__)


class Record:
    """The rounds of a stored model for one target.

    If the model corrects another's forecasts, as a calibration does, the model at the start of that
    chain is the one that is rebuilt.
    """

    def __init__(
        self,
        project: Project,
        archive: Archive,
        name: str,
        target: str | None,
        device: str = "auto",
    ) -> None:
        self.name, self._project, self._archive, self._device = name, project, archive, device
        if name not in project.results:
            raise unknown("stored forecast", name, project.results.model_ids())
        self.origin, runs = _origin(project, name)
        if len(runs) and (runs["method"] == registry.EXTERNAL).any():
            raise registry.not_stored(f'"{self.origin}"')
        if runs.empty:
            raise InputError(
                f'"{name}" was not made by one of the project\'s models, so it cannot be made '
                "again with other data. Pass --name with a model from `train` or `backtest`."
            )
        if target is None:
            configured = project.config.target in set(runs["target"])
            target = project.config.target if configured else runs["target"].iloc[-1]
        if target not in set(runs["target"]):
            raise InputError(
                f'"{name}" forecasts {listed(runs["target"].unique())}, not "{target}".'
            )
        self.signal = archive[str(target)]
        stored = {each: project.results.forecasts(each) for each in {name, self.origin}}
        self._stored = {k: own.where(own.table["target"] == target) for k, own in stored.items()}
        runs = runs[runs["target"] == target]
        runs = runs[runs["reference_date"].isin(self._stored[name].rounds)]
        self._runs = runs.drop_duplicates("reference_date").set_index("reference_date").sort_index()
        self._states: dict[tuple[object, ...], State] = {}
        self._warned = False

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._runs.index)

    def bands(self, date: pd.Timestamp, name: str | None = None) -> pd.DataFrame:
        """The stored medians and intervals of a round, by `location,time`."""
        rows = bands(self._stored[name or self.name], self.signal, date.to_datetime64())
        return rows.set_index(["location", "time"])

    def round(self, date: pd.Timestamp) -> Round:
        run, frequency = self._runs.loc[date], self.signal.frequency
        medians, reference = self.bands(date, self.origin)["median"], int(frequency.index(date))
        horizons = frequency.index(medians.index.unique("time")) - reference
        model = _model(run, self._device, horizons=sorted(horizons.tolist()))
        archive = model.inputs(self._archive).as_of(run["as_of"])
        if not self._warned and archive.fingerprint() != run["fingerprint"]:
            self._warned = True
            log.warning(
                "Data from before the round %s was ingested or undone since it was made, so its "
                "parts are approximate. Forecast the round again to correct that.",
                spell(date),
            )
        fit = (run["method"], run["settings"], run["seed"], self._fitted(date))
        return Round(date, reference, model, archive, fit, medians, self.bands(date)["median"])

    def state(self, of: Round) -> State:
        """Loads the saved model if the round used it, or else repeats the fit."""
        if of.fit not in self._states:
            self._states[of.fit] = self._saved(of) or self._refitted(of)
        return self._states[of.fit]

    def _fitted(self, date: pd.Timestamp) -> pd.Timestamp:
        """The date of a round's fit. Older records lack it, and count as fitted in that round."""
        run = self._runs.loc[date]
        return run["as_of"] if pd.isna(run.get("fitted")) else run["fitted"]

    def _saved(self, of: Round) -> State | None:
        saved = self._project.models.descriptions().get(self.origin)
        if saved is None or timestamp(saved["as_of"]) != self._fitted(of.date):
            return None
        used = json.loads(self._runs.loc[of.date, "settings"])
        kept = saved["settings"] | saved["task"]
        compared = kept.keys() - {"horizons", "levels", "samples"}
        alike = all(used.get(key) == kept[key] for key in compared)
        if not alike or saved["model"] != self._runs.loc[of.date, "method"]:
            return None
        return State(self._project.models.load(self.origin)[0], saved["state"])

    def _refitted(self, of: Round) -> State:
        when, frequency = self._fitted(of.date), self.signal.frequency
        model = _model(self._runs.loc[of.date], self._device)
        own = self.dates[self._runs["as_of"] == when]
        if model.trains:
            log.info("Fitting %s again as of %s.", self.origin, spell(when))
        reference = frequency.index(own[0]) if len(own) else frequency.round_after(when)
        return model.fit(of.archive.as_of(when), int(reference))


def newest_model(project: Project, target: str | None) -> str:
    """Picks the newest of the project's own models that have two rounds. A baseline comes last."""
    ranks = {}
    for name in project.results.model_ids():
        origin, runs = _origin(project, name)
        runs = runs if target is None or runs.empty else runs[runs["target"] == target]
        if origin == name and len(runs) > 1:
            method, newest = runs["method"].iloc[-1], runs["reference_date"].max()
            ranks[name] = method != registry.EXTERNAL, method != "baseline", newest
    if not ranks:
        raise NotEnoughDataError(
            "no model of the project's has two rounds to compare. Run `forecastkit backtest`, or "
            "`forecastkit train` for two dates."
        )
    return max(ranks, key=ranks.__getitem__)


def _origin(project: Project, name: str) -> tuple[str, pd.DataFrame]:
    """The model at the start of a chain, and its records of the target that it was fitted to."""
    chain = [name]
    while (runs := project.results.details("runs", chain[-1])) is not None:
        own = runs[runs["method"].isin([*registry.KINDS, registry.EXTERNAL])]
        if len(own):
            fitted_to = [json.loads(each)["target"] for each in own["settings"]]
            return chain[-1], own[own["target"] == fitted_to]
        if (parent := runs["parent"].iloc[-1]) in ("", *chain):
            break
        chain.append(parent)
    return name, pd.DataFrame()


def _model(run: Mapping[str, Any], device: str, **changes: Any) -> Forecaster:
    settings = json.loads(run["settings"])
    task = {key: settings.pop(key) for key in Task.model_fields if key in settings} | changes
    described = {"model": run["method"], "task": task, "settings": settings}
    return registry.restore(described | {"seed": int(run["seed"])}, "the record of a round", device)
