"""CAMul on a household's power, one minute ahead: `python -m benchmarks.household_power DATA`.

Thousands of rounds go through one fitted network at once, which no command does. It prints the
same table as recipes/papers/camul.py, for the last quarter of DATA/household-power: the first half
of 2007 of the UCI data by Hebrail and Berard.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

import forecastkit
from forecastkit.data.archive import Archive
from forecastkit.data.forecasts import LEVELS
from forecastkit.data.panel import Panel
from forecastkit.learning.runtime import load_weights
from forecastkit.models.base import State, Task
from forecastkit.models.camul import sources
from forecastkit.models.camul.forecaster import Camul
from forecastkit.models.camul.inputs import read
from forecastkit.models.camul.network import Network
from forecastkit.models.camul.settings import CamulSettings
from forecastkit.store.project import Project
from recipes.benchmarking import configure, ingest, show, workspace
from recipes.papers.camul import METRICS, VARIANTS

METERS = ["Global_reactive_power", "Voltage", "Sub_metering_1", "Sub_metering_2", "Sub_metering_3"]
POWER_ORIGINS = 3_000
UNTUNED = {"not-fine-tuned": {"fine_tune": False}}


def power(data: Path, project: Path, settings: dict[str, Any], quick: bool) -> pd.DataFrame:
    path, target = data / "household-power" / "2007H1.csv.gz", "Global_active_power"
    rows = pd.read_csv(path, na_values="?", nrows=4_000 if quick else None)
    days = pd.to_datetime(rows["Date"].str.replace(r"/07$", "/2007", regex=True), format="%d/%m/%Y")
    rows = rows.assign(location="house", time=days + pd.to_timedelta(rows["Time"]))
    ingest(project, rows[["location", "time", target, *METERS]])
    configure(project, {"meters": METERS, "month": "month", "time_of_day": "time_of_day"})
    store = Project(project)
    archive, task = (
        store.data.archive(),
        Task(target=target, horizons=(0,), views=store.config.views),
    )
    panel = archive[target].panel()
    values, split = panel.values[0], 3 * len(panel.periods) // 4
    usable = split + np.flatnonzero(np.isfinite(np.diff(values[split - 1 :])))
    minutes = usable[:: max(len(usable) // POWER_ORIGINS, 1)]

    changes = np.diff(values[:split])
    spread = np.nanquantile(np.concatenate([changes, -changes]), LEVELS)
    forecasts = {"last-value": np.maximum(values[minutes - 1, None] + spread, 0)}
    known = archive.as_of(panel.frequency.label(panel.start + split - 1))
    for name, change in (VARIANTS | UNTUNED).items():
        model = Camul(task, CamulSettings(**settings | change | {"nowcast": False}))
        state = model.fit(known, panel.start + split)
        forecasts[name] = next_minute(model, state, archive, minutes)
    files = [
        written(project.parent / f"{name}.csv", target, panel, minutes, quantiles)
        for name, quantiles in forecasts.items()
    ]
    table = forecastkit.score(files, metric=METRICS, bin_radius=0.1, project=project)
    return table.set_index("model_id").loc[list(forecasts), list(METRICS)]


@torch.no_grad()
def next_minute(model: Camul, state: State, archive: Archive, minutes: np.ndarray) -> np.ndarray:
    """Quantiles by (minute, level), each from the minutes before it."""
    panel, network = archive[model.task.target].panel(), Network(**state.description["shape"])
    load_weights(network, state.tensors)
    views = model.task.views if model.settings.side_views else {}
    sides = list(sources.side_series(model.task, views, archive, panel, panel.stop, nowcast=False))
    panels, found = sources.as_panels(panel, sides, np.zeros((1, 1), int), signed=False), []
    for some in np.array_split(minutes, len(minutes) // 200 + 1):
        scenes, _ = panels.cut(0 * some, some - 1, np.ones((len(some), 1), int))
        inputs, scale, _ = read(replace(scenes, hidden=model.settings.hidden))
        found.append(scale.inverse(network(inputs).quantiles.permute(2, 0, 1)[..., None]))
    return torch.cat(found, 1)[..., 0, 0].T.numpy()


def written(path: Path, target: str, panel: Panel, minutes: np.ndarray, values: np.ndarray) -> Path:
    """A hubverse file of quantiles by (minute, level)."""
    times = panel.frequency.label(panel.start + minutes).repeat(len(LEVELS))
    columns = {
        "reference_date": times,
        "target": target,
        "horizon": 0,
        "target_end_date": times,
        "location": panel.locations[0],
        "output_type": "quantile",
        "output_type_id": np.tile(LEVELS, len(minutes)),
        "value": values.ravel(),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        settings = {"fine_tune_steps": 5} if quick else {}
        show("power", power(data, folder / "power", settings, quick))


if __name__ == "__main__":
    main()
