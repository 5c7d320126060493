"""Compares several models' backtests, and says which differences are more than noise."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import Forecasts
from forecastkit.formats.forecasts.packed import Packed
from forecastkit.scoring.leaderboard import Leaderboard
from forecastkit.scoring.scorecard import Terms, scorecard
from forecastkit.scoring.settling import settled
from forecastkit.store.project import Project
from forecastkit.workflows.score.notes import report_inputs
from forecastkit.workflows.score.sources import Sources

NAIVE = "baseline"


def leaderboard(
    project: Project, models: Sequence[Forecasts], targets: Sequence[str]
) -> Leaderboard:
    """Scores the targets as `score` does by default. Derived targets are left out."""
    own = [Packed.of(each.where(each.table["target"].isin(targets))) for each in models]
    terms = Terms(sample_levels=project.config.levels, truth=settled)
    matched = Sources.open(project, None, None, None, "final").match(own)
    cards = [scorecard(model, outcomes, terms) for model, outcomes in matched]
    report_inputs(cards, True)
    return Leaderboard(cards, ["target"] * (len(targets) > 1), NAIVE)


def ranking(board: Leaderboard, seed: int) -> pd.DataFrame:
    """Gives each model's WIS relative to the naive forecast, with a 95% interval, and says whether
    it is clearly behind the best model."""
    table = board.scores(["wis", "coverage_95", "relative_wis"])
    pairs = board.pairs("wis", seed).rename(columns={"ratio_low": "lower", "ratio_high": "upper"})
    keys = [*board.by, "model_id"]
    table = table.merge(
        pairs.loc[pairs["against"] == NAIVE, [*keys, "lower", "upper"]], "left", keys
    )
    both = pd.concat([pairs, pairs.rename(columns={"model_id": "against", "against": "model_id"})])
    best = table.groupby(board.by or np.zeros(len(table)))["model_id"].transform("first")
    tests = table[keys].assign(against=best).merge(both, "left")
    clear = (tests["lower"] > 1) | (tests["upper"] < 1)
    verdict = np.select(
        [table["wis"].isna(), table["model_id"] == best, tests["lower"].isna(), clear],
        ["no outcome yet", "best", "too few rounds to tell", "behind the best"],
        "within noise of the best",
    )
    return table.assign(verdict=verdict)
