"""Back2Future's second experiment: refining real-time forecasts of US real GDP growth.

The candidates are `--model var` and `--model ar`, for the current and the next quarter, from 1997
on. It prints the decrease in MAE and MAPE from 2000, against the last vintage, beside the mean of
the paper's two horizons for its VAR (table 6).

Data: DATA/us-macro/rtdsm, the real-time tables of the Federal Reserve Bank of Philadelphia.
"""

from pathlib import Path

import numpy as np

import forecastkit
from recipes.benchmarking import show, workspace
from recipes.refining.support import METHODS, compare

TARGET = "ROUTPUT"
AS_THEY_ARE = ("RATESAV", "RUC")
"""Rates. Net exports change sign, and are taken as differences; all else as growth."""

# MAE and MAPE at k = 1 and 2, for the methods in the order of METHODS.
TABLE_6 = [
    (2.44, 2.22, 3.09, 4.23),
    (4.05, 3.73, 3.48, 3.04),
    (3.32, 2.40, 3.39, 2.99),
    (6.36, 6.11, 5.54, 4.95),
    (15.88, 15.71, 14.94, 10.26),
]
SCORED = {
    "2000 to 2021": lambda tasks: tasks["reference_date"] >= "2000-01-01",
    "2000 to 2019": lambda tasks: tasks["target_end_date"].between("2000-01-01", "2019-12-31"),
}


def ingest(tables: Path, project: Path, quick: bool) -> None:
    others = [tables / "RUC.csv.gz"] if quick else sorted(tables.glob("*.csv.gz"))
    for path in dict.fromkeys([tables / f"{TARGET}.csv.gz", *others]):
        name = path.name.partition(".")[0]
        derive = None if name in AS_THEY_ARE else "diff" if name == "RNX" else "growth"
        forecastkit.ingest(path, signal=name, derive=derive, project=project)


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        project = folder / "gdp"
        ingest(data / "us-macro" / "rtdsm", project, quick)
        gains = dict(zip(METHODS, np.reshape(TABLE_6, (-1, 2, 2)).mean(axis=1), strict=False))
        for model, paper in [("var", gains), ("ar", {})][: 1 if quick else None]:
            forecastkit.backtest(
                model=model,
                target=TARGET,
                start="1999-01-01" if quick else "1997-01-01",
                end="2000-12-31" if quick else "2021-12-31",
                horizons="0..1",
                output_types=["median"],
                jobs=1,
                project=project,
            )
            for heading, table in compare(project, model, TARGET, SCORED, paper, quick):
                show(heading, table, digits=1)


if __name__ == "__main__":
    main()
