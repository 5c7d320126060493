"""A FluSight backtest in one job, and on two Dask workers of this machine.

These are wall times, so leave the machine idle. The workers start cold: importing torch counts
against them. The data is from github.com/cdcepi/FluSight-forecast-hub, in DATA/flusight.
"""

import argparse
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from measuring import Cost, forecastkit

FIRST_ROUND = date(2024, 1, 6)


def backtest(folder: Path, model: str, fits: int, *how: object) -> tuple[Cost, bytes]:
    rounds = ("--from", FIRST_ROUND, "--to", FIRST_ROUND + timedelta(weeks=fits - 1))
    line = ("backtest", "--model", model, *rounds, "--refit-every", 1, "--out", "out.csv", *how)
    return forecastkit(folder, *line), (folder / "out.csv").read_bytes()


def on_cluster(folder: Path, model: str, fits: int) -> tuple[Cost, bytes]:
    """The CPU time includes the scheduler's and the workers'."""
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:

        def spent() -> float:
            return time.process_time() + sum(client.run(time.process_time).values())

        before = spent()
        cost, file = backtest(folder, model, fits, "--scheduler", cluster.scheduler_address)
        return cost._replace(seconds=cost.seconds + spent() - before), file


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--model", default="camul")
    parser.add_argument("--seconds", type=float, default=120, help="about how long one job takes")
    parser.add_argument("--two-jobs", action="store_true", help="time --jobs 2 as well")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, model = Path(name), options.model
        vintages = options.data.resolve() / "flusight" / "admissions-vintages.csv.gz"
        forecastkit(folder, "ingest", vintages, "--value", "value")
        one_fit = backtest(folder, model, 1, "--jobs", 1)[0].wall
        fits = 2 * max(round(options.seconds / one_fit / 2), 1)
        found = {"one job": backtest(folder, model, fits, "--jobs", 1)}
        if options.two_jobs:
            found["two jobs"] = backtest(folder, model, fits, "--jobs", 2)
        found["cluster"] = on_cluster(folder, model, fits)
    alone, expected = found["one job"]
    for name, (cost, file) in found.items():
        same = "the same file" if file == expected else "A DIFFERENT FILE"
        print(
            f"{name}, {fits} fits: {cost.wall:.0f} s ({cost.seconds:.0f} CPU s), "
            f"{alone.wall / cost.wall:.2f} times as fast, {same}"
        )


if __name__ == "__main__":
    main()
