"""`forecastkit score`."""

import math
import os
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from forecastkit.data.periods import When, timestamp
from forecastkit.errors import InputError, NotEnoughDataError, listed, unknown
from forecastkit.formats.forecasts.packed import Packed
from forecastkit.formats.tables.frames import Frame
from forecastkit.formats.tables.sources import is_nameless
from forecastkit.hubs.config import Hub
from forecastkit.report import figures
from forecastkit.scoring.leaderboard import Leaderboard
from forecastkit.scoring.metrics import ALL_METRICS, LOSSES, RELATIVE, metric_named
from forecastkit.scoring.scorecard import LEADS, Scorecard, Terms, scorecard
from forecastkit.scoring.settling import settled
from forecastkit.scoring.truth import NAMED_TRUTHS, Truth, choose_truth
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.arguments import (
    Candidate,
    Candidates,
    names_in,
    source_of,
    sources_of,
)
from forecastkit.workflows.common.identity import is_stored
from forecastkit.workflows.common.plots import Plot
from forecastkit.workflows.common.selection import (
    Selection,
    forecast_ids,
    load_packed,
    obvious_baseline,
)
from forecastkit.workflows.score.notes import report_inputs, report_lone_model, report_unscored
from forecastkit.workflows.score.sources import ORACLE, Sources
from forecastkit.workflows.score.tables import DIAGNOSTICS, TABLES, shown


def score(
    candidates: Candidates = (),
    *,
    baseline: Candidate | None = None,
    by: str | Iterable[str] = (),
    start: When | None = None,
    end: When | None = None,
    horizons: str | int | Iterable[int] | None = None,
    exclude_location: str | Iterable[str] = (),
    exclude_round: When | Iterable[When] = (),
    truth: When | None = None,
    settled_after: int | None = None,
    as_of: When | None = None,
    scale: str = "natural",
    metric: str | Iterable[str] = (),
    levels: str | Iterable[float] | None = None,
    bin_radius: float = 0.5,
    show: str = "scores",
    target: str | None = None,
    hub: PathLike | None = None,
    seed: int = 0,
    plot: PathLike | None = None,
    project: PathLike | None = None,
) -> pd.DataFrame:
    """Scores forecasts against what happened.

    Whatever is left out, and any metric that does not apply, is logged with the reason.

    Args:
        candidates: Files, folders, stored ids, frames or results, or a mapping from ids to frames.
            By default, every stored model.
        baseline: The model that relative scores are ratios to. By default, the one named
            `baseline` or `*-baseline`.
        by: Columns to split by, such as `horizon` or `weeks_before_release`.
        start: The first round's date.
        end: The last round's date.
        horizons: Score only these horizons.
        exclude_location: Locations to leave out.
        exclude_round: Rounds to leave out.
        truth: `final`, `first`, `rectified`, `oracle` or a date. By default the newest values, but
            one that is far from settled is replaced by its nowcast or left out.
        settled_after: A value counts as settled this many periods after its first release.
        as_of: Use only what was released by this date. By default, everything.
        scale: `natural`, or `log` to score log(x + 1).
        metric: The metrics to show, such as `wis` and `coverage_80`, or `all`.
        levels: Score every model at just these quantile levels.
        bin_radius: Half the width of the bin that `binned_log_score` uses.
        show: The table: `scores`, `errors`, `pairs`, `truths`, `coverage`, `pit` or `uncertainty`.
        target: The signal that is forecast, if the target has another name or is one of several.
        hub: A hub's folder, for its populations, its seasons and its oracle output.
        seed: The seed of the bootstrap.
        plot: A `.png`, `.svg` or `.pdf` file to draw the result in.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        The table that `show` chooses. By default it has a row for each model, the best first.

    Example:
        >>> import forecastkit
        >>> scores = forecastkit.score("ensemble.csv", by="horizon")
    """
    metrics, by = _metrics(metric, show), names_in(by) or ["horizon"] * (show == "errors")
    selection = Selection.of(start, end, horizons, exclude_location, exclude_round)
    truths = _truths(show, truth, settled_after)
    rules = None if hub is None else Hub.read(Path(hub))
    opened, figure = Project(project, create=rules is not None), Plot(plot, project)
    terms = _terms(scale, levels, bin_radius, by, opened)
    cut = None if as_of is None else timestamp(as_of, "--as-of")
    sources = Sources.open(opened, rules, target, cut, truth or "final")

    given = sources_of(candidates)
    if baseline is not None:
        model_id = "baseline" if isinstance(baseline, Frame) else ""
        baseline = source_of(baseline, len(given) + 1, model_id)
    named = given or forecast_ids(opened)
    models, baseline_id, stored = _models(opened, named, baseline, sources, selection)
    waiting = deque(sources.match(selection.apply(models), named=bool(given)))
    del models  # So that each model's rows are freed once it is scored.
    cards: dict[When, list[Scorecard]] = {name: [] for name in truths}
    while waiting:
        model, outcomes = waiting.popleft()
        name = model.model_id
        density = opened.results.details("density", name) if name in stored else None
        for each in truths:
            own = replace(terms, truth=truths[each])
            cards[each].append(scorecard(model, outcomes, own, density))
    boards = {name: Leaderboard(c, _split_by(c, by), baseline_id) for name, c in cards.items()}
    board = list(boards.values())[-1]
    report_inputs(board.cards, horizons is not None or "horizon" in board.by)
    table = shown(show, boards, metrics, seed)
    report_unscored(board.cards)
    report_lone_model(board.cards, table)
    figure.save(figures.leaderboard, board, baseline_id, show)
    return table


