"""Learns the shipped prior of influenza seasons, which carries short paths on to a season's end.

It is a Gaussian mixture with a component a season. Each mean is that season's average curve over
the ten HHS regions, and the shared covariance is how single states differ from their season.

Data: DATA/ilinet, the CDC's ILINet, from FluView.
"""

import argparse
import json
import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from safetensors.numpy import save_file

import forecastkit

SEASONS = [year for year in range(1997, 2019) if year not in (2008, 2009)]
"""By their first year. The pandemics of 2009 and 2020 are left out."""
FACTORS = 16
WEEKS = 52
RELEASE_LAG = pd.Timedelta(days=6)


def illness(data: Path, name: str) -> pd.DataFrame:
    """The percentage of visits by (week, place). A zero is a week with no report."""
    rows = pd.read_csv(data / "ilinet" / name, dtype=str)
    with tempfile.TemporaryDirectory() as folder:
        rows[rows["REGION"] != "X"].to_csv(path := Path(folder, "ili.csv"), index=False)
        options = {"value": "%UNWEIGHTED ILI", "location": "REGION", "time": "YEAR,WEEK"}
        forecastkit.ingest(path, signal="ili", project=folder, **options)
        table = forecastkit.export(project=folder)
    table = table.pivot(index="time", columns="location", values="value")
    return table.where(table > 0).asfreq("W-SAT")


def curves(table: pd.DataFrame, seasons: list[int]) -> np.ndarray:
    """Log ratios to each place's usual peak, by (season, place, week from the start of August)."""
    weeks = (pd.date_range(f"{year}-08-01", periods=WEEKS, freq="W-SAT") for year in seasons)
    logs = np.log([table.reindex(each).to_numpy().T for each in weeks])
    logs = logs[:, np.isfinite(logs[..., 10:40]).all(axis=(0, 2))]
    logs -= np.nanmax(logs, axis=2).mean(axis=0)[:, None]
    # The early years have no summers.
    return np.where(np.isnan(logs), np.nanmedian(logs, axis=(0, 1)), logs)


def learn(regions: pd.DataFrame, states: pd.DataFrame, seasons: list[int]) -> dict[str, np.ndarray]:
    by_state = curves(states, [year for year in seasons if year >= states.index[0].year])
    differences = (by_state - by_state.mean(axis=1, keepdims=True)).reshape(-1, WEEKS)
    # Summer's few visits are mostly noise, which would otherwise take up the factors.
    differences = np.clip(differences, -1, 1)
    _, sizes, directions = np.linalg.svd(differences, full_matrices=False)
    return {
        "days": pd.Timestamp("2001-08-04").day_of_year - 1 + 7.0 * np.arange(WEEKS),
        "means": curves(regions, seasons).mean(axis=1),
        "factors": (sizes[:, None] * directions)[:FACTORS] / np.sqrt(len(differences)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--out", type=Path, default=Path("forecastkit/learning/weights"))
    options = parser.parse_args()
    logging.getLogger("forecastkit").setLevel(logging.ERROR)
    regions = illness(options.data, "ILINet.csv.gz")
    states = illness(options.data, "ILINet_states.csv.gz")
    # Old seasons are revised too, so the date is that of the files' release.
    newest = max(regions.index[-1], states.index[-1]) + RELEASE_LAG
    options.out.mkdir(parents=True, exist_ok=True)
    path = options.out / f"seasons-influenza-{newest:%Y-%m-%d}.safetensors"
    tensors = learn(regions, states, SEASONS)
    about = {"description": json.dumps({"seasons": SEASONS}), "credit": "CDC ILINet, from FluView"}
    save_file({k: np.ascontiguousarray(v, np.float32) for k, v in tensors.items()}, path, about)
    print(path)


if __name__ == "__main__":
    main()
