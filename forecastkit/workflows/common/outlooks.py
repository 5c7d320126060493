"""A stored economic round and its scenarios, for the report."""

from collections.abc import Mapping, Sequence

import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.forecasts import Forecasts
from forecastkit.errors import InputError, unknown
from forecastkit.report import outlook
from forecastkit.report.page import Section
from forecastkit.store.project import Project


def stored_outlook(project: Project, forecasts: Forecasts | None) -> pd.DataFrame | None:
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
    plain, galleries, tables = stored_outlook(project, forecasts), [], []
    drawn = {name: _line(name, value, plain) for name, value in lines.items()}
    if forecasts is None or plain is None:
        return Section("Outlook", [])
    galleries.append(outlook.fans_gallery(forecasts.model_id, plain, archive, drawn))
    tables.append(outlook.years_table(plain, f"{forecasts.model_id}, by year"))
    now = plain[plain["reference_date"] == forecasts.rounds[-1]]
    for each in (each for each in scenarios if each.rounds[-1] == forecasts.rounds[-1]):
        if (given := stored_outlook(project, each)) is not None:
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
