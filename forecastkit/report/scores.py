"""How well the models did: the leaderboard, and the coverage of their intervals."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forecastkit.data.periods import spell
from forecastkit.report.chart import (
    AMBER,
    BLUE,
    GREY,
    INK,
    MID_BLUE,
    MUTED,
    SERIES,
    Chart,
    Gallery,
    Key,
    Table,
    clipped,
    figure,
)
from forecastkit.scoring import diagnostics
from forecastkit.scoring.leaderboard import Leaderboard
from forecastkit.scoring.metrics import main_loss
from forecastkit.scoring.scorecard import Scorecard

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_MODELS = 20
MOST_PANELS = 12

_LOSSES = {"wis": "WIS", "rps": "RPS"}
PARTS = {"underprediction": BLUE, "dispersion": MID_BLUE, "overprediction": AMBER}
_PART_KEYS = ("Forecast too low", "Width of the forecast", "Forecast too high")


def leaderboard_gallery(board: Leaderboard, baseline: str | None) -> Gallery:
    """Bars of relative skill, each split into the parts of that model's WIS. Mean scores are not
    shown, since they are not comparable between models that forecast different rounds."""
    loss = main_loss(board.cards)
    table = board.scores([f"relative_{loss}", loss, *PARTS]).dropna(subset=loss)
    table["skill"] = table[f"relative_{loss}"].replace(np.inf, np.nan)
    groups = _panels(table, board.by)
    panels = [(title, rows.head(MOST_MODELS)) for title, rows in groups[:MOST_PANELS]]
    most = max((len(rows) for _, rows in panels), default=1)
    name = _LOSSES.get(loss, "Absolute error")
    best = f" The best {MOST_MODELS} are shown." * (len(board.cards) > MOST_MODELS)
    if len(groups) > MOST_PANELS:
        best += f" These are the first {MOST_PANELS} of {len(groups):,} groups."
    return Gallery(
        f"{name}, relative to {baseline or 'a typical model here'}",
        f"Lower is better. Each pair of models is compared on the tasks that both forecast.{best}",
        [Chart(title, partial(_draw_bars, rows, most)) for title, rows in panels],
        [Key(*key) for key in zip(_PART_KEYS, PARTS.values(), strict=True)] * (loss == "wis"),
        size=(3.9, 0.4 + 0.4 * most),
    )


def scores_table(board: Leaderboard, baseline: str | None) -> Table:
    columns = {
        "n": ("Tasks", ","),
        "relative_wis": ("Relative WIS", ".2f"),
        "wis": ("WIS", ""),
        "ae_median": ("Abs. error", ""),
        "coverage_50": ("Inside 50%", ".0%"),
        "coverage_95": ("Inside 95%", ".0%"),
    }
    scores = board.scores([*list(columns)[1:], "relative_ae_median"]).replace(np.inf, np.nan)
    return Table(
        "Scores",
        "Forecasts are scored against the data as now known. An outcome that is far from settled "
        "is replaced by its nowcast, or left out if little of it is reported. Lower is better for "
        f"WIS and absolute error. Only the WIS relative to {baseline or 'a typical model'} "
        "compares models on the same tasks. The other columns are means over the tasks that each "
        "model forecast.",
        ["Model", *(title for title, _ in columns.values())],
        [
            [row["model_id"], *(figure(row[name], form) for name, (_, form) in columns.items())]
            for row in scores.to_dict("records")
        ],
    )


def coverage_gallery(
    board: Leaderboard, title: str = "Coverage", colours: Sequence[str] = SERIES
) -> Gallery:
    """Observed against nominal coverage, of central intervals and of quantiles."""
    table = board.tabulate(diagnostics.coverage_rows)
    keys, choice = _model_keys(board, table, colours)
    kinds = {
        "interval": "Outcomes inside each interval",
        "quantile": "Outcomes below each quantile",
    }
    charts = [
        Chart(heading, partial(_draw_coverage, rows, keys, kind))
        for kind, heading in kinds.items()
        if keys and len(rows := table[table["kind"] == kind])
    ]
    caption = f"A calibrated model lies on the diagonal.{choice}"
    return Gallery(title, caption, charts, keys, size=(3.2, 2.8))


def calibration_gallery(before: Scorecard, after: Scorecard) -> Gallery:
    title = f"{before.model_id}, before and after calibration"
    return coverage_gallery(Leaderboard([before, after]), title, (AMBER, BLUE))


def pit_gallery(board: Leaderboard) -> Gallery:
    table = board.tabulate(diagnostics.pit_rows).dropna()
    models = list(table.groupby("model_id"))[:MOST_MODELS]
    return Gallery(
        "Where in the forecast the outcome fell",
        "The PIT histogram is flat for a calibrated model, U-shaped if its intervals are too "
        "narrow, and rises to the right if its forecasts are too low.",
        [Chart(str(name), partial(_draw_pit, rows, table["share"].max())) for name, rows in models],
    )


def uncertainty_gallery(board: Leaderboard) -> Gallery:
    table = board.tabulate(diagnostics.uncertainty_rows).dropna()
    keys, choice = _model_keys(board, table, SERIES)
    return Gallery(
        "Error by uncertainty",
        f"The line rises if a model's wider forecasts have larger errors, as they should.{choice}",
        [Chart("Absolute error", partial(_draw_uncertainty, table, keys))] if keys else [],
        keys,
        size=(3.9, 2.8),
    )


DIAGNOSTICS: Mapping[str, Callable[[Leaderboard], Gallery]] = {
    "coverage": coverage_gallery,
    "pit": pit_gallery,
    "uncertainty": uncertainty_gallery,
}


def _model_keys(
    board: Leaderboard, table: pd.DataFrame, colours: Sequence[str]
) -> tuple[list[Key], str]:
    """A colour for each model with rows, and a sentence if there were not enough for all."""
    held = [card.model_id for card in board.cards if card.model_id in set(table["model_id"])]
    keys = [Key(name, colour, "line") for name, colour in zip(held, colours, strict=False)]
    return keys, f" The first {len(keys)} of {len(held)} are shown." * (len(held) > len(keys))


def _panels(table: pd.DataFrame, by: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
    if not by:
        return [("", table)] if len(table) else []
    groups = table.groupby(list(by), dropna=False)
    return [(", ".join(map(_named, by, values)), rows) for values, rows in groups]


def _named(column: str, value: object) -> str:
    return f"{column} {spell(value) if isinstance(value, pd.Timestamp) else value}"


def _draw_bars(rows: pd.DataFrame, slots: int, axes: "Axes") -> None:
    skill, place = rows["skill"].fillna(0).to_numpy(), np.arange(len(rows))
    axes.barh(place, skill, 0.36, color=GREY, lw=0)  # Seen only where the parts are unknown.
    shares = rows[list(PARTS)].div(rows[list(PARTS)].sum(axis=1), axis=0).fillna(0)
    start, right = np.zeros(len(rows)), 1.15 * max(skill.max(), 1)
    for part, colour in PARTS.items():
        width = skill * shares[part].to_numpy()
        axes.barh(place, width, 0.36, left=start, color=colour, lw=0)
        start = start + width
    for y, (name, value) in enumerate(zip(rows["model_id"], rows["skill"], strict=True)):
        axes.text(0, y - 0.27, clipped(name, 46), color=INK)
        label = "no task in common" if np.isnan(value) else f"{value:.2f}"
        gap = 0 if np.isnan(value) else 0.012 * right
        axes.text(skill[y] + gap, y - 0.03, label, va="center_baseline", color=MUTED)
    axes.set(xlim=(0, right), ylim=(slots - 0.55, -0.6))
    axes.set_xticks([1], ["1"])
    axes.grid(axis="x", color=GREY, ls=(0, (2, 2)))
    axes.yaxis.set_visible(False)


def _draw_coverage(rows: pd.DataFrame, keys: Sequence[Key], kind: str, axes: "Axes") -> None:
    axes.plot([0, 1], [0, 1], color=GREY, lw=0.8, ls=(0, (2, 2)))
    for key in keys:
        own = rows[rows["model_id"] == key.label].sort_values("nominal")
        axes.plot(own["nominal"], own["observed"], "o-", color=key.colour, lw=1.5, ms=2.2)
    axes.set(
        xlim=(0, 1.03), ylim=(0, 1.01), xlabel="Nominal coverage" if kind == "interval" else "Level"
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(np.linspace(0, 1, 5), ["0", "25%", "50%", "75%", "100%"])


def _draw_pit(rows: pd.DataFrame, top: float, axes: "Axes") -> None:
    width = 1 / diagnostics.PIT_BINS
    axes.bar(rows["pit_from"] + width / 2, rows["share"], 0.9 * width, color=MID_BLUE)
    axes.axhline(width, color=INK, lw=0.8, ls=(0, (2, 2)))
    axes.set(xlim=(0, 1), ylim=(0, 1.05 * top))
    axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    axes.yaxis.set_major_formatter("{x:.0%}")


def _draw_uncertainty(table: pd.DataFrame, keys: Sequence[Key], axes: "Axes") -> None:
    for key in keys:
        own = table[table["model_id"] == key.label]
        axes.plot(own["uncertainty"], own["ae_median"], "o-", color=key.colour, lw=1.5, ms=3)
    axes.set_xticks(range(1, diagnostics.UNCERTAINTY_BINS + 1))
    axes.set(ylim=(0, None), xlabel="Fifths of the forecasts, narrowest first")
