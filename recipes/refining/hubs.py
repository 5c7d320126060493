"""What the recipes on the US hubs' teams share: their forecasts, seasons and outcomes.

DATA/flusight/teams.parquet and DATA/covid/teams.parquet hold every model's quantiles, from
github.com/cdcepi/FluSight-forecast-hub and github.com/CDCgov/covid19-forecast-hub.
"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import forecastkit
from recipes import flusight_data as hubs

_TASK = ["model", "reference_date", "location", "horizon", "target_end_date"]


def teams(data: Path, hub: str) -> pd.DataFrame:
    """A row a task and a column a level, with each model's `licence`."""
    table = pd.read_parquet(data / hub / "teams.parquet").dropna()
    licences = pd.read_csv(data / hub / "team-licences.csv").set_index("model")["licence"]
    target = hubs.TARGET if hub == "flusight" else hubs.COVID_TARGET
    dates = {name: pd.to_datetime(table[name]) for name in ("reference_date", "target_end_date")}
    return table.assign(**dates, target=target, licence=table["model"].map(licences))


def open_teams(data: Path, hub: str, last: str) -> pd.DataFrame:
    """The forecasts that weights may learn from: under plain CC BY 4.0, and made by a date."""
    table = teams(data, hub)
    table = table[table["reference_date"].between(hubs.SEASONS["2023-24"][0], last)]
    return table[table["licence"] == "CC-BY-4.0"]


def write(table: pd.DataFrame, folder: Path) -> Path:
    """The forecasts as a folder of hubverse tables, one a model."""
    folder.mkdir()
    for model, rows in table.drop(columns="licence").groupby("model"):
        long = rows.melt([*_TASK, "target"], var_name="output_type_id").drop(columns="model")
        long["value"] = long["value"].astype(float).round(1)
        long.assign(output_type="quantile").to_parquet(folder / f"{model}.parquet")
    return folder


@dataclass(frozen=True)
class Season:
    hub: str
    start: str
    end: str
    ensemble: str
    baseline: str

    def forecasts(self, data: Path, share: float = 0.75) -> pd.DataFrame:
        """Those of the models that made this share of the season's tasks."""
        table = teams(data, self.hub)
        table = table[table["reference_date"].between(self.start, self.end)]
        counts = table.groupby("model")["horizon"].transform("size")
        return table[counts >= share * counts.max()]

    def projects(self, data: Path, folder: Path, visits: bool = True) -> tuple[Path, Path]:
        """One with the vintages, to forecast in, and one with the final values, to score in."""
        vintages, final = folder / "vintages", folder / "final"
        if self.hub == "flusight":
            hubs.ingest_admissions(data, vintages)
            hubs.ingest_final(data, final)
        else:
            hubs.ingest_covid_admissions(data, vintages)
            hubs.ingest_covid_admissions(data, final)
        if visits:
            (hubs.ingest_visits if self.hub == "flusight" else hubs.ingest_covid_visits)(
                data, vintages
            )
        return vintages, final


_FLUSIGHT = "FluSight-ensemble", hubs.BASELINE
SEASONS = {
    "FluSight 2023-24": Season("flusight", *hubs.SEASONS["2023-24"], *_FLUSIGHT),
    "FluSight 2024-25": Season("flusight", *hubs.SEASONS["2024-25"], *_FLUSIGHT),
    "COVID 2024-25": Season(
        "covid", "2024-11-23", "2025-09-27", "CovidHub-ensemble", "CovidHub-baseline"
    ),
}


def wis(forecasts: Path | list[Path], final: Path) -> pd.DataFrame:
    """Each model's WIS on the hubs' tasks, on both scales."""
    scores = {
        scale: forecastkit.score(
            forecasts, scale=scale, metric=["wis"], project=final, **hubs.SCORED
        )
        for scale in ("natural", "log")
    }
    return pd.DataFrame(
        {scale: each.set_index("model_id")["wis"] for scale, each in scores.items()}
    )
