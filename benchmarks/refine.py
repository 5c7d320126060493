"""The CPU time and memory of `backfill-stats` and `refine`.

`refine.py` runs both on 530 and on 3,200 simulated locations. There `refine` has a record of three
rounds, which makes four fits; a first run at the defaults makes 13, and a weekly job one.

`refine.py DATA` refines one round of CoVDS, 50 states by 21 signals, from an empty cache, and then
the same round of a second candidate.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import forecastkit, run, show

ROOT = Path(__file__).resolve().parents[1]
SIMULATE = """
import sys
from forecastkit.data.simulation import simulate
world = simulate(int(sys.argv[1]))
for name in ("admissions", "searches", "ensemble"):
    getattr(world, name).to_parquet(f"{name}.parquet")
"""
COVDS = """
import sys
from pathlib import Path
from recipes.refining.support import ingest_covds
ingest_covds(Path(sys.argv[1]), Path(sys.argv[2]))
"""


def measure(label: str, folder: Path, *arguments: str) -> None:
    show(label, forecastkit(folder, *arguments, to=None))


def simulated(folder: Path, locations: int) -> None:
    folder.mkdir()
    run(folder, "-c", SIMULATE, str(locations))
    for line in (
        "ingest admissions.parquet searches.parquet",
        "backfill-stats",
        "refine --candidate ensemble.parquet --set record_rounds=3",
    ):
        measure(f"{locations:,} locations, {line.split()[0]}", folder, *line.split())


def covds(folder: Path, data: Path) -> None:
    # In a process of its own, since a child's peak memory starts at its parent's.
    subprocess.run([sys.executable, "-c", COVDS, data, folder], cwd=ROOT, check=True)
    for order, name in ("first", "ensemble"), ("second", "GT-DC"):
        candidate = str(data / "covds" / "forecasts" / f"{name}.csv")
        measure(f"CoVDS, the {order} candidate", folder, "refine", "--candidate", candidate)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:]:
            covds(Path(scratch) / "covds", Path(sys.argv[1]).resolve())
        else:
            for count in (530, 3_200):
                simulated(Path(scratch) / str(count), count)
