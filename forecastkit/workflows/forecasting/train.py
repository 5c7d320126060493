"""`train` and `forecast`: one round, from a new fit or a saved one."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.hierarchy import with_regions
from forecastkit.data.periods import When, spell, timestamp
from forecastkit.errors import InputError, listed
from forecastkit.models import registry
from forecastkit.models.base import State
from forecastkit.models.external.finding import Model
from forecastkit.report import figures, outlook
from forecastkit.store.project import Files, PathLike, Project
from forecastkit.version import __version__
from forecastkit.workflows.common.plots import Plot
from forecastkit.workflows.common.publishing import Destination, publish
from forecastkit.workflows.common.result import Result
from forecastkit.workflows.common.sources import Data
from forecastkit.workflows.common.targets import hierarchy_advice
from forecastkit.workflows.forecasting.job import Job, Outputs, report_notes
from forecastkit.workflows.forecasting.overview import beside_plain, by_horizon, overview
from forecastkit.workflows.forecasting.planning import (
    Horizons,
    ModelOptions,
    OutputOptions,
    plan_job,
    shaped,
)
from forecastkit.workflows.forecasting.scenario import under_scenario
from forecastkit.workflows.forecasting.schedule import Schedule, first_date, one_round
from forecastkit.workflows.forecasting.upgrades import checked_against_stored, predates_nowcast
from forecastkit.workflows.forecasting.workers import choose_jobs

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
        pool: Signals whose series are further examples to learn from.
        as_of: Do the first round after this date, from what was known on it. By default, the newest
            release.
        reference_date: Date the round this day, and use what was released before it.
        horizons: The periods to forecast, such as `"0..3"`, where 0 holds the round's date.
        name: The id to store the forecasts under. By default, the model's name.
        output_types: Any of `quantile`, `sample`, `mean`, `median` and `cdf`.
        paths: The number of paths among the `sample` rows. By default, 100.
        derive: Questions to put to the paths, such as `yoy` or `above:200`.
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
    store, destination, figure = (
        Project(project),
        Destination(out, hub, strict=strict),
        Plot(plot, project),
    )
    archive = store.data.archive()
    options = ModelOptions(model, target, pool, settings, seed, device)
    wanted = OutputOptions(horizons, output_types, paths, derive, any_day=as_of is None)
    first = first_date(as_of=as_of, reference_date=reference_date)
    job = plan_job(name, options, wanted, archive, store.config, destination, first)
    schedule = _round(job, archive, store, destination, as_of, reference_date)
    outputs, saved = fit_and_forecast(job, archive, schedule, jobs)
    files = store.models.files(job.model_id, saved.tensors, saved.description)
    known = with_regions(archive[job.model.task.target].as_of(schedule.as_of[0]), archive.hierarchy)
    if archive.hierarchy.empty and (advice := hierarchy_advice(known)):
        log.info("%s", advice)
    return _publish(store, outputs, archive.as_of(schedule.as_of[0]), destination, figure, files)


def from_saved_model(
    *,
    name: str | None,
    as_of: When | None,
    reference_date: When | None,
    horizons: Horizons | None,
    output_types: Sequence[str],
    paths: int | None,
    derive: Sequence[str],
    given: Data | None,
    seed: int | None,
    device: str,
    out: PathLike | None,
    plot: PathLike | None,
    hub: PathLike | None,
    strict: bool,
    project: PathLike | None,
) -> Result:
    """One round, chosen as for `train`, without fitting the model again."""
    if given is not None and hub is not None:
        raise InputError("a hub takes forecasts, and a scenario is none. Leave out --hub.")
    store, destination = Project(project), Destination(out, hub, strict=strict)
    figure = Plot(plot, project)
    name = name or _only_model(store)
    tensors, saved = store.models.load(name)
    forecaster = registry.restore(saved, f'the saved model "{name}"', device)
    forecaster = forecaster if seed is None else replace(forecaster, seed=seed)
    archive = store.data.archive()
    wanted = OutputOptions(horizons, output_types, paths, derive, any_day=as_of is None)
    if not derive:
        wanted = replace(wanted, derive=saved.get("derive", ()))
    job = shaped(Job(name, forecaster), wanted, archive, store.config, destination)
    schedule = _round(job, archive, store, destination, as_of, reference_date)
    when, date = schedule.as_of[0], schedule.reference_dates[0]
    if when < timestamp(saved["as_of"]):
        raise InputError(
            f'"{name}" was trained as of {saved["as_of"]}, so it has seen past {spell(when)}. '
            "Choose a later --as-of or --reference-date, or train as of that date."
        )
    state, fitted, known = (
        State(tensors, saved["state"]),
        timestamp(saved["as_of"]),
        archive.as_of(when),
    )
    outputs = job.forecast(state, job.inputs(archive), when, date).fitted(fitted)
    if given is not None:
        assumed = under_scenario(given, job, state, archive, when, date, store).fitted(fitted)
        return _publish(store, assumed, known, destination, figure, plain=outputs)
    corrected = predates_nowcast(saved, job.model, known[job.model.task.target])
    outputs = checked_against_stored(outputs, store.results, corrected, strict)
    return _publish(store, outputs, known, destination, figure)


def fit_and_forecast(
    job: Job, archive: Archive, schedule: Schedule, jobs: int | None
) -> tuple[Outputs, State]:
    """The schedule's only round, and the fitted model as it is saved."""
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


