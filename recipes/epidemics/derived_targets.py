"""FluSight's rate change, peak week and peak size, beside the hub's ensemble and baselines.

Each round has only what had been released. Scores are means without `US`, against the final data.
The hub's own forecasts are of 2024-25, the first season with these definitions; `--season 2023-24`
runs the peaks on the season that they were designed on.

Data: DATA/flusight and DATA/ilinet; see recipes/flusight_data.py.
"""

import argparse
import logging
import tempfile
import time
from pathlib import Path

import pandas as pd

import forecastkit
from recipes import flusight_data
from recipes.flusight_data import SCORED, SEASONS, TARGET

LOSSES = {
    "wk flu hosp rate change": "rps",
    "peak week inc flu hosp": "rps",
    "peak inc flu hosp": "wis",
}


def ingest_populations(data: Path, project: Path) -> None:
    """The table's other columns follow from the population, and would be a model's features."""
    table = pd.read_csv(data / "flusight" / "locations.csv", dtype=str)
    table[["location", "population"]].to_csv(path := project.with_suffix(".csv"), index=False)
    forecastkit.ingest(path, kind="static", project=project)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--model", help="by default, the default")
    parser.add_argument("--season", choices=SEASONS, default="2024-25")
    parser.add_argument("--visits", action="store_true", help="add emergency visits as a signal")
    parser.add_argument("--pool", action="store_true", help="pool the states' ILINet")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--keep", type=Path, help="save the forecasts in this file")
    parser.add_argument("--quick", action="store_true", help="only check that the recipe runs")
    options = parser.parse_args()
    logging.getLogger("forecastkit").setLevel(logging.ERROR)
    start, end = SEASONS[options.season]
    with tempfile.TemporaryDirectory() as scratch:
        live, final = Path(scratch, "live"), Path(scratch, "final")
        flusight_data.ingest_admissions(options.data, live)
        flusight_data.ingest_final(options.data, final)
        for project in (live, final):
            ingest_populations(options.data, project)
        if options.visits:
            flusight_data.ingest_visits(options.data, live)
        if options.pool:
            flusight_data.ingest_ili(options.data, live)
        ours, end = options.keep or Path(scratch, "ours.parquet"), start if options.quick else end
        forecastkit.backtest(
            start=start,
            end=end,
            model="baseline" if options.quick else options.model,
            target=TARGET,
            pool=["ili"] * options.pool,
            horizons="-1..3",
            derive=list(LOSSES),
            refit_every=10,
            seed=options.seed,
            jobs=options.jobs,
            out=ours,
            project=live,
        )
        models = [ours, options.data / "flusight" / "derived"]
        table = forecastkit.score(models, start=start, end=end, project=final, **SCORED)
    for target, loss in LOSSES.items():
        more = ["log_score", "brier"] if loss == "rps" else ["coverage_50", "coverage_95"]
        if len(rows := table[table["target"] == target]):
            shown = rows[["model_id", "n", loss, *more]].round(3)
            print(f"\n{target}\n{shown.to_string(index=False)}")
    print(f"\nThis process: {time.process_time() / 60:.1f} CPU minutes.")


if __name__ == "__main__":
    main()
