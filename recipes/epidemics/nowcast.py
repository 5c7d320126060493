"""How much closer `nowcast` brings the newest values to their settled ones.

FluSight: two seasons, beside the first release, alone and with emergency visits as a side signal.
The data is the target file's history from github.com/cdcepi/FluSight-forecast-hub, in
DATA/flusight. Its visits are settled values, which flatters them.

COVID-19: admissions and visits, each informed by the other, against the last vintage. The data is
from github.com/CDCgov/covid19-forecast-hub, in DATA/covid. The rounds are those since visits have
had real vintages, and for admissions also those before, with the first vintage of visits.

German SARI: WIS against the value after four weeks, beside two hub nowcasts, on their tasks and
levels. The data is the Robert Koch Institute's, from github.com/KITmetricslab/RESPINOW-Hub, in
DATA/germany-sari.

German daily admissions: every day's round for a year, against the value after 40 days. The data is
the Robert Koch Institute's, from github.com/epinowcast/baselinenowcast, in DATA/corpus/revisions.

Line lists: five outbreaks from DATA/corpus/line-lists, counted by the dates of event and report.

Schedules: the two made-up files in DATA/faults, in which every period settles at 1000, as they are
and with each release off by a random 5%.
"""

import argparse
import tempfile
from collections.abc import Iterable
from itertools import product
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
DAILY_ROUNDS = ("2021-07-01", "2022-06-30")
LINE_LISTS = {
    "belo-horizonte-sari": ("2020-09-01", "2021-12-01", "16D"),
    "colombia-dengue": ("2019-01-01", "2020-06-01", "24D"),
    "germany-hus-2011": ("2011-05-28", "2011-06-20", "2D"),
    "puerto-rico-dengue": ("2000-01-01", "2009-01-01", "70D"),
    "sierra-leone-ebola": ("2014-09-01", "2015-03-01", "9D"),
}
SCHEDULES = ("weekly-released-daily", "no-weekend-releases")
SCHEDULE_DAYS, SCHEDULE_NOISE = 56, 0.05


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


def beside_releases(forecasts: pd.DataFrame, releases: pd.DataFrame) -> pd.DataFrame:
    """Adds each value as it then stood, and its last one, from `location,time,version,value`."""
    releases = releases.rename(columns={"time": "target_end_date", "value": "released"})
    types = {"location": str, "target_end_date": "M8[s]"}
    releases = releases.astype(types | {"version": "M8[s]"}).sort_values("version")
    table = forecasts.astype(types | {"output_type_id": float, "version": "M8[s]"})
    table = pd.merge_asof(table.sort_values("version"), releases, on="version", by=TASK)
    return table.merge(releases.groupby(TASK)["released"].last().rename("observed").reset_index())


def on_dates(project: Path, dates: Iterable[pd.Timestamp], periods: int) -> pd.DataFrame:
    """The newest few periods of the nowcast on each date, which is given as `version`."""
    tables = []
    for date in dates:
        table = forecastkit.nowcast(as_of=date, project=project).forecasts
        tables.append(
            table[table["horizon"] > table["horizon"].max() - periods].assign(version=date)
        )
    return pd.concat(tables)


def judged(table: pd.DataFrame) -> dict[str, float]:
    task = ["version", *TASK]
    as_released = scores(table.assign(value=table["released"]), task)["mae"]
    return scores(table, task) | {"mae_as_released": as_released}


def daily(data: Path, project: Path, quick: bool) -> pd.DataFrame:
    file = data / "germany-covid-admissions.csv.gz"
    forecastkit.ingest(file, project=project)
    start, end = DAILY_ROUNDS[quick], DAILY_ROUNDS[1]
    table = forecastkit.nowcast(start=start, end=end, project=project).forecasts
    table = table[table["horizon"] >= -28]
    table = table.assign(version=table["reference_date"] - pd.Timedelta(days=1))
    table = beside_releases(table, pd.read_csv(file).drop(columns="signal"))
    parts = {
        "the last 28 days": table,
        "the newest day": table[table["horizon"] == -1],
        "November 2021": table[table["reference_date"].between("2021-11-01", "2021-11-30")],
        "June 2022": table[table["reference_date"] >= "2022-06-01"],
    }
    return pd.DataFrame({name: judged(rows) for name, rows in parts.items() if len(rows)}).T


def line_lists(data: Path, project: Path, quick: bool) -> pd.DataFrame:
    rows = {}
    for name, (start, end, step) in LINE_LISTS.items():
        cases = pd.read_csv(data / f"{name}.csv.gz", usecols=[0, 1], parse_dates=[0, 1])
        weekly = cases.columns[0].endswith("week")  # Those weeks are named for their first day.
        cases = cases.set_axis(["time", "version"], axis=1) + pd.Timedelta(days=6 * weekly)
        cases = cases[cases["version"] >= cases["time"]].assign(value=1)
        ends = pd.date_range(cases["time"].min(), cases["time"].max(), freq=f"{1 + 6 * weekly}D")
        cases = pd.concat([cases, pd.DataFrame({"time": ends, "version": ends, "value": 0})])
        counts = cases.groupby(["time", "version"])["value"].sum().groupby("time").cumsum()
        counts = counts.reset_index().assign(location="all")
        counts.to_csv(project / "counts.csv", index=False)
        forecastkit.ingest(project / "counts.csv", signal="cases", project=project / name)
        dates = pd.date_range(start, end, freq=step)[: 1 if quick else None]
        table = on_dates(project / name, dates, 3 if weekly else 7)
        rows[name] = judged(beside_releases(table, counts))
    return pd.DataFrame(rows).T


def schedules(data: Path, project: Path, quick: bool) -> pd.DataFrame:
    rows = {}
    for name, noise in product(SCHEDULES, (0, SCHEDULE_NOISE)):
        file = pd.read_csv(data / f"{name}.csv", parse_dates=["date", "as_of"])
        file = file.set_axis(["time", "version", "value"], axis=1).assign(location="all")
        factors = np.random.default_rng(0).lognormal(0, noise, len(file))
        file["value"] = file["value"].where(
            file["value"] == 1000, (file["value"] * factors).round()
        )
        file.to_csv(project / "file.csv", index=False)
        folder = project / f"{name}-{noise}"
        forecastkit.ingest(project / "file.csv", signal="count", project=folder)
        dates = pd.date_range(end=file["version"].max(), periods=1 if quick else SCHEDULE_DAYS)
        table = beside_releases(on_dates(folder, dates, 4), file).assign(observed=1000)
        table = table[table["released"] != 1000]
        worst = (table.loc[table["output_type_id"] == 0.5, "value"] / 1000 - 1).abs().max()
        rows[f"{name}, noise {noise}"] = judged(table) | {"worst_error": worst}
    return pd.DataFrame(rows).T


PARTS = {
    "flusight": flusight,
    "covid": covid,
    "germany-sari": sari,
    "corpus/revisions": daily,
    "corpus/line-lists": line_lists,
    "faults": schedules,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--quick", action="store_true", help="Do one round of each.")
    parser.add_argument("--part", action="append", choices=PARTS, help="Do only this folder.")
    options = parser.parse_args()
    for folder in options.part or PARTS:
        with tempfile.TemporaryDirectory() as project:
            table = PARTS[folder](options.data / folder, Path(project), options.quick)
        print(f"{folder}\n{table.to_string(float_format='{:.4g}'.format)}\n")


if __name__ == "__main__":
    main()
