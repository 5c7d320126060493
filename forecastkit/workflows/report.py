"""`forecastkit report`: one page on which to check a forecast by eye, or to brief others."""

import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.calibration.registry import NAMES as CALIBRATIONS
from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.keys import join_keys
from forecastkit.data.periods import When, spell, timestamp
from forecastkit.errors import InputError, NotEnoughDataError, unknown
from forecastkit.formats.tables.writing import check_destination, write_file
from forecastkit.models.linear.news import Linear
from forecastkit.progress import track
from forecastkit.report import attention, fans, figures, impacts, revisions, scores, weights
from forecastkit.report.brief import briefing
from forecastkit.report.chart import Gallery
from forecastkit.report.page import Section, page
from forecastkit.revisions.sequences import Sequences
from forecastkit.scoring.leaderboard import Leaderboard
from forecastkit.scoring.scorecard import Scorecard, Terms, scorable_rows, scorecard
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.backfill_stats import followed
from forecastkit.workflows.briefing import earlier, situation
from forecastkit.workflows.common.arguments import several
from forecastkit.workflows.common.candidates import check_series, signals_by_name
from forecastkit.workflows.common.outlooks import outlook_section
from forecastkit.workflows.common.places import chosen_series, place_names
from forecastkit.workflows.common.publishing import SCENARIO
from forecastkit.workflows.common.selection import obvious_baseline
from forecastkit.workflows.common.series import OtherSeriesError
from forecastkit.workflows.common.targets import choose_target, released_by
from forecastkit.workflows.explain.command import path
from forecastkit.workflows.explain.rounds import Record

log = logging.getLogger(__name__)

_EPSILON, _PATTERNS = 0.05, 5  # As backfill-stats has them.
_PATH_ROUNDS = 18
"""Weekly, a quarter and the month until its first release."""


def write_report(
    *,
    out: PathLike = "report.html",
    target: str | None = None,
    name: str | None = None,
    baseline: str | None = None,
    as_of: When | None = None,
    brief: bool = False,
    location: str | Sequence[str] = (),
    title: str | None = None,
    lines: Mapping[str, float | str] | None = None,
    project: PathLike | None = None,
) -> pd.DataFrame:
    """Writes a self-contained HTML page: the forecaster's report, or a one-page briefing.

    Args:
        out: The file, or `-`. A name that ends in `.md` gets the briefing as Markdown.
        target: The signal. By default, the configured one or the only one that is forecast.
        name: The stored model to show. By default, the project's own newest.
        baseline: The model that the full report's scores are relative to.
        as_of: The page's date. Later releases and rounds are left out. By default, today.
        brief: Whether to write the briefing.
        location: The places to show, by id or by name. By default, all.
        title: The page's heading.
        lines: By signal, a value to draw across its fan chart, such as an inflation target.
        project: The project's directory.

    Returns:
        What needs attention, as `notice,text`.

    Example:
        >>> import forecastkit
        >>> notices = forecastkit.write_report(out="brief.html", brief=True, as_of="2025-01-08")
    """
    markdown = str(out).lower().endswith(".md")
    brief, wanted = brief or markdown, [str(each) for each in several(location)]
    if brief and baseline is not None:
        raise InputError("a briefing compares with repeating the data. Leave out --baseline.")
    if str(out).lower().endswith(".xlsx"):
        raise InputError(
            "a report is a page. For a workbook, give `train` or `forecast` this --out."
        )
    check_destination(out)
    opened = Project(project)
    archive = opened.data.archive()
    signal = _target(opened, archive, target)
    today = pd.Timestamp(datetime.now()) if as_of is None else timestamp(as_of, "--as-of")
    today = today if signal.frequency.subdaily else today.normalize()
    if as_of is not None:
        archive, signal = archive.as_of(today), released_by(signal, today)
    models = _models(opened, archive, signal, None if as_of is None else today, {name, baseline})
    for kind, given in (("--name", name), ("--baseline", baseline)):
        if given is not None and given not in models:
            raise unknown(kind, given, models)

    scenarios = [models.pop(n) for n in list(models) if models[n].method == SCENARIO and n != name]
    featured = models.get(name or _featured(models))
    forecasts = featured.forecasts if featured else None
    # Pooled signals are only examples to learn from, and may well have ended years ago.
    pooled = {*opened.config.pool, *(each for model in models.values() for each in model.pool)}
    current = archive.only(each for each in archive.signals if each not in pooled)
    names = place_names(opened, [signal.name])
    now = situation(opened, archive, signal, today, forecasts, wanted, names) if brief else None
    if wanted:
        shown = (
            [now.whole, *now.places]
            if now
            else chosen_series(wanted, signal.locations, names, opened)
        )
        signal, models = _narrowed(signal, models, shown)
        featured = models.get(forecasts.model_id) if forecasts else None
        forecasts = featured.forecasts if featured else None
    notices = attention.notices(current, signal, forecasts, today, opened.config.max_age_days)
    if now:
        card = _card(featured, featured.ahead & featured.at(now.places)) if featured else None
        text = briefing(now, earlier(now), card, notices, title, markdown)
    else:
        own = [x.forecasts for x in scenarios if forecasts and x.parent == forecasts.model_id]
        sections = [
            outlook_section(opened, archive, forecasts, own, lines or {}),
            _forecasts(forecasts, signal, attention.locations(notices)),
            _news(opened, opened.data.archive(), signal, forecasts),
            Section("Refinement", list(_refinement(models))),
            Section("Revisions", _revisions(opened, signal)),
            _leaderboard(models, baseline or obvious_baseline(list(models))),
            Section("Calibration", list(_calibration(models))),
            Section("Weights", list(_weights(opened, models, signal))),
        ]
        text = page(title or signal.name, _facts(signal, today), notices, sections, names)
    write_file(text.encode(), out)
    if str(out) != "-":
        log.info("Wrote %s.", out)
    return pd.DataFrame([(each.title, each.text) for each in notices], columns=["notice", "text"])


