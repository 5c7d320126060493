"""The US hubs' data and the rules by which they score, for every recipe that uses them.

DATA/flusight is from github.com/cdcepi/FluSight-forecast-hub (MIT; forecasts CC BY 4.0), DATA/covid
from github.com/CDCgov/covid19-forecast-hub, and DATA/ilinet from the CDC's FluView. Emergency
visits are from the CDC's NSSP.
"""

from pathlib import Path

import pandas as pd

import forecastkit

TARGET = "wk inc flu hosp"
COVID_TARGET = "wk inc covid hosp"
SEASONS = {"2023-24": ("2023-10-14", "2024-05-04"), "2024-25": ("2024-11-23", "2025-05-31")}
BASELINE = "FluSight-baseline"
SCORED = {"horizons": "0..3", "exclude_location": "US", "exclude_round": "2025-01-25"}
"""The options of `score` that give the hubs' tasks. They held no round on 2025-01-25."""
VISITS_LAG = 4
"""A week's visits come out with its admissions, this many days after it ends."""


def ingest_admissions(data: Path, project: Path) -> None:
    """Every vintage of influenza admissions."""
    path = data / "flusight" / "admissions-vintages.csv.gz"
    forecastkit.ingest(path, signal=TARGET, value="value", project=project)


def ingest_final(data: Path, project: Path) -> None:
    """The outcomes. Give them a project of their own, where no model can see them."""
    path = data / "flusight" / "admissions-final.csv.gz"
    forecastkit.ingest(path, signal=TARGET, value="value", project=project)


def ingest_visits(data: Path, project: Path) -> None:
    """Influenza's share of emergency visits. These are settled values, which flatter a little."""
    path = data / "flusight" / "visits.csv.gz"
    forecastkit.ingest(path, signal="visits", release_lag=VISITS_LAG, project=project)


def ingest_ili(data: Path, project: Path) -> None:
    """The states' influenza-like illness, as the signal `ili`."""
    forecastkit.ingest(
        data / "ilinet" / "ILINet_states.csv.gz",
        signal="ili",
        value="%UNWEIGHTED ILI",
        location="REGION",
        time="YEAR,WEEK",
        project=project,
    )


def ingest_covid_admissions(data: Path, project: Path) -> None:
    """Every vintage of COVID-19 admissions."""
    path = data / "covid" / "admissions-vintages.csv.gz"
    forecastkit.ingest(path, signal=COVID_TARGET, project=project)


def ingest_covid_visits(data: Path, project: Path) -> None:
    """COVID-19's share of visits. Vintages start in June 2025, so the first stands for those
    before it, each week dated as it would have come out."""
    rows = pd.read_csv(
        data / "covid" / "visits-vintages.csv.gz",
        dtype={"location": str},
        parse_dates=["as_of", "date"],
    )
    usual = rows["date"] + pd.Timedelta(days=VISITS_LAG)
    rows["as_of"] = rows["as_of"].where(rows["as_of"] > rows["as_of"].min(), usual)
    rows.to_csv(path := project.with_suffix(".csv"), index=False)
    forecastkit.ingest(path, signal="visits", project=project)


def target_data(data: Path, hub: str) -> pd.DataFrame:
    """The admissions and visits of `flusight` or `covid`, as `signal,location,time,value`."""
    visits = "visits-vintages" if hub == "covid" else "visits"
    tables = []
    for signal, name in (("admissions", "admissions-vintages"), ("visits", visits)):
        path = data / hub / f"{name}.csv.gz"
        rows = pd.read_csv(path, dtype={"location": str}, parse_dates=["date"])
        rows = rows.sort_values("as_of") if "as_of" in rows else rows
        tables.append(rows.drop_duplicates(["location", "date"], keep="last").assign(signal=signal))
    return pd.concat(tables).rename(columns={"date": "time"})[
        ["signal", "location", "time", "value"]
    ]
