"""The summary of what was done to each round, and of how much each step has improved WIS."""

import logging
from dataclasses import astuple

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.periods import TIME, spell
from forecastkit.refining.refiner import Refinement
from forecastkit.workflows.common.correcting import Moves

log = logging.getLogger(__name__)

COLUMNS = {
    "reference_date": TIME,
    "target": "str",
    "weight": float,
    "opinion_weight": float,
    "change": float,
    "size": float,
    "record_rounds": int,
    "record_wis": float,
    "wis_revisions": float,
    "wis_learned": float,
    "wis_opinion": float,
    "learned_from": "str",
    "reason": "str",
    "typical": float,
    "largest": float,
    "largest_at": "str",
}
_SCREEN_ROWS = 16
_STEPS = {
    "wis_revisions": "revisions",
    "wis_learned": "the learned correction",
    "wis_opinion": "the second opinion",
}


def row(target: str, signal: Signal, done: Refinement) -> tuple[object, ...]:
    """What was done to a round, as `COLUMNS`."""
    before = done.round.medians
    moves = (done.medians - before) / (np.abs(before).sum() or 1.0)
    return (
        *(done.round.reference_date, target, done.weight, done.opinion_weight),
        *(moves.sum(), np.abs(moves).sum(), len(done.record), done.record.change),
        *(*astuple(done.gains), done.source, done.reason),
        *astuple(Moves.of(before, done.medians, signal, done.round.codes, done.round.periods)),
    )


def report(summary: pd.DataFrame, unhandled: int) -> None:
    """Logs what was done to each target's newest round."""
    for last in summary.groupby("target").tail(1).to_dict("records"):
        where = f'"{last["target"]}" in round {spell(last["reference_date"])}'
        advised = last["opinion_weight"] > 0
        if last["reason"] and not advised:
            log.warning("%s is unchanged: %s.", where, last["reason"])
            continue
        also = f" and {last['opinion_weight']:.0%} of a second opinion" if advised else ""
        moves = Moves(last["typical"], last["largest"], last["largest_at"])
        log.info(
            "Refined %s with %.0f%% of the correction%s. The medians %s.",
            *(where, 100 * last["weight"], also, moves),
        )
        if gains := {step: last[k] for k, step in _STEPS.items() if np.isfinite(last[k])}:
            log.info(
                "Against the candidate's own WIS in the last %d scored rounds, those weights give "
                "%+.1f%%: %s.",
                *(last["record_rounds"], 100 * sum(gains.values())),
                ", ".join(f"{gain:+.1%} from {step}" for step, gain in gains.items()),
            )
    if unhandled:
        log.info(
            "%s rows passed through unchanged: only numeric forecasts of a period, for a series "
            "with a release before their round, can be refined.",
            f"{unhandled:,}",
        )


def brief(summary: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The few columns and the newest rounds that fit a screen, and a title for them."""
    series = [name for name in ("model_id", "target") if name in summary]
    each = max(_SCREEN_ROWS // max(len(summary[series].drop_duplicates()), 1), 1)
    rows = summary.groupby(series).tail(each)
    labels = rows[series].assign(round=rows["reference_date"].map(spell))
    same = [name for name in labels if labels[name].nunique() == 1]
    same = [name for name in same if name != "round" or "model_id" in labels]
    shares = {
        "weight": rows["weight"],
        "opinion": rows["opinion_weight"],
        "typical move": rows["typical"],
        "largest move": rows["largest"],
        "past WIS": rows[list(_STEPS)].sum(axis=1, min_count=1),
    }
    percents = (100 * pd.DataFrame(shares)).round(1).dropna(axis=1, how="all") + 0.0
    about = "".join(f", {labels[name].iloc[0]}" for name in same)
    shown = "" if len(rows) == len(summary) else f", newest {len(rows)} of {len(summary)} rows"
    title = f"Refined{about}{shown} (percent; --format csv has more)"
    return labels.drop(columns=same).join(percents), title
