"""`forecastkit score`."""

import logging
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import When, timestamp
from forecastkit.errors import InputError, NotEnoughDataError, listed, unknown
from forecastkit.report import figures
from forecastkit.scoring import diagnostics
from forecastkit.scoring.leaderboard import Leaderboard
from forecastkit.scoring.metrics import (
    ALL_METRICS,
    LOSSES,
    RELATIVE,
    default_metrics,
    main_loss,
    metric_named,
)
from forecastkit.scoring.scorecard import Scorecard, Terms, scorecard
from forecastkit.scoring.truth import NAMED_TRUTHS, choose_truth
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.arguments import names_in, several
from forecastkit.workflows.common.candidates import signals_of
from forecastkit.workflows.common.plots import Plot
from forecastkit.workflows.common.selection import (
    Selection,
    Sources,
    is_stored,
    load_models,
    obvious_baseline,
)
from forecastkit.workflows.common.targets import released_by
from forecastkit.workflows.score.notes import report_inputs, report_unscored

log = logging.getLogger(__name__)

_DIAGNOSTICS = {
    "coverage": diagnostics.coverage_rows,
    "pit": diagnostics.pit_rows,
    "uncertainty": diagnostics.uncertainty_rows,
}
_TABLES = ("scores", "pairs", "truths", *_DIAGNOSTICS)


def score(
    candidates: Sources = (),
    *,
    baseline: PathLike | None = None,
    by: str | Iterable[str] = (),
    start: When | None = None,
    end: When | None = None,
    horizons: str | int | Iterable[int] | None = None,
    exclude_location: str | Iterable[str] = (),
    exclude_round: When | Iterable[When] = (),
    truth: When = "final",
    settled_after: int | None = None,
    as_of: When | None = None,
    scale: str = "natural",
    metric: str | Iterable[str] = (),
    levels: str | Iterable[float] | None = None,
    bin_radius: float = 0.5,
    show: str = "scores",
    target: str | None = None,
    seed: int = 0,
    plot: PathLike | None = None,
    project: PathLike | None = None,
) -> pd.DataFrame:
    """Scores files, folders or stored ids, by default every stored model, against the outcomes.

    `show` picks the table: `scores`, `pairs`, `truths`, `coverage`, `pit` or `uncertainty`.
    Whatever is left out, and any metric that does not apply, is logged with the reason.
    """
    metrics = _metrics(metric, show)
    selection = Selection.of(start, end, horizons, exclude_location, exclude_round)
    truths = _truths(show, truth, settled_after)
    opened, figure = Project(project), Plot(plot)
    terms = _terms(scale, levels, bin_radius, opened)
    archive = opened.data.archive()
    cut = None if as_of is None else timestamp(as_of, "--as-of")

    sources = several(candidates) or opened.results.model_ids()
    models, baseline_id, stored = _models(opened, sources, baseline, target)
    prepared = [
        (
            model,
            _known(signals_of(model, archive, opened, target), cut),
            opened.results.details("density", model.model_id) if model.model_id in stored else None,
        )
        for model in selection.apply(models)
    ]
    boards = {}
    for name in truths:
        terms = replace(terms, truth=choose_truth(name, settled_after))
        cards = [scorecard(model, signals, terms, density) for model, signals, density in prepared]
        boards[name] = Leaderboard(cards, _split_by(cards, by), baseline_id)
    board = boards[truths[-1]]
    report_inputs(board.cards, horizons is not None or "horizon" in board.by)
    table = _table(show, boards, metrics, seed)
    report_unscored(board.cards)
    figure.save(figures.leaderboard, board, baseline_id, show)
    return table


def _metrics(given: str | Iterable[str], show: str) -> list[str]:
    if show not in _TABLES:
        raise unknown("table", show, _TABLES)
    names = names_in(given)
    if names and show in _DIAGNOSTICS:
        raise InputError(f"--metric does not apply to --show {show}. Leave it out.")
    if show != "scores" and (len(names) > 1 or not set(names) <= set(LOSSES)):
        raise InputError(f"--show {show} compares by one --metric, from: {listed(LOSSES)}.")
    expanded = (each for name in names for each in (ALL_METRICS if name == "all" else [name]))
    names = list(dict.fromkeys(expanded))
    for name in set(names) - set(RELATIVE):
        metric_named(name)
    return names


