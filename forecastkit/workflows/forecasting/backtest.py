"""`backtest`: past rounds, each with only what was known then."""

import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import When, spell
from forecastkit.errors import InputError
from forecastkit.models import registry
from forecastkit.progress import track
from forecastkit.store.models import Cache
from forecastkit.store.project import PathLike, Project
from forecastkit.version import __version__
from forecastkit.workflows.common.publishing import Destination, Result, publish
from forecastkit.workflows.common.targets import released_by
from forecastkit.workflows.forecasting.job import Horizons, Job, Outputs, plan_model, report_notes
from forecastkit.workflows.forecasting.workers import choose_jobs, completed

log = logging.getLogger(__name__)

MOST_ROUNDS = 100_000


def backtest(
    *,
    start: When,
    end: When,
    model: str = registry.DEFAULT,
    target: str | None = None,
    pool: Sequence[str] = (),
    horizons: Horizons | None = None,
    name: str | None = None,
    output_types: Sequence[str] = ("quantile",),
    paths: int = 100,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "auto",
    refit_every: int = 4,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    hub: PathLike | None = None,
    project: PathLike | None = None,
) -> Result:
    """Forecasts every round from `start` to `end`. If interrupted, the same call resumes."""
    store, destination = Project(project), Destination(out, hub)
    archive = store.data.archive()
    forecaster = plan_model(
        model,
        archive,
        store.config,
        destination,
        target=target,
        pool=pool,
        horizons=horizons,
        settings=settings,
        seed=seed,
        device=device,
    )
    job = Job(model if name is None else name, model, forecaster, tuple(output_types), paths)
    signal = archive[forecaster.task.target]
    rounds = signal.frequency.label(signal.frequency.rounds(start, end))
    if refit_every < 1 or len(rounds) > MOST_ROUNDS:
        raise InputError(f"--refit-every must be at least 1, and rounds at most {MOST_ROUNDS:,}.")
    destination.check(job.model_id, rounds)
    dates = signal.frequency.eve(rounds)
    released_by(signal, dates[0])
    log.info(
        'Forecasting "%s" in %d rounds, from %s to %s.',
        *(signal.name, len(rounds), spell(rounds[0]), spell(rounds[-1])),
    )

    archive = forecaster.inputs(archive).as_of(dates[-1])
    signature = json.dumps(
        [job.description, job.output_types, paths, device, __version__, archive.fingerprint()]
    )
    stretches = [
        _Stretch(job, archive, dates[first : first + refit_every], signature)
        for first in range(0, len(dates), refit_every)
    ]
    group = f"backtest {job.model_id}"
    outputs = _run(stretches, store.cache, group, choose_jobs(jobs, forecaster), scheduler)
    report_notes(outputs)
    result = publish(
        store, outputs.forecasts, destination, summary=_summary(outputs), details=outputs.details
    )
    store.cache.clear(group)
    return result


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Rounds that share one fit. It depends on no other stretch, so it can run anywhere."""

    job: Job
    archive: Archive
    dates: np.ndarray
    signature: str

    @property
    def key(self) -> str:
        return hashlib.sha256(self.signature.encode() + self.dates.tobytes()).hexdigest()[:32]

    def __call__(self) -> tuple[str, Outputs]:
        state = self.job.fit(self.archive, self.dates[0])
        rounds = [self.job.forecast(state, self.archive, date) for date in self.dates]
        return self.key, Outputs.concat(rounds)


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
    meta = {"id": outputs.forecasts.model_id, "details": [*outputs.details], "notes": outputs.notes}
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
    return Outputs(forecasts, details, tuple(meta["notes"]))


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
