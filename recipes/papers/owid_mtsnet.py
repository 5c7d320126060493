"""MTSNet on daily COVID-19 cases and ICU patients in the thesis's six countries.

It forecasts the 10 days from each Sunday from 2021-06-06 to 2022-02-06, and prints the normalised
deviation and the weighted quantile loss beside naive forecasts, MTSNet without its factors, and the
thesis's own figures. Those are for one origin, on min-max scaled values, with the factors' future.

Data: DATA/owid, from Our World in Data (github.com/owid/covid-19-data, CC BY 4.0).
"""

from pathlib import Path

import pandas as pd

from recipes.benchmarking import QUICK, Origins, configure, owid, show, workspace

COUNTRIES = ("CAN", "ESP", "FRA", "GBR", "ITA", "USA")
FACTORS = ("total_boosters_per_hundred", "stringency_index")
SUNDAYS = pd.date_range("2021-06-06", "2022-02-06", freq="7D")
REFITS = 3

THESIS_ND = {  # Tables 3.1 to 3.6.
    "new_cases": {"mtsnet": 0.3395, "no-factors": 0.4754},
    "icu_patients": {"mtsnet": 0.1794, "no-factors": 0.2209},
}


def measure(project: Path, target: str, quick: bool) -> pd.DataFrame:
    origins = Origins(project, target, SUNDAYS[:2] if quick else SUNDAYS, "0..9")
    settings = {"samples": 200} | (QUICK if quick else {})
    origins.run("last-value", "baseline")
    origins.run("same-weekday", "seasonal-naive")
    origins.run("mtsnet", "mtsnet", REFITS, **settings)
    origins.run("no-factors", "mtsnet", REFITS, **settings, side_views=False)
    names = ["last-value", "same-weekday", "mtsnet", "no-factors"]
    table = origins.scores(names, ["nd", "wql", "coverage_80"])
    return table.assign(thesis_nd=pd.Series(THESIS_ND[target]))


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        for target in THESIS_ND:
            project = folder / target
            owid(data, project, COUNTRIES, [target, *FACTORS])
            configure(project, {"factors": [*FACTORS, "reproduction_rate"]})
            show(target, measure(project, target, quick))


if __name__ == "__main__":
    main()
