"""Makes the shipped weights from which networks start on weekly epidemic targets.

It writes forecastkit/learning/weights/MODEL-DATE.safetensors, and takes about 5 CPU minutes.

Data: DATA/ilinet, the CDC's ILINet from FluView, by state from 2010 and by region before that; and
DATA/owid, COVID-19 in 24 countries, from Our World in Data (CC BY 4.0).
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import safetensors.numpy
from epiweeks import Week

import forecastkit
from recipes.benchmarking import QUICK, ingest, workspace

WEIGHTS = Path(forecastkit.__file__).parent / "learning" / "weights"
NEWEST = "2022-12-02"
"""The release that the newest of the files is from."""
CREDIT = "Trained on the CDC's ILINet, and on Our World in Data's COVID-19 data (CC BY 4.0)."
SETTINGS: dict[str, Any] = {
    "pretrained": False,
    "side_views": False,
    "mark_pool": False,
    "members": 3,
    "epochs": 30,
    "min_epochs": 30,
    "averaging": 0.995,
    "weight_decay": 0.02,
    "scale_jitter": 0.25,
    "target_share": 0.25,
    "widen": False,
}
MODELS: dict[str, dict[str, Any]] = {"camul": {"correlation_graph": False}, "mixture": {}}
SHALLOW, DEEP = 0.1, 0.03
"""How low a curve falls between waves, as a share of its peaks: as COVID-19 does, and as flu."""
SIZES = (30, 3_000)
"""The range of the weekly counts at a peak that are simulated."""


def ilinet(path: Path, column: str) -> pd.DataFrame:
    """By week and location."""
    rows = pd.read_csv(path, na_values="X").query("`REGION TYPE` != 'National'")
    ends = [Week(*each).enddate() for each in zip(rows["YEAR"], rows["WEEK"], strict=True)]
    table = rows.assign(time=pd.to_datetime(ends)).pivot_table(column, "time", "REGION")
    return table.replace(0, np.nan).asfreq("W-SAT")


def as_counts(table: pd.DataFrame, depth: float, random: np.random.Generator) -> pd.DataFrame:
    """Illness as a hospital would count it: without the floor of other causes, and with noise."""
    floor, peak = (table.rolling(156, min_periods=1).quantile(level) for level in (0.1, 0.95))
    lowered = (table - (floor - depth * peak).clip(lower=0) / (1 - depth)).clip(lower=0)
    sizes = np.exp(random.uniform(*np.log(SIZES), table.shape[1]))
    means = lowered * sizes / lowered.quantile(0.95)
    return means * 0 + random.poisson(means.fillna(0))


def signals(data: Path) -> dict[str, pd.DataFrame]:
    """The first is the target: pooled signals are lowered to its depth, and never raised."""
    random = np.random.default_rng(0)
    states = ilinet(data / "ilinet" / "ILINet_states.csv.gz", "%UNWEIGHTED ILI")
    regions = ilinet(data / "ilinet" / "ILINet.csv.gz", "% WEIGHTED ILI")[: states.index[0]]
    found = {
        f"{name} {depth}": as_counts(table, depth, random)
        for name, table in (("states", states), ("regions", regions))
        for depth in (SHALLOW, DEEP)
    }
    # Waves that keep to no calendar. Each country has so few that it is used at several sizes.
    covid = pd.read_csv(data / "owid" / "owid-covid.csv.gz", parse_dates=["date"])
    for column in ("hosp_patients", "new_cases", "new_deaths"):
        weekly = covid.pivot_table(column, "date", "iso_code").resample("W-SAT").mean()[1:-1]
        copies = {f"{n}": as_counts(weekly, SHALLOW, random) for n in range(2)}
        found[column] = pd.concat([each.add_suffix(n) for n, each in copies.items()], axis=1)
    return found


def export(project: Path, name: str, folder: Path) -> None:
    """A saved model's weights, in half precision, with what describes their inputs."""
    (path,) = project.glob(f"models/{name}-*.safetensors")
    description = json.loads(path.with_suffix(".json").read_text())["state"]
    description["layout"]["locations"] = []
    tensors = {k: v.astype(np.float16) for k, v in safetensors.numpy.load_file(path).items()}
    metadata = {"description": json.dumps(description), "credit": CREDIT}
    safetensors.numpy.save_file(tensors, folder / f"{name}-{NEWEST}.safetensors", metadata)


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        project, tables = folder / "project", signals(data)
        for name, table in tables.items():
            rows = table.rename_axis(index="time", columns="location").stack().dropna()
            ingest(project, rows.reset_index(name="value"), signal=name)
        target, *pool = tables
        for name, own in MODELS.items():
            forecastkit.train(
                model=name,
                target=target,
                pool=pool,
                horizons="0..4",
                settings=SETTINGS | own | (QUICK if quick else {}),
                jobs=1,
                project=project,
            )
            export(project, name, folder if quick else WEIGHTS)


if __name__ == "__main__":
    main()
