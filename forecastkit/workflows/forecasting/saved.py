"""Forecasts a round with a saved model, with or without a scenario."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from forecastkit.data.archive import Archive
from forecastkit.data.periods import When, spell, timestamp
from forecastkit.errors import InputError, listed
from forecastkit.formats.scenarios import read_scenario
from forecastkit.formats.tables.reading import read_table
from forecastkit.formats.tables.sources import Source, is_nameless, stem
from forecastkit.models import registry
from forecastkit.models.base import State
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.arguments import Data, source_of
from forecastkit.workflows.common.plots import Plot
from forecastkit.workflows.common.publishing import SCENARIO, Destination
from forecastkit.workflows.common.result import Result
from forecastkit.workflows.forecasting.job import Job
from forecastkit.workflows.forecasting.outputs import Outputs
from forecastkit.workflows.forecasting.planning import Horizons, OutputOptions, shaped
from forecastkit.workflows.forecasting.train import choose_round, publish_round
from forecastkit.workflows.forecasting.upgrades import checked_against_stored, predates_nowcast

log = logging.getLogger(__name__)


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
    """Forecasts one round, chosen as `train` would, without fitting the model again."""
    if given is not None and hub is not None:
        raise InputError("a hub takes forecasts, not scenarios. Leave out --hub.")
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
    schedule = choose_round(job, archive, store, destination, as_of, reference_date)
    when, date = schedule.as_of[0], schedule.reference_dates[0]
    if when < timestamp(saved["as_of"]):
        raise InputError(
            f'"{name}" was trained as of {saved["as_of"]}, so it has seen past {spell(when)}. '
            "Choose a later --as-of or --reference-date, or train as of that date."
        )
    state, fitted = State(tensors, saved["state"]), timestamp(saved["as_of"])
    known = archive.as_of(when)
    outputs = job.forecast(state, job.inputs(archive), when, date).fitted(fitted)
    if given is not None:
        assumed = _under_scenario(given, job, state, archive, when, date, store).fitted(fitted)
        return publish_round(store, assumed, known, destination, figure, plain=outputs)
    corrected = predates_nowcast(saved, job.model, known[job.model.task.target])
    outputs = checked_against_stored(outputs, store.results, corrected, strict)
    return publish_round(store, outputs, known, destination, figure)


def _only_model(store: Project) -> str:
    names = list(store.models.descriptions())
    if not names:
        raise InputError("the project has no saved model. Run `forecastkit train` first.")
    if len(names) > 1:
        raise InputError(f"the project has several saved models ({listed(names)}). Pass --name.")
    return names[0]


def _under_scenario(
    file: Data,
    job: Job,
    state: State,
    archive: Archive,
    as_of: When,
    date: When,
    store: Project,
) -> Outputs:
    """Forecasts the round with the file's assumptions, under an id of its own."""
    path, inputs = source_of(file), job.inputs(archive)
    table, known_ahead = read_table(Source.read(path)), job.model.task.known_ahead
    scenario = read_scenario(table, archive.as_of(as_of), store.data.aliases(), known_ahead)
    usable = job.responds_to(state, inputs)
    if not usable:
        raise InputError(
            f'"{job.model_id}" cannot use a scenario: nothing in its forecast responds to one. '
            "Train with --model bvar, bridge, factor, camul or mtsnet."
        )
    if unused := [name for name in scenario.signals if name not in usable]:
        raise InputError(
            f'{table.name}: "{job.model_id}" does not use {listed(unused)}, only '
            f"{listed(sorted(usable))}. Train it again with that signal as one more --target, or "
            "in a view."
        )
    for novelty in (text for each in scenario.assumptions for text in each.novelties()):
        log.warning("in the scenario, %s, so the model has seen nothing like it.", novelty)
    log.info(
        "A scenario shows what came with such a path in the past. That is an association, and "
        "not the effect of bringing the path about."
    )
    name = SCENARIO if is_nameless(path) else stem(path)
    given = replace(job, model_id=f"{job.model_id}-{name}", scenario=scenario)
    outputs = given.forecast(state, inputs, as_of, date)
    runs = outputs.details["runs"].assign(method=SCENARIO, parent=job.model_id)
    return replace(outputs, details=outputs.details | {"runs": runs})
