"""The time and memory of `score`, each run in a process of its own.

speed:   the six FluSight models in DATA/flusight, beside pandas reading the same files.
crps:    10,000 forecasts of 1,000 samples, as an array and through the command.
tenfold: two seasons of FluSight's ensemble in one file, with each location ten times.
hub:     all 64 models of DATA/flusight/teams.parquet, as a file for each model and round.

Times are CPU seconds, user and system, and include starting Python.
"""

import argparse
import multiprocessing
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from measuring import forecastkit, run, show

if TYPE_CHECKING:
    import pandas as pd

READ_WITH_PANDAS = """
import pathlib, sys, pandas
paths = sorted(pathlib.Path(sys.argv[1]).glob("*/*.csv*"))
pandas.concat(pandas.read_csv(path, dtype={"location": str}) for path in paths)
"""
CRPS_OF_AN_ARRAY = """
import sys, numpy
from forecastkit.scoring.rules.samples import crps
draws = numpy.random.default_rng(0).normal(size=(int(sys.argv[1]), 1_000))
crps(draws, numpy.zeros(len(draws)))
"""
SAMPLES = 1_000
TARGET = "wk inc flu hosp"


def apart(function: Callable[..., None], *arguments: object) -> None:
    """Makes inputs in another process, since a child's peak memory starts at its parent's."""
    child = multiprocessing.Process(target=function, args=arguments)
    child.start()
    child.join()


def speed(data: Path, work: Path, quick: bool) -> None:
    final, models = data / "flusight/admissions-final.csv.gz", data / "flusight/model-output"
    forecastkit(work, "ingest", final, "--signal", TARGET, "--value", "value")
    pairs = [
        (run(work, "-c", READ_WITH_PANDAS, models), forecastkit(work, "score", models))
        for _ in range(1 if quick else 3)
    ]
    reading, scoring = map(min, zip(*pairs, strict=True))
    show("pandas reads six models", reading)
    show(f"score: {scoring.seconds / reading.seconds:.2f} times as long", scoring)


def write_samples(work: Path, forecasts: int) -> None:
    import numpy as np
    import pandas as pd

    rng, day = np.random.default_rng(0), "2024-01-06"
    places = pd.Index([f"p{number}" for number in range(forecasts)])
    outcomes = {"location": places, "time": day, "version": "2024-01-10", "value": 100.0}
    pd.DataFrame(outcomes).to_csv(work / "cases.csv", index=False)
    place, sample = np.divmod(np.arange(forecasts * SAMPLES), SAMPLES)
    same = {
        "reference_date": day,
        "target_end_date": day,
        "target": "cases",
        "output_type": "sample",
    }
    table = {name: pd.Categorical.from_codes(0 * place, [text]) for name, text in same.items()}
    table["location"] = pd.Categorical.from_codes(place, places)
    table["output_type_id"] = pd.Categorical.from_codes(sample, [f"s{n}" for n in range(SAMPLES)])
    table["value"] = rng.normal(100, 5, len(place))
    pd.DataFrame(table).to_parquet(work / "samples.parquet", index=False)


def crps(data: Path, work: Path, quick: bool) -> None:
    forecasts = 100 if quick else 10_000
    show(
        f"CRPS of a {forecasts:,} x {SAMPLES:,} array", run(work, "-c", CRPS_OF_AN_ARRAY, forecasts)
    )
    apart(write_samples, work, forecasts)
    forecastkit(work, "ingest", work / "cases.csv", "--frequency", "week")
    cost = forecastkit(work, "score", work / "samples.parquet", "--metric", "crps")
    show(f"score, the same as {forecasts * SAMPLES:,} rows of Parquet", cost)


def team_rows(teams: "pd.DataFrame") -> "pd.DataFrame":
    """Rows of `teams.parquet`, which has a column a level, as a hubverse table."""
    tasks = ["reference_date", "location", "horizon", "target_end_date"]
    rows = teams.drop(columns="model").set_index(tasks).rename_axis(columns="output_type_id")
    rows = rows.stack().dropna().astype(float).round(1).rename("value").reset_index()
    return rows.assign(target=TARGET, output_type="quantile")


def write_tenfold(data: Path, work: Path, copies: int) -> None:
    import pandas as pd

    teams = pd.read_parquet(data / "flusight/teams.parquet")
    tables = {
        "ensemble": team_rows(teams[teams["model"] == "FluSight-ensemble"]),
        "final": pd.read_csv(data / "flusight/admissions-final.csv.gz", dtype=str),
    }
    for name, rows in tables.items():
        rows = rows.drop(columns="location_name", errors="ignore")
        copied = (rows.assign(location=rows["location"] + f"-{n}") for n in range(copies))
        write_csv(pd.concat(copied), work / f"{name}.csv")


def tenfold(data: Path, work: Path, quick: bool) -> None:
    apart(write_tenfold, data, work, 1 if quick else 10)
    forecastkit(work, "ingest", "final.csv", "--signal", TARGET, "--value", "value")
    show("score, ten times FluSight's locations", forecastkit(work, "score", "ensemble.csv"))


def write_hub(data: Path, work: Path, models: int | None) -> None:
    import pandas as pd

    for model, own in list(pd.read_parquet(data / "flusight/teams.parquet").groupby("model"))[
        :models
    ]:
        (folder := work / "model-output" / str(model)).mkdir(parents=True)
        for day, rows in team_rows(own).groupby("reference_date"):
            write_csv(rows, folder / f"{day}-{model}.csv")


def write_csv(rows: "pd.DataFrame", path: Path) -> None:
    import pyarrow as pa
    from pyarrow import csv

    options = csv.WriteOptions(quoting_style="none")
    csv.write_csv(pa.Table.from_pandas(rows, preserve_index=False), path, options)


def hub(data: Path, work: Path, quick: bool) -> None:
    apart(write_hub, data, work, 2 if quick else None)
    final = data / "flusight/admissions-final.csv.gz"
    forecastkit(work, "ingest", final, "--signal", TARGET, "--value", "value")
    show("score, a hub's folder of 64 models", forecastkit(work, "score", "model-output"))


def main() -> None:
    parts = {each.__name__: each for each in (speed, crps, tenfold, hub)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--quick", action="store_true", help="only check that the benchmark runs")
    parser.add_argument("--only", nargs="+", choices=parts, help="run just these parts")
    options = parser.parse_args()
    for name in options.only or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](options.data.resolve(), Path(folder), options.quick)


if __name__ == "__main__":
    main()
