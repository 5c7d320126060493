"""DSCM on daily COVID-19 cases in 13 European countries, 10 and 20 days ahead.

From every second Sunday from 2021-06-06 to 2022-05-22, it prints the CRPS as a share of the cases;
the energy score and the coverage of the 13 countries' sum, for joint paths and for the same paths
shuffled across countries; and how often a forecast passed a country's record. Beside them stand
seasonal-naive, CAMul, and the thesis's figures, which are for one origin.

Data: DATA/owid, from Our World in Data (github.com/owid/covid-19-data, CC BY 4.0).
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

import forecastkit
from recipes.benchmarking import QUICK, Origins, configure, owid, show, workspace

# The thesis does not list its countries. These are the most populous that report tests daily.
COUNTRIES = "AUT BEL CHE CZE DNK ESP FIN FRA GBR ITA NLD PRT SWE"
TARGET = "new_cases"
COVARIATES = ("new_tests", "people_vaccinated_per_hundred", "stringency_index")
SUNDAYS = pd.date_range("2021-06-06", "2022-05-22", freq="14D")
FITS, SEEDS = 2, 3
SETTINGS: dict[str, Any] = {"batch_size": 128, "samples": 100}
THESIS_CRPS = {10: 0.2609, 20: 0.3716}  # Tables 4.3 and 4.4.


def energy_score(paths: np.ndarray, observed: np.ndarray) -> float:
    """Of paths by (..., sample), each taken as one vector. For a single value, it is the CRPS."""
    vectors = paths.reshape(-1, paths.shape[-1]).T
    errors = np.linalg.norm(vectors - observed.ravel(), axis=1)
    return float(errors.mean() - pdist(vectors).sum() / len(vectors) ** 2)


def paths_of(table: pd.DataFrame) -> np.ndarray:
    """By (origin, country, day, sample)."""
    axes = ["reference_date", "location", "horizon", "output_type_id"]
    ordered = table.astype({"location": str}).sort_values(axes)
    return ordered["value"].to_numpy().reshape(table[axes].nunique().tolist())


def shuffled(paths: np.ndarray) -> np.ndarray:
    """Each country's paths in an order of its own: the same marginals, and no coupling."""
    order = np.random.default_rng(0).random(paths[:, :, :1].shape).argsort(-1)
    return np.take_along_axis(paths, order, axis=-1)


def scores(paths: np.ndarray, observed: np.ndarray, records: np.ndarray) -> dict[str, float]:
    """The energy score is on values over each country's record, so that all countries count."""
    cells = paths.reshape(-1, paths.shape[-1]), observed.ravel()
    found = {"crps": sum(map(energy_score, *cells)) / observed.sum()}
    for suffix, each in {"": paths, "_shuffled": shuffled(paths)}.items():
        scaled = each / records[..., None], observed / records
        found["energy" + suffix] = np.mean(list(map(energy_score, *scaled)))
        low, high = np.quantile(each.sum(1), [0.1, 0.9], axis=-1)
        found["sum_80" + suffix] = np.mean((low <= observed.sum(1)) & (observed.sum(1) <= high))
    return found


def new_records(paths: np.ndarray, observed: np.ndarray, records: np.ndarray) -> dict[str, int]:
    """Counts of days on which a country had more cases than on any before the origin."""
    came, (median, high) = observed > records, np.quantile(paths, [0.5, 0.95], axis=-1) > records
    return {
        "came": came.sum(),
        "of those, median above": (came & median).sum(),
        "of those, 95% above": (came & high).sum(),
        "median above in vain": (~came & median).sum(),
    }


def forecasts(origins: Origins, quick: bool) -> dict[str, np.ndarray]:
    settings, fits = (SETTINGS | QUICK, 1) if quick else (SETTINGS, FITS)
    paths = {name: paths_of(origins.run(name, name)) for name in ("seasonal-naive", "camul")}
    for seed in range(1 if quick else SEEDS):
        paths[f"dscm-{seed}"] = paths_of(
            origins.run(f"dscm-{seed}", "dscm", fits, seed, **settings)
        )
    return paths


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        project, dates = folder / "project", SUNDAYS[:2] if quick else SUNDAYS
        owid(data, project, COUNTRIES.split(), [TARGET, *COVARIATES])
        configure(project, {"covariates": [*COVARIATES, "reproduction_rate"]})
        paths = forecasts(Origins(project, TARGET, dates, "0..19", ("sample",)), quick)
        rows = forecastkit.export(signal=TARGET, project=project).astype({"location": str})
        cases = rows.pivot_table("value", "time", "location")
        observed = np.stack([cases[cases.index >= date][:20].T for date in dates])
        records = np.stack([cases[cases.index < date].max() for date in dates])[..., None]

        for days, thesis in THESIS_CRPS.items():
            found = {
                name: scores(each[:, :, :days], observed[..., :days], records)
                for name, each in paths.items()
            }
            show(f"{days} days (the thesis's CRPS: {thesis})", pd.DataFrame(found).T)
        counts = new_records(paths["dscm-0"], observed, records)
        show("Days above a country's record", pd.DataFrame(counts, index=["dscm-0"]))


if __name__ == "__main__":
    main()
