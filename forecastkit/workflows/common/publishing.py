"""The last step of every command that makes forecasts: store them, and write them out."""

import json
import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from copy import copy
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from forecastkit.checks.forecasts import doubts_about
from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import TIME, When, spell
from forecastkit.doubts import doubt
from forecastkit.errors import InputError, listed
from forecastkit.formats.forecasts.files import forecast_bytes
from forecastkit.formats.tables.writing import check_destination, check_folder, is_folder, staged
from forecastkit.hubs.config import MODEL_ID, Hub
from forecastkit.hubs.derived import definitions
from forecastkit.hubs.wants import Wants
from forecastkit.report.chart import Gallery
from forecastkit.store.config import Config
from forecastkit.store.project import Files, PathLike, Project
from forecastkit.version import __version__
from forecastkit.workflows.common.comparing import rounds_in
from forecastkit.workflows.common.replacing import candidate_files, result_files
from forecastkit.workflows.common.result import Result
from forecastkit.workflows.common.series import foreign_keys, non_keys

if TYPE_CHECKING:
    from forecastkit.workflows.common.identity import Given

log = logging.getLogger(__name__)

SCENARIO = "scenario"
"""The method that is recorded for a round under assumptions."""


class Destination:
    """Where forecasts are written besides the project.

    Create it before any work, so that a bad path fails at once. With `strict`, a doubt about a
    forecast is an error. With `whole`, a submission must have every target that the hub requires;
    otherwise a later command may add the rest.
    """

    def __init__(
        self,
        out: PathLike | None = None,
        hub: PathLike | None = None,
        *,
        strict: bool = False,
        whole: bool = False,
    ) -> None:
        self.strict, self._whole = strict, whole
        self.hub = None if hub is None else Hub.read(Path(hub))
        self._out = None if out is None else os.fspath(out)
        self._one_a_round = self.hub is not None and (self._out is None or is_folder(self._out))
        self._submitted_as: str | None = None
        if not self._one_a_round:
            check_destination(out)
        elif self.hub:
            check_folder(out or self.hub.output_folder)

    @property
    def wants(self) -> Wants:
        return Wants(self.hub)

    def check(self, model_id: str, rounds: Iterable[When] = ()) -> None:
        """Refuses an id or dates that the hub would refuse, before anything is fitted."""
        if self._one_a_round and not re.fullmatch(MODEL_ID, model_id):
            raise InputError(
                f'a hub names its files for a team and a model, which "{model_id}" does not give. '
                "Pass --name team-model, with one hyphen and otherwise letters, digits or _."
            )
        if self.hub and self._out is None:
            check_folder(self.hub.output_folder / model_id)
        if self.hub:
            self.hub.require_a_round([spell(each) for each in rounds])

    def submit_as(self, model_id: str) -> None:
        """Names the hub's files for another id than the one the forecasts are stored under."""
        self.check(model_id)
        self._submitted_as = model_id

    def during(self, rounds: Iterable[When]) -> "Destination":
        """A copy whose hub has only the tasks of these rounds."""
        narrowed = copy(self)
        narrowed.hub = self.hub and self.hub.during(map(spell, rounds))
        return narrowed

    def files(self, forecasts: Forecasts, sheets: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
        """The contents to write, by path. Folders for a hub's files are made here."""
        hub, out = self.hub, self._out
        if hub is None:
            return {} if out is None else {out: forecast_bytes(forecasts, out, sheets)}
        from forecastkit.hubs import writing  # It loads the whole of a hub's validation.

        model_id = self._submitted_as or forecasts.model_id
        self.check(model_id, forecasts.rounds)
        if out is not None and not self._one_a_round:
            return {out: writing.one_file(forecasts, hub, out, whole=self._whole)}
        folder = Path(out or hub.output_folder / model_id)
        files = writing.file_a_round(forecasts, hub, folder, model_id, whole=self._whole)
        folder.mkdir(parents=True, exist_ok=True)
        return files

    @property
    def existing_file(self) -> str | None:
        """The ordinary file that `--out` will replace, if there is one."""
        out = self._out
        return out if out is not None and out != "-" and Path(out).is_file() else None

    @property
    def adds_to_files(self) -> bool:
        """Whether the output is merged into ordinary files, which needs the project's lock. A pipe
        must not be written under the lock, since it may wait for its reader."""
        out = Path(self._out or "")
        regular = self._one_a_round or (self._out != "-" and (out.is_file() or not out.exists()))
        return self.hub is not None and regular


def run_record(
    forecasts: Forecasts,
    method: str,
    settings: Mapping[str, Any],
    seed: int | None = None,
    *,
    fingerprint: str = "",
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
    """Adds to each run record the fingerprint of the signals that its round could see."""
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
    candidates: Sequence["Given"] = (),
    kept: Sequence[tuple[pd.Timestamp, str]] = (),
    files: Files | None = None,
    signals: Mapping[str, Signal] | None = None,
    sheets: Mapping[str, pd.DataFrame] | None = None,
) -> Result:
    """Stores the forecasts, their details, their `candidates` and other `files` in one step.

    Output files appear only once that has succeeded. `signals` gives a target's signal where the
    two have different names. The stored rows of the dates and targets in `kept` stay as they are.
    In a workbook, `sheets` follow the forecasts.
    """
    archive, targets = project.data.archive(), map(str, forecasts.table["target"].unique())
    unread = set(targets).intersection(archive.signals).difference(signals or ())
    signals = {name: archive[name] for name in sorted(unread)} | dict(signals or {})
    given = [each.forecasts for each in candidates]
    sent = rounded(forecasts, signals, project.config, given, destination.hub is not None)
    if destination.hub or destination.strict:
        _check(sent, signals, non_keys(project.config, destination.hub), destination)
    with ExitStack() as stack:
        if destination.adds_to_files:  # Or two jobs would each lose the other's target.
            stack.enter_context(project.locked())
        outputs = destination.files(sent, sheets or {})
        for path, content in outputs.items():
            stack.enter_context(staged(content, path))
        with project.locked():
            changes = dict(files or {})
            for each in candidates:
                changes |= candidate_files(project, _without(each.forecasts, kept), each.origin)
            new = {k: x[~rounds_in(x).isin(kept)] for k, x in details.items()} if kept else details
            changes |= result_files(project, _without(forecasts, kept), new)
            if outputs:
                changes |= project.results.sent_files(forecasts.model_id, Path([*outputs][-1]).name)
            project.commit(changes)
    written = tuple(path for path in outputs if path != "-")
    what = written[0] if len(written) == 1 else f"{len(written)} files"
    also = f", and wrote {what}" if written else ""
    log.info('Stored as "%s"%s.', forecasts.model_id, also)
    table = forecasts.table.drop(columns="as_of")
    drawn = partial(_fans, forecasts, signals)
    return Result(forecasts.model_id, table, summary, details, written, _galleries=drawn)


def _fans(forecasts: Forecasts, signals: Mapping[str, Signal]) -> Iterable[Gallery]:
    from forecastkit.report import figures  # It loads all the charts and the scores.

    return figures.newest_fans(forecasts, signals)


def _without(forecasts: Forecasts, rounds: Sequence[tuple[pd.Timestamp, str]]) -> Forecasts:
    return forecasts.where(~rounds_in(forecasts.table).isin(rounds)) if rounds else forecasts


def _check(
    forecasts: Forecasts,
    signals: Mapping[str, Signal],
    harmless: set[str],
    destination: Destination,
) -> None:
    table, comparable = forecasts.table, {}
    for target, signal in signals.items():
        if foreign := foreign_keys(table[table["target"] == target], signal.keys, harmless):
            log.warning(
                '"%s" is not checked against the recent data, which lacks the column %s.',
                *(target, listed(foreign)),
            )
        else:
            comparable[target] = signal
    locations = destination.hub.locations if destination.hub else None
    for _, each in doubts_about(forecasts, comparable, locations):
        if destination.strict:
            raise InputError(
                f"{each}. Nothing was written. Check the newest release, and leave out --strict "
                "if the forecast is right."
            )
        doubt("%s. Check it before you send it; --strict stops here.", each)


def rounded(
    forecasts: Forecasts,
    signals: Mapping[str, Signal],
    config: Config,
    candidates: Sequence[Forecasts],
    for_hub: bool,
) -> Forecasts:
    """Rounds forecasts of counts, and of their peaks, to whole numbers for writing.

    By default that is done for a hub, and when correcting one model that gave whole numbers. The
    setting `whole_counts` overrides this. Probabilities are never rounded.
    """
    table, chosen = forecasts.table, config.whole_counts
    if chosen is not None:
        whole = set(table["target"].unique() if chosen is True else chosen or ())
    elif for_hub:
        whole = _counts(forecasts, signals)
    elif len(candidates) == 1:
        given = candidates[0].table
        whole = _counts(forecasts, signals) - set(given.loc[given["value"] % 1 != 0, "target"])
    else:
        whole = set()
    if not whole:
        return forecasts
    whole |= {name for name, each in definitions(config.derived).items() if each.of in whole}
    counts = ~table["output_type"].isin(["pmf", "cdf"]) & table["target"].isin(whole)
    values = table["value"].mask(counts, table["value"].round() + 0.0)  # Adding 0 turns -0 to 0.
    return forecasts.with_values(values.to_numpy(), forecasts.model_id)


def _counts(forecasts: Forecasts, signals: Mapping[str, Signal]) -> set[str]:
    """The targets whose observations, as far as the forecasts knew them, are all whole."""
    known = {name: each.as_of(forecasts.table["as_of"].max()) for name, each in signals.items()}
    return {n for n, each in known.items() if not (each.empty or (each.changes["value"] % 1).any())}
