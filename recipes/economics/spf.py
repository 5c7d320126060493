"""The Survey of Professional Forecasters, as a candidate for real GDP growth.

The survey's workbook has a row a survey and a column a horizon, in levels. This turns it into
forecasts of annual growth, and prints their mean absolute error for 2000 to 2019, against first
releases and against the last vintage, beside repeating the newest growth known at the survey.

Both tables are the Federal Reserve Bank of Philadelphia's: the survey's median real GDP level in
DATA/us-macro/spf, and the Real-Time Data Set for Macroeconomists in DATA/us-macro/rtdsm.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import forecastkit

TARGET = "gdp growth"
HORIZONS = range(5)


def survey_forecasts(workbook: Path) -> pd.DataFrame:
    """`RGDP1` is the level in the quarter before the survey, and `RGDP2` that in its own."""
    levels = pd.read_excel(workbook, engine="calamine")
    quarters = pd.PeriodIndex.from_fields(year=levels["YEAR"], quarter=levels["QUARTER"], freq="Q")
    parts = [
        pd.DataFrame(
            {
                # The survey closes around the middle of its quarter, as the vintage does.
                "forecast_date": quarters.start_time + pd.DateOffset(months=1, days=14),
                "target": TARGET,
                "target_end_date": (quarters + step).end_time.normalize(),
                "value": 100 * ((levels[f"RGDP{step + 2}"] / levels[f"RGDP{step + 1}"]) ** 4 - 1),
            }
        )
        for step in HORIZONS
    ]
    return pd.concat(parts, ignore_index=True).dropna()


def naive_forecasts(tasks: pd.DataFrame, project: Path) -> pd.DataFrame:
    newest = {
        date: forecastkit.export(as_of=date, project=project)["value"].iloc[-1]
        for date in tasks["forecast_date"].unique()
    }
    return tasks.assign(value=tasks["forecast_date"].map(newest))


def errors(data: Path, folder: Path, first_year: int) -> pd.DataFrame:
    project = folder / "project"
    vintages = data / "rtdsm" / "ROUTPUT.csv.gz"
    forecastkit.ingest(vintages, signal=TARGET, derive="growth", project=project)
    survey = survey_forecasts(data / "spf" / "Median_RGDP_Level.xlsx")
    survey = survey[survey["forecast_date"].dt.year >= first_year]
    survey = survey[survey["target_end_date"].dt.year <= 2019]
    for name, table in {"spf": survey, "naive": naive_forecasts(survey, project)}.items():
        table.to_csv(folder / f"{name}.csv", index=False)
        forecastkit.ingest(folder / f"{name}.csv", kind="forecasts", project=project)
    scores = {
        truth: forecastkit.score(by="horizon", truth=truth, project=project)
        for truth in ("first", "final")
    }
    table = pd.concat(scores, names=["truth"]).reset_index("truth")
    return table.pivot(index=["horizon", "n"], columns=["truth", "model_id"], values="ae_median")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--quick", action="store_true", help="only the surveys from 2017")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        try:
            table = errors(options.data / "us-macro", Path(folder), 2017 if options.quick else 2000)
        except (FileNotFoundError, forecastkit.ForecastkitError) as error:
            parser.error(str(error))
    print("Mean absolute error of annual growth, in points")
    print(table.sort_index(axis=1).to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
