"""A pre-trained Chronos model's forecasts, for `flusight.py` to stand beside ours.

It needs `pip install chronos-forecasting`, which the project does not depend on, and downloads the
model from Hugging Face. Its training data may overlap a backtest.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import forecastkit

LEVELS = [0.01, 0.025, *(n / 20 for n in range(1, 20)), 0.975, 0.99]
HORIZONS = 4


def roots(project: Path, target: str, as_of: pd.Timestamp) -> pd.DataFrame:
    """The fourth roots of admissions and visits as then known, on a complete calendar."""
    known = forecastkit.export(as_of=as_of, project=project)
    wide = known.pivot_table("value", "time", ["signal", "location"], observed=True)
    admissions = wide[target].dropna(how="all").asfreq("W-SAT")
    both = {"target": admissions, "visits": wide["visits"].reindex_like(admissions)}
    return pd.DataFrame({name: each.unstack() ** 0.25 for name, each in both.items()}).reset_index()


def backtest(
    model: str, project: Path, target: str, rounds: Sequence[pd.Timestamp], out: Path
) -> None:
    """Writes a hubverse table. Visits are a past covariate, and locations learn from each other."""
    from chronos import BaseChronosPipeline

    pipeline, tables = BaseChronosPipeline.from_pretrained(model, device_map="cpu"), []
    for reference in rounds:
        context = roots(project, target, reference - pd.Timedelta(days=1))
        found = pipeline.predict_df(
            context.astype({"location": str}),
            id_column="location",
            timestamp_column="time",
            prediction_length=(reference - context["time"].max()).days // 7 + HORIZONS - 1,
            quantile_levels=LEVELS,
            cross_learning=True,
        ).query("time >= @reference")
        values = np.sort(found[list(map(str, LEVELS))].clip(lower=0) ** 4)
        tasks = pd.MultiIndex.from_frame(found[["location", "time"]])
        table = pd.DataFrame(values, tasks, pd.Index(LEVELS, name="output_type_id"))
        tables.append(table.stack().reset_index(name="value").assign(reference_date=reference))
    rows = pd.concat(tables).rename(columns={"time": "target_end_date"})
    horizon = (rows["target_end_date"] - rows["reference_date"]).dt.days // 7
    rows.assign(horizon=horizon, target=target, output_type="quantile").to_csv(out, index=False)
