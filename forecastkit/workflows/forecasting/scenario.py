"""`forecast --given`: a round under a scenario, beside the plain one."""

import logging
from dataclasses import replace

from forecastkit.data.archive import Archive
from forecastkit.data.periods import When
from forecastkit.errors import InputError, listed
from forecastkit.formats.scenarios import read_scenario
from forecastkit.formats.tables.reading import read_table
from forecastkit.formats.tables.sources import Source, is_nameless, stem
from forecastkit.models.base import State
from forecastkit.store.project import Project
from forecastkit.workflows.common.publishing import SCENARIO
from forecastkit.workflows.common.sources import Data, source_of
from forecastkit.workflows.forecasting.job import Job, Outputs

log = logging.getLogger(__name__)


def under_scenario(
    file: Data,
    job: Job,
    state: State,
    archive: Archive,
    as_of: When,
    date: When,
    store: Project,
) -> Outputs:
    """The round with the file's assumptions, under an id of its own."""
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
        log.warning("in the scenario, %s, so the model has nothing like it to go on.", novelty)
    log.info(
        "A scenario shows what has gone with such a path in the past. That is an association, and "
        "not the effect of bringing the path about."
    )
    name = SCENARIO if is_nameless(path) else stem(path)
    given = replace(job, model_id=f"{job.model_id}-{name}", scenario=scenario)
    outputs = given.forecast(state, inputs, as_of, date)
    runs = outputs.details["runs"].assign(method=SCENARIO, parent=job.model_id)
    return replace(outputs, details=outputs.details | {"runs": runs})
