"""The last step of every command that makes forecasts: store them, and write them out."""

import json
import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import TIME, When, spell
from forecastkit.errors import InputError
from forecastkit.formats.forecasts.files import forecast_bytes
from forecastkit.formats.tables.writing import check_destination, staged
from forecastkit.hubs.config import MODEL_ID, Hub, ModelTask
from forecastkit.hubs.horizons import numbering
from forecastkit.hubs.writing import submission_bytes, submissions
from forecastkit.store.project import Files, PathLike, Project
from forecastkit.version import __version__

log = logging.getLogger(__name__)

USUAL_PATHS = 100


@dataclass(frozen=True)
class Result:
    """What a command that makes forecasts returns."""

    model_id: str
    """The id that they are stored under."""
    forecasts: pd.DataFrame
    """The hubverse table."""
    summary: pd.DataFrame
    """The table that the command prints."""
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """What else was stored with them, such as `runs` and `view_weights`."""


class Destination:
    """Where forecasts go besides the project. Made first, so that a bad path fails at once."""

    def __init__(
        self, out: PathLike | None = None, hub: PathLike | None = None, *, strict: bool = False
    ) -> None:
        self.strict = strict
        self.hub = None if hub is None else Hub.read(Path(hub))
        self._out = None if out is None else os.fspath(out)
        self._one_a_round = self.hub is not None and (
            self._out is None or self._out.endswith("/") or Path(self._out).is_dir()
        )
        self._submitted_as: str | None = None
        if not self._one_a_round:
            check_destination(out)

    def horizons(self, target: str) -> tuple[int, ...] | None:
        """The horizons that the hub takes for a target, if there is a hub."""
        return tuple(sorted({n for task in self._tasks(target) for n in task.horizons})) or None

    def horizon_offset(self, target: str) -> int:
        """The hub's number for the period that holds a round's date."""
        found = self.hub and numbering(self.hub, target)
        return found.offset if found else 0

    def rounds(self, target: str) -> np.ndarray:
        """The dates of the hub's rounds for a target; none without a hub."""
        return np.array(self.hub.round_dates(target) if self.hub else [], dtype=TIME)

    def round_after(self, as_of: pd.Timestamp, target: str) -> np.datetime64 | None:
        """The hub's first round for a target after a date, if it has one."""
        return next((each for each in self.rounds(target) if each > as_of), None)

    def paths(self, target: str) -> int | None:
        """As near the usual number of samples as the hub allows, if it takes any."""
        outputs = (task.output_type.get("sample") for task in reversed(self._tasks(target)))
        rules = next((each.samples for each in outputs if each), None)
        if rules is None:
            return None
        return min(
            max(USUAL_PATHS, rules.min_samples_per_task), rules.max_samples_per_task or 10**9
        )

    def levels(self, target: str) -> tuple[float, ...] | None:
        """The quantile levels that the hub takes for a target, if there is a hub."""
        outputs = [task.output_type.get("quantile") for task in self._tasks(target)]
        levels = {float(level) for each in outputs if each for level in each.ids.allowed if level}
        return tuple(sorted(levels)) or None

    def check(self, model_id: str, rounds: Iterable[When] = ()) -> None:
        """Refuses what the hub is sure to, so that a command can ask before it fits anything."""
        if self._one_a_round and not re.fullmatch(MODEL_ID, model_id):
            raise InputError(
                f'a hub names its files for a team and a model, which "{model_id}" does not give. '
                "Pass --name team-model, with one hyphen and otherwise letters, digits or _."
            )
        if self.hub:
            self.hub.require_a_round([spell(each) for each in rounds])

    def submit_as(self, model_id: str) -> None:
        """Names the hub's files for another id than the one the forecasts are stored under."""
        self.check(model_id)
        self._submitted_as = model_id

    def files(self, forecasts: Forecasts) -> dict[str, bytes]:
        """The contents to write, by path. Folders for a hub's files are made here."""
        hub, out = self.hub, self._out
        if hub is None:
            return {} if out is None else {out: forecast_bytes(forecasts, out)}
        model_id = self._submitted_as or forecasts.model_id
        self.check(model_id, forecasts.rounds)
        tables = submissions(forecasts, hub)
        if out is not None and not self._one_a_round:
            return {out: submission_bytes(pd.concat(tables.values()), hub, out)}
        folder = Path(out or hub.output_folder / model_id)
        folder.mkdir(parents=True, exist_ok=True)
        paths = {str(folder / hub.file_name(each, model_id)): each for each in tables}
        return {path: submission_bytes(tables[each], hub, path) for path, each in paths.items()}

    def _tasks(self, target: str) -> list[ModelTask]:
        return self.hub.tasks_for(target) if self.hub else []


def run_record(
    forecasts: Forecasts,
    *,
    method: str,
    settings: Mapping[str, Any],
    seed: int | None,
    fingerprint: str,
    parent: str = "",
) -> pd.DataFrame:
    """The `runs` rows that say how each round was made, and from which other model's forecasts."""
    rounds = forecasts.table[["reference_date", "target", "as_of"]].drop_duplicates()
    return rounds.astype({"target": "str", "as_of": TIME}).assign(
        method=method,
        parent=parent,
        settings=json.dumps(settings, sort_keys=True),
        seed=pd.array([seed] * len(rounds), dtype="Int64"),
        fingerprint=fingerprint,
        forecastkit=__version__,
    )


def fingerprinted(runs: pd.DataFrame, signals: Mapping[str, Signal]) -> pd.DataFrame:
    """Run records, each with the fingerprint of the signals that its own round could see."""
    archive = Archive({signal.name: signal for signal in signals.values()})
    digests = {when: archive.as_of(when).fingerprint() for when in runs["as_of"].unique()}
    return runs.assign(fingerprint=runs["as_of"].map(digests))


def publish(
    project: Project,
    forecasts: Forecasts,
    destination: Destination,
    *,
    summary: pd.DataFrame,
    details: Mapping[str, pd.DataFrame],
    candidates: Sequence[Forecasts] = (),
    files: Files | None = None,
) -> Result:
    """Stores the forecasts, their details, the `candidates` they were made from and any other
    `files` in one step. Output files appear only once that has succeeded."""
    outputs = destination.files(_rounded(forecasts, project.config.whole_counts))
    with ExitStack() as stack:
        for path, content in outputs.items():
            stack.enter_context(staged(content, path))
        with project.locked():
            changes = dict(files or {})
            for each in (*candidates, forecasts):
                changes |= project.results.forecast_files(each)
            for kind, rows in details.items():
                changes |= project.results.detail_files(kind, forecasts.model_id, rows)
            project.commit(changes)
    written = [path for path in outputs if path != "-"]
    what = written[0] if len(written) == 1 else f"{len(written)} files"
    also = f", and wrote {what}" if written else ""
    log.info('Stored as "%s"%s.', forecasts.model_id, also)
    return Result(forecasts.model_id, forecasts.table.drop(columns="as_of"), summary, details)


def _rounded(forecasts: Forecasts, targets: bool | tuple[str, ...]) -> Forecasts:
    """Whole counts, for all targets or some. Probabilities are never counts."""
    if not targets:
        return forecasts
    table = forecasts.table
    counts = ~table["output_type"].isin(["pmf", "cdf"])
    if targets is not True:
        counts &= table["target"].isin(targets)
    values = table["value"].mask(counts, table["value"].round() + 0.0)  # Adding 0 turns -0 to 0.
    return forecasts.with_values(values.to_numpy(), forecasts.model_id)
