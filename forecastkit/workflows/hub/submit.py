"""`forecastkit submit`: from a hub's clone to a whole, valid submission."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.periods import TIME, When, spell, timestamp
from forecastkit.doubts import doubt, excusing
from forecastkit.errors import InputError, NotEnoughDataError, StaleDataError, listed
from forecastkit.hubs import metadata
from forecastkit.hubs.config import MODEL_ID, Hub
from forecastkit.hubs.derived import definitions
from forecastkit.hubs.target_data import FOLDER
from forecastkit.hubs.validation import named_for
from forecastkit.models.external.finding import Model
from forecastkit.store.project import PathLike, Project
from forecastkit.version import __version__
from forecastkit.workflows.common.publishing import Destination, publish
from forecastkit.workflows.common.result import Result
from forecastkit.workflows.forecasting.backtest import forget_progress, replay
from forecastkit.workflows.forecasting.job import Job
from forecastkit.workflows.forecasting.outputs import Outputs, report_notes
from forecastkit.workflows.forecasting.planning import ModelOptions
from forecastkit.workflows.forecasting.schedule import Schedule
from forecastkit.workflows.forecasting.train import fit_and_forecast
from forecastkit.workflows.hub.loading import load_target_data
from forecastkit.workflows.hub.skipping import Skipping
from forecastkit.workflows.hub.targets import Submitter

log = logging.getLogger(__name__)


def submit(
    *,
    hub: PathLike,
    name: str,
    model: Model | None = None,
    pool: Sequence[str] = (),
    as_of: When | None = None,
    start: When | None = None,
    end: When | None = None,
    refit_every: int = 4,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "auto",
    jobs: int | None = None,
    out: PathLike | None = None,
    strict: bool = False,
    skip_doubtful: bool = False,
    project: PathLike | None = None,
) -> Result:
    """Makes a whole submission from a hub's clone.

    It ingests the hub's target data, forecasts all that the hub asks for, and writes a valid file.

    Args:
        hub: The hub's folder.
        name: Your id at the hub, as `team-model`.
        model: A name from `list_models`, `package.module:Class`, or a `Forecaster`. By default, the
            data decides.
        pool: Other signals whose series are used as extra training examples.
        as_of: Do the hub's first round after this date. By default, the current round.
        start: The first of several past rounds to do.
        end: The last of those rounds.
        refit_every: The number of rounds that share one fit.
        settings: The model's settings, by name.
        seed: The same seed gives the same result.
        device: Where to compute: `auto`, `cpu`, `mps`, `cuda` or `cuda:N`.
        jobs: The number of processes. By default, one for each core if the model is slow to fit.
        out: A folder or a file to write to. By default, the hub's `model-output`.
        strict: Stop, and write nothing, on any doubt about the forecast.
        skip_doubtful: Leave out a doubtful location and write the rest, if the hub allows that.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        A `Result`. Its summary has a row for each of the hub's targets, which says why if any of it
        was left out.

    Example:
        >>> import forecastkit
        >>> result = forecastkit.submit(hub="hub", name="team-ar", model="ar")
    """
    if (start is None) != (end is None) or (start is not None and as_of is not None):
        raise InputError("pass either --as-of, or both --from and --to.")
    if skip_doubtful and start is not None:
        raise InputError("--skip-doubtful is for one round. Leave it out, or pass --as-of.")
    if not re.fullmatch(MODEL_ID, name):
        raise InputError(
            f'--name "{name}": write it as team-model, with one hyphen and otherwise letters, '
            "digits or _."
        )
    destination = Destination(out, hub, strict=strict, whole=True)
    assert destination.hub is not None
    rules, store = destination.hub, Project(project, create=True)
    options = ModelOptions(model, None, pool, settings, seed, device)
    skipping = Skipping(rules, store.config)
    with excusing(skipping.excuses if skip_doubtful else None):
        archive, observed = _loaded(rules, store, strict)
    schedule = _schedule(rules, archive, observed, as_of, start, end)

    def run(job: Job, rounds: Schedule) -> Outputs:
        if start is None:
            return fit_and_forecast(job, archive, rounds, jobs)[0]
        return replay(job, archive, rounds, store.cache, refit_every, jobs)

    live = destination.during(schedule.reference_dates)
    submitter = Submitter(name, options, archive, store.config, live, schedule)
    if start is None:
        submitter.require_fresh(as_of)
        if as_of is None:
            _check_release(rules, spell(schedule.reference_dates[0]), strict)
    _check_deadline(rules, spell(schedule.reference_dates[-1]), strict, live=start is None)
    outputs = submitter.forecast(run)
    if skip_doubtful:
        outputs = replace(outputs, forecasts=skipping.applied(outputs.forecasts, archive))
    report_notes(outputs)
    summary = submitter.summary(outputs.forecasts, skipping.left_out)
    result = publish(
        store, outputs.forecasts, destination, summary=summary, details=outputs.details
    )
    forget_progress(store.cache, name)
    if result.files and named_for(Path(result.files[-1])):
        log.info("%s is valid.", result.files[-1])
    _describe_model(rules, name, outputs, list(archive.signals))
    return result


def _loaded(hub: Hub, store: Project, strict: bool) -> tuple[Archive, list[str]]:
    """Ingests the hub's data. Returns the archive, and the hub's targets that it holds."""
    derived = definitions(store.config.derived)
    stepwise = {name for t in hub.model_tasks if t.horizons or t.end_dates for name in t.targets}
    targets = [name for name in hub.targets if name in stepwise and name not in derived]
    load_target_data(hub, targets, store.root, strict)
    archive = store.data.archive()
    if not (observed := [name for name in targets if name in list(archive.signals)]):
        raise NotEnoughDataError(
            f"{hub.root / FOLDER} has no table of any of the hub's targets "
            f"({listed(targets or hub.targets)}). Ingest their data yourself, with --signal and "
            "the target's name, and run this again."
        )
    return archive, observed


def _schedule(
    hub: Hub,
    archive: Archive,
    targets: Sequence[str],
    as_of: When | None,
    start: When | None,
    end: When | None,
) -> Schedule:
    dates = np.unique(np.array([d for name in targets for d in hub.round_dates(name)], dtype=TIME))
    if start is not None and end is not None:
        first, last = timestamp(start, "--from"), timestamp(end, "--to")
        if not len(rounds := dates[(dates >= first) & (dates <= last)]):
            raise InputError(
                f"{hub.not_a_round(spell(first))}, nor is any day up to {spell(last)}."
            )
        return Schedule.on(rounds, archive[targets[0]].frequency)
    newest = pd.Timestamp(max(archive[name].versions[-1] for name in targets))
    when = newest if as_of is None else timestamp(as_of, "--as-of")
    if not len(rounds := dates[dates > when][:1]):
        final = listed(map(spell, dates[-1:])) or "not dated"
        raise InputError(
            f"the hub has no round after {spell(when)}: its last is {final}. "
            f"Update {hub.root}, or choose an earlier --as-of."
        )
    return Schedule(rounds, np.array([when], dtype=TIME))


def _describe_model(hub: Hub, model_id: str, outputs: Outputs, signals: Sequence[str]) -> None:
    """Drafts the model's metadata file, unless there is one."""
    path = metadata.metadata_path(hub, model_id)
    methods = (
        f"forecastkit {__version__}, model {listed(outputs.details['runs']['method'].unique())}."
    )
    facts = {"methods": methods, "data_inputs": listed(signals, 20)}
    draft = None if path.exists() else metadata.metadata_draft(hub, model_id, facts)
    if draft is not None:
        try:
            path.parent.mkdir(exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                file.write(draft)
        except OSError as error:
            log.warning("no draft could be written to %s: %s.", path, error.strerror)
        else:
            log.warning("the metadata file was missing, so %s is a draft. Fill in each TODO.", path)
            return
    for fault in metadata.metadata_faults(hub, model_id):
        log.warning("%s", fault)


def _check_release(hub: Hub, day: str, strict: bool) -> None:
    """Warns if a later round is open. A job that runs before a late release would otherwise redo
    the last round in silence."""
    today = metadata.today(hub)
    due = (
        (date, name)
        for date in hub.round_dates()
        for name, rules in hub.rounds_on(date)
        if (window := rules.window(name)) and window[0] <= today <= window[1]
    )
    date, name = min(due, default=(day, ""))
    if date <= day:
        return
    eve = min(str(today), spell(timestamp(date) - pd.Timedelta(days=1)))
    message = (
        f"round {name} is open, but the newest release belongs to round {day}. Update the clone "
        f"and run this again or, to go without new data, pass --as-of {eve}."
    )
    if strict:
        raise StaleDataError(message)
    # A clone that is months behind is being replayed, and is no weekly job's.
    (doubt if (timestamp(date) - timestamp(day)).days <= 62 else log.warning)("%s", message)


def _check_deadline(hub: Hub, day: str, strict: bool, *, live: bool) -> None:
    """Logs the round's deadline. A closed round is a doubt in a `live` job, and only a warning in a
    replay."""
    for round_id, rules in hub.rounds_on(day):
        if window := rules.window(round_id):
            log.info("Round %s is due by %s (%s).", round_id, window[1], hub.timezone)
        if window and (closed := metadata.closed_window(hub, round_id)):
            late = live and metadata.today(hub) > window[1]
            if late and strict:
                raise InputError(
                    f"{closed} Nothing was written. Update the clone, or leave out --strict to "
                    "write the round all the same."
                )
            (doubt if late else log.warning)("%s", closed)
