"""CAMul and its three variants on the paper's benchmarks, with the paper's kinds of view.

It prints RMSE, WIS (which stands in for CRPS), and the paper's CS and IS (`coverage_gap` and
`binned_log_score`), beside the last value's scores and the paper's own.

- covds: weekly COVID-19 deaths in 50 states, 1 to 4 weeks ahead, June to December 2020, from each
  week's snapshot. DATA/covds is from github.com/AdityaLab/Back2Future, and DATA/us-states from
  github.com/AdityaLab/CAMul, the USDA's Economic Research Service and the Census Bureau.
- ilinet: weighted ILI in the 10 HHS regions, 1 to 4 weeks ahead, in 2017-18 and 2018-19, from every
  second release. DATA/ilinet is the CDC's, with Delphi's versions. The paper's searches are absent.
- power: a household's active power, one minute ahead, in the last quarter of DATA/household-power,
  the first half of 2007 of the UCI data by Hebrail and Berard.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from epiweeks import Week

import forecastkit
from forecastkit.data.forecasts import LEVELS
from forecastkit.data.panel import Panel
from forecastkit.learning.runtime import choose_device, repeatable
from forecastkit.learning.spread import widened
from forecastkit.models.base import Task
from forecastkit.models.camul.network import Camul, CamulSettings
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.windows import Windows
from forecastkit.store.project import Project
from recipes.benchmarking import QUICK, Origins, configure, ingest, show, workspace

VARIANTS: dict[str, dict[str, Any]] = {
    "camul": {},
    "camul-c": {"variant": "concatenated"},
    "camul-s": {"variant": "static"},
    "camul-d": {"variant": "deterministic"},
    "history-only": {"side_views": False},
}
METRICS = ("rmse", "wis", "coverage_gap", "binned_log_score")
PAPER = {  # RMSE and CRPS from its table 1, and CRPS with the default view from its table 2.
    "covds": ((27.3, 34.2, 31.7, 43.8, None), (23.8, 27.7, 26.8, 39.2, 37.2)),
    "ilinet": ((0.49, 0.53, 0.62, 1.32, None), (0.34, 0.44, 0.42, 0.99, 0.58)),
    "power": ((0.85, 1.03, 0.99, 1.31, None), (0.46, 1.13, 0.68, 1.36, 1.03)),
}
COVDS_VIEWS = {
    "line_list": ["positiveIncrease", "totalTestResultsIncrease", "hospitalizedIncrease"],
    "mobility": [
        "retail_and_recreation_percent_change_from_baseline",
        "workplaces_percent_change_from_baseline",
        "apple_mobility",
        "dex_a",
    ],
}
METERS = ["Global_reactive_power", "Voltage", "Sub_metering_1", "Sub_metering_2", "Sub_metering_3"]
POWER_ORIGINS = 3_000


def saturdays(weeks: pd.Series) -> pd.Series:
    """The last day of each MMWR week, from numbers such as 202030."""
    return weeks.map({each: Week(*divmod(int(each), 100)).enddate() for each in weeks.unique()})


def states(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The 50 states' demographic features with their names, and their borders."""
    folder = data / "us-states"
    jobs = pd.read_csv(folder / "Unemployment_states.csv", skiprows=4).rename(columns=str.strip)
    ages = pd.read_csv(folder / "age_sex_2018_states.csv")
    rows = jobs.merge(ages, left_on="Area_name", right_on="state")
    features = pd.DataFrame(
        {
            "location": rows["State"],
            "name": rows["state"],
            "population": rows["Total"],
            "children": rows["Total_age0to17"] / rows["Total"],
            "over_65": rows["Total_age65plus"] / rows["Total"],
            "unemployment": rows["Unemployment_rate_2018"],
            "income": rows["Median_Household_Income_2018"].str.replace(r"\D", "", regex=True),
        }
    )
    borders = pd.read_csv(folder / "state_adjacency.csv").set_axis(["source", "target"], axis=1)
    return features[~features["location"].isin(["US", "DC", "PR"])], borders


def compare(origins: Origins, fits: int, settings: dict[str, Any], radius: float) -> pd.DataFrame:
    origins.run("last-value", "baseline")
    for name, change in VARIANTS.items():
        origins.run(name, "camul", fits, **settings | change)
    return origins.scores(["last-value", *VARIANTS], METRICS, bin_radius=radius)


def covds(data: Path, project: Path, settings: dict[str, Any], quick: bool) -> pd.DataFrame:
    target, (features, borders) = "death_jhu_incidence", states(data)
    signals = [target, *COVDS_VIEWS["line_list"], *COVDS_VIEWS["mobility"]]
    files = sorted((data / "covds" / "snapshots").iterdir())
    rows = pd.concat(
        pd.read_csv(path)
        .reindex(columns=["region", "epiweek", *signals])
        .assign(snapshot=int(path.name.split("vEW")[1][:6]))
        for path in (files[:7] if quick else files)
    )
    rows = rows[rows["region"].isin(features["location"]) & (rows["epiweek"] <= rows["snapshot"])]
    rows = rows.assign(
        location=rows["region"],
        time=saturdays(rows["epiweek"]),
        version=saturdays(rows["snapshot"]),
    )
    ingest(project, rows[["location", "time", "version", *signals]])
    ingest(project, features.drop(columns="name"), kind="static")
    ingest(project, borders, kind="edges")
    configure(project, {**COVDS_VIEWS, "demographics": "static", "adjacency": "graph"})
    dates = pd.date_range("2020-05-30", "2020-12-19", freq="7D")[: 2 if quick else None]
    return compare(Origins(project, target, dates, "0..3"), 1 if quick else 4, settings, 10)