def _metrics(given: str | Iterable[str], show: str) -> list[str]:
    if show not in TABLES:
        raise unknown("table", show, TABLES)
    names = names_in(given)
    if names and show in (*DIAGNOSTICS, "errors"):
        raise InputError(f"--metric does not apply to --show {show}. Leave it out.")
    if show != "scores" and (len(names) > 1 or not set(names) <= set(LOSSES)):
        raise InputError(f"--show {show} compares by one --metric, from: {listed(LOSSES)}.")
    expanded = (each for name in names for each in (ALL_METRICS if name == "all" else [name]))
    names = list(dict.fromkeys(expanded))
    for name in set(names) - set(RELATIVE):
        metric_named(name)
    return names


def _truths(show: str, truth: When | None, settled_after: int | None) -> dict[When, Truth]:
    if truth is not None and truth != ORACLE:
        choose_truth(truth)
    if show == "truths" and truth not in (None, "final"):
        raise InputError(f"--show truths scores against {listed(NAMED_TRUTHS)}. Leave out --truth.")
    names = NAMED_TRUTHS if show == "truths" else ("final" if truth == ORACLE else truth,)
    if settled_after is not None and "rectified" not in names:
        raise InputError("--settled-after says what --truth rectified means. Pass that too.")
    return {
        name or "settled": settled if name is None else choose_truth(name, settled_after)
        for name in names
    }


def _terms(
    scale: str,
    levels: str | Iterable[float] | None,
    bin_radius: float,
    by: Sequence[str],
    project: Project,
) -> Terms:
    if scale not in ("natural", "log"):
        raise unknown("scale", scale, ("natural", "log"))
    if not 0 < bin_radius < math.inf:
        raise InputError(f"--bin-radius {bin_radius}: give a number above 0.")
    return Terms(
        log_scale=scale == "log",
        levels=None if levels is None else _levels(levels),
        sample_levels=project.config.levels,
        bin_radius=bin_radius,
        leads=tuple(name for name in LEADS if name in by),
    )


def _levels(given: str | Iterable[float]) -> tuple[float, ...]:
    try:
        levels = sorted(set(map(float, names_in(given) if isinstance(given, str) else given)))
    except ValueError:
        levels = []
    if not levels or not all(0 < level < 1 for level in levels):
        raise InputError(f'--levels "{given}": list numbers between 0 and 1, as in 0.25,0.5,0.75.')
    return tuple(levels)


def _models(
    project: Project,
    named: Sequence[PathLike],
    baseline: PathLike | None,
    sources: Sources,
    selection: Selection,
) -> tuple[list[Packed], str | None, set[str]]:
    """The models to score, the baseline's id, and the ids of those read from the project."""
    if not named:
        raise NotEnoughDataError(
            "the project holds no forecasts to score. Name a file, or run `forecastkit backtest`."
        )
    models = load_packed(project, named, sources.signal, sources.hub, selection.keeps)
    ids = [model.model_id for model in models]
    stored = {os.fspath(source) for source in named if is_stored(project, source)}
    if baseline is None:
        return models, obvious_baseline(ids), stored
    name = os.fspath(baseline)
    if name in ids:
        return models, name, stored
    if not (is_nameless(name) or name in project.results or os.path.exists(name)):  # noqa: PTH110
        raise unknown("baseline", name, dict.fromkeys([*ids, *project.results.model_ids()]))
    added = load_packed(project, name, sources.signal, sources.hub, selection.keeps)
    if len(added) != 1:
        raise InputError(f"--baseline {name} holds several models. Name one by its id.")
    if added[0].model_id in ids:
        return models, added[0].model_id, stored
    stored |= {name} if is_stored(project, name) else set()
    return [*models, *added], added[0].model_id, stored


def _split_by(cards: Sequence[Scorecard], by: Sequence[str]) -> list[str]:
    """The columns asked for, and `target` if there are several: their units differ."""
    names = [name for name in by if name != "model_id"]
    targets = {target for card in cards for target in card.tasks["target"].unique()}
    return ["target", *names] if len(targets) > 1 and "target" not in names else names
