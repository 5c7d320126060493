"""The CPU time and memory of `trend` and `report --brief` on 3,200 counties' daily cases.

Name a folder to keep the project and its page.
"""

import sys
import tempfile
from pathlib import Path

from measuring import forecastkit, run, show

SIMULATE = """
import numpy as np, pandas as pd
random, count, days = np.random.default_rng(0), 3200, np.arange(90)
people = random.lognormal(10.3, 1.3, count).round()
curves = np.exp(random.normal(0.01, 0.02, (count, 1)) * (days - 80))
cases = random.poisson(4e-5 * people[:, None] * curves)
county, day = np.repeat(np.indices(cases.shape).reshape(2, -1), cases.ravel(), axis=1)
codes = np.array([f"{number:05}" for number in range(count)])
onset = np.datetime64("2024-10-01") + day
reported = onset + random.negative_binomial(2, 0.4, len(day))
rows = {"onset_date": onset, "report_date": reported, "fips": codes[county]}
pd.DataFrame(rows).to_csv("cases.csv", index=False)
names = [f"County {number}" for number in range(count)]
rows = {"location": codes, "name": names, "population": people}
pd.DataFrame(rows).to_csv("places.csv", index=False)
"""
TODAY = "--as-of 2024-12-29"
COMMANDS = (
    f"ingest cases.csv --kind line-list --location fips {TODAY}",
    "ingest places.csv --kind aliases",
    "ingest places.csv --kind static",
    "trend --generation-time 4,2",
    f"report --brief {TODAY}",
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(sys.argv[1] if sys.argv[1:] else scratch)).mkdir(exist_ok=True)
        run(folder, "-c", SIMULATE)
        for line in COMMANDS:
            show(line[:46], forecastkit(folder, *line.split()))
