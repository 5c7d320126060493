"""Back2Future's second experiment: refining real-time forecasts of US real GDP growth.

The candidates are `--model var` and `--model ar`, for the current and the next quarter, from 1997
on. It prints the decrease in MAE and MAPE from 2000, against the last vintage, beside the mean of
the paper's two horizons for its VAR (table 6).

Data: DATA/us-macro/rtdsm, the real-time tables of the Federal Reserve Bank of Philadelphia.
"""

from pathlib import Path

import forecastkit
from recipes.benchmarking import show, workspace
from recipes.refining.support import compare

TARGET = "ROUTPUT"
AS_THEY_ARE = ("RATESAV", "RUC")
"""Rates. Net exports change sign, and are taken as differences; all else as growth."""

PUBLISHED = {"var": (15.4, 13.0), "ar": None}
"""Back2Future's decrease in MAE and MAPE, in percent."""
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
        for model, published in list(PUBLISHED.items())[: 1 if quick else None]:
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
            for heading, table in compare(
                project, model, TARGET, "quarter", SCORED, published, quick
            ):
                show(heading, table, digits=1)


if __name__ == "__main__":
    main()
