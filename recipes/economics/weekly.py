"""Nowcasts of the US economy from weekly vintages of 32 series, 2017 to 2022.

Each figure is the mean absolute error against the first release, from the last Friday round that
could not see it. The data is ALFRED's, in DATA/us-macro/weekly.

  gdp       the default in every weekly round, by weeks before the release, and calibrated
  units     the default in the last round, with the monthly changes plain and annualised
  rivals    other models, in the last round only
  mixture   the mixture of experts, with a source for each category of indicator
  monthly   payrolls and inflation
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import pandas as pd

import forecastkit

GDP = "GDPC1"
MONTHLY = ("PAYEMS", "CPIAUCSL")
FIRST_FRIDAY, LAST_FRIDAY = "2017-01-06", "2023-01-27"


def first_releases(project: Path, target: str) -> pd.DataFrame:
    """`version,value` of each period from 2017 to 2022, and the last `round` before it."""
    rows = forecastkit.export(signal=target, all_versions=True, project=project)
    first = rows.sort_values("version").groupby("time")[["version", "value"]].first()["2017":"2022"]
    return first.assign(round=first["version"].map(pd.offsets.Week(weekday=4).rollback))


def last_forecasts(project: Path, target: str, name: str, **options: object) -> pd.DataFrame:
    """A model's quantiles by period, each from that period's last round."""
    first, file = first_releases(project, target), project / f"{name}.csv"
    rounds = options.pop("rounds", list(first["round"].unique()))
    forecastkit.backtest(
        target=target, name=name, rounds=rounds, out=file, jobs=1, project=project, **options
    )
    rows = pd.read_csv(file, parse_dates=["reference_date", "target_end_date"])
    rows = rows[rows["reference_date"] == rows["target_end_date"].map(first["round"])]
    return rows.pivot(index="target_end_date", columns="output_type_id", values="value")


def trailing_median(project: Path, target: str, periods: int) -> pd.DataFrame:
    def median(reference: pd.Timestamp) -> float:
        known = forecastkit.export(
            signal=target, as_of=reference - pd.Timedelta(days=1), project=project
        )
        return known["value"].tail(periods).median()

    return first_releases(project, target)["round"].map(median).to_frame(0.5)


def errors(project: Path, target: str, forecasts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    truth, rows = first_releases(project, target)["value"], {}
    ordinary = truth.index.year != 2020
    for name, quantiles in forecasts.items():
        quantiles = quantiles.reindex(truth.index)
        error = (quantiles[0.5] - truth).abs()
        if lacking := list(error.index[error.isna()].strftime("%Y-%m")):
            print(f"{name} has no forecast for {', '.join(lacking)}, so its errors leave them out.")
        rows[name] = {
            "2017-19, 2021-22": error[ordinary].mean(),
            "2020": error[~ordinary].mean(),
            "2017Q1-2019Q3": error[:"2019-09"].mean(),
        }
        if 0.1 in quantiles:
            rows[name]["inside 80%"] = truth.between(quantiles[0.1], quantiles[0.9])[
                ordinary
            ].mean()
    return pd.DataFrame(rows).T.rename_axis(target)


def gdp(folder: Path, project: Path) -> list[pd.DataFrame]:
    fridays, began = pd.date_range(FIRST_FRIDAY, LAST_FRIDAY, freq="7D"), time.process_time()
    default = last_forecasts(project, GDP, "default", rounds=list(fridays))
    print(f"{len(fridays)} rounds took {time.process_time() - began:.0f} CPU seconds.")
    forecastkit.calibrate("default", replay=True, project=project)
    theirs = pd.read_csv(folder.parent / "gdpnow-final.csv")
    ends = pd.PeriodIndex(theirs["quarter"], freq="Q").end_time.normalize()
    gdpnow = theirs["value"].set_axis(ends).to_frame(0.5)
    return [errors(project, GDP, {"default": default, "GDPNow": gdpnow}), by_week(project)]


def units(folder: Path, project: Path) -> list[pd.DataFrame]:
    series, forecasts = pd.read_csv(folder / "series.csv"), {}
    monthly_percent = (series["frequency"] == "m") & (series["transformation"] == "pch")
    for name, how in (("percent changes", "pch"), ("annualised", "pca")):
        series.loc[monthly_percent, "transformation"] = how
        series.to_csv(codes := project / f"{how}.csv", index=False)
        forecastkit.ingest(folder / "vintages.csv.gz", derive=codes, project=project / how)
        forecasts[name] = last_forecasts(project / how, GDP, "default", horizons=-1, refit_every=1)
    return [errors(project, GDP, forecasts)]


def by_week(project: Path) -> pd.DataFrame:
    shown = ["ae_median", "wis", "dispersion", "coverage_80"]
    scores = forecastkit.score(
        ["default", "default-calibrated"],
        by=["target_end_date", "weeks_before_release"],
        metric=shown,
        truth="first",
        target=GDP,
        project=project,
    )
    kept = (scores["target_end_date"].dt.year != 2020) & (scores["target_end_date"] > "2017")
    scores = scores[kept & scores["weeks_before_release"].isin([0, 4, 8, 12, 16, 26])]
    return scores.groupby(["model_id", "weeks_before_release"])[shown].mean()


def rivals(folder: Path, project: Path) -> list[pd.DataFrame]:
    published = pd.read_csv(folder / "factor-model.csv", parse_dates=["vintage_date"])
    ends = pd.PeriodIndex(published["quarter"], freq="Q").end_time.normalize()
    in_time = published["vintage_date"] < ends.map(first_releases(project, GDP)["round"])
    forecasts = {
        "median of 40 quarters": trailing_median(project, GDP, 40),
        "factor-model.csv": published["nowcast"].where(in_time).groupby(ends).last().to_frame(0.5),
    }
    for model in ("ar", "var", "factor"):
        forecasts[model] = last_forecasts(project, GDP, model, model=model)
    return [errors(project, GDP, forecasts)]


def mixture(folder: Path, project: Path) -> list[pd.DataFrame]:
    series = pd.read_csv(folder / "series.csv").query("series_id != @GDP")
    categories = series["category"].str.lower().str.replace(" ", "_")
    settings = project / "forecastkit.toml"
    settings.write_text(
        "".join(
            f"[views.{name}]\nsignals = {json.dumps(list(members))}\n"
            for name, members in series.groupby(categories)["series_id"]
        )
    )
    forecasts = {
        "mixture": last_forecasts(
            project, GDP, "mixture", model="mixture", horizons=-1, refit_every=6
        ),
        "factor with blocks": last_forecasts(
            project, GDP, "blocks", model="factor", settings={"blocks": True}, refit_every=12
        ),
    }
    settings.unlink()
    return [errors(project, GDP, forecasts)]


def monthly(folder: Path, project: Path) -> list[pd.DataFrame]:
    return [
        errors(
            project,
            target,
            {
                "median of 12 months": trailing_median(project, target, 12),
                "ar": last_forecasts(project, target, "ar", model="ar", horizons="-2..0"),
                "default": last_forecasts(
                    project, target, "default", horizons="-2..0", refit_every=6
                ),
            },
        ).drop(columns="2017Q1-2019Q3")
        for target in MONTHLY
    ]


PARTS = {each.__name__: each for each in (gdp, units, rivals, mixture, monthly)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--part", action="append", choices=PARTS, help="by default, all")
    parser.add_argument("--project", type=Path, help="keep the project in this new directory")
    options = parser.parse_args()
    folder = options.data / "us-macro" / "weekly"
    with tempfile.TemporaryDirectory() as temporary:
        project = options.project or Path(temporary)
        try:
            vintages = folder / "vintages.csv.gz"
            forecastkit.ingest(vintages, derive=folder / "series.csv", project=project)
            for part in options.part or PARTS:
                for table in PARTS[part](folder, project):
                    print(table.to_string(float_format="{:.3f}".format), end="\n\n", flush=True)
        except (FileNotFoundError, forecastkit.ForecastkitError) as error:
            parser.error(str(error))


if __name__ == "__main__":
    main()
