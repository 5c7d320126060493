"""The CPU time and memory of ingesting a line list of a million cases, and then a fresh extract.

Each row has a name, an id and an address beside its two dates, its place and its age group.
"""

import tempfile
from pathlib import Path

from measuring import forecastkit, run, show

SIMULATE = """
import numpy as np, pandas as pd
random, count = np.random.default_rng(0), 1_000_000
onset = np.datetime64("2024-01-01") + random.integers(365, size=count)
ids = pd.Series(np.arange(count)).astype("str")
cases = pd.DataFrame({
    "id": ids, "name": "Person " + ids, "address": ids + " Long Street", "onset_date": onset,
    "report_date": onset + random.negative_binomial(2, 0.3, count),
    "state": random.integers(53, size=count),
    "county": (3200 * random.random(count) ** 2).astype(int),
    "age_group": random.choice(["0-17", "18-49", "50-64", "65+"], count),
})
cases.to_csv("cases.csv", index=False)
"""
SPLITS = {"one series": (), "53 states by 4 ages": ("--location", "state,age_group")}
SPLITS["3,200 counties"] = ("--location", "county")

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run(Path(scratch), "-c", SIMULATE)
        for name, flags in SPLITS.items():
            (folder := Path(scratch) / name).mkdir()
            ingest = "ingest", "../cases.csv", "--kind", "line-list", *flags, "--as-of"
            show(name, forecastkit(folder, *ingest, "2024-12-30"))
            show(f"{name}, a fresh extract", forecastkit(folder, *ingest, "2024-12-31"))
