"""`forecastkit train`: fits a model and forecasts one round."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.hierarchy import Totals
from forecastkit.data.periods import When, spell
from forecastkit.errors import InputError
from forecastkit.models import registry
from forecastkit.models.base import State
from forecastkit.models.external.finding import Model
from forecastkit.report.chart import Gallery
from forecastkit.store.project import Files, PathLike, Project
from forecastkit.version import __version__
from forecastkit.workflows.common.plots import Plot
from forecastkit.workflows.common.publishing import Destination, publish
from forecastkit.workflows.common.result import Result
from forecastkit.workflows.common.targets import hierarchy_advice
from forecastkit.workflows.forecasting.job import Job
from forecastkit.workflows.forecasting.outputs import Outputs, report_notes
from forecastkit.workflows.forecasting.overview import beside_plain, by_horizon, overview
from forecastkit.workflows.forecasting.planning import (
    Horizons,
    ModelOptions,
    OutputOptions,
    choose_jobs,
    plan_job,
)
from forecastkit.workflows.forecasting.schedule import Schedule, first_date, one_round

log = logging.getLogger(__name__)


def train(
    *,
    model: Model | None = None,
    target: str | Sequence[str] | None = None,
    pool: Sequence[str] = (),
    as_of: When | None = None,
    reference_date: When | None = None,
    horizons: Horizons | None = None,
    name: str | None = None,
    output_types: Sequence[str] = ("quantile",),
    paths: int | None = None,
    derive: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "auto",
    jobs: int | None = None,
    out: PathLike | None = None,
    hub: PathLike | None = None,
    strict: bool = False,
    plot: PathLike | None = None,
    project: PathLike | None = None,
) -> Result:
    """Fits a model, saves it, and forecasts one round.

    Args:
        model: A name from `list_models`, `package.module:Class`, or a `Forecaster`. By default, the
            data decides.
        target: The signal or signals to forecast. By default, the configured one or the only one.
        pool: Other signals whose series are used as extra training examples.
        as_of: Do the first round after this date, from what was known on it. By default, the newest
            release.
        reference_date: The round's date. Only data released before it is used.
        horizons: The periods to forecast, such as `"0..3"`, where 0 holds the round's date.
        name: The id to store the forecasts under. By default, the model's name.
        output_types: Any of `quantile`, `sample`, `mean`, `median` and `cdf`.
        paths: The number of paths among the `sample` rows. By default, 100.
        derive: Further targets to compute from the paths, such as `yoy` or `above:200`.
        settings: The model's settings, by name.
        seed: The same seed gives the same result.
        device: Where to compute: `auto`, `cpu`, `mps`, `cuda` or `cuda:N`.
        jobs: The number of processes. By default, one for each core if the model is slow to fit.
        out: A file to write the forecasts to, besides storing them.
        hub: A hub's folder, to follow its tasks and write its submission.
        strict: Stop, and write nothing, on any doubt about the forecast.
        plot: A `.png`, `.svg` or `.pdf` file to draw the result in.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        A `Result`.

    Example:
        >>> import forecastkit
        >>> result = forecastkit.train(model="ar", horizons="0..1", settings={"order": 3})
    """
    store, destination = Project(project), Destination(out, hub, strict=strict)
    figure = Plot(plot, project)
    archive = store.data.archive()
    options = ModelOptions(model, target, pool, settings, seed, device)
    wanted = OutputOptions(horizons, output_types, paths, derive, any_day=as_of is None)
    first = first_date(as_of=as_of, reference_date=reference_date)
    job = plan_job(name, options, wanted, archive, store.config, destination, first)
    schedule = choose_round(job, archive, store, destination, as_of, reference_date)
    outputs, saved = fit_and_forecast(job, archive, schedule, jobs)
    files = store.models.files(job.model_id, saved.tensors, saved.description)
    known = archive.as_of(schedule.as_of[0])
    if archive.hierarchy.empty and (advice := hierarchy_advice(known[job.model.task.target])):
        log.info("%s", advice)
    return publish_round(store, outputs, known, destination, figure, files)


def fit_and_forecast(
    job: Job, archive: Archive, schedule: Schedule, jobs: int | None
) -> tuple[Outputs, State]:
    """Forecasts the schedule's only round. Also returns the fitted model, ready to save."""
    job = replace(job, model=replace(job.model, jobs=choose_jobs(jobs, job.model)))
    inputs, when, date = job.inputs(archive), schedule.as_of[0], schedule.reference_dates[0]
    state = job.fit(inputs, when, date)
    for sentence in job.account(state):
        log.info("%s", sentence)
    outputs = job.forecast(state, inputs, when, date).fitted(when)
    description = {
        **registry.describe(job.model),
        "forecastkit": __version__,
        "as_of": spell(when),
        "fingerprint": outputs.details["runs"]["fingerprint"].max(),
        "state": state.description,
    }
    if questions := [name for each in job.derived.values() for name in each.questions]:
        description["derive"] = questions
    return outputs, State(state.tensors, description)


