"""`forecastkit report`: one page on which to check a forecast by eye, or to brief others."""

import json
import logging
from collections.abc import Mapping, Sequence
from datetime import datetime

import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.periods import When, spell, timestamp
from forecastkit.errors import InputError, unknown
from forecastkit.formats.tables.writing import check_destination, write_file
from forecastkit.report import attention
from forecastkit.report.brief import briefing
from forecastkit.report.page import page
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.arguments import several
from forecastkit.workflows.common.places import chosen_series, place_names
from forecastkit.workflows.common.publishing import SCENARIO
from forecastkit.workflows.common.targets import choose_target, released_by
from forecastkit.workflows.report.briefing import earlier, situation
from forecastkit.workflows.report.sections import (
    forecast_section,
    news_section,
    outlook_section,
    record_sections,
)
from forecastkit.workflows.report.stored import featured_id, narrowed, stored_models

log = logging.getLogger(__name__)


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
            "a report is a web page. For a workbook, give `train` or `forecast` this --out."
        )
    check_destination(out)
    opened = Project(project)
    archive = opened.data.archive()
    signal = _target(opened, archive, target)
    today = pd.Timestamp(datetime.now()) if as_of is None else timestamp(as_of, "--as-of")
    today = today if signal.frequency.subdaily else today.normalize()
    if as_of is not None:
        archive, signal = archive.as_of(today), released_by(signal, today)
    models = stored_models(
        opened, archive, signal, None if as_of is None else today, {name, baseline}
    )
    for kind, given in (("--name", name), ("--baseline", baseline)):
        if given is not None and given not in models:
            raise unknown(kind, given, models)

    scenarios = [models.pop(n) for n in list(models) if models[n].method == SCENARIO and n != name]
    featured = models.get(name or featured_id(models))
    forecasts = featured.forecasts if featured else None
    # Pooled signals are only examples to learn from, and may well have ended years ago.
    pooled = {*opened.config.pool, *(each for model in models.values() for each in model.pool)}
    current = archive.only(each for each in archive.signals if each not in pooled)
    names = place_names(opened, [signal.name])
    now = situation(opened, archive, signal, today, forecasts, wanted, names) if brief else None
    if wanted:
        if now:
            shown = [now.whole, *now.places]
        else:
            shown = chosen_series(wanted, signal.locations, names, opened)
        signal, models = narrowed(signal, models, shown)
        featured = models.get(forecasts.model_id) if forecasts else None
        forecasts = featured.forecasts if featured else None
    notices = attention.notices(current, signal, forecasts, today, opened.config.max_age_days)
    if now:
        card = featured.card(featured.ahead & featured.at(now.places)) if featured else None
        text = briefing(now, earlier(now), card, notices, title, markdown)
    else:
        own = [x.forecasts for x in scenarios if forecasts and x.parent == forecasts.model_id]
        sections = [
            outlook_section(opened, archive, forecasts, own, lines or {}),
            forecast_section(forecasts, signal, attention.locations(notices)),
            news_section(opened, opened.data.archive(), signal, forecasts),
            *record_sections(opened, models, signal, baseline),
        ]
        text = page(title or signal.name, _facts(signal, today), notices, sections, names)
    write_file(text.encode(), out)
    if str(out) != "-":
        log.info("Wrote %s.", out)
    return pd.DataFrame([(each.title, each.text) for each in notices], columns=["notice", "text"])


def _target(project: Project, archive: Archive, name: str | None) -> Signal:
    """Chooses the signal. If none is named or configured, it takes the only one with forecasts."""
    if name is None and project.config.target is None:
        runs = (project.results.details("runs", each) for each in project.results.model_ids())
        made = pd.concat([pd.DataFrame(columns=["target", "settings"]), *runs])
        newest = dict(zip(made["target"], made["settings"], strict=True))
        # A round of several targets counts as a forecast of its first.
        forecast = {json.loads(text).get("jointly", [each])[0] for each, text in newest.items()}
        known = forecast & set(archive.signals)
        name = known.pop() if len(known) == 1 else None
    return choose_target(archive, project.config, name)


def _facts(signal: Signal, today: pd.Timestamp) -> dict[str, str]:
    return {
        "Report of": spell(today.floor("min")),
        "Newest release": spell(signal.versions[-1]),
        "Data to": spell(signal.changes["time"].max()),
        "Period": str(signal.frequency),
        "Locations": f"{len(signal.locations):,}",
    }
