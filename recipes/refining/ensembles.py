"""Ensembles of all of a hub's teams, beside the hub's own ensemble and its baseline.

The members are every model that is not the hub's own. Skill weights see only the vintages.

Data: DATA/flusight and DATA/covid; see recipes/refining/hubs.py.
"""

import forecastkit
from recipes import flusight_data
from recipes.benchmarking import show, workspace
from recipes.refining import hubs

ENSEMBLES = [("mean", "skill")]


def main() -> None:
    with workspace(__doc__) as (data, quick, root):
        for name, season in list(hubs.SEASONS.items())[-1 if quick else 0 :]:
            folder = root / name
            folder.mkdir()
            table = season.forecasts(data, share=0)
            if quick:
                table = table[table["reference_date"] == season.start]
            ours = table["model"].str.startswith(("FluSight-", "CovidHub-"))
            members = hubs.write(table[~ours], folder / "members")
            compared = table[table["model"].isin([season.ensemble, season.baseline])]
            scored = hubs.write(compared, folder / "scored")
            vintages, final = season.projects(data, folder, visits=False)
            for method, weights in ENSEMBLES:
                out = scored / f"{method}_{weights}.parquet"
                forecastkit.ensemble(
                    members, method=method, weights=weights, out=out, project=vintages
                )
            options = {"baseline": season.ensemble, "project": final, **flusight_data.SCORED}
            natural, log = (
                forecastkit.score(scored, scale=scale, **options).set_index("model_id")
                for scale in ("natural", "log")
            )
            ratios = natural[["relative_wis"]].assign(log=log["relative_wis"])
            show(f"{name}: WIS over the hub's ensemble's", ratios)


if __name__ == "__main__":
    main()
