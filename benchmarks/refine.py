"""The CPU time and memory of `refine`.

`refine.py DATA` refines FluSight's round of 2025-01-11, with visits, from an empty cache: the hub's
ensemble, then a second candidate, and then the ensemble's next round, as a weekly job would.

`refine.py` runs on 530 and on 3,200 simulated locations, without a second opinion.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import forecastkit, run, show

ROOT = Path(__file__).resolve().parents[1]
SIMULATE = """
import sys
from forecastkit.simulation.demo_epidemic import simulate
world = simulate(int(sys.argv[1]))
for name in ("admissions", "searches", "ensemble"):
    getattr(world, name).to_parquet(f"{name}.parquet")
"""
FLUSIGHT = """
import sys
from pathlib import Path
from recipes import flusight_data
data, project = map(Path, sys.argv[1:])
flusight_data.ingest_admissions(data, project)
flusight_data.ingest_visits(data, project)
"""


def measure(label: str, folder: Path, *arguments: str) -> None:
    show(label, forecastkit(folder, "refine", "--candidate", *arguments, to=None))


def simulated(folder: Path, locations: int) -> None:
    folder.mkdir()
    run(folder, "-c", SIMULATE, str(locations))
    forecastkit(folder, "ingest", "admissions.parquet", "searches.parquet", to=None)
    measure(f"{locations:,} locations", folder, "ensemble.parquet", "--set", "second_opinion=false")


def flusight(folder: Path, data: Path) -> None:
    # In a process of its own, since a child's peak memory starts at its parent's.
    subprocess.run([sys.executable, "-c", FLUSIGHT, data, folder], cwd=ROOT, check=True)
    runs = {
        "The first candidate": ("FluSight-ensemble", "2024-11-23", "2025-01-11"),
        "A second candidate": ("UMass-flusion", "2024-11-23", "2025-01-11"),
        "The next week": ("FluSight-ensemble", "2025-01-18", "2025-01-18"),
    }
    for label, (model, first, last) in runs.items():
        given = folder.with_name(label) / model
        given.mkdir(parents=True)
        for path in (data / "flusight" / "model-output" / model).iterdir():
            if first <= path.name[:10] <= last:
                (given / path.name).write_bytes(path.read_bytes())
        measure(label, folder, str(given), "--out", "refined.csv")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:]:
            flusight(Path(scratch) / "flusight", Path(sys.argv[1]).resolve())
        else:
            for count in (530, 3_200):
                simulated(Path(scratch) / str(count), count)
