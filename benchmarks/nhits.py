"""One FluSight round from NHITS at its defaults, to be timed: `nhits.py EXPORTED.csv`.

It gets the fourth root of the counts, as our networks do, and the quantile loss, since its default
gives no quantiles.
"""

import sys

import pandas as pd
from neuralforecast import NeuralForecast
from neuralforecast.losses.pytorch import MQLoss
from neuralforecast.models import NHITS

INTERVALS = [*range(10, 100, 10), 95, 98]
STEPS, WINDOW = 5, 12

known = pd.read_csv(sys.argv[1], dtype={"location": str}, parse_dates=["time"])
wide = known.pivot(index="time", columns="location", values="value").ffill().bfill() ** 0.25
series = wide.rename_axis(index="ds", columns="unique_id").stack().rename("y").reset_index()
model = NHITS(STEPS, WINDOW, loss=MQLoss(level=INTERVALS), enable_progress_bar=False)
forecaster = NeuralForecast([model], freq="W-SAT")
forecaster.fit(series)
print(forecaster.predict().to_csv())
