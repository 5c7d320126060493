"""The CPU time, memory and size of `forecastkit report`, at 53 and at 3,000 locations.

Each project holds two simulated seasons with their revisions, a candidate's last four rounds, the
newest of them calibrated, and the baseline's newest two. Name a folder to keep the projects.
"""

import sys
import tempfile
from pathlib import Path

from measuring import forecastkit, run

TODAY = "2025-01-08"
SIMULATE = """
import sys
from forecastkit.simulation.demo_epidemic import simulate
world = simulate(int(sys.argv[1]), seasons=2)
world.admissions.to_parquet("admissions.parquet")
world.ensemble.query("reference_date > '2024-12-20'").to_parquet("ensemble.parquet")
"""
SETUP = (
    "ingest admissions.parquet",
    "calibrate --candidate ensemble.parquet",
    "backtest --model baseline --from 2025-01-04 --to 2025-01-11 --set samples=100 --jobs 1",
)


def measure(folder: Path, locations: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    run(folder, "-c", SIMULATE, str(locations))
    for line in SETUP:
        forecastkit(folder, *line.split())
    cost = forecastkit(folder, "report", "--as-of", TODAY)
    size = (folder / "report.html").stat().st_size / 1e6
    print(f"{locations:>5,} locations: {cost}, a page of {size:.2f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for count in (53, 3_000):
            measure(Path(sys.argv[1] if sys.argv[1:] else scratch) / str(count), count)
