"""One FluSight round by Chronos-2, for train.py to time. It reads known.csv and visits.csv."""

import pandas as pd
import torch
from chronos import BaseChronosPipeline

torch.set_num_threads(1)
target, visits = (
    pd.read_csv(name, dtype={"location": str}, parse_dates=["time"])
    .pivot_table("value", "time", "location")
    .asfreq("W-SAT")
    for name in ("known.csv", "visits.csv")
)
both = {"target": target.unstack(), "visits": visits.reindex_like(target).unstack()}
found = BaseChronosPipeline.from_pretrained("amazon/chronos-2", device_map="cpu").predict_df(
    (pd.DataFrame(both) ** 0.25).reset_index(),
    id_column="location",
    timestamp_column="time",
    prediction_length=4,
    cross_learning=True,
)
print(found.to_csv(index=False))
