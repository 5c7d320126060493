"""MTSNet on daily COVID-19 cases and ICU patients in the thesis's six countries.

It forecasts the 10 days from each Sunday from 2021-06-06 to 2022-02-06, and prints the normalised
deviation and the weighted quantile loss beside naive forecasts, the ablations, and the thesis's own
figures. Those are for one origin, on min-max scaled values, with the covariates' true future.

Data: DATA/owid, from Our World in Data (github.com/owid/covid-19-data, CC BY 4.0).
"""

from pathlib import Path
from typing import Any

import pandas as pd

from recipes.benchmarking import QUICK, Origins, configure, owid, show, workspace

COUNTRIES = ("CAN", "ESP", "FRA", "GBR", "ITA", "USA")
FACTORS = ("total_boosters_per_hundred", "stringency_index")
SATURDAYS = pd.date_range("2021-06-05", "2022-02-05", freq="7D")
REFITS = 3

ABLATIONS: dict[str, dict[str, Any]] = {
    "student-t": {},
    "laplace": {"distribution": "laplace"},
    "normal": {"distribution": "normal"},
    "no-factors": {"side_views": False},
    "no-dropout": {"dropout": 0},
    "no-residual": {"residual": False},
}
THESIS_ROWS = ("student-t", "laplace", "normal", "no-factors", "no-dropout")
THESIS_ND = {  # Tables 3.1 to 3.6.
    "new_cases": (0.3395, 0.3401, 0.3676, 0.4754, 0.3545),
    "icu_patients": (0.1794, 0.1388, 0.1950, 0.2209, 0.2024),
}


def measure(project: Path, target: str, quick: bool) -> pd.DataFrame:
    origins = Origins(project, target, SATURDAYS[:2] if quick else SATURDAYS, "0..9")
    settings = {"samples": 200} | (QUICK if quick else {})
    origins.run("last-value", "baseline")
    origins.run("same-weekday", "seasonal-naive")
    origins.run("mtsnet", "mtsnet", 1 if quick else REFITS, **settings)
    for name, change in ABLATIONS.items():
        origins.run(name, "mtsnet", **settings | {"members": 1} | change)
    table = origins.scores(
        ["last-value", "same-weekday", "mtsnet", *ABLATIONS], ["nd", "wql", "coverage_80"]
    )
    return table.assign(thesis_nd=pd.Series(THESIS_ND[target], THESIS_ROWS))


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        print(f"mtsnet is fitted {REFITS} times. Each ablation is one network, fitted once.")
        for target in THESIS_ND:
            project = folder / target
            owid(data, project, COUNTRIES, [target, *FACTORS])
            configure(project, {"factors": [*FACTORS, "reproduction_rate"]})
            show(target, measure(project, target, quick))


if __name__ == "__main__":
    main()