def choose_round(
    job: Job,
    archive: Archive,
    store: Project,
    destination: Destination,
    as_of: When | None,
    reference_date: When | None,
) -> Schedule:
    """Chooses the round from the options, checks it against the hub, and announces it."""
    target = archive[job.model.task.target]
    if as_of is None and reference_date is None:
        as_of = _newer_indicator(job, archive)
    schedule = one_round(target, store.config, destination, as_of, reference_date)
    destination.check(job.model_id, schedule.reference_dates)
    targets = '", "'.join(job.model.task.targets)
    when, date = spell(schedule.as_of[0]), spell(schedule.reference_dates[0])
    log.info('Forecasting "%s" as of %s, for the round %s.', targets, when, date)
    return schedule


def _newer_indicator(job: Job, archive: Archive) -> When | None:
    """For a monthly or longer target, returns the date of any input that is newer than it. Such a
    target is nowcast again whenever one of its inputs comes out."""
    task = job.model.task
    target = archive[task.target]
    others = (*task.pool, *task.known_ahead)
    inputs = [each for name, each in job.inputs(archive).signals.items() if name not in others]
    newest = max(each.versions[-1] for each in inputs if not each.empty)
    return newest if target.frequency.days > 7 and newest > target.versions[-1] else None


def publish_round(
    store: Project,
    outputs: Outputs,
    known: Archive,
    destination: Destination,
    figure: Plot,
    files: Files | None = None,
    plain: Outputs | None = None,
) -> Result:
    """Stores, writes and draws a round. A scenario is shown beside the `plain` outputs."""
    if outputs.forecasts.table.empty:
        raise InputError("there is nothing to forecast at these horizons. Choose later --horizons.")
    report_notes(outputs)
    earlier = store.results.details("runs", outputs.forecasts.model_id)
    if earlier is not None and plain is None:
        earlier = earlier[earlier["reference_date"] <= outputs.forecasts.rounds[-1]]
        same = earlier.merge(outputs.details["runs"][["target", "fingerprint"]])
        if len(same):
            log.warning(
                "Nothing has been released since the round %s, so this only repeats its data.",
                spell(same["reference_date"].min()),
            )
    signals = {}
    for name in (each for each in outputs.details["runs"]["target"] if each in known.signals):
        totals = outputs.totals.get(name) or Totals.of(known[name], known.hierarchy)
        signals[name] = totals.extended(known[name])
    result = publish(
        store,
        outputs.forecasts,
        destination,
        summary=by_horizon(outputs.forecasts),
        details=outputs.details,
        files=files,
        signals=signals,
        sheets=_sheets(store, outputs),
    )
    drawn = partial(_galleries, outputs, signals, known)
    figure.save(drawn)
    result = replace(result, _galleries=drawn)
    if plain is None:
        return replace(result, overview=overview(outputs, signals))
    summary, shown = beside_plain(plain, outputs, signals)
    return replace(result, summary=summary, overview=shown)


def _galleries(
    outputs: Outputs, signals: Mapping[str, Signal], known: Archive
) -> Iterable[Gallery]:
    from forecastkit.report import figures  # It loads all the charts and the scores.

    return figures.forecast(outputs.forecasts, signals, outputs.details, known)


def _sheets(store: Project, outputs: Outputs) -> dict[str, pd.DataFrame]:
    rows = outputs.details.get("outlook")
    if rows is None or rows.empty:
        return {}
    from forecastkit.report import outlook  # Only an economic round needs it.

    stored = store.results.details("outlook", outputs.forecasts.model_id)
    if stored is not None:
        rows = pd.concat([stored[stored["reference_date"] < rows["reference_date"].min()], rows])
    return outlook.sheets(rows)
