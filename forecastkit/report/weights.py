"""Charts of the weights that a model gave its views or sources, round by round."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forecastkit.data.periods import spell
from forecastkit.report.chart import SERIES, Chart, Gallery, Key
from forecastkit.report.impacts import MOST_BARS, draw_signed_bars

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = {"view_worth": "view", "view_weights": "view", "source_weights": "source"}
"""The stored tables of weights, in the order shown, and the word for what each weighs."""


def weights_gallery(model_id: str, kind: str, weights: pd.DataFrame) -> Gallery:
    """From `reference_date,view,weight`, averaged over locations. A lone view gets no chart."""
    if kind == "view_worth":
        return _worth_gallery(model_id, weights)
    means = weights.pivot_table("weight", "reference_date", "view").fillna(0)
    means = means[means.mean().sort_values(ascending=False, kind="stable").index]
    if (extra := means.shape[1] - len(SERIES) + 1) > 1:
        others = {f"{extra} others": means.iloc[:, -extra:].sum(axis=1)}
        means = means.iloc[:, :-extra].assign(**others)
    keys = [
        Key(f"{name} {share:.0%}", colour)
        for (name, share), colour in zip(means.iloc[-1].items(), SERIES, strict=False)
    ]
    return Gallery(
        f"{model_id}: weight of each {KINDS[kind]}",
        f"The mean over locations. The figures are those of the round {spell(means.index[-1])}.",
        [Chart("", partial(_draw, means))] if (means > 0).any().sum() > 1 else [],
        keys,
        size=(3.9, 2.2),
    )


def _worth_gallery(model_id: str, rows: pd.DataFrame) -> Gallery:
    newest = rows["reference_date"].max()
    worth = rows[rows["reference_date"] == newest].groupby("view")["worth"].mean().dropna()
    worth = worth.nlargest(MOST_BARS)
    return Gallery(
        f"{model_id}: what each view is worth",
        "How much worse the score on held-out periods is without each view, in the fit used for "
        f"the round {spell(newest)}. A view can have a high weight and still not help.",
        [Chart("", partial(draw_signed_bars, worth, form="+.1%"))] if worth.round(3).any() else [],
        size=(3.9, 0.5 + 0.36 * len(worth)),
    )


def _draw(means: pd.DataFrame, axes: "Axes") -> None:
    if len(means) > 1:
        axes.stackplot(means.index, means.to_numpy().T, colors=SERIES, lw=0.5, edgecolor="white")
        axes.set(ylim=(0, 1), xmargin=0)
    else:
        axes.bar(np.arange(means.shape[1]), means.iloc[0], 0.6, color=SERIES)
        axes.set_xticks([])
    axes.yaxis.set_major_formatter("{x:.0%}")
