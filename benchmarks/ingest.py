"""The CPU time and peak memory of `forecastkit ingest`, each run as a process of its own.

It is measured on simulated vintages of 53, 530 and 3,200 locations. Given the folder of public data
sets, it is also measured on FluSight's vintages (github.com/cdcepi/FluSight-forecast-hub), beside a
pandas script that converts that file to Parquet, and on ten copies of its locations.
"""

import argparse
import shutil
import tempfile
from pathlib import Path
from statistics import median_low

from measuring import Cost, run, show

CONVERT = """
import sys, pandas
pandas.read_csv(sys.argv[1], dtype={"location": str}).to_parquet("converted.parquet")
"""
TENFOLD = """
import gzip, sys
header, *lines = gzip.open(sys.argv[1], "rt").readlines()
rows = [line.split(",", 3) for line in lines]  # The version, the time, the location and the rest.
newest = max(row[0] for row in rows)
with gzip.open("tenfold.csv.gz", "wt", 1) as file, open("tenfold-snapshot.csv", "w") as snapshot:
    file.write(header)
    snapshot.write(header.partition(",")[2])
    for copy in range(10):
        file.write("".join(f"{a},{b},{c}-{copy},{d}" for a, b, c, d in rows))
        snapshot.write("".join(f"{b},{c}-{copy},{d}" for a, b, c, d in rows if a == newest))
"""
SIMULATE = """
import sys
from forecastkit.simulation.demo_epidemic import simulate
rows = simulate(int(sys.argv[1])).admissions
rows.to_csv("vintages.csv", index=False)
newest = rows.drop_duplicates(["location", "time"], keep="last")
newest.drop(columns="version").to_csv("snapshot.csv", index=False)
"""


def ingest(folder: Path, file: str, *options: str, afresh: bool = True) -> Cost:
    if afresh:
        shutil.rmtree(folder / "project", ignore_errors=True)
    common = ("--signal", "admissions", "--value", "value", "--project", "project", "--quiet")
    return run(folder, "-m", "forecastkit", "ingest", file, *common, *options)


def flusight(folder: Path, file: str, repeats: int) -> None:
    # In turns, so that a busy spell on the machine falls on both.
    pairs = [(run(folder, "-c", CONVERT, file), ingest(folder, file)) for _ in range(repeats)]
    script, once = (median_low(each) for each in zip(*pairs, strict=True))
    show("FluSight, pandas to Parquet", script)
    show("FluSight, ingest", once)
    run(folder, "-c", TENFOLD, file)
    show("FluSight ten times over, ingest", tenfold := ingest(folder, "tenfold.csv.gz"))
    weekly = ingest(folder, "tenfold-snapshot.csv", "--as-of", "2025-08-06", afresh=False)
    show("FluSight ten times over, one more snapshot", weekly)
    show("FluSight ten times over, again", ingest(folder, "tenfold.csv.gz", afresh=False))
    print(f"ingest over pandas: {once.seconds / script.seconds:.2f}")
    print(f"ten times the rows: {tenfold.seconds / once.seconds:.2f}\n")


def simulated(folder: Path, locations: int) -> None:
    run(folder, "-c", SIMULATE, str(locations))
    with (folder / "vintages.csv").open() as file:
        rows = sum(1 for _ in file) - 1
    show(f"{locations:,} locations, {rows:,} rows of vintages", ingest(folder, "vintages.csv"))
    weekly = ingest(folder, "snapshot.csv", "--as-of", "2025-01-15", afresh=False)
    show(f"{locations:,} locations, one more snapshot", weekly)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the folder of public data sets")
    parser.add_argument("--repeats", type=int, default=7, help="runs on FluSight's vintages")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.data:
            file = options.data.resolve() / "flusight" / "admissions-vintages.csv.gz"
            flusight(Path(scratch), str(file), options.repeats)
        for locations in (53, 530, 3_200):
            simulated(Path(scratch), locations)


if __name__ == "__main__":
    main()
