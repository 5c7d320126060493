"""`backtest`: past rounds, each with only what was known then."""

import hashlib
import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import When, spell
from forecastkit.errors import InputError
from forecastkit.progress import track
from forecastkit.store.models import Cache
from forecastkit.store.project import PathLike, Project
from forecastkit.version import __version__
from forecastkit.workflows.common.arguments import several
from forecastkit.workflows.common.publishing import Destination, Result, publish
from forecastkit.workflows.forecasting.job import Job, Outputs, report_notes
from forecastkit.workflows.forecasting.planning import (
    Horizons,
    ModelOptions,
    OutputOptions,
    plan_job,
)
from forecastkit.workflows.forecasting.schedule import Schedule, first_date, past_rounds
from forecastkit.workflows.forecasting.workers import choose_jobs, completed

log = logging.getLogger(__name__)


def backtest(
    *,
    start: When | None = None,
    end: When | None = None,
    every: Literal["day", "week", "month"] | None = None,
    rounds: Iterable[When] | None = None,
    model: str | None = None,
    target: str | Sequence[str] | None = None,
    pool: Sequence[str] = (),
    horizons: Horizons | None = None,
    name: str | None = None,
    output_types: Sequence[str] = ("quantile",),
    paths: int | None = None,
    derive: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "auto",
    refit_every: int = 4,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    hub: PathLike | None = None,
    strict: bool = False,
    project: PathLike | None = None,
) -> Result:
    """Forecasts past rounds, each from what was released before it. If interrupted, the same
    call resumes.

    The rounds are the periods' ends from `start` to `end`, or `start` and `every` step after it,
    or the dates listed as `rounds`.
    """
    store, destination = Project(project), Destination(out, hub, strict=strict)
    archive = store.data.archive()
    options = ModelOptions(model, target, pool, settings, seed, device)
    any_day = every is not None or rounds is not None
    wanted = OutputOptions(horizons, output_types, paths, derive, any_day=any_day)
    rounds = None if rounds is None else several(rounds)
    first = first_date(start=start, rounds=rounds)
    job = plan_job(name, options, wanted, archive, store.config, destination, first)
    schedule = past_rounds(archive[job.model.task.target], destination, start, end, every, rounds)
    destination.check(job.model_id, schedule.reference_dates)
    outputs = replay(job, archive, schedule, store.cache, refit_every, jobs, scheduler)
    report_notes(outputs)
    result = publish(
        store, outputs.forecasts, destination, summary=_summary(outputs), details=outputs.details
    )
    forget_progress(store.cache, job.model_id)
    return result


def replay(
    job: Job,
    archive: Archive,
    schedule: Schedule,
    cache: Cache,
    refit_every: int,
    jobs: int | None,
    scheduler: str | None = None,
) -> Outputs:
    """All the schedule's rounds. Finished fits stay in the cache until `forget_progress`."""
    if refit_every < 1:
        raise InputError("--refit-every must be at least 1.")
    first, last = map(spell, schedule.reference_dates[[0, -1]])
    target = '", "'.join(job.model.task.targets)
    log.info('Forecasting "%s" in %d rounds, from %s to %s.', target, len(schedule), first, last)
    archive = job.inputs(archive).as_of(schedule.as_of[-1])
    signature = json.dumps([job.signature, __version__, archive.fingerprint()])
    stretches = [
        _Stretch(job, archive, schedule[at : at + refit_every], signature)
        for at in range(0, len(schedule), refit_every)
    ]
    return _run(stretches, cache, _group(job.model_id), choose_jobs(jobs, job.model), scheduler)


def forget_progress(cache: Cache, model_id: str) -> None:
    cache.clear(_group(model_id))


def _group(model_id: str) -> str:
    return f"backtest {model_id}"


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Rounds that share one fit. It depends on no other stretch, so it can run anywhere."""

    job: Job
    archive: Archive
    schedule: Schedule
    signature: str

    @property
    def key(self) -> str:
        dates = self.schedule.as_of.tobytes()
        return hashlib.sha256(self.signature.encode() + dates).hexdigest()[:32]

    def __call__(self) -> tuple[str, Outputs]:
        dates = list(zip(self.schedule.as_of, self.schedule.reference_dates, strict=True))
        state = self.job.fit(self.archive, *dates[0])
        rounds = [self.job.forecast(state, self.archive, *each) for each in dates]
        return self.key, Outputs.concat(rounds).fitted(dates[0][0])


def _run(
    stretches: Sequence[_Stretch], cache: Cache, group: str, jobs: int, scheduler: str | None
) -> Outputs:
    found = {each.key: _recall(cache, group, each.key) for each in stretches}
    done = {key: outputs for key, outputs in found.items() if outputs is not None}
    if done:
        log.info("Resuming: %d of %d fits are already done.", len(done), len(stretches))
    waiting = [each for each in stretches if each.key not in done]
    for key, outputs in track(completed(waiting, jobs, scheduler), "Backtest", len(waiting)):
        if stretches[0].job.model.trains:
            _keep(cache, group, key, outputs)
        done[key] = outputs
    return Outputs.concat([done[each.key] for each in stretches])


def _keep(cache: Cache, group: str, key: str, outputs: Outputs) -> None:
    for kind, rows in outputs.details.items():
        cache.put_table(group, f"{key} {kind}", rows, {})
    meta: dict[str, Any] = {"id": outputs.forecasts.model_id, "details": [*outputs.details]}
    meta |= {"notes": outputs.notes, "absent": outputs.absent}
    cache.put_table(group, key, outputs.forecasts.table, meta)


def _recall(cache: Cache, group: str, key: str) -> Outputs | None:
    if (found := cache.table(group, key)) is None:
        return None
    table, meta = found
    details = {}
    for kind in meta["details"]:
        if (rows := cache.table(group, f"{key} {kind}")) is None:
            return None
        details[kind] = rows[0]
    forecasts = Forecasts(meta["id"], table.astype({"horizon": "Int64"}))
    return Outputs(forecasts, details, tuple(meta["notes"]), meta["absent"])


def _summary(outputs: Outputs) -> pd.DataFrame:
    forecasts = outputs.forecasts
    rounds = forecasts.rounds
    if not len(rounds):
        raise InputError("there is nothing to forecast at these horizons. Choose later --horizons.")
    row = {
        "model_id": forecasts.model_id,
        "rounds": len(rounds),
        "first": rounds[0],
        "last": rounds[-1],
        "rows": len(forecasts.table),
    }
    return pd.DataFrame([row])
