"""A FluSight backtest in one job, and on two Dask workers of this machine.

These are wall times, so leave the machine idle. The workers start cold: importing torch counts
against them. See flusight.py for the data.
"""

import argparse
import os
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from flusight import TARGET, ingest_flusight
from measuring import Cost, forecastkit

FIRST_ROUND = date(2024, 1, 6)


class Backtest(NamedTuple):
    cost: Cost
    file: bytes


def backtest(folder: Path, model: str, fits: int, *how: object) -> Backtest:
    rounds = ("--from", FIRST_ROUND, "--to", FIRST_ROUND + timedelta(weeks=fits - 1))
    line = ("backtest", "--model", model, *TARGET, *rounds, "--refit-every", 1, *how)
    cost = forecastkit(folder, *line, "--out", "out.csv")
    return Backtest(cost, (folder / "out.csv").read_bytes())


def on_cluster(folder: Path, model: str, fits: int) -> Backtest:
    """The CPU time includes the scheduler's and the workers'."""
    from distributed import Client, LocalCluster

    # Dask sets its workers' allocator through our environment, which would slow every later run.
    with patch.dict(os.environ):
        cluster = LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        )
    with cluster, Client(cluster) as client:

        def spent() -> float:
            return time.process_time() + sum(client.run(time.process_time).values())

        before = spent()
        cost, file = backtest(folder, model, fits, "--scheduler", cluster.scheduler_address)
        return Backtest(cost._replace(seconds=cost.seconds + spent() - before), file)


def compare(name: str, found: Backtest, alone: Backtest) -> None:
    same = "the same file" if found.file == alone.file else "A DIFFERENT FILE"
    print(
        f"{name}: {found.cost.wall:.0f} s ({found.cost.seconds:.0f} CPU s), "
        f"{alone.cost.wall / found.cost.wall:.2f} times as fast, {same}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--model", default="blend")
    parser.add_argument("--fits", type=int, default=80, help="one a week, at most 80")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--two-jobs", action="store_true", help="time --jobs 2 as well")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, model, fits = Path(name), options.model, options.fits
        ingest_flusight(folder, options.data)
        for _ in range(options.repeats):
            alone = backtest(folder, model, fits, "--jobs", 1)
            compare("one job", alone, alone)
            compare("cluster", on_cluster(folder, model, fits), alone)
            if options.two_jobs:
                compare("two jobs", backtest(folder, model, fits, "--jobs", 2), alone)


if __name__ == "__main__":
    main()
