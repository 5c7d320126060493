"""`forecastkit ensemble`."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import When
from forecastkit.ensembles.combining import ROUND, Recipe, combine, numbered_alike
from forecastkit.ensembles.pooling import POOLINGS
from forecastkit.ensembles.skill import SkillSettings, skill_weights
from forecastkit.errors import InputError, NotEnoughDataError, listed, unknown
from forecastkit.hubs.config import Hub
from forecastkit.hubs.wants import USUAL_PATHS
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.arguments import Candidates
from forecastkit.workflows.common.candidates import check_series, remembered, signals_by_name
from forecastkit.workflows.common.identity import Given
from forecastkit.workflows.common.overrides import chosen_settings
from forecastkit.workflows.common.publishing import Destination, fingerprinted, publish, run_record
from forecastkit.workflows.common.result import Result
from forecastkit.workflows.common.selection import Selection, load_models
from forecastkit.workflows.common.series import foreign_keys, non_keys, report_stale_data

log = logging.getLogger(__name__)

_WEIGHTS = ("equal", "skill")
_MANY = 8


def ensemble(
    candidates: Candidates,
    *,
    method: str = "median",
    weights: str = "equal",
    min_members: int = 1,
    start: When | None = None,
    end: When | None = None,
    horizons: str | int | Iterable[int] | None = None,
    target: str | None = None,
    name: str | None = None,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    hub: PathLike | None = None,
    strict: bool = False,
    project: PathLike | None = None,
) -> Result:
    """Combines several models' forecasts, in every round that any of them has.

    Args:
        candidates: The members: files, folders, stored ids, frames or results, or a mapping from
            ids to frames.
        method: The `median` or `mean` of each quantile, or the linear `pool`.
        weights: `equal`, or by `skill` on the outcomes that each round knew.
        min_members: Leave out tasks that fewer members forecast.
        start: The first round's date.
        end: The last round's date.
        horizons: Keep only these horizons.
        target: The signal that is forecast, if the target has another name or is one of several.
        name: The ensemble's id. By default, `ensemble-<method>`.
        settings: The settings of weighting by skill, by name.
        out: A file to write the forecasts to, besides storing them.
        hub: A hub's folder, to follow its tasks and write its submission.
        strict: Stop, and write nothing, on any doubt about the forecast.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        A `Result`, whose summary has each member's weight.

    Example:
        >>> import forecastkit
        >>> ours = forecastkit.train(model="ar")
        >>> result = forecastkit.ensemble([ours, "ensemble.csv"], start="2025-01-11")
    """
    _check(method, weights, settings)
    selection = Selection.of(start, end, horizons)
    opened, destination = Project(project), Destination(out, hub, strict=strict)
    skill = chosen_settings(opened.config, "ensemble", SkillSettings, settings)
    loaded = load_models(opened, candidates, target, destination.hub)
    given = sorted(loaded, key=lambda each: each.model_id)
    model_id = name or f"ensemble-{method}" + "_skill" * (weights == "skill")
    _check_members([each.model_id for each in given], model_id, min_members)
    destination.check(model_id)
    _check_keys(given, non_keys(opened.config, destination.hub))

    archive = opened.data.archive()
    whole, signals = _aligned(
        [remembered(opened, each) for each in given], archive, opened, target, destination.hub
    )
    # Horizons are numbered as in the first member that was named.
    order = sorted(range(len(given)), key=lambda n: loaded.index(given[n]))
    whole = sorted(numbered_alike([whole[n] for n in order]), key=lambda each: each.model_id)
    # A member's given rows come first among its remembered ones.
    members = selection.apply(
        [
            each.where(_wanted(each, len(own.table), signals, target))
            for each, own in zip(whole, given, strict=True)
        ]
    )
    rounds = _rounds(members)
    shares = np.ones((len(rounds), len(members)))
    if weights == "skill":
        for each in whole:
            check_series(each, signals, opened, destination.hub)
        shares = _by_skill(whole, signals, rounds, skill)
        if method == "median" and len(members) >= _MANY:
            log.info("With this many members, skill weights usually gain more under --method mean.")
    paths = destination.wants.paths if destination.hub else lambda _: USUAL_PATHS
    levels = destination.wants.levels, opened.config.levels
    recipe = Recipe(method, min_members, rounds, shares, *levels, paths, destination.wants.spanned)
    combined = _combined(members, recipe, model_id)
    if weights == "skill":
        report_stale_data(combined, signals)

    used = {"weights": weights, "min_members": min_members}
    used |= {"members": [each.model_id for each in members]}
    used |= skill.model_dump() if weights == "skill" else {}
    runs = run_record(combined, method, used)
    table = _weight_table(members, recipe)
    details = {"runs": fingerprinted(runs, signals), "member_weights": table}
    return publish(
        opened,
        combined,
        destination,
        summary=_summary(table),
        details=details,
        candidates=list(map(Given, given)),
        signals=signals,
    )


def _check(method: str, weights: str, settings: Mapping[str, Any] | None) -> None:
    if method not in POOLINGS:
        raise unknown("method", method, POOLINGS)
    if weights not in _WEIGHTS:
        raise unknown("kind of weights", weights, _WEIGHTS)
    if settings and weights != "skill":
        raise InputError("--set changes how --weights skill works. Pass that too.")


def _check_members(ids: Sequence[str], model_id: str, min_members: int) -> None:
    if len(ids) < 2:
        raise InputError(f"an ensemble needs two models or more, and got {listed(ids) or 'none'}.")
    if model_id in ids:
        raise InputError(f'"{model_id}" is a member. Give the ensemble another id with --name.')
    if not 1 <= min_members <= len(ids):
        raise InputError(f"--min-members {min_members}: give a number from 1 to {len(ids)}.")


def _check_keys(members: Sequence[Forecasts], harmless: set[str]) -> None:
    """A column that only some members have is dropped, so it must not say which series is meant."""
    shared = set.intersection(*(set(each.task_columns) for each in members))
    for member in members:
        if own := foreign_keys(member.table, shared, harmless):
            raise InputError(
                f'"{member.model_id}" splits its tasks by {listed(own)}, which another member '
                "lacks. Give every member the same task columns."
            )


def _aligned(
    members: Sequence[Forecasts],
    archive: Archive,
    project: Project,
    target: str | None,
    hub: Hub | None,
) -> tuple[list[Forecasts], dict[str, Signal]]:
    """Renames targets to their signal's name where the members spell it differently.

    Returns the members, and the signal of each target.
    """
    matches = [signals_by_name(each, archive, project, target, hub) for each in members]
    spellings: dict[str, set[str]] = {}
    for name, signal in (pair for match in matches for pair in match.items()):
        spellings.setdefault(signal.name, set()).add(name)
    aligned = []
    signals: dict[str, Signal] = {}
    for member, match in zip(members, matches, strict=True):
        renamed = {name: s.name for name, s in match.items() if len(spellings[s.name]) > 1}
        signals |= {renamed.get(name, name): signal for name, signal in match.items()}
        targets = member.table["target"].astype("str").replace(renamed)
        aligned.append(Forecasts(member.model_id, member.table.assign(target=targets)))
    return aligned, signals


def _wanted(
    member: Forecasts, given: int, signals: Mapping[str, Signal], target: str | None
) -> np.ndarray:
    wanted = np.arange(len(member.table)) < given
    if target is not None:
        wanted &= member.table["target"].isin(list(signals)).to_numpy()
    return wanted


def _rounds(members: Sequence[Forecasts]) -> pd.DataFrame:
    """Gives each round the latest as-of date of its members, since it must wait for them all."""
    rounds = pd.concat(each.table[[*ROUND, "as_of"]].drop_duplicates() for each in members)
    return rounds.groupby(ROUND, as_index=False).max()


def _by_skill(
    members: Sequence[Forecasts],
    signals: Mapping[str, Signal],
    rounds: pd.DataFrame,
    settings: SkillSettings,
) -> np.ndarray:
    weights = np.ones((len(rounds), len(members)))
    for target, signal in signals.items():
        rows = (rounds["target"] == target).to_numpy()
        own = [each.where(each.table["target"] == target) for each in members]
        weights[rows] = skill_weights(own, signal, rounds[rows], settings)
    if equal := (weights == 1).all(axis=1).sum():
        log.info(
            "%d of %d rounds have equal weights, as past scores are lacking.", equal, len(rounds)
        )
    return weights


def _combined(members: Sequence[Forecasts], recipe: Recipe, model_id: str) -> Forecasts:
    notes: list[str] = []
    combined = combine(members, recipe, model_id, notes)
    for note in notes:
        log.info("%s.", note)
    if combined.table.empty:
        raise NotEnoughDataError(
            f"no task has forecasts to combine from {recipe.min_members} of the members. Lower "
            "--min-members, or pass members with the same rounds."
        )
    return combined


def _weight_table(members: Sequence[Forecasts], recipe: Recipe) -> pd.DataFrame:
    """Each member's share of each round that it took part in."""
    parts = []
    for column, member in enumerate(members):
        rows = recipe.round_of(member.table[ROUND].drop_duplicates())
        rounds = recipe.rounds.loc[rows, ROUND]
        parts.append(rounds.assign(member=member.model_id, weight=recipe.weights[rows, column]))
    table = pd.concat(parts).sort_values([*ROUND, "member"], ignore_index=True)
    return table.assign(weight=table["weight"] / table.groupby(ROUND)["weight"].transform("sum"))


def _summary(weights: pd.DataFrame) -> pd.DataFrame:
    return weights.groupby(["target", "member"], as_index=False).agg(
        rounds=("weight", "size"), mean_weight=("weight", "mean"), last_weight=("weight", "last")
    )
