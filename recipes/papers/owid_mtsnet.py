"""MTSNet on daily COVID-19 cases and ICU patients in the thesis's six countries.

It forecasts the 10 days from each Sunday from 2021-06-06 to 2022-02-06, and prints the normalised
deviation and the weighted quantile loss beside naive forecasts, CAMul, and MTSNet without its
factors. One more run is given the factors' true future, as the thesis does and no real forecast
can. The thesis's own figures are for one origin, on min-max scaled values.

Data: DATA/owid, from Our World in Data (github.com/owid/covid-19-data, CC BY 4.0).
"""

from pathlib import Path

import pandas as pd

import forecastkit
from recipes.benchmarking import QUICK, Origins, configure, owid, show, workspace

COUNTRIES = ("CAN", "ESP", "FRA", "GBR", "ITA", "USA")
FACTORS = ("total_boosters_per_hundred", "stringency_index")
SUNDAYS = pd.date_range("2021-06-06", "2022-02-06", freq="7D")
REFITS = 3

SEEDS = {"new_cases": 3, "icu_patients": 1}
THESIS_ND = {"new_cases": 0.3395, "icu_patients": 0.1794}  # Tables 3.1 to 3.6.
METRICS = ["nd", "wql", "coverage_80"]


def with_future(project: Path, target: str) -> Path:
    """A copy of a project in which every value of the factors was known from the start."""
    rows, copy = forecastkit.export(all_versions=True, project=project), project.with_suffix(".all")
    rows.loc[rows["signal"] != target, "version"] = rows["version"].min()
    rows.to_csv(path := copy.with_suffix(".csv"), index=False)
    forecastkit.ingest(path, project=copy)
    names = sorted(set(rows["signal"]) - {target})
    (copy / "forecastkit.toml").write_text(f"known_ahead = {names}\n")
    return copy


def measure(project: Path, target: str, quick: bool) -> pd.DataFrame:
    dates, settings = SUNDAYS[:2] if quick else SUNDAYS, {"samples": 200} | (QUICK if quick else {})
    honest, given = (
        Origins(x, target, dates, "0..9") for x in (project, with_future(project, target))
    )
    simple = {"last-value": "baseline", "same-weekday": "seasonal-naive", "camul": "camul"}
    for name, model in simple.items():
        honest.run(name, model)
    honest.run("no-factors", "mtsnet", REFITS, 0, **settings, side_views=False)
    tables = [honest.scores([*simple, "no-factors"], METRICS)]
    for kind, origins in {"mtsnet": honest, "future-given": given}.items():
        names = [f"{kind}-{seed}" for seed in range(1 if quick else SEEDS[target])]
        for seed, name in enumerate(names):
            origins.run(name, "mtsnet", REFITS, seed, **settings)
        tables.append(origins.scores(names, METRICS))
    return pd.concat(tables)


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        for target in THESIS_ND:
            project = folder / target
            owid(data, project, COUNTRIES, [target, *FACTORS])
            configure(project, {"factors": [*FACTORS, "reproduction_rate"]})
            show(
                f"{target} (the thesis's ND: {THESIS_ND[target]})", measure(project, target, quick)
            )


if __name__ == "__main__":
    main()