def _only_model(store: Project) -> str:
    names = list(store.models.descriptions())
    if not names:
        raise InputError("the project has no saved model. Run `forecastkit train` first.")
    if len(names) > 1:
        raise InputError(f"the project has several saved models ({listed(names)}). Pass --name.")
    return names[0]


def _round(
    job: Job,
    archive: Archive,
    store: Project,
    destination: Destination,
    as_of: When | None,
    reference_date: When | None,
) -> Schedule:
    target = archive[job.model.task.target]
    if as_of is None and reference_date is None:
        as_of = _newer_indicator(job, archive)
    schedule = one_round(target, store.config, destination, as_of, reference_date)
    destination.check(job.model_id, schedule.reference_dates)
    log.info(
        'Forecasting "%s" as of %s, for the round %s.',
        *(
            '", "'.join(job.model.task.targets),
            spell(schedule.as_of[0]),
            spell(schedule.reference_dates[0]),
        ),
    )
    return schedule


def _newer_indicator(job: Job, archive: Archive) -> When | None:
    """A monthly or coarser target is nowcast anew whenever one of its inputs comes out."""
    task = job.model.task
    target = archive[task.target]
    inputs = [
        s
        for n, s in job.inputs(archive).signals.items()
        if n not in (*task.pool, *task.known_ahead)
    ]
    newest = max(each.versions[-1] for each in inputs if not each.empty)
    return newest if target.frequency.days > 7 and newest > target.versions[-1] else None


def _publish(
    store: Project,
    outputs: Outputs,
    known: Archive,
    destination: Destination,
    figure: Plot,
    files: Files | None = None,
    plain: Outputs | None = None,
) -> Result:
    """If the `outputs` are a scenario's, they are shown beside the `plain` ones."""
    if outputs.forecasts.table.empty:
        raise InputError("there is nothing to forecast at these horizons. Choose later --horizons.")
    report_notes(outputs)
    earlier = store.results.details("runs", outputs.forecasts.model_id)
    if earlier is not None and plain is None:
        same = earlier.merge(outputs.details["runs"][["target", "fingerprint"]])
        if len(same):
            log.warning(
                "Nothing has been released since the round %s, so this only repeats its data.",
                spell(same["reference_date"].min()),
            )
    targets = [name for name in outputs.details["runs"]["target"] if name in known.signals]
    signals = {name: with_regions(known[name], known.hierarchy) for name in targets}
    lead = next(iter(signals.values()))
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
    drawn = partial(figures.forecast, outputs.forecasts, signals, outputs.details, known)
    figure.save(drawn)
    result = replace(result, _galleries=drawn)
    if plain is None:
        return replace(result, overview=overview(outputs, lead))
    summary, shown = beside_plain(plain, outputs, lead)
    return replace(result, summary=summary, overview=shown)


def _sheets(store: Project, outputs: Outputs) -> dict[str, pd.DataFrame]:
    rows = outputs.details.get("outlook")
    if rows is None or rows.empty:
        return {}
    stored = store.results.details("outlook", outputs.forecasts.model_id)
    earlier = (
        [] if stored is None else [stored[stored["reference_date"] < rows["reference_date"].min()]]
    )
    return outlook.sheets(pd.concat([*earlier, rows]))
