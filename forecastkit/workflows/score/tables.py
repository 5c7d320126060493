"""The tables that `score --show` chooses from."""

import logging

import pandas as pd

from forecastkit.data.periods import When
from forecastkit.errors import NotEnoughDataError
from forecastkit.scoring import diagnostics
from forecastkit.scoring.leaderboard import Leaderboard
from forecastkit.scoring.metrics import default_metrics, main_loss

log = logging.getLogger(__name__)

DIAGNOSTICS = {
    "coverage": diagnostics.coverage_rows,
    "pit": diagnostics.pit_rows,
    "uncertainty": diagnostics.uncertainty_rows,
}
TABLES = ("scores", "errors", "pairs", "truths", *DIAGNOSTICS)


def shown(
    show: str, boards: dict[When, Leaderboard], metrics: list[str], seed: int
) -> pd.DataFrame:
    board = list(boards.values())[-1]
    if show == "scores":
        return _signals_first(board.scores(metrics or default_metrics(board.cards)), board)
    if show == "errors":
        return board.errors()
    if show in DIAGNOSTICS:
        return board.tabulate(DIAGNOSTICS[show])
    loss = metrics[0] if metrics else main_loss(board.cards)
    return _pairs(board, loss, seed) if show == "pairs" else _rankings(boards, loss)


def _signals_first(table: pd.DataFrame, board: Leaderboard) -> pd.DataFrame:
    """The rows of targets that are a period's value, and then those of the others."""
    if board.by[:1] != ["target"]:
        return table
    numeric = (
        card.tasks.iloc[cases.rows]
        for card in board.cards
        for cases in card.cases
        if cases.output_type != "pmf"
    )
    plain = {
        name
        for tasks in numeric
        for name in tasks.dropna(subset="target_end_date")["target"].unique()
    }
    return table.sort_values(
        "target", key=lambda t: ~t.isin(plain), kind="stable", ignore_index=True
    )


def _pairs(board: Leaderboard, loss: str, seed: int) -> pd.DataFrame:
    table = board.pairs(loss, seed)
    if table.empty:
        raise NotEnoughDataError(
            f"--show pairs needs two models with a {loss} on the same tasks. Name more models."
        )
    if untested := table["p_dm"].isna().sum():
        log.warning(
            "%d of the pairs share too few rounds to test: that takes 6, and three times as many "
            "as are made before a round's last outcome.",
            untested,
        )
    return table


def _rankings(boards: dict[When, Leaderboard], loss: str) -> pd.DataFrame:
    """Each model's relative skill and rank under each truth, side by side."""
    relative, by = f"relative_{loss}", boards["final"].by
    keys = ["model_id", *by]
    table = boards["final"].scores([relative])[[*keys, "n"]]
    for truth, board in boards.items():
        skill = board.scores([relative]).rename(columns={relative: f"{relative}_{truth}"})
        table = table.merge(skill[[*keys, f"{relative}_{truth}"]], on=keys, how="left")
    for truth in boards:
        column = table[f"{relative}_{truth}"].round(12)
        within = column.groupby([table[name] for name in by], dropna=False) if by else column
        table[f"rank_{truth}"] = within.rank(method="min").astype("Int64")
    return table
