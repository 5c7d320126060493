"""What `refine --replay` does to the WIS of every regular team of the US hubs, and what earns it.

Each season is replayed from the vintages and emergency visits alone, with weights that saw nothing
of it. Each model is refined as if it came alone. The final values only score.

Data: DATA/flusight and DATA/covid; see recipes/refining/hubs.py.
"""

import tempfile
from pathlib import Path

import pandas as pd

import forecastkit
from recipes.benchmarking import show, workspace
from recipes.refining import hubs

STEPS = {
    "revisions": ("ratio", {}),
    "+ learned": ("b2f", {"second_opinion": False}),
    "+ second opinion": ("b2f", {}),
}


def gains(name: str, data: Path, folder: Path, visits: bool, quick: bool) -> pd.DataFrame:
    """The decrease in each model's WIS, in percent, after each step."""
    season, out = hubs.SEASONS[name], folder / "refined.parquet"
    table = season.forecasts(data)
    if quick:
        table = table[table["model"].isin([season.ensemble, season.baseline])]
        table = table[table["reference_date"] == season.start]
    teams = hubs.write(table, folder / "teams")
    vintages, final = season.projects(data, folder, visits)
    before, columns = hubs.wis(teams, final), {}
    for step, (model, settings) in list(STEPS.items())[: 2 if quick else None]:
        forecastkit.refine(
            teams, model=model, replay=True, settings=settings, out=out, project=vintages
        )
        after = hubs.wis(out, final).rename(lambda model_id: model_id.partition("-refined")[0])
        columns[step] = 100 * (1 - after / before)
    return pd.concat(columns, axis=1)


def main() -> None:
    with workspace(__doc__) as (data, quick, root):
        runs = [(name, True) for name in hubs.SEASONS] + [(list(hubs.SEASONS)[1], False)]
        for name, visits in runs[2:3] if quick else runs:
            with tempfile.TemporaryDirectory(dir=root) as folder:
                table = gains(name, data, Path(folder), visits, quick)
            season = hubs.SEASONS[name]
            rows = {
                "median model": table.median(),
                "ensemble": table.loc[season.ensemble],
                "baseline": table.loc[season.baseline],
                "worst": table.min(),
            }
            title = f"{name}, {len(table)} models, with{'' if visits else 'out'} visits"
            show(f"{title}: decrease in WIS, in percent", pd.DataFrame(rows).T, digits=1)


if __name__ == "__main__":
    main()