@dataclass(frozen=True, eq=False)
class _Model:
    """A stored model's forecasts of the target, and how its newest round was made."""

    forecasts: Forecasts
    signals: Mapping[str, Signal]
    method: str = ""
    """Blank for a candidate."""
    parent: str = ""
    pool: Sequence[str] = ()

    @property
    def ahead(self) -> pd.Series:
        """Which rows are forecasts, and not nowcasts."""
        table = self.forecasts.table
        return ~(table["target_end_date"] < table["reference_date"])

    def at(self, series: Sequence[str]) -> pd.Series:
        """Which rows are of these series."""
        return join_keys(self.forecasts.table, next(iter(self.signals.values())).keys).isin(series)


def _narrowed(
    signal: Signal, models: Mapping[str, _Model], series: Sequence[str]
) -> tuple[Signal, dict[str, _Model]]:
    own = signal.changes["location"].isin(series).to_numpy()
    return signal.where(own) if own.any() else signal, {
        name: replace(model, forecasts=model.forecasts.where(rows))
        for name, model in models.items()
        if (rows := model.at(series)).any()
    }


def _card(model: _Model, rows: pd.Series) -> Scorecard | None:
    return scorecard(model.forecasts.where(rows), model.signals, Terms()) if rows.any() else None


def _target(project: Project, archive: Archive, name: str | None) -> Signal:
    """With none named or configured, the only signal that has been forecast will do."""
    if name is None and project.config.target is None:
        runs = (project.results.details("runs", each) for each in project.results.model_ids())
        made = pd.concat([pd.DataFrame(columns=["target", "settings"]), *runs]).drop_duplicates(
            "target", keep="last"
        )
        # A round of several targets goes by its first.
        forecast = {
            json.loads(s).get("jointly", [t])[0] for t, s in made[["target", "settings"]].to_numpy()
        }
        known = forecast & set(archive.signals)
        name = known.pop() if len(known) == 1 else None
    return choose_target(archive, project.config, name)


def _models(
    project: Project,
    archive: Archive,
    signal: Signal,
    as_of: pd.Timestamp | None,
    named: set[str | None],
) -> dict[str, _Model]:
    """A model of other series than the signal's is left out, or refused if it was `named`."""
    models = {}
    for model_id in track(project.results.model_ids(), "Reading"):
        stored = project.results.forecasts(model_id)
        matched = signals_by_name(stored, archive, project, None)
        signals = {target: each for target, each in matched.items() if each.name == signal.name}
        try:
            check_series(stored, signals, project)
        except OtherSeriesError as error:
            if model_id in named:
                raise
            log.warning("Left out a model: %s", error)
            continue
        keep = scorable_rows(stored.table, signals)
        if as_of is not None:
            keep = keep & _made_by(stored, signal, as_of)
        if keep.any() and set(signal.keys) <= set(stored.task_columns):
            origin = _origin(project, model_id)
            models[model_id] = _Model(stored.where(keep), signals, **origin)
    return models


def _made_by(forecasts: Forecasts, signal: Signal, as_of: pd.Timestamp) -> np.ndarray:
    """The rows that could have been made by a date. A round at a period's end is made during it."""
    frequency, dates = signal.frequency, forecasts.table["reference_date"].to_numpy()
    if (frequency.label(frequency.index(forecasts.rounds)) == forecasts.rounds).all():
        return dates <= frequency.label(frequency.round_after(as_of))
    return forecasts.table["as_of"].to_numpy() <= as_of.to_datetime64()


def _origin(project: Project, model_id: str) -> dict[str, Any]:
    runs = project.results.details("runs", model_id)
    if runs is None:
        return {}
    method, parent, settings = runs[["method", "parent", "settings"]].iloc[-1]
    return {"method": method, "parent": parent, "pool": json.loads(settings).get("pool", ())}


