"""Loads the forecasts that a command is given, and matches their targets to signals."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from operator import ne
from pathlib import Path

import pandas as pd

from forecastkit.checks.forecasts import on_scale
from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.questions import Question
from forecastkit.errors import InputError, listed
from forecastkit.formats.forecasts.files import read_forecasts
from forecastkit.formats.forecasts.hub_columns import HubColumns
from forecastkit.formats.tables.sources import is_nameless
from forecastkit.hubs.config import Hub
from forecastkit.hubs.derived import definitions
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.comparing import rounds_in
from forecastkit.workflows.common.identity import is_stored
from forecastkit.workflows.common.replacing import copied, makers, same_model
from forecastkit.workflows.common.series import foreign_keys, non_keys, require_same_series

log = logging.getLogger(__name__)


def load_candidates(
    project: Project,
    source: PathLike,
    *,
    name: str | None = None,
    target: str | None = None,
    hub: Hub | None = None,
) -> list[Forecasts]:
    """The models in a file, a folder, standard input (`-`) or the project, by id."""
    text = os.fspath(source)
    if is_stored(project, text):
        stored = project.results.forecasts(text)
        return [Forecasts(name or text, stored.table)]
    if not is_nameless(text) and not Path(text).exists():
        stored_ids = listed(project.results.model_ids()) or "none"
        raise InputError(
            f'"{text}" is neither a file, a folder nor a stored forecast (stored: {stored_ids}).'
        )
    archive, aliases = project.data.archive(), project.data.aliases()
    target = target or project.config.target
    return read_forecasts(
        text, archive, name=name, target=target, aliases=aliases, hub_columns=columns_of(hub)
    )


def columns_of(hub: Hub | None) -> HubColumns:
    """Describes a hub's own column names, so that its files can be read."""
    if hub is None:
        return HubColumns()
    return HubColumns(
        tuple(filter(None, (rules.date_column for rules in hub.rounds))),
        {name: day for rules in hub.rounds for name, day in rules.dates.items() if name != day},
        {name: keys for task in hub.model_tasks for name, keys in task.target_keys.items()},
        next((name for task in hub.model_tasks if (name := task.end_column)), ""),
    )


def load_candidate(
    project: Project,
    source: PathLike,
    *,
    name: str | None = None,
    target: str | None = None,
    hub: Hub | None = None,
) -> Forecasts:
    """As `load_candidates`, for a command that takes one model."""
    models = load_candidates(project, source, name=name, target=target, hub=hub)
    if len(models) != 1:
        ids = listed(model.model_id for model in models)
        raise InputError(f"{source} holds several models ({ids}). Pass one at a time.")
    return models[0]


def remembered(project: Project, candidate: Forecasts, origin: str = "") -> Forecasts:
    """Returns the candidate's rows, followed by its stored rounds that they do not replace.

    If the candidate is a copy of the stored model `origin`, it inherits that model's rounds. Rounds
    under its own id are then left out if they are known to be another model's.
    """
    parts = [Forecasts(candidate.model_id, candidate.table)]
    for model_id in (each for each in (origin, candidate.model_id) if each in project.results):
        stored = project.results.forecasts(model_id)
        rounds = rounds_in(stored.table)
        keep = ~rounds.isin([key for each in parts for key in rounds_in(each.table).unique()])
        if model_id == origin:
            keep &= stored.table["target"].isin(candidate.table["target"].unique()).to_numpy()
        elif origin:
            keep &= ~rounds.isin(_of_other_models(project, candidate, origin, rounds[keep]))
        for name in foreign_keys(stored.table, candidate.task_columns, non_keys(project.config)):
            keep &= stored.table[name].isna().to_numpy()
        parts += [stored.where(keep)] if keep.any() else []
    return Forecasts.concat(parts) if len(parts) > 1 else parts[0]


def _of_other_models(
    project: Project, candidate: Forecasts, origin: str, rounds: pd.MultiIndex
) -> pd.MultiIndex:
    """Picks the `rounds` under the candidate's id that were made differently from `origin`."""
    old, new = makers(project, candidate.model_id), copied(project, candidate.table, origin)
    others = old.index[~same_model(old, new.sort_index().iloc[-1]) & old.index.isin(rounds)]
    if len(others):
        log.info(
            '%d rounds of "%s" are not from "%s", so they are left out of its record.',
            *(len(others.unique("reference_date")), candidate.model_id, origin),
        )
    return others


