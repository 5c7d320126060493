"""Works out which model a candidate is, when it comes through a pipe or under another name.

A hubverse table has no column for its model. But a command stores its forecasts before it writes
them out, so the next command in a pipe can find the rows that it reads among the stored ones.
"""

import logging
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import pandas as pd

from forecastkit.data.forecasts import Forecasts
from forecastkit.doubts import doubt
from forecastkit.formats.forecasts.files import UNNAMED
from forecastkit.formats.tables.sources import InMemory, is_nameless
from forecastkit.refining.methods import METHODS
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.comparing import among, rounds_in
from forecastkit.workflows.common.replacing import conflicts

log = logging.getLogger(__name__)

_STAGE = re.compile(rf"-(calibrated|refined(-({'|'.join(METHODS)}))?)$")


@dataclass(frozen=True, eq=False)
class Given:
    """A candidate's forecasts, under the id that they are stored with."""

    forecasts: Forecasts
    origin: str = ""
    """The id of the stored model that these rows are a copy of, if there is one."""
    name: str = ""
    """The id that results are named after, if it is not the forecasts' own."""

    @property
    def parent(self) -> str:
        """The model that a result is recorded as made from."""
        return self.origin or self.forecasts.model_id

    def result_id(self, stage: str) -> str:
        return f"{self.name or self.forecasts.model_id}-{stage}"

    def hub_id(self, stage: str) -> str:
        """The id for a hub's file. It has one hyphen, and differs from the candidate's own id so
        that it does not replace that file."""
        named = self.name or self.forecasts.model_id
        first = [*_stages(named)][-1]
        return first + f"{named.removeprefix(first)}-{stage}".replace("-", "_")


def is_stored(project: Project, source: PathLike) -> bool:
    """Whether a source names forecasts in the project. A file of the same name comes first."""
    text = os.fspath(source)
    return not is_nameless(text) and not Path(text).is_file() and text in project.results


def identified(
    project: Project,
    model: Forecasts,
    source: PathLike,
    *,
    stage: str = "",
    target: str | None = None,
) -> Given:
    """Works out whose forecasts `model` holds, for a command that stores `<id>-<stage>`.

    An unnamed pipe takes the id of the model that wrote it. If a file named for `ours` holds the
    rows of `ours-refined`, it keeps that id, so that refined rows never replace the raw ones.
    """
    place, name = os.fspath(source), model.model_id
    stored = is_stored(project, place)
    origin = place if stored else _writer(project, model, place, stage, target)
    if is_nameless(place) and name == UNNAMED:
        if origin:
            what = "Standard input" if place == "-" else "The frame"
            log.info('%s holds the forecasts of "%s".', what, origin)
        return Given(replace(model, model_id=origin or _unnamed(project, model)))
    if name not in _stages(origin):
        return Given(model, origin)
    again = origin.startswith(f"{name}-{stage}")
    return Given(replace(model, model_id=origin), name="" if again else name)


def _stages(model_id: str) -> Iterator[str]:
    """Yields an id and then those that it was made from, such as `ours-refined` and `ours`."""
    yield model_id
    while found := _STAGE.search(model_id):
        yield (model_id := model_id[: found.start()])


def _writer(project: Project, model: Forecasts, place: str, stage: str, target: str | None) -> str:
    """Finds the stored model that has the rows of the newest round, or returns a blank.

    A stage that changed nothing has the same rows as the stage before it. The model that last wrote
    to this place is then chosen, unless it is this command's own result from an earlier run.
    """
    rows = model.table[model.table["reference_date"] == model.rounds[-1]]
    if (rows["target"] == target).any():  # Its other targets may be at another stage.
        rows = rows[rows["target"] == target]
    sent, name = project.results.sent(), model.model_id
    here = [model_id for model_id, file in sent if file == Path(place).name]
    elsewhere = [each for each, _ in sent if place == "-" or name in _stages(each)]
    if isinstance(place, InMemory):  # A result that was never written out.
        elsewhere = project.results.model_ids()
    earlier = [each for writer in (*here, *elsewhere) for each in _stages(writer)]
    ids = dict.fromkeys([*here, name, *elsewhere, *earlier])
    for model_id in sorted(ids, key=lambda each: bool(stage) and each.endswith(f"-{stage}")):
        if among(rows, project.results.rounds(model_id, rows)):
            return model_id
    return ""


def _unnamed(project: Project, model: Forecasts) -> str:
    """Picks the first id of `candidate`, `candidate-2` and so on that replaces no other
    forecasts."""
    for number in count(1):
        model_id = UNNAMED if number == 1 else f"{UNNAMED}-{number}"
        stored = project.results.rounds(model_id, model.table)
        if stored is None or not len(conflicts(model.table, stored)):
            break
    if number > 1:
        doubt(
            'standard input has no name, and "%s" already holds other forecasts for its round, so '
            'it is taken to be another model, "%s". Pass --name, or add a model_id column.',
            *(UNNAMED, model_id),
        )
    elif _has_other_rounds(project, model_id, model.table):
        log.warning(
            "standard input has no name, so it is taken to be the same model as earlier unnamed "
            'input, "%s", and shares its record. Pass --name, or add a model_id column.',
            model_id,
        )
    return model_id


def _has_other_rounds(project: Project, model_id: str, table: pd.DataFrame) -> bool:
    if model_id not in project.results:
        return False
    return not rounds_in(project.results.forecasts(model_id).table).isin(rounds_in(table)).all()