def _truths(show: str, truth: When, settled_after: int | None) -> Sequence[When]:
    choose_truth(truth)
    if show == "truths" and truth != "final":
        raise InputError(f"--show truths scores against {listed(NAMED_TRUTHS)}. Leave out --truth.")
    truths = NAMED_TRUTHS if show == "truths" else (truth,)
    if settled_after is not None and "rectified" not in truths:
        raise InputError("--settled-after says what --truth rectified means. Pass that too.")
    return truths


def _terms(
    scale: str, levels: str | Iterable[float] | None, bin_radius: float, project: Project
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
    project: Project, sources: Sequence[PathLike], baseline: PathLike | None, target: str | None
) -> tuple[list[Forecasts], str | None, set[str]]:
    """The models to score, the baseline's id, and the ids of those read from the project."""
    if not sources:
        raise NotEnoughDataError(
            "the project holds no forecasts to score. Name a file, or run `forecastkit backtest`."
        )
    models = load_models(project, sources, target)
    ids = [model.model_id for model in models]
    stored = {os.fspath(source) for source in sources if is_stored(project, source)}
    if baseline is None:
        return models, obvious_baseline(ids), stored
    name = os.fspath(baseline)
    if name in ids:
        return models, name, stored
    if name not in project.results and not os.path.exists(name):  # noqa: PTH110
        raise unknown("baseline", name, dict.fromkeys([*ids, *project.results.model_ids()]))
    added = load_models(project, name, target)
    if len(added) != 1:
        raise InputError(f"--baseline {name} holds several models. Name one by its id.")
    if added[0].model_id in ids:
        return models, added[0].model_id, stored
    stored |= {name} if is_stored(project, name) else set()
    return [*models, *added], added[0].model_id, stored


def _known(signals: dict[str, Signal], as_of: When | None) -> dict[str, Signal]:
    if as_of is None:
        return signals
    return {name: released_by(signal, as_of) for name, signal in signals.items()}


def _split_by(cards: Sequence[Scorecard], by: str | Iterable[str]) -> list[str]:
    """The columns asked for, and `target` if there are several: their units differ."""
    names = [name for name in names_in(by) if name != "model_id"]
    targets = {target for card in cards for target in card.tasks["target"].unique()}
    return ["target", *names] if len(targets) > 1 and "target" not in names else names


def _table(
    show: str, boards: dict[When, Leaderboard], metrics: list[str], seed: int
) -> pd.DataFrame:
    board = list(boards.values())[-1]
    if show == "scores":
        return board.scores(metrics or default_metrics(board.cards))
    if show in _DIAGNOSTICS:
        return board.tabulate(_DIAGNOSTICS[show])
    loss = metrics[0] if metrics else main_loss(board.cards)
    return _pairs(board, loss, seed) if show == "pairs" else _rankings(boards, loss)


def _pairs(board: Leaderboard, loss: str, seed: int) -> pd.DataFrame:
    table = board.pairs(loss, seed)
    if table.empty:
        raise NotEnoughDataError(
            f"--show pairs needs two models with a {loss} on the same tasks. Name more models."
        )
    if untested := table["p_dm"].isna().sum():
        log.warning(
            "%d of the pairs share too few rounds to test: that takes 6, and three times as many "
            "as are made before a round's last outcome.",
            untested,
        )
    return table


def _rankings(boards: dict[When, Leaderboard], loss: str) -> pd.DataFrame:
    """Each model's relative skill and rank under each truth, side by side."""
    relative, by = f"relative_{loss}", boards["final"].by
    keys = ["model_id", *by]
    table = boards["final"].scores([relative])[[*keys, "n"]]
    for truth, board in boards.items():
        skill = board.scores([relative]).rename(columns={relative: f"{relative}_{truth}"})
        table = table.merge(skill[[*keys, f"{relative}_{truth}"]], on=keys, how="left")
    for truth in boards:
        column = table[f"{relative}_{truth}"].round(12)
        within = column.groupby([table[name] for name in by], dropna=False) if by else column
        table[f"rank_{truth}"] = within.rank(method="min").astype("Int64")
    return table
