"""Keeping what an earlier `refine` or `calibrate` did to one target when --target names another."""

import logging
from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import spell
from forecastkit.errors import InputError, listed
from forecastkit.store.project import Project
from forecastkit.workflows.common.candidates import load_candidate
from forecastkit.workflows.common.comparing import agreeing, among, counterparts, rounds_in
from forecastkit.workflows.common.publishing import Destination

log = logging.getLogger(__name__)


def with_earlier_corrections(
    project: Project,
    result: Forecasts,
    candidate_id: str,
    handled: Collection[str],
    kind: str,
    destination: Destination,
) -> tuple[Forecasts, list[tuple[pd.Timestamp, str]]]:
    """The result as it is to be written, and the stored rounds that it must not replace.

    Those are the rounds of targets that were passed through now, and that the details of this
    `kind` show to be corrected already. A hub's file, or one that holds their correction, keeps it.
    """
    table, results = result.table, project.results
    passed = table[~table["target"].isin(list(handled))]
    if passed.empty or (done := results.details(kind, result.model_id)) is None:
        return result, []
    passed = passed[rounds_in(passed).isin(rounds_in(done))]
    raw, corrected = (results.rounds(each, passed) for each in (candidate_id, result.model_id))
    if corrected is None:
        return result, []
    values, kept = table["value"].copy(), []
    written = _written(project, destination)
    for key, rows in passed.groupby(["reference_date", "target"], observed=True):
        if among(rows, corrected):
            kept.append(key)
        elif among(rows, raw) and np.isfinite(earlier := counterparts(rows, corrected)).all():
            kept.append(key)
            held = rows.assign(value=np.nan if written is None else counterparts(rows, written))
            if destination.hub or agreeing(held, earlier).all():
                values[rows.index] = earlier
    if kept:
        log.info(
            '"%s" keeps its earlier correction of %s, to round %s.',
            *(result.model_id, listed(dict.fromkeys(name for _, name in kept)), spell(kept[-1][0])),
        )
    return result.with_values(values.to_numpy(), result.model_id), kept


def _written(project: Project, destination: Destination) -> pd.DataFrame | None:
    """The forecasts in the file that is about to be replaced, if it holds any."""
    if destination.hub is None and (path := destination.existing_file):
        with suppress(InputError):
            return load_candidate(project, path).table
    return None
