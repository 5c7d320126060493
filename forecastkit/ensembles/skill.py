"""Weights for an ensemble's members, from their past scores as known at each round."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pydantic import Field

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Block, Forecasts
from forecastkit.data.settings import Settings
from forecastkit.scoring import curves
from forecastkit.scoring.comparison import relative_skill
from forecastkit.scoring.history import History, confidence, recency
from forecastkit.scoring.outcomes import NUMERIC_TYPES
from forecastkit.scoring.rules import quantiles
from forecastkit.scoring.scorecard import number_rows
from forecastkit.scoring.truth import rectified

_LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
"""All members are scored at these levels, whatever their own are."""


class SkillSettings(Settings):
    """Settings of `--weights skill`."""

    sharpness: float = Field(4, ge=0, le=50)
    """How strongly the better members are favoured. A member's weight is its relative WIS to the
    power of minus this number, so 0 gives equal weights."""
    half_life: float = Field(12, gt=0)
    """The number of rounds after which a past outcome gets half the weight of the newest. It is
    lengthened automatically when there are few locations."""
    caution: float = Field(3, ge=0)
    """A member's past scores have half their full effect on its weight after this many recent
    rounds, and more as rounds are added. With 0, they have full effect from the start."""


def skill_weights(
    members: Sequence[Forecasts], signal: Signal, rounds: pd.DataFrame, settings: SkillSettings
) -> np.ndarray:
    """Weights by (round, member), for `rounds` of `reference_date` and `as_of`.

    The members hold only their forecasts of `signal`. One without a record gets a weight of 1.
    """
    weights = np.ones((len(rounds), len(members)))
    owned = [(index, block) for index, each in enumerate(members) for block in _judged(each)]
    if not owned:
        return weights
    history = History([block for _, block in owned], signal)
    member = np.repeat([index for index, _ in owned], np.diff(history.starts))
    task = number_rows(
        pd.DataFrame([history.rounds.view("i8"), history.horizons, history.series]).T
    )
    values = history.values_at(_LEVELS)
    for row, (date, as_of) in enumerate(rounds[["reference_date", "as_of"]].to_numpy()):
        past = history.decided(date, as_of)
        _, firsts, same = np.unique(task[past], return_index=True, return_inverse=True)
        distinct = past[firsts]
        ages = recency(
            history.rounds[distinct], history.horizons[distinct], date, settings.half_life
        )
        observed = rectified(history.cells.take(distinct).known_on(as_of))
        losses = np.full((len(distinct), len(members)), np.nan)
        losses[same, member[past]] = quantiles.wis(values[past], _LEVELS, observed[same])
        losses[ages == 0] = np.nan
        weights[row] = _from_losses(losses, ages, history.rounds[distinct], settings)
    return weights


def _judged(member: Forecasts) -> list[Block]:
    """A member's blocks of dated tasks. The preferred output type is last, so that it wins."""
    blocks = [
        block
        for block in member.where(member.table["target_end_date"].notna()).blocks()
        if block.output_type in NUMERIC_TYPES
        and (block.output_type != "quantile" or curves.traceable(block.levels))
    ]
    return sorted(blocks, key=lambda block: -NUMERIC_TYPES.index(block.output_type))


def _from_losses(
    losses: np.ndarray, ages: np.ndarray, rounds: np.ndarray, settings: SkillSettings
) -> np.ndarray:
    """Weights from losses by (task, member). Members are compared in pairs on shared tasks, so
    skipping a hard round gains nothing."""
    skill = np.nan_to_num(relative_skill(losses * ages[:, None]), nan=1).clip(0.01, 100)
    evidence = pd.DataFrame(np.isfinite(losses) * ages[:, None]).groupby(rounds).max().sum()
    return skill ** (-settings.sharpness * confidence(evidence.to_numpy(), settings.caution))
