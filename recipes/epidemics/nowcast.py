"""How much closer `nowcast` brings the newest week to its settled value.

FluSight: two seasons, beside the first release, alone and with emergency visits as a side signal.
The data is the target file's history from github.com/cdcepi/FluSight-forecast-hub, in
DATA/flusight. Its visits are settled values, which flatters them.

COVID-19: admissions and visits, each informed by the other, against the last vintage. The data is
from github.com/CDCgov/covid19-forecast-hub, in DATA/covid. The rounds are those since visits have
had real vintages, and for admissions also those before, with the first vintage of visits.

German SARI: WIS against the value after four weeks, beside two hub nowcasts, on their tasks and
levels. The data is the Robert Koch Institute's, from github.com/KITmetricslab/RESPINOW-Hub, in
DATA/germany-sari.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import forecastkit

SEASONS = {"2023-24": ("2023-10-14", "2024-05-04"), "2024-25": ("2024-11-23", "2025-05-31")}
COVID_EARLY, COVID_LATE = ("2024-11-30", "2025-06-14"), ("2025-06-28", "2025-08-30")
TASK = ["location", "target_end_date"]
SARI_WEEKS = ("2024-10-06", "2025-03-23")
SARI_LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
SARI_TASK = ["location", "age_group", "target_end_date"]


def newest_week(
    project: Path, target: str, start: object, end: object, **options: Any
) -> pd.DataFrame:
    """The quantiles at horizon -1 of every round, with the first and the last release."""
    table = forecastkit.nowcast(
        target=target, start=str(start), end=str(end), project=project, **options
    ).forecasts
    table = table[table["horizon"] == -1].astype({"output_type_id": float, "location": str})
    first = forecastkit.backfill_stats(signal=[target], by="sequence", project=project)
    return table.merge(first.rename(columns={"time": "target_end_date"}))


def scores(table: pd.DataFrame, task: list[str]) -> dict[str, float]:
    """From rows of `output_type_id,value,observed`, worked out here and not by `score`."""
    wide = table.pivot(index=[*task, "observed"], columns="output_type_id", values="value")
    observed, levels = wide.index.get_level_values("observed").to_numpy(), wide.columns.to_numpy()
    errors = observed[:, None] - wide.to_numpy()
    return {
        "tasks": len(wide),
        "wis": 2 * np.mean(errors * (levels - (errors < 0))),
        "mae": np.mean(np.abs(observed - wide[0.5])),
        "coverage_50": np.mean((wide[0.25] <= observed) & (observed <= wide[0.75])),
        "coverage_95": np.mean((wide[0.025] <= observed) & (observed <= wide[0.975])),
    }


def compared(
    project: Path, target: str, rounds: tuple[str, str], final: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The first release, and the nowcast without and with side signals, for all but the nation."""
    rows = {}
    for name, side in ("nowcast, alone", ()), ("nowcast", None):
        table = newest_week(project, target, *rounds, side=side).query("location != 'US'")
        table = table.assign(observed=table["final"]) if final is None else table.merge(final)
        rows["first release"] = scores(table.assign(value=table["first"]), TASK)
        rows[name] = scores(table, TASK)
    return pd.DataFrame.from_dict(rows, orient="index")


def flusight(data: Path, project: Path, quick: bool) -> pd.DataFrame:
    vintages = data / "admissions-vintages.csv.gz"
    forecastkit.ingest(vintages, signal="admissions", value="value", project=project)
    forecastkit.ingest(data / "visits.csv.gz", signal="visits", release_lag=4, project=project)
    final = pd.read_csv(
        data / "admissions-final.csv.gz", dtype={"location": str}, parse_dates=["date"]
    )
    final = final.rename(columns={"date": "target_end_date", "value": "observed"})
    final = final[[*TASK, "observed"]].dropna()
    return pd.concat(
        {
            season: compared(project, "admissions", (rounds[quick], rounds[1]), final)
            for season, rounds in SEASONS.items()
        }
    )


def covid(data: Path, project: Path, quick: bool) -> pd.DataFrame:
    visits = pd.read_csv(data / "visits-vintages.csv.gz", dtype={"location": str})
    oldest = visits[visits["as_of"] == visits["as_of"].min()].drop(columns="as_of")
    oldest.to_csv(project / "oldest.csv", index=False)
    early, late = project / "early", project / "late"
    forecastkit.ingest(project / "oldest.csv", signal="visits", release_lag=4, project=early)
    forecastkit.ingest(data / "visits-vintages.csv.gz", signal="visits", project=late)
    for each in early, late:
        forecastkit.ingest(data / "admissions-vintages.csv.gz", signal="admissions", project=each)
    runs = {
        "admissions, to June": (early, "admissions", COVID_EARLY),
        "admissions, from June": (late, "admissions", COVID_LATE),
        "visits, from June": (late, "visits", COVID_LATE),
    }
    return pd.concat(
        {
            name: compared(folder, target, (rounds[quick], rounds[1]))
            for name, (folder, target, rounds) in runs.items()
        }
    )


def sari(data: Path, project: Path, quick: bool) -> pd.DataFrame:
    forecastkit.ingest(data / "reporting-triangle.csv", signal="sari", project=project)
    settled = pd.read_csv(data / "value-after-4-weeks.csv", parse_dates=["date"])
    settled = settled.rename(columns={"date": "target_end_date", "value": "observed"})
    weeks = pd.to_datetime([SARI_WEEKS[quick], SARI_WEEKS[1]])
    ours = newest_week(project, "sari", *(weeks + pd.Timedelta(days=7)), settled_after=4)
    models = {"first release": ours.assign(value=ours["first"]), "nowcast": ours}
    for name in ("RIVM-GAM", "KIT-epinowcast"):
        hub = pd.read_csv(data / f"forecasts/{name}.csv.gz", parse_dates=["target_end_date"])
        hub = hub[(hub["horizon"] == 0) & hub["target_end_date"].between(*weeks)]
        models[name] = hub.rename(columns={"quantile": "output_type_id"})
    tasks = models["RIVM-GAM"][SARI_TASK].drop_duplicates().merge(settled)[[*SARI_TASK, "observed"]]
    rows = {
        name: scores(table[table["output_type_id"].isin(SARI_LEVELS)].merge(tasks), SARI_TASK)
        for name, table in models.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--quick", action="store_true", help="Do one round of each.")
    options = parser.parse_args()
    for folder, run in ("flusight", flusight), ("covid", covid), ("germany-sari", sari):
        with tempfile.TemporaryDirectory() as project:
            table = run(options.data / folder, Path(project), options.quick)
        print(f"{folder}, the newest week\n{table.to_string(float_format='{:.4g}'.format)}\n")


if __name__ == "__main__":
    main()
