"""`backtest`: past rounds, each with only what was known then."""

import hashlib
import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import When, spell
from forecastkit.errors import InputError, listed
from forecastkit.models.external.finding import Model
from forecastkit.progress import track
from forecastkit.report import figures
from forecastkit.store.models import Cache
from forecastkit.store.project import PathLike, Project
from forecastkit.version import __version__
from forecastkit.workflows.common.arguments import several
from forecastkit.workflows.common.publishing import Destination, publish
from forecastkit.workflows.common.result import Overview, Result, together
from forecastkit.workflows.forecasting.comparison import NAIVE, leaderboard, ranking
from forecastkit.workflows.forecasting.job import Job
from forecastkit.workflows.forecasting.outputs import Outputs, report_notes
from forecastkit.workflows.forecasting.planning import (
    Horizons,
    ModelOptions,
    OutputOptions,
    choose_jobs,
    plan_job,
)
from forecastkit.workflows.forecasting.schedule import Schedule, first_date, past_rounds
from forecastkit.workflows.forecasting.workers import completed

log = logging.getLogger(__name__)


def backtest(
    *,
    start: When | None = None,
    end: When | None = None,
    every: Literal["day", "week", "month"] | None = None,
    rounds: Iterable[When] | None = None,
    model: Model | Sequence[Model] | Mapping[str, Model] | None = None,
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
    """Forecasts past rounds, each from only what was released before it.

    If it is interrupted, the same call resumes.

    Args:
        start: The first round's date.
        end: The last round's date.
        every: A round at `start` and each `day`, `week` or `month` after. By default, at each
            period's end.
        rounds: The rounds' dates, in place of `start` and `end`.
        model: A name from `list_models`, `package.module:Class`, or a `Forecaster`. To compare
            several, pass a list, or a mapping from ids to models.
        target: The signal or signals to forecast. By default, the configured one or the only one.
        pool: Other signals whose series are used as extra training examples.
        horizons: The periods to forecast, such as `"0..3"`, where 0 holds the round's date.
        name: The id to store the forecasts under. By default, the model's name.
        output_types: Any of `quantile`, `sample`, `mean`, `median` and `cdf`.
        paths: The number of paths among the `sample` rows. By default, 100.
        derive: Further targets to compute from the paths, such as `yoy` or `above:200`.
        settings: The model's settings, by name.
        seed: The same seed gives the same result.
        device: Where to compute: `auto`, `cpu`, `mps`, `cuda` or `cuda:N`.
        refit_every: The number of rounds that share one fit.
        jobs: The number of processes. By default, one for each core if the model is slow to fit.
        scheduler: The address of a Dask cluster to run on.
        out: A file to write the forecasts to, besides storing them.
        hub: A hub's folder, to follow its tasks and write its submission.
        strict: Stop, and write nothing, on any doubt about the forecast.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        A `Result`. With several models, its `summary` is their leaderboard beside the naive
        baseline, and its other tables have a `model_id` column.

    Example:
        >>> import forecastkit
        >>> result = forecastkit.backtest(model="ar", start="2024-11-30", end="2024-12-21")
    """
    store, destination = Project(project), Destination(out, hub, strict=strict)
    archive = store.data.archive()
    any_day = every is not None or rounds is not None
    wanted = OutputOptions(horizons, output_types, paths, derive, any_day=any_day)
    rounds = None if rounds is None else several(rounds)
    first = first_date(start=start, rounds=rounds)

    def planned(name: str | None, model: Model | None, settings: Mapping[str, Any] | None) -> Job:
        options = ModelOptions(model, target, pool, settings, seed, device)
        return plan_job(name, options, wanted, archive, store.config, destination, first)

    named = _named(model, name, out is not None or hub is not None)
    plans = [planned(*each, settings) for each in named]
    if len({each.model_id for each in plans}) < len(plans):
        raise InputError(
            f"two models would have one id ({listed(each.model_id for each in plans)}). Name each "
            "once or, in Python, pass a mapping from ids to models."
        )
    task = plans[0].model.task
    schedule = past_rounds(archive[task.target], destination, start, end, every, rounds)
    made = []
    for job in plans:
        destination.check(job.model_id, schedule.reference_dates)
        outputs = replay(job, archive, schedule, store.cache, refit_every, jobs, scheduler)
        report_notes(outputs)
        summary, details = _summary(outputs), outputs.details
        result = publish(store, outputs.forecasts, destination, summary=summary, details=details)
        forget_progress(store.cache, job.model_id)
        made.append((outputs.forecasts, result))
    if len(plans) == 1:
        return result
    models = [forecasts for forecasts, _ in made]
    if NAIVE not in (each.model_id for each in models):  # It is only shown, and not stored.
        naive = planned(NAIVE, NAIVE, None)
        models.append(replay(naive, archive, schedule, store.cache, refit_every, 1).forecasts)
    board = leaderboard(store, models, task.targets)
    return replace(
        together([each for _, each in made]),
        summary=(table := ranking(board, seed)),
        overview=Overview(
            "WIS relative to the naive baseline, with its 95% interval (lower, upper)", table
        ),
        _galleries=partial(figures.leaderboard, board, NAIVE, "scores"),
    )


def _named(
    model: Model | Sequence[Model] | Mapping[str, Model] | None, name: str | None, writes: bool
) -> list[tuple[str | None, Model | None]]:
    """Each model, with its id if it is given one."""
    models = list(model) if isinstance(model, list | tuple) else [model]
    named: list[tuple[str | None, Any]] = [(name, each) for each in models or [None]]
    named = list(model.items()) if isinstance(model, Mapping) and model else named
    if len(named) > 1 and (name is not None or writes):
        raise InputError("--name, --out and --hub are for one model. Leave them out, or pass one.")
    return named


def replay(
    job: Job,
    archive: Archive,
    schedule: Schedule,
    cache: Cache,
    refit_every: int,
    jobs: int | None,
    scheduler: str | None = None,
) -> Outputs:
    """Forecasts all of the schedule's rounds. Finished fits stay cached until `forget_progress`."""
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
    outputs = _run(stretches, cache, _group(job.model_id), choose_jobs(jobs, job.model), scheduler)
    made = set(map(spell, outputs.forecasts.rounds))
    if empty := [date for date in map(spell, schedule.reference_dates) if date not in made]:
        log.warning(
            '"%s" has no forecast in these rounds, so its scores leave them out: %s.',
            *(job.model_id, listed(empty)),
        )
    return outputs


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
