"""Stores rounds over earlier ones, and raises a doubt if those were another model's."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import spell
from forecastkit.doubts import doubt
from forecastkit.errors import listed
from forecastkit.store.project import Files, Project
from forecastkit.workflows.common.comparing import ROUND, agreeing, counterparts, rounds_in

_ORIGINS = "origins"
"""The kind of details that say which stored model a candidate's round is a copy of."""


def makers(project: Project, model_id: str) -> pd.DataFrame:
    """For each stored round, says what made it (`maker`) and which model it copies (`origin`).

    Rounds that came from outside the project are absent.
    """
    runs, copies = (project.results.details(kind, model_id) for kind in ("runs", _ORIGINS))
    parts = [each for each in (None if runs is None else _made(runs), copies) if each is not None]
    table = pd.concat(parts) if parts else pd.DataFrame(columns=[*ROUND, "maker", "origin"])
    return table.drop_duplicates(ROUND, keep="last").set_index(ROUND)


def copied(project: Project, table: pd.DataFrame, origin: str) -> pd.DataFrame:
    """The `makers` of a table's rounds, which are copies of the stored model `origin`."""
    rounds = rounds_in(table).unique()
    return makers(project, origin).reindex(rounds).fillna("").assign(origin=origin)


def same_model(old: pd.DataFrame, new: pd.DataFrame | pd.Series) -> np.ndarray:
    """Marks the rows of two `makers` tables that are known to come from the same model."""
    copies = (old["origin"] != "") & (new["origin"] != "")
    made_alike = (old["maker"] != "") & (old["maker"] == new["maker"])
    return np.where(copies, old["origin"] == new["origin"], made_alike)


def conflicts(given: pd.DataFrame, stored: pd.DataFrame) -> pd.MultiIndex:
    """The stored rounds that the given rows contradict, or have no row in common with."""
    values, rounds = counterparts(given, stored), rounds_in(given)
    found, old = np.isfinite(values), rounds_in(stored).unique()
    differing = rounds[found & ~agreeing(given, values)]
    return old[old.isin(differing) | (old.isin(rounds) & ~old.isin(rounds[found]))]


def result_files(
    project: Project, forecasts: Forecasts, details: Mapping[str, pd.DataFrame]
) -> Files:
    """The files that store a command's own forecasts and their details."""
    if "runs" in details and forecasts.model_id in project.results:
        new = _made(details["runs"]).drop_duplicates(ROUND).set_index(ROUND)
        old = makers(project, forecasts.model_id).reindex(new.index).fillna("")
        rows = forecasts.table[rounds_in(forecasts.table).isin(new.index[~same_model(old, new)])]
        if (stored := project.results.rounds(forecasts.model_id, rows)) is not None:
            _doubt(forecasts.model_id, conflicts(rows, stored), old, new)
    return project.results.round_files(forecasts, details)


def candidate_files(project: Project, candidate: Forecasts, origin: str = "") -> Files:
    """The files that store forecasts that were handed in, as a copy of `origin` if they are one."""
    model_id, rounds = candidate.model_id, rounds_in(candidate.table)
    known = makers(project, model_id)
    old = known.reindex(rounds.unique()).fillna("")
    new = copied(project, candidate.table, origin) if origin else old.assign(maker="", origin="")
    if (stored := project.results.rounds(model_id, candidate.table)) is not None:
        # The project's own rows are more exact than a file of them, and keep their details.
        own = rounds.isin(known.index[known["origin"] == ""])
        if own.any():
            same = agreeing(candidate.table, counterparts(candidate.table, stored))
            candidate = candidate.where(~own | rounds.isin(rounds[~same]))
        changed = old.index[:0]
        if len(candidate.table) and not _repeats(candidate.table, stored):
            changed = conflicts(candidate.table, stored)
        _doubt(model_id, changed[changed.isin(new.index[~same_model(old, new)])], old, new)
        new = new if origin else old[~old.index.isin(changed)]
    copies = new[new.index.isin(rounds_in(candidate.table)) & (new["origin"] != "")].reset_index()
    details = {_ORIGINS: copies.astype({"target": "str"})} if len(copies) else {}
    return project.results.round_files(candidate, details)


def _repeats(given: pd.DataFrame, stored: pd.DataFrame) -> bool:
    """A quick test for the usual case of a file that is passed again."""
    ours, theirs = (each.sort_values("reference_date", kind="stable") for each in (given, stored))
    columns = ("value", "location", "target_end_date")
    return all(np.array_equal(ours[name].to_numpy(), theirs[name].to_numpy()) for name in columns)


def _made(runs: pd.DataFrame) -> pd.DataFrame:
    words = [_maker(run) for run in runs[["method", "parent", "settings"]].to_dict("records")]
    return runs[ROUND].astype({"target": "str"}).assign(maker=words, origin="")


def _maker(run: Mapping[Any, Any]) -> str:
    if run["parent"]:
        return f'a correction of "{run["parent"]}"'
    members = json.loads(run["settings"]).get("members")
    if isinstance(members, list):
        return f"the {run['method']} of {listed(members)}"
    return f"the model {run['method']}"


def _doubt(model_id: str, rounds: pd.MultiIndex, old: pd.DataFrame, new: pd.DataFrame) -> None:
    if not len(rounds):
        return
    was, now = (
        f'"{row["origin"]}"' if row["origin"] else row["maker"] or "a file"
        for row in (old.loc[rounds[-1]], new.loc[rounds[-1]])
    )
    doubt(
        '"%s" held forecasts from %s for %s, and different ones from %s replace them. To keep '
        "two models apart, give each its own --name.",
        *(model_id, was, listed(map(spell, rounds.unique("reference_date")), 3), now),
    )
