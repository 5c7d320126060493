"""CAMul on the paper's benchmarks, with its kinds of view, and without references or those views.

It prints RMSE, WIS (which stands in for CRPS), and the paper's CS and IS (`coverage_gap` and
`binned_log_score`), beside the last value's scores and the paper's own.

- covds: weekly COVID-19 deaths in 50 states, 1 to 4 weeks ahead, June to December 2020, from each
  week's snapshot. DATA/covds is from github.com/AdityaLab/Back2Future, and DATA/us-states from
  github.com/AdityaLab/CAMul, the USDA's Economic Research Service and the Census Bureau.
- ilinet: weighted ILI in the 10 HHS regions, 1 to 4 weeks ahead, in 2017-18 and 2018-19, from every
  second release. DATA/ilinet is the CDC's, with Delphi's versions. The paper's searches are absent.
"""

from pathlib import Path
from typing import Any

import pandas as pd
from epiweeks import Week

from recipes.benchmarking import Origins, configure, ingest, show, workspace

VARIANTS: dict[str, dict[str, Any]] = {
    "camul": {},
    "no-references": {"correlation_graph": False},
    "history-only": {"side_views": False},
}
METRICS = ("rmse", "wis", "coverage_gap", "binned_log_score")
PAPER = {"covds": (27.3, 23.8), "ilinet": (0.49, 0.34)}
"""RMSE and CRPS from its table 1."""
COVDS_VIEWS = {
    "line_list": ["positiveIncrease", "totalTestResultsIncrease", "hospitalizedIncrease"],
    "mobility": [
        "retail_and_recreation_percent_change_from_baseline",
        "workplaces_percent_change_from_baseline",
        "apple_mobility",
        "dex_a",
    ],
}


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


def compare(origins: Origins, fits: int, radius: float) -> pd.DataFrame:
    origins.run("last-value", "baseline")
    for name, change in VARIANTS.items():
        origins.run(name, "camul", fits, **change)
    return origins.scores(["last-value", *VARIANTS], METRICS, bin_radius=radius)


def covds(data: Path, project: Path, quick: bool) -> pd.DataFrame:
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
    dates = pd.date_range("2020-06-06", "2020-12-26", freq="7D")[: 2 if quick else None]
    return compare(Origins(project, target, dates, "0..3"), 1 if quick else 4, 10)


def ilinet(data: Path, project: Path, quick: bool) -> pd.DataFrame:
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
        pd.date_range(first, periods=14, freq="14D") for first in ("2017-10-14", "2018-10-13")
    ]
    dates = seasons[0][:2] if quick else seasons[0].append(seasons[1])
    return compare(Origins(project, "wili", dates, "0..3"), 1 if quick else 2, 0.5)


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        for benchmark in (covds, ilinet):
            name = benchmark.__name__
            rmse, crps = (pd.Series({"camul": each}) for each in PAPER[name])
            table = benchmark(data, folder / name, quick)
            show(name, table.assign(paper_rmse=rmse, paper_crps=crps))


if __name__ == "__main__":
    main()
