"""How a signal gets revised: the error that is left at each lag, and the usual shapes."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forecastkit.report.chart import AMBER, BLUE, GREY, SERIES, Chart, Gallery, Key, clipped
from forecastkit.revisions import summaries
from forecastkit.revisions.sequences import Sequences

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SIGNALS = 4
MOST_BARS = 10

_TRUTHS = (Key("Against first releases", GREY), Key("Against final values", BLUE))


def galleries(
    found: Sequence[Sequences], epsilon: float, count: int, seed: int
) -> Iterator[Gallery]:
    """For the first few signals that have been revised."""
    for each in [each for each in found if each.table["revisions"].any()][:MOST_SIGNALS]:
        yield _lag_gallery(each, epsilon)
        yield _pattern_gallery(each, count, seed)


def candidate_galleries(table: pd.DataFrame) -> Iterator[Gallery]:
    """A candidate's error against both truths, by horizon or else for the worst locations."""
    table = table.rename(columns={"error_first": "mae_first", "error_final": "mae_final"})
    split = "horizon" if "horizon" in table else "location"
    charts = []
    for (model_id, signal), rows in table.groupby(["model_id", "signal"]):
        means = rows.groupby(split)[["mae_first", "mae_final"]].mean()
        worst = means.nlargest(MOST_BARS, "mae_final").sort_index()
        charts.append(Chart(f"{model_id}: {signal}", partial(_draw_gaps, worst)))
    caption = "The mean absolute error of the median."
    yield Gallery("What revisions do to a forecast's error", caption, charts, _TRUTHS, (6.4, 2.6))


def _lag_gallery(sequences: Sequences, epsilon: float) -> Gallery:
    table, label = summaries.by_lag(sequences, epsilon), _lag_label(sequences)
    error = [("error", BLUE), ("bias", AMBER)]
    return Gallery(
        f"{sequences.signal.name}: revisions by lag",
        "Errors are percentages of the final values. A negative bias means under-reporting.",
        [
            Chart("Remaining error", partial(_draw_lags, table, error, label)),
            Chart(
                f"Values within {100 * epsilon:g}% of final",
                partial(_draw_lags, table, [("share_within", SERIES[2])], label),
            ),
        ],
        [Key("Absolute error", BLUE, "line"), Key("Bias", AMBER, "line")],
        size=(3.2, 2.6),
    )


def _pattern_gallery(sequences: Sequences, count: int, seed: int) -> Gallery:
    from forecastkit.revisions.patterns import patterns  # DTW is slow to import.

    table = patterns(sequences, count, seed)
    steady = float(table.loc[table["shape"] == "steady", "share"].sum())
    moving = table[table["shape"] != "steady"].head(len(SERIES))
    keys = [
        Key(f"{name}: {share:.0%}", colour, "line")
        for name, share, colour in zip(pattern_names(moving), moving["share"], SERIES, strict=False)
    ]
    draw = partial(_draw_patterns, moving.filter(like="lag_").to_numpy(), _lag_label(sequences))
    return Gallery(
        f"{sequences.signal.name}: the usual patterns",
        "Typical paths of a value after its first release."
        + f" {steady:.0%} do not change." * (steady >= 0.005),
        [Chart("", draw)] if keys else [],
        keys,
        size=(3.9, 2.1),
    )


def pattern_names(patterns: pd.DataFrame) -> list[str]:
    """Patterns of one shape are told apart by the lag at which they settle, or else by a number."""
    last = patterns.filter(like="lag_").shape[1] - 1
    ends = [
        f", over by lag {n:.0f}" if n >= 0 else f", not over at lag {last}"
        for n in patterns["over_by"]
    ]
    names = patterns["shape"].astype("str")
    names = names.mask(names.duplicated(keep=False), names + ends)
    numbers = (names.groupby(names).cumcount() + 1).astype("str")
    return list(names.mask(names.duplicated(keep=False), names + " (" + numbers + ")"))


def _lag_label(sequences: Sequences) -> str:
    frequency = sequences.signal.frequency
    unit = frequency.unit if frequency.step == 1 else "period"
    return f"{unit.capitalize()}s since the first release"


def _draw_lags(
    table: pd.DataFrame, lines: Sequence[tuple[str, str]], label: str, axes: "Axes"
) -> None:
    axes.axhline(0, color=GREY, lw=0.6)
    for column, colour in lines:
        axes.plot(table["lag"], table[column], "o-", color=colour, lw=1.5, ms=2.6)
    axes.yaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 8) + 0.0:g}%")
    _label_lags(label, axes)


def _draw_patterns(centres: np.ndarray, label: str, axes: "Axes") -> None:
    for centre, colour in zip(centres, SERIES, strict=False):
        axes.plot(centre, color=colour, lw=1.5)
    axes.set_yticks([0, 1], ["least", "most"])
    _label_lags(label, axes)


def _label_lags(label: str, axes: "Axes") -> None:
    axes.locator_params("x", integer=True, nbins=7)
    axes.set_xlabel(label)


def _draw_gaps(means: pd.DataFrame, axes: "Axes") -> None:
    places = np.arange(len(means))
    for shift, column, key in zip((-0.18, 0.18), means, _TRUTHS, strict=True):
        axes.bar(places + shift, means[column], 0.34, color=key.colour)
    axes.set_xticks(places, [clipped(str(each), 80 // len(means)) for each in means.index])
    axes.set_xlabel(str(means.index.name).capitalize())
