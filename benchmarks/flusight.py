"""The project that models are timed on: FluSight's admissions, with visits and a pool.

FluSight's data is from github.com/cdcepi/FluSight-forecast-hub, in DATA/flusight, and the pool is
the CDC's state ILINet, in DATA/ilinet.
"""

from pathlib import Path

from measuring import forecastkit

ADMISSIONS = "wk inc flu hosp"
TARGET = ("--target", ADMISSIONS, "--pool", "ili")


def ingest_flusight(folder: Path, data: Path) -> None:
    vintages = str(data.resolve() / "flusight" / "admissions-vintages.csv.gz")
    forecastkit(folder, "ingest", vintages, "--signal", ADMISSIONS, "--value", "value")
    visits = str(data.resolve() / "flusight" / "visits.csv.gz")
    forecastkit(folder, "ingest", visits, "--signal", "visits", "--release-lag", 4)
    columns = ("--value", "%UNWEIGHTED ILI", "--location", "REGION", "--time", "YEAR,WEEK")
    states = str(data.resolve() / "ilinet" / "ILINet_states.csv.gz")
    forecastkit(folder, "ingest", states, "--signal", "ili", *columns)
