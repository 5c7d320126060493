"""Charts of why a forecast changed: between two rounds, and over a series of nowcasts."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forecastkit.data.keys import readable
from forecastkit.data.periods import spell
from forecastkit.report.chart import (
    AMBER,
    BLUE,
    GREY,
    INK,
    MUTED,
    PALE_BLUE,
    SERIES,
    Chart,
    Gallery,
    Key,
    Table,
    amount,
    clipped,
    figure,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 10
MOST_LOCATIONS = 6

_NAMES = {"refit": "Refitting", "adjustment": "Adjustment", "other": "Other"}
_REST = {"Other releases": "#d9c27a", "Revisions": "#cfd3da", "Refitting and the rest": MUTED}
_MOST_NAMED = 6


def move_galleries(title: str, parts: pd.DataFrame) -> Iterator[Gallery]:
    """From `explain`'s table, for the locations that moved most."""
    moves = parts.groupby("location")["impact"].sum().abs().nlargest(MOST_LOCATIONS)
    charts, most = [], 1
    for location in moves.index:
        rows = parts[parts["location"] == location]
        impacts = _largest(rows["impact"].groupby(_labels(rows)).sum())
        note = f"{amount(rows['before'].iloc[0])} → {amount(rows['after'].iloc[0])}"
        charts.append(Chart(readable(location), partial(draw_signed_bars, impacts), note))
        most = max(most, len(impacts))
    yield Gallery(
        title,
        "The bars add up to the change in the forecast.",
        charts,
        size=(3.9, 0.5 + 0.36 * most),
    )


def path_gallery(model_id: str, bands: pd.DataFrame, parts: pd.DataFrame) -> Gallery:
    """The forecast of one period round by round, with each round's impacts stacked around zero."""
    released = parts[parts["part"] == "release"]
    sizes = released["impact"].abs().groupby(released["signal"]).sum()
    named = list(sizes.nlargest(_MOST_NAMED).index)
    others, revisions, rest = _REST
    source = parts["signal"].where(parts["signal"].isin(named), others)
    source = source.where(parts["part"] == "release", rest)
    source = source.mask(parts["part"] == "revision", revisions)
    colours = dict(zip(named, SERIES, strict=False)) | _REST
    keys = [Key(name, colour) for name, colour in colours.items() if name in set(source)]
    stacks = parts.assign(source=source).pivot_table(
        "impact", ["location", "reference_date"], "source", "sum", fill_value=0
    )
    charts = [
        Chart(
            readable(str(location)) if bands["location"].nunique() > 1 else "",
            partial(_draw_path, rows, stacks.loc[location], keys),
        )
        for location, rows in bands.groupby("location")
    ]
    first, last = bands["median"].iloc[[0, -1]]
    moved = f"From {amount(first)} to {amount(last)}. " * (len(charts) == 1)
    return Gallery(
        f"{model_id}: the forecast of {spell(bands['time'].iloc[0])}, round by round",
        f"{moved}Each bar shows how much the forecast changed in a round, split by cause.",
        charts,
        [Key("Median", INK, "line"), Key("50%", PALE_BLUE), *keys],
        size=(6.4, 3.2),
    )


def news_table(parts: pd.DataFrame) -> Table:
    """The newest round's largest parts."""
    newest = parts[parts["reference_date"] == parts["reference_date"].max()].reset_index()
    rows = newest.loc[newest["impact"].abs().nlargest(MOST_BARS).index]
    names = _labels(rows) + [f", {spell(time)}" if pd.notna(time) else "" for time in rows["time"]]
    if parts["location"].nunique() > 1:
        names = rows["location"].map(readable) + ": " + names
    numbers = rows[["actual", "expected", "weight", "impact"]].map(figure).to_numpy()
    return Table(
        f"What moved it in the round {spell(newest['reference_date'].iloc[0])}",
        "Each impact is the weight times the surprise (the actual value minus the expected one)."
        + f" These are the largest {len(rows)} of {len(newest)} parts." * (len(newest) > len(rows)),
        ("Cause", "Actual", "Expected", "Weight", "Impact"),
        [(name, *cells) for name, cells in zip(names, numbers, strict=True)],
    )


def draw_signed_bars(values: pd.Series, axes: "Axes", form: str = "+.3g") -> None:
    """A bar for each value, from zero, under its name."""
    place, low, high = np.arange(len(values)), min(values.min(), 0), max(values.max(), 0)
    axes.barh(place, values, 0.34, color=np.where(values < 0, AMBER, BLUE), lw=0)
    high = high if high > low else low + 1
    for y, (name, value) in enumerate(values.items()):
        axes.text(low, y - 0.27, clipped(str(name), 40), color=INK)
        text = f"{value:+,.0f}" if abs(value) >= 100 else format(value, form)
        axes.text(high, y - 0.27, text, color=MUTED, ha="right")
    axes.set(xlim=(low, high), ylim=(len(values) - 0.55, -0.7))
    axes.set_xticks([0], ["0"])
    axes.yaxis.set_visible(False)


def _labels(rows: pd.DataFrame) -> pd.Series:
    signals = rows["signal"].fillna("") + np.where(rows["part"] == "revision", ", revised", "")
    return rows["part"].map(_NAMES).fillna(signals)


def _largest(impacts: pd.Series) -> pd.Series:
    ranked = impacts.sort_values(key=abs, ascending=False)
    if (extra := len(ranked) - MOST_BARS + 1) <= 1:
        return ranked
    return pd.concat([ranked[:-extra], pd.Series({f"{extra} others": ranked[-extra:].sum()})])


def _draw_path(
    bands: pd.DataFrame, stacks: pd.DataFrame, keys: Sequence[Key], axes: "Axes"
) -> None:
    dates = bands["reference_date"]
    # Around zero, the bars would be lost beside a level in the hundreds.
    far = bands["median"].abs().min() > 10 * stacks.abs().sum(axis=1).max()
    base = bands["median"].to_numpy()[:-1] if far else np.zeros(len(stacks))
    axes.fill_between(dates, bands["lower"], bands["upper"], color=PALE_BLUE, alpha=0.6, lw=0)
    above, below, width = base, base, 0.6 * dates.diff().min()
    for key in keys:
        if key.label in stacks:
            impacts = stacks[key.label].to_numpy()
            bottom = np.where(impacts >= 0, above, below)
            axes.bar(stacks.index, impacts, width, bottom=bottom, color=key.colour, lw=0)
            above, below = above + impacts.clip(min=0), below + impacts.clip(max=0)
    if not far:
        axes.axhline(0, color=GREY, lw=0.6)
    axes.plot(dates, bands["median"], "o-", color=INK, lw=1.5, ms=3)
    axes.use_sticky_edges = False