def ilinet(data: Path, project: Path, settings: dict[str, Any], quick: bool) -> pd.DataFrame:
    issues = pd.read_csv(data / "ilinet" / "regional-issues.csv.gz").query("region != 'nat'")
    issues = issues.dropna(subset="release_date").drop_duplicates(
        ["region", "epiweek", "release_date"], keep="last"
    )
    issues = issues.assign(
        location=issues["region"], time=saturdays(issues["epiweek"]), version=issues["release_date"]
    )
    ingest(project, issues[["location", "time", "version", "wili"]])
    features, borders = states(data)
    regions = pd.read_csv(data / "us-states" / "hhs_regions.csv").merge(
        features, left_on="state_or_territory", right_on="name"
    )
    region_of = "hhs" + regions.set_index("location")["region_number"].astype(str)
    borders = borders.apply(lambda ends: ends.map(region_of)).dropna().drop_duplicates()
    ingest(project, borders.query("source != target"), kind="edges")
    configure(project, {"adjacency": "graph", "month": "month"})
    # Releases come on Fridays, so horizon 0 is the first week after the newest value.
    seasons = [
        pd.date_range(first, periods=14, freq="14D") for first in ("2017-10-13", "2018-10-12")
    ]
    dates = seasons[0][:2] if quick else seasons[0].append(seasons[1])
    return compare(Origins(project, "wili", dates, "0..3"), 1 if quick else 2, settings, 0.5)


def power(data: Path, project: Path, settings: dict[str, Any], quick: bool) -> pd.DataFrame:
    """Thousands of one-minute rounds go through a network at once, and are scored as files."""
    path, target = data / "household-power" / "2007H1.csv.gz", "Global_active_power"
    rows = pd.read_csv(path, na_values="?", nrows=4_000 if quick else None)
    days = pd.to_datetime(rows["Date"].str.replace(r"/07$", "/2007", regex=True), format="%d/%m/%Y")
    rows = rows.assign(location="house", time=days + pd.to_timedelta(rows["Time"]))
    ingest(project, rows[["location", "time", target, *METERS]])
    configure(project, {"meters": METERS, "month": "month", "time_of_day": "time_of_day"})
    store = Project(project)
    archive, task = (
        store.data.archive(),
        Task(target=target, horizons=(0,), views=store.config.views),
    )
    panel = archive[target].panel()
    values, split = panel.values[0], 3 * len(panel.periods) // 4
    usable = split + np.flatnonzero(np.isfinite(np.diff(values[split - 1 :])))
    minutes = usable[:: max(len(usable) // POWER_ORIGINS, 1)]

    changes = np.diff(values[:split])
    spread = np.nanquantile(np.concatenate([changes, -changes]), LEVELS)
    forecasts = {"last-value": np.maximum(values[minutes - 1, None] + spread, 0)}
    known = archive.as_of(panel.frequency.label(panel.start + split - 1))
    for name, change in VARIANTS.items():
        model = Camul(task, CamulSettings(**settings | change | {"nowcast": False}))
        state = model.fit(known, panel.start + split)
        layout = Layout.model_validate(state.description["layout"])
        windows = Windows(layout, archive, [panel], choose_device("cpu"))
        batch = windows.batch(windows.position(0 * minutes, panel.start + minutes - 1))
        (member,) = model.members(state, windows)
        with repeatable(0), torch.no_grad():
            moves = widened(member.network.sample(batch, 500).paths, member.widening)
        forecasts[name] = np.quantile(windows.restore(moves, batch)[..., 0].numpy(), LEVELS, 0).T
    files = [
        written(project.parent / f"{name}.csv", target, panel, minutes, quantiles)
        for name, quantiles in forecasts.items()
    ]
    table = forecastkit.score(files, metric=METRICS, bin_radius=0.1, project=project)
    return table.set_index("model_id").loc[list(forecasts), list(METRICS)]


def written(path: Path, target: str, panel: Panel, minutes: np.ndarray, values: np.ndarray) -> Path:
    """A hubverse file of quantiles by (minute, level)."""
    times = panel.frequency.label(panel.start + minutes).repeat(len(LEVELS))
    columns = {
        "reference_date": times,
        "target": target,
        "horizon": 0,
        "target_end_date": times,
        "location": panel.locations[0],
        "output_type": "quantile",
        "output_type_id": np.tile(LEVELS, len(minutes)),
        "value": values.ravel(),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        settings = {"members": 1} | (QUICK if quick else {})
        for benchmark in (covds, ilinet, power):
            name = benchmark.__name__
            rmse, crps = (pd.Series(each, VARIANTS, dtype=float) for each in PAPER[name])
            table = benchmark(data, folder / name, settings, quick)
            show(name, table.assign(paper_rmse=rmse, paper_crps=crps))


if __name__ == "__main__":
    main()
