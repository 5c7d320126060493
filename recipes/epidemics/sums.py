"""Whether the default's forecasts of the US states add up to good ones of regions and the nation.

Each FluSight season is run as it is, and with a hierarchy of the states, the ten HHS regions and
the nation. It prints how often the 80% interval of a sum of paths covers the outcome, beside the
same paths shuffled across the states, and the WIS with and without the hierarchy.

Data: DATA/flusight, as recipes/flusight_data.py describes, and DATA/us-states/hhs_regions.csv.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import forecastkit
from recipes import flusight_data as hubs
from recipes.benchmarking import ingest, show, workspace

TASK = ["target_end_date", "horizon"]


def hierarchy(data: Path) -> pd.DataFrame:
    codes = pd.read_csv(data / "flusight" / "locations.csv", dtype=str)
    regions = pd.read_csv(data / "us-states" / "hhs_regions.csv")
    states = codes.merge(regions, left_on="location_name", right_on="state_or_territory")
    upper = pd.DataFrame({"location": states["region"].unique(), "parent": "US"})
    return pd.concat([states[["location"]].assign(parent=states["region"]), upper])


def coverage(paths: pd.DataFrame, outcomes: pd.Series, parents: pd.Series) -> float:
    """Of the 80% intervals of sums, from paths by (location, date, horizon) and sample."""
    groups = [paths.index.get_level_values("location").map(parents), *TASK]
    low, high = np.quantile(paths.groupby(groups).sum(), [0.1, 0.9], axis=1)
    totals = outcomes.reindex(paths.index.droplevel("horizon")).set_axis(paths.index)
    totals = totals.groupby(groups).sum()
    return float(((low <= totals) & (totals <= high)).mean())


def season(name: str, data: Path, folder: Path, quick: bool) -> pd.Series:
    project, final, table = folder / name, folder / f"{name}-final", hierarchy(data)
    hubs.ingest_admissions(data, project)
    hubs.ingest_visits(data, project)
    hubs.ingest_final(data, final)
    rounds = pd.date_range(*hubs.SEASONS[name], freq="7D")[: 1 if quick else None]
    options = {"target": hubs.TARGET, "rounds": rounds, "refit_every": 10, "project": project}
    forecastkit.backtest(name="apart", jobs=1, out=folder / "apart.parquet", **options)
    ingest(project, table, kind="hierarchy")
    rows = forecastkit.backtest(
        name="reconciled", output_types=["quantile", "sample"], paths=200, jobs=1, **options
    ).forecasts.astype({"location": str})
    rows.query("output_type == 'quantile'").to_parquet(folder / "reconciled.parquet")

    paths = rows.query("output_type == 'sample'").pivot_table(
        "value", ["location", *TASK], "output_type_id", observed=True
    )
    regions = table.query("parent != 'US'").set_index("location")["parent"]
    states, nation = paths.loc[regions.index], pd.Series("US", regions.index)
    shuffled = pd.DataFrame(np.random.default_rng(0).permuted(states, axis=1), states.index)
    outcomes = forecastkit.export(project=final).astype({"location": str})
    outcomes = outcomes.set_index(["location", "time"])["value"]
    found = {
        f"{area}, {kind}: 80% covers": coverage(each, outcomes, parents)
        for area, parents in {"all states": nation, "a region": regions}.items()
        for kind, each in {"joint": states, "shuffled": shuffled}.items()
    }
    found["largest gap"] = (states.groupby(TASK).sum() - paths.loc["US"]).abs().max(axis=None)
    for model in ("apart", "reconciled"):
        scores = forecastkit.score(folder / f"{model}.parquet", by="location", project=final)
        wis = scores.set_index("location")["wis"]
        found |= {
            f"US, {model}: WIS": wis["US"],
            f"states, {model}: WIS": wis[regions.index].mean(),
        }
    return pd.Series(found)


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        names = list(hubs.SEASONS)[: 1 if quick else None]
        show("Sums", pd.DataFrame({name: season(name, data, folder, quick) for name in names}))


if __name__ == "__main__":
    main()
