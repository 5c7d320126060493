"""Tells the user when a saved model no longer gives the forecasts that an earlier release gave."""

import json
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.periods import spell
from forecastkit.doubts import doubt
from forecastkit.errors import InputError
from forecastkit.models.base import Forecaster
from forecastkit.revisions.settled import incomplete
from forecastkit.revisions.vintages import is_revised
from forecastkit.store.results import ResultStore
from forecastkit.workflows.forecasting.outputs import Outputs

log = logging.getLogger(__name__)

_ROUNDING = 1e-3
"""A smaller relative difference may come from another processor or version of a library."""
_NOWCAST_CORRECTED = "the nowcast that it starts from has been corrected since it was saved"


def predates_nowcast(saved: Mapping[str, Any], model: Forecaster, target: Signal) -> bool:
    """Whether a model was saved before the nowcast that it starts from was corrected."""
    # Models have named their release since the one that corrected the nowcast.
    if "forecastkit" in saved or not getattr(model.settings, "nowcast", False):
        return False
    return incomplete(target) or (model.trains and is_revised(target))


def checked_against_stored(
    outputs: Outputs, results: ResultStore, nowcast_changed: bool, strict: bool
) -> Outputs:
    """Says if a saved model's round differs from the stored one of the same fit and data.

    The stored rows are then kept, as the details `replaced`. With `strict` it is an error.
    """
    name = outputs.forecasts.model_id
    stored = _same_round(outputs, results)
    if stored is None or not (move := _largest_move(stored, outputs.forecasts.table)):
        if nowcast_changed and stored is None:
            log.warning('"%s" may forecast differently: %s.', name, _NOWCAST_CORRECTED)
        return outputs
    date = stored["reference_date"].iloc[0]
    reason = _NOWCAST_CORRECTED if nowcast_changed else "another release or device made that one"
    message = (
        f'"{name}" no longer gives its stored round {spell(date)} from the same data, as {reason}. '
        f"{move}"
    )
    if strict:
        raise InputError(f"{message}. Nothing was written. Leave out --strict to replace it.")
    doubt("%s. The round is replaced, and its earlier rows are kept in details/replaced.", message)
    if (before := results.details("replaced", name)) is not None:
        stored = pd.concat([before[before["reference_date"] == date], stored], ignore_index=True)
    return replace(outputs, details=outputs.details | {"replaced": stored})


def _same_round(outputs: Outputs, results: ResultStore) -> pd.DataFrame | None:
    """The stored rows that the same fit, settings and seed made from the same data."""
    name, now = outputs.forecasts.model_id, outputs.details["runs"]
    if (runs := results.details("runs", name)) is None:
        return None
    # Format 1 has no date of the fit.
    runs = runs.assign(fitted=runs.get("fitted", runs["as_of"]).fillna(runs["as_of"]))
    same = runs.merge(now[["reference_date", "target", "method", "seed", "fingerprint", "fitted"]])
    if same.empty:
        return None
    then, settings = (json.loads(each["settings"].iloc[0]) for each in (same, now))
    if any(then[key] != settings[key] for key in then.keys() & settings.keys()):
        return None
    table = results.forecasts(name).table
    return table.merge(same[["reference_date", "target", "forecastkit"]].drop_duplicates())


def _largest_move(stored: pd.DataFrame, table: pd.DataFrame) -> str:
    """A sentence on the median that moved most, or else on any value; empty if none moved."""
    keys = list(table.columns.difference(["value", "as_of"]))
    both = stored[stored["output_type"] != "sample"].merge(table, on=keys, suffixes=("", "_now"))
    moved = both[~np.isclose(both["value_now"], both["value"], rtol=_ROUNDING)]
    medians = moved[(moved["output_type_id"] == "0.5") | (moved["output_type"] == "median")]
    what, rows = ("median", medians) if len(medians) else ("value", moved)
    if rows.empty:
        return ""
    sizes = rows[["value", "value_now"]].abs().max(axis=1)
    share = (rows["value_now"] - rows["value"]).abs() / sizes
    row = rows.loc[share.idxmax()]
    return (
        f"The {what} that moves most, at {row['location']}, goes from {row['value']:,.6g} to "
        f"{row['value_now']:,.6g}"
    )