def signals_of(
    model: Forecasts, archive: Archive, project: Project, target: str | None, hub: Hub | None = None
) -> dict[str, Signal]:
    """Like `signals_by_name`, but refuses forecasts with a key column that their signal lacks."""
    signals = signals_by_name(model, archive, project, target, hub)
    check_series(model, signals, project, hub)
    return signals


def check_series(
    model: Forecasts, signals: Mapping[str, Signal], project: Project, hub: Hub | None = None
) -> None:
    """Raises `OtherSeriesError` if a target's forecasts are of other series than its signal's."""
    harmless = non_keys(project.config, hub)
    for name, signal in signals.items():
        tasks = model.table[model.table["target"] == name]
        given = model.model_id, tasks, signal.name, signal.keys, harmless
        require_same_series(*given)
        suspect = foreign_keys(tasks, signal.keys, harmless, off_scale=True)
        if suspect and not on_scale(model, name, signal):
            require_same_series(*given, off_scale=True)


def signals_by_name(
    model: Forecasts, archive: Archive, project: Project, target: str | None, hub: Hub | None = None
) -> dict[str, Signal]:
    """Matches each of a model's targets to the signal that it forecasts, if there is one.

    A target normally matches the signal of the same name. If the model has a single target with
    another name, it matches the signal `target`. Failing that, it matches the configured or only
    signal, unless `_unlike` finds a reason against that.
    """
    table = model.table
    numeric = table["output_type"].isin(["quantile", "sample", "mean", "median"])
    dated = table.loc[numeric & table["target_end_date"].notna(), "target"]
    signals = list(archive.signals)
    names = sorted(each for each in map(str, dated.unique()) if not Question.named(each, signals))
    matched = {name: archive[name] for name in names if name in signals}
    if target is not None:
        signal = archive[target]
        if matched or len(names) != 1:
            return {name: each for name, each in matched.items() if name == signal.name}
    elif matched or len(names) != 1 or not (project.config.target or len(signals) == 1):
        return matched
    else:
        signal = archive[project.config.target or signals[0]]
        if reason := _unlike(model, names[0], signal, project, hub):
            log.warning(
                '%s: "%s" is not taken to be "%s", since %s. If it is, pass --target.',
                *(model.model_id, names[0], signal.name, reason),
            )
            return {}
    log.info('%s: taking "%s" to be "%s".', model.model_id, names[0], signal.name)
    return {names[0]: signal}


def with_answers(archive: Archive, model: Forecasts) -> Archive:
    """Adds a signal, with all its vintages, for each derived target such as `cpi yoy`."""
    asked = (Question.named(str(name), archive.signals) for name in model.table["target"].unique())
    found = [q.as_signal(archive[q.of]) for q in asked if q and not (q.event or q.cumulative)]
    if not found:
        return archive
    return replace(archive, signals={**archive.signals, **{x.name: x for x in found}})


def required_signals(
    model: Forecasts, archive: Archive, project: Project, target: str | None, hub: Hub | None = None
) -> dict[str, Signal]:
    """Like `signals_of`, but it is an error if no target matches a signal."""
    signals = signals_of(model, archive, project, target, hub)
    if not signals:
        raise InputError(
            f'no target of "{model.model_id}" ({listed(model.table["target"].unique())}) '
            f"is a numeric forecast of a signal ({listed(archive.signals) or 'there is none'}). "
            "Ingest its outcomes, or name the signal with --target."
        )
    return signals


def _unlike(
    model: Forecasts, name: str, signal: Signal, project: Project, hub: Hub | None
) -> str | None:
    """Gives a reason why a target may be something other than the signal, if there is one."""
    derived = definitions(project.config.derived)
    if name in derived:
        return "it is a derived target"
    if hub and name in hub.targets:
        level = signal.changes["value"].median()
        rivals = {each for each in hub.targets if each not in derived and _admits(hub, each, level)}
        if signal.name in hub.targets or rivals - {name}:
            return "the hub has more than one such target"
    ours, theirs = signal.name.lower().split(), name.lower().split()
    if len(ours) == len(theirs) > 1 and sum(map(ne, ours, theirs)) == 1:
        return "their names differ as those of two targets do"
    return None if on_scale(model, name, signal) else "its values are on another scale"


def _admits(hub: Hub, target: str, level: float) -> bool:
    """Whether the hub would accept `level` as the value of a target for one period."""
    return any(
        output.value.minimum <= level <= output.value.maximum
        for task in hub.tasks_for(target)
        if task.horizons or task.end_dates
        for kind, output in task.output_type.items()
        if kind not in ("pmf", "cdf")
    )
