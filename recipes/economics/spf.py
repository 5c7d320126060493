"""Real GDP growth at mid-quarter, against the Survey of Professional Forecasters, 2000 to 2019.

Each round falls on the day after the mid-quarter vintage, and so has what the survey's panel had
of these tables: the last quarter's national accounts, and the first month's labour market.

Both are the Federal Reserve Bank of Philadelphia's: the survey's median real GDP level in
DATA/us-macro/spf, and the Real-Time Data Set for Macroeconomists in DATA/us-macro/rtdsm.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import forecastkit

TARGET = "ROUTPUT"
HORIZONS = range(5)
DIFFERENCED = ("RUC", "RATESAV", "RNX", "RENTI")
"""Rates, and levels that change sign."""


def survey_forecasts(workbook: Path) -> pd.DataFrame:
    """`RGDP1` is the level in the quarter before the survey, and `RGDP2` that in its own."""
    levels = pd.read_excel(workbook, engine="calamine")
    quarters = pd.PeriodIndex.from_fields(year=levels["YEAR"], quarter=levels["QUARTER"], freq="Q")
    parts = [
        pd.DataFrame(
            {
                # The survey closes around the middle of its quarter, as the vintage does.
                "reference_date": quarters.start_time + pd.DateOffset(months=1, days=15),
                "target": TARGET,
                "target_end_date": (quarters + step).end_time.normalize(),
                "value": 100 * ((levels[f"RGDP{step + 2}"] / levels[f"RGDP{step + 1}"]) ** 4 - 1),
            }
        )
        for step in HORIZONS
    ]
    return pd.concat(parts, ignore_index=True).dropna()


def errors(data: Path, project: Path, years: range, models: list[str]) -> pd.DataFrame:
    for file in sorted((data / "rtdsm").glob("*.csv*")):
        name = file.name.partition(".")[0]
        derive = "diff" if name in DIFFERENCED else "growth"
        forecastkit.ingest(file, signal=name, derive=derive, project=project)
    survey = survey_forecasts(data / "spf" / "Median_RGDP_Level.xlsx")
    survey = survey[survey["reference_date"].dt.year.isin(years)]
    survey.to_csv(project / "spf.csv", index=False)
    forecastkit.ingest(project / "spf.csv", kind="forecasts", project=project)
    for model in models:
        forecastkit.backtest(
            model=None if model == "default" else model,
            name=model,
            target=TARGET,
            rounds=list(survey["reference_date"].unique()),
            horizons=HORIZONS,
            refit_every=1,
            jobs=1,
            project=project,
        )
    rows = pd.concat(
        forecastkit.score(
            by=["horizon", "target_end_date"],
            metric=["ae_median", "coverage_80"],
            truth=truth,
            project=project,
        ).assign(truth=truth)
        for truth in ("first", "final")
    )
    rows = rows[rows["target_end_date"].dt.year.isin(years)]
    means = rows.groupby(["truth", "model_id", "horizon"])[["ae_median", "coverage_80"]].mean()
    return means.unstack("horizon")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--years", type=int, nargs=2, default=(2000, 2019), help="first and last")
    parser.add_argument("--models", nargs="+", default=["ar", "default"])
    options = parser.parse_args()
    years = range(options.years[0], options.years[1] + 1)
    with tempfile.TemporaryDirectory() as folder:
        try:
            table = errors(options.data / "us-macro", Path(folder), years, options.models)
        except (FileNotFoundError, forecastkit.ForecastkitError) as error:
            parser.error(str(error))
    print(table.to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
