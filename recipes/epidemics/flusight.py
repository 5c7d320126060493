"""Two seasons of FluSight, each round with only what had been released, beside the hub's models.

It prints WIS over FluSight-baseline's on the natural and the log scale, and coverage, for horizons
0 to 3 without `US`, against the final data. `--model` and `--set` choose what is run.
`--ingredients` runs CAMul again without each ingredient, with one fit a season.

Data: DATA/flusight, from github.com/cdcepi/FluSight-forecast-hub (MIT; forecasts CC BY 4.0), and
DATA/ilinet/ILINet_states.csv.gz, the CDC's state ILINet, from FluView.
"""

import argparse
import logging
import resource
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import forecastkit
from recipes.benchmarking import QUICK, show
from recipes.comparing import beside

TARGET = "wk inc flu hosp"
SEASONS = {"2023-24": ("2023-10-14", "2024-05-04"), "2024-25": ("2024-11-23", "2025-05-31")}
HUB_MODELS = ("FluSight-ensemble", "UMass-flusion")
BASELINE = "FluSight-baseline"
SKIPPED_ROUND = "2025-01-25"
"""The hub held no round that week."""
INGREDIENTS: dict[str, dict[str, Any]] = {
    "everything": {},
    "no pool": {"pool": ()},
    "no crowd or kin": {"settings": {"crowd": False}},
    "no ripples": {"settings": {"ripples": False}},
    "no jitter": {"settings": {"season_jitter": 0, "scale_jitter": 0}},
    "no nowcast": {"settings": {"nowcast": False}},
    "no widening": {"settings": {"widen": False}},
    "one member": {"settings": {"members": 1}},
}


def ingest(data: Path, project: Path) -> None:
    forecastkit.ingest(
        data / "flusight" / "admissions-vintages.csv.gz",
        signal=TARGET,
        value="value",
        project=project,
    )
    forecastkit.ingest(
        data / "ilinet" / "ILINet_states.csv.gz",
        signal="ili",
        value="%UNWEIGHTED ILI",
        location="REGION",
        time="YEAR,WEEK",
        project=project,
    )


def ingest_outcomes(hub: Path, project: Path) -> None:
    """The final data goes into a project of its own, where no model can see it."""
    forecastkit.ingest(
        hub / "admissions-final.csv.gz", signal=TARGET, value="value", project=project
    )
    folders = [hub / "model-output" / each for each in (*HUB_MODELS, BASELINE)]
    forecastkit.ingest(folders, kind="forecasts", project=project)


def backtest(folder: Path, name: str, start: str, end: str, **options: Any) -> Path:
    out, began = folder / f"{name}.parquet", time.perf_counter()
    forecastkit.backtest(
        start=start, end=end, target=TARGET, name=name, out=out, project=folder / "flu", **options
    )
    print(f"{name}, {start} to {end}: {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return out


def runs(options: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """The options of `backtest`, by the name of each run."""
    given = (QUICK if options.quick else {}) | dict(each.split("=", 1) for each in options.set)
    common = {"pool": "ili", "settings": given, "refit_every": options.refit_every}
    if not options.ingredients:
        return {name: common | {"model": name} for name in options.model or ["blend"]}
    common |= {"model": "camul", "refit_every": 52}
    return {
        name: common | change | {"settings": given | change.get("settings", {})}
        for name, change in INGREDIENTS.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--model", action="append", help="repeatable; by default, blend")
    parser.add_argument("--season", action="append", choices=SEASONS, help="by default, both")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--refit-every", type=int, default=4, metavar="ROUNDS")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--ingredients", action="store_true")
    parser.add_argument("--quick", action="store_true", help="only check that the recipe runs")
    options = parser.parse_args()
    logging.getLogger("forecastkit").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ingest(options.data, folder / "flu")
        ingest_outcomes(options.data / "flusight", folder / "outcomes")
        for season in options.season or SEASONS:
            start, end = SEASONS[season]
            end = start if options.quick else end
            files = [
                backtest(folder, name, start, end, jobs=options.jobs, **each)
                for name, each in runs(options).items()
            ]
            table = beside(
                BASELINE,
                [*files, *HUB_MODELS],
                start=start,
                end=end,
                horizons="0..3",
                exclude_location="US",
                exclude_round=SKIPPED_ROUND,
                project=folder / "outcomes",
            )
            show(season, table)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"\nThis process: {time.process_time() / 60:.1f} CPU minutes, {megabytes:,.0f} MB.")


if __name__ == "__main__":
    main()
