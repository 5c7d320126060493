"""A pre-trained Chronos model's forecasts, for the recipes to stand beside ours.

It needs `pip install chronos-forecasting`, which the project does not depend on, and downloads the
model from Hugging Face. Its training data may overlap a backtest.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import forecastkit
from forecastkit.data.periods import Frequency

LEVELS = [0.01, 0.025, *(n / 20 for n in range(1, 20)), 0.975, 0.99]
CONTEXT = 512
"""The newest periods that the model is shown, which is more than CAMul reads."""


@cache
def pipeline(model: str) -> Any:
    from chronos import BaseChronosPipeline

    return BaseChronosPipeline.from_pretrained(model, device_map="cpu")


def roots(project: Path, target: str, as_of: pd.Timestamp) -> tuple[pd.DataFrame, Frequency]:
    """The fourth roots of the target and all other signals as then known, with no date missing."""
    known = forecastkit.export(as_of=as_of, project=project)
    wide = known.pivot_table("value", "time", ["signal", "location"], observed=True)
    own = wide[target].dropna(how="all")
    frequency = Frequency.infer(own.index)
    assert frequency is not None
    first, last = frequency.index(own.index[[0, -1]])
    times = pd.DatetimeIndex(frequency.label(np.arange(first, last + 1)[-CONTEXT:]), name="time")
    columns = {
        "target" if name == target else name: wide[name].reindex(times, columns=own.columns)
        for name in wide.columns.unique("signal")
    }
    table = pd.DataFrame({name: each.clip(lower=0).unstack() for name, each in columns.items()})
    return (table**0.25).reset_index().astype({"location": str}), frequency


def backtest(
    model: str,
    project: Path,
    target: str,
    rounds: Sequence[pd.Timestamp],
    out: Path,
    horizons: int = 4,
) -> None:
    """Writes a hubverse table. Other signals are past covariates, and the locations learn from
    each other."""
    tables = []
    for reference in rounds:
        context, frequency = roots(project, target, reference - pd.Timedelta(days=1))
        now = frequency.index(reference)
        found = pipeline(model).predict_df(
            context,
            id_column="location",
            timestamp_column="time",
            prediction_length=int(now - frequency.index(context["time"].max())) + horizons - 1,
            quantile_levels=LEVELS,
            cross_learning=True,
        )
        found = found.assign(horizon=frequency.index(found["time"]) - now).query("horizon >= 0")
        values = np.sort(found[list(map(str, LEVELS))].clip(lower=0) ** 4)
        tasks = pd.MultiIndex.from_frame(found[["location", "time", "horizon"]])
        table = pd.DataFrame(values, tasks, pd.Index(LEVELS, name="output_type_id"))
        tables.append(table.stack().reset_index(name="value").assign(reference_date=reference))
    rows = pd.concat(tables).rename(columns={"time": "target_end_date"})
    rows.assign(target=target, output_type="quantile").to_csv(out, index=False)
