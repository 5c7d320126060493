"""A Bayesian VAR of 20 US series: its fit, and 2,000 joint paths of three years.

Run it with OMP_NUM_THREADS=1, since idle threads count as CPU time.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
from measuring import forecastkit, show


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    source = parser.parse_args().data / "us-macro" / "weekly" / "vintages.csv.gz"
    rows = pd.read_csv(source)
    starts = rows.groupby("series_id")["date"].min().drop("GDPC1").sort_values(kind="stable")
    names = ["GDPC1", *starts.index[:19]]
    targets = [word for name in names for word in ("--target", name)]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        rows[rows["series_id"].isin(names)].to_csv(folder / "levels.csv", index=False)
        forecastkit(folder, "ingest", "levels.csv")
        train = ("train", "--model", "bvar", "--horizons", "0..11")
        one = ("--target", "GDPC1", "--set", "variables=20")
        show("20 variables, of which one is written", forecastkit(folder, *train, *one))
        show("20 variables, all written, with their months", forecastkit(folder, *train, *targets))


if __name__ == "__main__":
    main()
