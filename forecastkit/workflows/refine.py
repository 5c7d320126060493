"""`forecastkit refine`."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.periods import TIME, spell
from forecastkit.errors import unknown
from forecastkit.progress import track
from forecastkit.refining.back2future.examples import digest
from forecastkit.refining.candidate import rounds_of
from forecastkit.refining.methods import METHODS, BackfillSettings, RefineSettings, settings_of
from forecastkit.refining.refiner import Arrays, Memory, Refinement, Refiner
from forecastkit.report import figures
from forecastkit.store.models import Cache
from forecastkit.store.project import PathLike, Project
from forecastkit.version import __version__
from forecastkit.workflows.common.arguments import names_in
from forecastkit.workflows.common.candidates import (
    load_candidate,
    remembered,
    required_signals,
)
from forecastkit.workflows.common.overrides import chosen_settings
from forecastkit.workflows.common.plots import Plot
from forecastkit.workflows.common.publishing import (
    Destination,
    Result,
    fingerprinted,
    publish,
    run_record,
)

log = logging.getLogger(__name__)

_COLUMNS = {
    "reference_date": TIME,
    "target": "str",
    "weight": float,
    "change": float,
    "size": float,
    "record_rounds": int,
    "record_wis": float,
    "reason": "str",
}


def refine(
    candidate: PathLike,
    *,
    model: str = "b2f",
    replay: bool = False,
    target: str | None = None,
    name: str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "auto",
    out: PathLike | None = None,
    hub: PathLike | None = None,
    plot: PathLike | None = None,
    project: PathLike | None = None,
) -> Result:
    """Corrects a candidate's newest round for revisions, or with `replay` each of its rounds.

    A round learns only from the candidate's earlier rounds, given now or remembered, and from what
    was released before it. The result is stored as `<id>-refined`, or `<id>-refined-<model>` for
    another model than b2f.
    """
    if model not in METHODS:
        raise unknown("refining model", model, METHODS)
    opened, destination, figure = Project(project), Destination(out, hub), Plot(plot)
    chosen = chosen_settings(opened.config, model, settings_of(METHODS[model]), settings)
    _check_device(device)
    given = load_candidate(opened, candidate, name=name, target=target)
    # A hub's file takes an id of one hyphen, and must not replace the candidate's own file.
    destination.submit_as(name or f"{given.model_id}_refined")
    whole, archive = remembered(opened, given), opened.data.archive()
    signals = required_signals(whole, archive, opened, target)
    inputs = _inputs(archive, signals, chosen)

    # The given rows come first among the remembered ones.
    wanted = given.table["reference_date"].isin(given.rounds if replay else given.rounds[-1:])
    asked = np.pad(wanted, (0, len(whole.table) - len(wanted)))
    values, handled, accounts = whole.table["value"].to_numpy(copy=True), 0, []
    memory = _memory(opened.cache, device)
    for label, signal in signals.items():
        rounds = rounds_of(whole, label, signal)
        refiner = Refiner(inputs, signal.name, rounds, METHODS[model], chosen, seed, device, memory)
        positions = [at for at, each in enumerate(rounds) if asked[each.rows].any()]
        for done in map(refiner.refine, track(positions, "Refining")):
            values[done.round.rows] = done.applied(values[done.round.rows])
            handled += len(done.round.rows)
            accounts.append(_account(label, done))

    model_id = f"{given.model_id}-refined" + f"-{model}" * (model != "b2f")
    result = given.with_values(values[: len(wanted)], model_id).where(wanted)
    summary = pd.DataFrame(accounts, columns=list(_COLUMNS)).astype(_COLUMNS)
    _report(summary, len(result.table) - handled)
    if not replay and len(given.rounds) > 1:
        log.info("That is the newest of %d rounds; --replay does them all.", len(given.rounds))
    runs = run_record(
        result,
        method=model,
        settings=chosen.model_dump(),
        seed=seed,
        fingerprint="",
        parent=given.model_id,
    )
    details = {"runs": fingerprinted(runs, inputs.signals), "refinement": summary}
    published = publish(
        opened, result, destination, summary=summary, details=details, candidates=[given]
    )
    figure.save(figures.refinement, given, result, signals)
    return published


def _check_device(device: str) -> None:
    """Refuses a missing device even in a round that turns out to need no training."""
    if device not in ("auto", "cpu"):
        from forecastkit.learning.runtime import choose_device

        choose_device(device)


def _inputs(archive: Archive, targets: Mapping[str, Signal], settings: RefineSettings) -> Archive:
    """The signals that the method reads."""
    names = [signal.name for signal in targets.values()]
    if isinstance(settings, BackfillSettings):
        names += archive.signals if settings.signals is None else names_in(settings.signals)
    return Archive(archive.only(names).signals)


def _memory(cache: Cache, device: str) -> Memory:
    """Keeps pre-trained encoders for other candidates, and corrections for later weeks' records."""

    def recall(key: str, compute: Callable[[], Arrays]) -> Arrays:
        key = digest(key, device, __version__)
        if found := cache.tensors("refine", key):
            return found[0]
        arrays = compute()
        cache.put_tensors("refine", key, arrays, {})
        return arrays

    return recall


def _account(target: str, done: Refinement) -> tuple[object, ...]:
    """What was done to a round, as `_COLUMNS`."""
    before = done.round.medians
    moves = (done.medians - before) / (np.abs(before).sum() or 1.0)
    change, size = moves.sum(), np.abs(moves).sum()
    record = len(done.record), done.record.change
    return done.round.reference_date, target, done.weight, change, size, *record, done.reason


def _report(summary: pd.DataFrame, unhandled: int) -> None:
    for row in summary.groupby("target").tail(1).itertuples():
        where = f'"{row.target}" in round {spell(row.reference_date)}'
        if row.reason:
            log.warning("%s is unchanged: %s.", where, row.reason)
            continue
        log.info(
            "Refined %s with %.0f%% of the correction: medians moved %.1f%%, on balance %+.1f%%.",
            *(where, 100 * row.weight, 100 * row.size, 100 * row.change),
        )
        if np.isfinite(row.record_wis):
            log.info(
                "On %d earlier rounds that it had not seen, the correction changed WIS by %+.1f%%.",
                *(row.record_rounds, 100 * row.record_wis),
            )
    if unhandled:
        log.info(
            "%s rows passed through unchanged: only numeric forecasts of a period, for a series "
            "with a release before their round, can be refined.",
            f"{unhandled:,}",
        )