def _featured(models: Mapping[str, _Model]) -> str:
    """What is most likely about to be sent: of the newest forecasts, those that began with a
    model of the project's own, and of those the last in the chain."""

    def rank(name: str) -> tuple[object, ...]:
        chain = [name]
        while models[chain[-1]].parent in models.keys() - set(chain):
            chain.append(models[chain[-1]].parent)
        forecasts, origin = models[name].forecasts, models[chain[-1]].method
        ahead = bool(models[name].ahead.any())
        return ahead, forecasts.rounds[-1], origin not in ("", "baseline"), len(chain)

    return max(models, key=rank, default="")


def _facts(signal: Signal, today: pd.Timestamp) -> dict[str, str]:
    return {
        "Report of": spell(today.floor("min")),
        "Newest release": spell(signal.versions[-1]),
        "Data to": spell(signal.changes["time"].max()),
        "Period": str(signal.frequency),
        "Locations": f"{len(signal.locations):,}",
    }


def _forecasts(forecasts: Forecasts | None, signal: Signal, flagged: list[str]) -> Section:
    if forecasts is None:
        return Section("Data", [fans.data_gallery(signal, flagged)])
    gallery = fans.forecast_gallery(forecasts, signal, flagged)
    return Section("Forecasts", [gallery], [fans.forecast_table(forecasts, signal, flagged)])


def _news(
    project: Project, archive: Archive, signal: Signal, forecasts: Forecasts | None
) -> Section:
    """The path of a nowcast. Only linear models are quick enough to explain every round."""
    nothing = Section("News", [])
    if forecasts is None or len(signal.locations) > impacts.MOST_LOCATIONS:
        return nothing
    rounds = forecasts.rounds
    if len(np.unique(signal.frequency.index(rounds))) == len(rounds):
        return nothing
    try:
        record, last = (
            Record(project, archive, forecasts.model_id, signal.name),
            pd.Timestamp(rounds[-1]),
        )
        if last not in record.dates or not isinstance(record.round(last).model, Linear):
            return nothing
        bands, parts = path(record, last, _PATH_ROUNDS)
    except (InputError, NotEnoughDataError):  # A candidate, or a period's first round.
        return nothing
    gallery = impacts.path_gallery(forecasts.model_id, bands, parts)
    return Section("News", [gallery], [impacts.news_table(parts)])


def _derived(models: Mapping[str, _Model], calibrated: bool) -> Iterator[tuple[_Model, _Model]]:
    """Each calibrated or else refined model, after the one that it was made from."""
    for model in models.values():
        if model.parent in models and (model.method in CALIBRATIONS) == calibrated:
            yield models[model.parent], model


def _refinement(models: Mapping[str, _Model]) -> Iterator[Gallery]:
    for before, after in _derived(models, calibrated=False):
        yield from figures.refinement(before.forecasts, after.forecasts, after.signals)


def _calibration(models: Mapping[str, _Model]) -> Iterator[Gallery]:
    for before, after in _derived(models, calibrated=True):
        old, new = before.forecasts, after.forecasts
        shown = figures.calibration(old, new, after.signals, new.rounds)
        yield from islice((each for each in shown if each.charts), 1)


def _revisions(project: Project, signal: Signal) -> list[Gallery]:
    sequences = Sequences.of(signal, _EPSILON)
    if not sequences.table["revisions"].any():
        return []
    found = followed([sequences], project, keep_backlog=False)
    return list(revisions.galleries(found, _EPSILON, _PATTERNS, seed=0))


def _leaderboard(models: Mapping[str, _Model], baseline: str | None) -> Section:
    """As hubs do, it leaves nowcasts out, unless there is nothing else."""
    only_nowcasts = not any(each.ahead.any() for each in models.values())
    scored = (_card(each, each.ahead | only_nowcasts) for each in track(models.values(), "Scoring"))
    cards = [card for card in scored if card and len(card.tasks)]
    if not cards:
        return Section("Leaderboard", [])
    baseline = baseline if baseline in [card.model_id for card in cards] else None
    board = Leaderboard(cards, baseline=baseline)
    gallery, table = (
        scores.leaderboard_gallery(board, baseline),
        scores.scores_table(board, baseline),
    )
    return Section("Leaderboard", [gallery], [table])


def _weights(project: Project, models: Mapping[str, _Model], signal: Signal) -> Iterator[Gallery]:
    for model_id, model in models.items():
        for kind in weights.KINDS:
            rows = project.results.details(kind, model_id)
            if rows is not None:
                shown = rows["reference_date"].isin(model.forecasts.rounds)
                if len(rows := rows[shown & (rows["target"] == signal.name)]):
                    yield weights.weights_gallery(model_id, kind, rows)
