"""`train` and `forecast`: one round, from a new fit or a saved one."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import When, spell, timestamp
from forecastkit.errors import InputError, listed
from forecastkit.models import registry
from forecastkit.models.base import State, Task
from forecastkit.report import figures
from forecastkit.store.project import Files, PathLike, Project
from forecastkit.workflows.common.plots import Plot
from forecastkit.workflows.common.publishing import Destination, Result, publish
from forecastkit.workflows.common.targets import choose_as_of
from forecastkit.workflows.forecasting.job import (
    Horizons,
    Job,
    Outputs,
    plan_model,
    report_notes,
    shaped_for,
)
from forecastkit.workflows.forecasting.workers import choose_jobs

log = logging.getLogger(__name__)


def train(
    *,
    model: str = registry.DEFAULT,
    target: str | None = None,
    pool: Sequence[str] = (),
    as_of: When | None = None,
    horizons: Horizons | None = None,
    name: str | None = None,
    output_types: Sequence[str] = ("quantile",),
    paths: int = 100,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "auto",
    jobs: int | None = None,
    out: PathLike | None = None,
    hub: PathLike | None = None,
    plot: PathLike | None = None,
    project: PathLike | None = None,
) -> Result:
    """Fits a model to what was known on `as_of`, saves it, and forecasts that date's round."""
    store, destination, figure = Project(project), Destination(out, hub), Plot(plot)
    archive = store.data.archive()
    forecaster = plan_model(
        model,
        archive,
        store.config,
        destination,
        target=target,
        pool=pool,
        horizons=horizons,
        settings=settings,
        seed=seed,
        device=device,
    )
    forecaster = replace(forecaster, jobs=choose_jobs(jobs, forecaster))
    job = Job(model if name is None else name, model, forecaster, tuple(output_types), paths)
    when, archive = _date(store, job, as_of, destination), forecaster.inputs(archive)
    state = job.fit(archive, when)
    outputs = job.forecast(state, archive, when)
    description = {
        **job.description,
        "as_of": spell(when),
        "fingerprint": outputs.details["runs"]["fingerprint"].max(),
        "state": state.description,
    }
    saved = store.models.files(job.model_id, state.tensors, description)
    result = _publish(store, outputs, destination, saved)
    target_then = archive[forecaster.task.target].as_of(when)
    figure.save(figures.forecast, outputs.forecasts, target_then, outputs.details)
    return result


def forecast(
    *,
    name: str | None = None,
    as_of: When | None = None,
    horizons: Horizons | None = None,
    output_types: Sequence[str] = ("quantile",),
    paths: int = 100,
    seed: int | None = None,
    device: str = "auto",
    out: PathLike | None = None,
    hub: PathLike | None = None,
    project: PathLike | None = None,
) -> Result:
    """Forecasts the round of `as_of` with a saved model, without fitting it again."""
    store, destination = Project(project), Destination(out, hub)
    name = name or _only_model(store)
    tensors, saved = store.models.load(name)
    kind, where = registry.model_type(saved["model"]), f'the saved model "{name}"'
    forecaster = kind(
        Task.checked(saved["task"], where),
        kind.settings_type.checked(saved["settings"], where),
        saved["seed"] if seed is None else seed,
        device,
    )
    forecaster = shaped_for(forecaster, destination, horizons)
    job = Job(name, saved["model"], forecaster, tuple(output_types), paths)
    when = _date(store, job, as_of, destination)
    if when < timestamp(saved["as_of"]):
        raise InputError(
            f'"{name}" was trained as of {saved["as_of"]}, so it has seen past {spell(when)}. '
            "Choose a later --as-of, or train as of that date."
        )
    archive = forecaster.inputs(store.data.archive())
    return _publish(store, job.forecast(State(tensors, saved["state"]), archive, when), destination)


def _only_model(store: Project) -> str:
    names = list(store.models.descriptions())
    if not names:
        raise InputError("the project has no saved model. Run `forecastkit train` first.")
    if len(names) > 1:
        raise InputError(f"the project has several saved models ({listed(names)}). Pass --name.")
    return names[0]


def _date(store: Project, job: Job, as_of: When | None, destination: Destination) -> pd.Timestamp:
    signal = store.data.archive()[job.model.task.target]
    when = choose_as_of(signal, store.config, as_of)
    reference = signal.frequency.label(signal.frequency.round_after(when))
    destination.check(job.model_id, [reference])
    log.info(
        'Forecasting "%s" as of %s, for the round %s.', signal.name, spell(when), spell(reference)
    )
    return when


def _publish(
    store: Project, outputs: Outputs, destination: Destination, files: Files | None = None
) -> Result:
    if outputs.forecasts.table.empty:
        raise InputError("there is nothing to forecast at these horizons. Choose later --horizons.")
    report_notes(outputs)
    earlier = store.results.details("runs", outputs.forecasts.model_id)
    if earlier is not None:
        same = earlier.merge(outputs.details["runs"][["target", "fingerprint"]])
        if len(same):
            log.warning(
                "Nothing has been released since the round %s, so this only repeats its data.",
                spell(same["reference_date"].min()),
            )
    return publish(
        store,
        outputs.forecasts,
        destination,
        summary=_summary(outputs.forecasts),
        details=outputs.details,
        files=files,
    )


def _summary(forecasts: Forecasts) -> pd.DataFrame:
    """By horizon: how many series were forecast, and the mean of their central values."""
    block = min(forecasts.blocks(), key=lambda each: each.output_type == "sample")
    if block.output_type == "quantile":
        centre = block.values[:, abs(block.levels - 0.5).argmin()]
    else:
        centre = block.values.mean(axis=1)
    by_horizon = block.tasks.assign(centre=centre).groupby(
        ["reference_date", "horizon", "target_end_date"]
    )
    return by_horizon["centre"].agg(series="size", average="mean").reset_index()
