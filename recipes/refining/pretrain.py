"""Trains the refiner's shipped weights across the US hubs' teams, and writes them into the package.

One set learns from FluSight 2023-24 alone, so that later seasons can test it, and one from all
that there is. Only the models under plain CC BY 4.0 are used, and each file credits them by name.

Data: DATA/flusight and DATA/covid; see recipes/refining/hubs.py.
"""

import json
from pathlib import Path

import pandas as pd
import safetensors.numpy
from safetensors import safe_open

import forecastkit
from recipes import flusight_data
from recipes.benchmarking import workspace
from recipes.refining import hubs

WEIGHTS = Path(forecastkit.__file__).parent / "learning" / "weights"
SETS = {"2024-05-06": ("flusight",), "2025-09-24": ("flusight", "covid")}
"""The hubs that each set learns from, by the date of its last release."""
SETTINGS = {"weights": "none", "second_opinion": False, "guard": False, "training_rounds": 1}
CREDIT = (
    "Learned from forecasts by {teams} (CC BY 4.0), in the FluSight and COVID-19 Forecast Hubs, "
    "and from the CDC's NHSN admissions and NSSP emergency visits."
)


def ingest(data: Path, project: Path, names: tuple[str, ...], last: str) -> None:
    """Admissions as released by `last`, and visits. Each disease finds its own among those."""
    for name in names:
        own, path = project.with_name(f"{project.name}-{name}"), project.with_suffix(".parquet")
        own.mkdir()
        season = next(each for each in hubs.SEASONS.values() if each.hub == name)
        rows = forecastkit.export(all_versions=True, project=season.projects(data, own)[0])
        rows["signal"] = rows["signal"].astype(str).replace("visits", f"{name} visits")
        rows[rows["version"] <= last].to_parquet(path)
        forecastkit.ingest(path, project=project)


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        for last, names in list(SETS.items())[: 1 if quick else None]:
            project, saved = folder / last, folder / "weights.safetensors"
            ingest(data, project, names, last)
            table = pd.concat(hubs.teams(data, name) for name in names)
            first = flusight_data.SEASONS["2023-24"][0]
            table = table[table["reference_date"].between(first, last)]
            table = table[table["licence"] == "CC-BY-4.0"]
            if quick:
                table = table[table["model"].isin(table["model"].unique()[:4])]
            teams = hubs.write(table, folder / f"teams-{last}")
            forecastkit.refine(
                teams / "CEPH-Rtrend_fluH.parquet",
                teams=teams,
                save_weights=saved,
                settings=SETTINGS | {"pooled_steps": 2 if quick else 250},
                project=project,
            )
            with safe_open(saved, "numpy") as file:
                metadata = file.metadata()
            about = json.loads(metadata["description"])
            metadata["credit"] = CREDIT.format(teams=", ".join(about["teams"]))
            out = (folder if quick else WEIGHTS) / f"refiner-{about['newest']}.safetensors"
            out.write_bytes(safetensors.numpy.save(safetensors.numpy.load_file(saved), metadata))
            print(
                f"{out.name}: {about['tasks']:,} tasks by {len(about['teams'])} models, "
                f"in {about['rounds']} rounds."
            )


if __name__ == "__main__":
    main()
