"""The time and memory of `train` and `--help`, each run as a process of its own.

start:   `forecastkit --help` beside importing typer.
scaling: `train` on 530 and 3,200 simulated locations.
peers:   Our models beside Chronos-2, on the data of flusight.py. `--peers PYTHON` names an
         interpreter that has chronos-forecasting, which the project does not depend on.
"""

import argparse
import os
import tempfile
from datetime import date, timedelta
from pathlib import Path
from statistics import median

from flusight import ADMISSIONS, ingest_flusight
from measuring import forecastkit, run

PEER_ROUND = date(2024, 11, 30)
SIMULATE = """
import sys
from forecastkit.simulation.demo_epidemic import simulate
world = simulate(int(sys.argv[1]))
world.admissions.to_parquet("admissions.parquet")
world.searches.to_parquet("searches.parquet")
"""


def start(folder: Path, options: argparse.Namespace) -> None:
    pairs = [
        (
            run(folder, "-c", "import typer"),
            run(folder, "-m", "forecastkit", "--help", to=os.devnull),
        )
        for _ in range(21)
    ]
    typer, ours = (median(pair[n].seconds for pair in pairs) for n in range(2))
    print(f"import typer: {typer:.3f} s; --help: {ours:.3f} s; ratio {ours / typer:.2f}")


def scaling(folder: Path, options: argparse.Namespace) -> None:
    for locations in (530, 3_200):
        (project := folder / str(locations)).mkdir()
        run(project, "-c", SIMULATE, str(locations))
        forecastkit(project, "ingest", "admissions.parquet", "searches.parquet")
        for model in ("blend", "camul"):
            flags = "--model", model, "--target", "admissions", "--jobs", "1"
            cost = forecastkit(project, "train", *flags)
            print(f"{model}, {locations:,} locations: {cost}", flush=True)


def peers(folder: Path, options: argparse.Namespace) -> None:
    """Each is a whole process that forecasts one round, on one thread."""
    ingest_flusight(folder, options.data)
    as_of = ("--as-of", PEER_ROUND - timedelta(days=1))
    target = ("--target", ADMISSIONS, "--jobs", 1, *as_of)
    (folder / "forecastkit.toml").write_text("[views.visits]\nsignals = ['visits']\n")
    runs = {
        "the default": (),
        "camul": ("--model", "camul"),
        "camul, with ILINet as a pool": ("--model", "camul", "--pool", "ili"),
        "camul, fine-tuned": ("--model", "camul", "--set", "fine_tune=true"),
        "the earlier default": ("--set", "parts=camul,mixture"),
        "baseline": ("--model", "baseline"),
    }
    for name, flags in runs.items():
        print(f"{name}: {forecastkit(folder, 'train', *target, *flags)}", flush=True)
    if options.peers:
        forecastkit(folder, "export", "--signal", ADMISSIONS, *as_of, to="known.csv")
        forecastkit(folder, "export", "--signal", "visits", *as_of, to="visits.csv")
        script = Path(__file__).with_name("chronos_2.py")
        print(f"Chronos-2: {run(folder, script, python=options.peers, to=os.devnull)}")


def main() -> None:
    parts = {each.__name__: each for each in (start, scaling, peers)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("data", type=Path, nargs="?", help="the folder of public data sets")
    parser.add_argument("--peers", metavar="PYTHON")
    options = parser.parse_args()
    if options.part == "peers" and not options.data:
        parser.error(f"{options.part} needs the data folder")
    with tempfile.TemporaryDirectory() as folder:
        parts[options.part](Path(folder), options)


if __name__ == "__main__":
    main()
