"""What `refine --replay` does to the WIS of six FluSight models, in two seasons.

Each model's rounds are replayed in one run, from the vintages alone. The final values go into a
second project that only scores: horizons 0 to 3, without `US`.

Data: DATA/flusight, from github.com/cdcepi/FluSight-forecast-hub.
"""

from pathlib import Path

import pandas as pd

import forecastkit
from recipes.benchmarking import show, workspace
from recipes.refining.support import QUICK

TARGET = "wk inc flu hosp"
SEASONS = {"2023-24": ("2023-10-14", "2024-05-04"), "2024-25": ("2024-11-23", "2025-05-31")}
VARIANTS = {
    "b2f": ("b2f", {}),
    "b2f unguarded": ("b2f", {"guard": False}),
    "ratio": ("ratio", {}),
}


def wis(forecasts: Path, truth: Path, rounds: pd.Series) -> pd.Series:
    """By season, on the given rounds."""
    table = forecastkit.score(
        forecasts, by="reference_date", horizons="0..3", exclude_location="US", project=truth
    )
    table = table[table["reference_date"].isin(rounds)]
    seasons = {k: table[table["reference_date"].between(*dates)] for k, dates in SEASONS.items()}
    return pd.Series({k: x["wis"] @ x["n"] / x["n"].sum() for k, x in seasons.items() if len(x)})


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        data, out = data / "flusight", folder / "refined.parquet"
        for name in ("vintages", "final"):
            path = data / f"admissions-{name}.csv.gz"
            forecastkit.ingest(path, signal=TARGET, value="value", project=folder / name)
        tables = {}
        for candidate in sorted((data / "model-output").iterdir())[: 1 if quick else None]:
            scores = {}
            for label, (model, settings) in VARIANTS.items():
                result = forecastkit.refine(
                    candidate.name if scores else candidate,  # It is stored by the first run.
                    model=model,
                    replay=not quick,
                    settings=settings | (QUICK if quick and model != "ratio" else {}),
                    out=out,
                    project=folder / "vintages",
                )
                rounds = result.summary["reference_date"]
                scores[label] = wis(out, folder / "final", rounds)
            before = wis(candidate, folder / "final", rounds)
            changes = {label: 100 * (after / before - 1) for label, after in scores.items()}
            tables[candidate.name] = pd.DataFrame({"WIS as submitted": before, **changes})
        for season, table in pd.concat(tables).groupby(level=1):
            table = table.droplevel(1)
            table.loc["mean", list(VARIANTS)] = table[list(VARIANTS)].mean()
            show(f"{season}: the change in WIS, in percent", table, digits=1)


if __name__ == "__main__":
    main()
