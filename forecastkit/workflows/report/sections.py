"""The sections of the full report."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from forecastkit.calibration.registry import NAMES as CALIBRATIONS
from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.errors import InputError, NotEnoughDataError, unknown
from forecastkit.models.linear.news import Linear
from forecastkit.progress import track
from forecastkit.report import (
    fans,
    figures,
    impacts,
    outlook,
    revisions,
    scores,
    weights,
)
from forecastkit.report.chart import Gallery
from forecastkit.report.page import Section
from forecastkit.revisions.sequences import Sequences
from forecastkit.scoring.leaderboard import Leaderboard
from forecastkit.store.project import Project
from forecastkit.workflows.backfill_stats import followed
from forecastkit.workflows.common.selection import obvious_baseline
from forecastkit.workflows.explain.command import path
from forecastkit.workflows.explain.rounds import Record
from forecastkit.workflows.report.stored import StoredModel

_EPSILON, _PATTERNS = 0.05, 5  # As backfill-stats has them.
_PATH_ROUNDS = 18
"""Enough weekly rounds to cover a quarter and the month until its first release."""


def _stored_outlook(project: Project, forecasts: Forecasts | None) -> pd.DataFrame | None:
    """A model's outlook up to the newest of these rounds, if that round has one."""
    if forecasts is None:
        return None
    rows = project.results.details("outlook", forecasts.model_id)
    if rows is None or not (rows["reference_date"] == forecasts.rounds[-1]).any():
        return None
    return rows[rows["reference_date"] <= forecasts.rounds[-1]]


def outlook_section(
    project: Project,
    archive: Archive,
    forecasts: Forecasts | None,
    scenarios: Sequence[Forecasts],
    lines: Mapping[str, float | str],
) -> Section:
    plain, galleries, tables = _stored_outlook(project, forecasts), [], []
    drawn = {name: _line(name, value, plain) for name, value in lines.items()}
    if forecasts is None or plain is None:
        return Section("Outlook", [])
    galleries.append(outlook.fans_gallery(forecasts.model_id, plain, archive, drawn))
    tables.append(outlook.years_table(plain, f"{forecasts.model_id}, by year"))
    now = plain[plain["reference_date"] == forecasts.rounds[-1]]
    for each in (each for each in scenarios if each.rounds[-1] == forecasts.rounds[-1]):
        if (given := _stored_outlook(project, each)) is not None:
            galleries.append(outlook.fans_gallery(each.model_id, given, archive, drawn, now))
            tables.append(outlook.years_table(given, f"{each.model_id}, by year", now))
    return Section("Outlook", galleries, tables)


def _line(name: str, value: float | str, rows: pd.DataFrame | None) -> float:
    if name not in (shown := [] if rows is None else list(rows["target"].unique())):
        raise InputError(f"--line: {unknown('variable of an economic round', name, shown)}")
    try:
        return float(value)
    except ValueError:
        raise InputError(f'--line {name}: "{value}" is not a number. Write {name}=2.') from None


def forecast_section(forecasts: Forecasts | None, signal: Signal, flagged: list[str]) -> Section:
    if forecasts is None:
        return Section("Data", [fans.data_gallery(signal, flagged)])
    gallery = fans.forecast_gallery(forecasts, signal, flagged)
    return Section("Forecasts", [gallery], [fans.forecast_table(forecasts, signal, flagged)])


def news_section(
    project: Project, archive: Archive, signal: Signal, forecasts: Forecasts | None
) -> Section:
    """Shows how a nowcast changed. Only linear models are quick enough to explain every round."""
    nothing = Section("News", [])
    if forecasts is None or len(signal.locations) > impacts.MOST_LOCATIONS:
        return nothing
    rounds = forecasts.rounds
    if len(np.unique(signal.frequency.index(rounds))) == len(rounds):
        return nothing
    try:
        record = Record(project, archive, forecasts.model_id, signal.name)
        last = pd.Timestamp(rounds[-1])
        if last not in record.dates or not isinstance(record.round(last).model, Linear):
            return nothing
        bands, parts = path(record, last, _PATH_ROUNDS)
    except (InputError, NotEnoughDataError):  # A candidate, or a period's first round.
        return nothing
    gallery = impacts.path_gallery(forecasts.model_id, bands, parts)
    return Section("News", [gallery], [impacts.news_table(parts)])


def record_sections(
    project: Project, models: Mapping[str, StoredModel], signal: Signal, baseline: str | None
) -> list[Section]:
    """The sections on how the data was revised, and on how the models were made and scored."""
    return [
        Section("Refinement", list(_refinement(models))),
        Section("Revisions", _revisions(project, signal)),
        _leaderboard(models, baseline or obvious_baseline(list(models))),
        Section("Calibration", list(_calibration(models))),
        Section("Weights", list(_weights(project, models, signal))),
    ]


def _derived(
    models: Mapping[str, StoredModel], calibrated: bool
) -> Iterator[tuple[StoredModel, StoredModel]]:
    """Pairs each calibrated model, or else each refined one, with the model it was made from."""
    for model in models.values():
        if model.parent in models and (model.method in CALIBRATIONS) == calibrated:
            yield models[model.parent], model


def _refinement(models: Mapping[str, StoredModel]) -> Iterator[Gallery]:
    for before, after in _derived(models, calibrated=False):
        yield from figures.refinement(before.forecasts, after.forecasts, after.signals)


def _calibration(models: Mapping[str, StoredModel]) -> Iterator[Gallery]:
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


def _leaderboard(models: Mapping[str, StoredModel], baseline: str | None) -> Section:
    """Scores the models. As hubs do, it leaves nowcasts out, unless there is nothing else."""
    only_nowcasts = not any(each.ahead.any() for each in models.values())
    scored = (each.card(each.ahead | only_nowcasts) for each in track(models.values(), "Scoring"))
    cards = [card for card in scored if card and len(card.tasks)]
    if not cards:
        return Section("Leaderboard", [])
    baseline = baseline if baseline in [card.model_id for card in cards] else None
    board = Leaderboard(cards, baseline=baseline)
    gallery = scores.leaderboard_gallery(board, baseline)
    table = scores.scores_table(board, baseline)
    return Section("Leaderboard", [gallery], [table])


def _weights(
    project: Project, models: Mapping[str, StoredModel], signal: Signal
) -> Iterator[Gallery]:
    for model_id, model in models.items():
        for kind in weights.KINDS:
            rows = project.results.details(kind, model_id)
            if rows is not None:
                shown = rows["reference_date"].isin(model.forecasts.rounds)
                if len(rows := rows[shown & (rows["target"] == signal.name)]):
                    yield weights.weights_gallery(model_id, kind, rows)
