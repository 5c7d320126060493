"""Whole forecast rounds in real time, 1985 to 2021, beside `ar`, the SPF and the Greenbook.

Each round is on the day after a mid-quarter vintage, and forecasts growth, inflation by the GDP
deflator, and unemployment, for that quarter and the next four. Outcomes are first releases.

All is the Federal Reserve Bank of Philadelphia's, in DATA/us-macro: the Real-Time Data Set for
Macroeconomists, the Survey of Professional Forecasters and the Greenbook data set.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import forecastkit

TARGETS = {
    "gdp growth": "growth",
    "prices growth": "inflation",
    "unemployment quarter:mean": "unemployment",
}
NAMES = {"ROUTPUT": "gdp", "RUC": "unemployment"}
RIVALS = {
    "spf": ("spf-medians.csv.gz", {"RGDP": "gdp", "PGDP": "prices"}, {"UNEMP": "unemployment"}),
    "greenbook": (
        "greenbook.csv.gz",
        {},
        {"gRGDP": "gdp growth", "gPGDP": "prices growth", "UNEMP": "unemployment"},
    ),
}
"""Each one's file, its variables that are levels, and those that are quoted as we score them."""
SPANS = {
    "1985-2009": (1985, 2009),
    "2010-2019": (2010, 2019),
    "1985-2019": (1985, 2019),
    "1985-2021": (1985, 2021),
}


def load(data: Path, project: Path) -> None:
    for file in sorted((data / "rtdsm").glob("*.csv*")):
        name = file.name.partition(".")[0]
        forecastkit.ingest(file, signal=NAMES.get(name, name), project=project)
    nominal, real = (
        pd.read_csv(data / "rtdsm" / f"{n}.csv.gz", index_col=0) for n in ("NOUTPUT", "ROUTPUT")
    )
    deflator = 100 * nominal / real.set_axis(nominal.columns, axis=1)
    deflator.to_csv(project / "prices.csv", na_rep="#N/A")
    forecastkit.ingest(project / "prices.csv", signal="prices", project=project)


def load_rivals(data: Path, project: Path) -> None:
    for name, (file, levels, quoted) in RIVALS.items():
        for derive, variables in (("growth", levels), (None, quoted)):
            for theirs, ours in variables.items():
                options = {"name": name, "signal": f"{theirs}={ours}", "derive": derive}
                forecastkit.ingest(data / file, kind="forecasts", project=project, **options)


def autoregressions(project: Path, rounds: list[pd.Timestamp]) -> None:
    """`ar` forecasts each variable as it is quoted, which is how it does best."""
    apart, parts = project / "ar", []
    for target in TARGETS:
        signal, how = target.split()
        file, options = (
            project / f"{signal}-levels.csv",
            {"derive" if how == "growth" else "resample": how},
        )
        forecastkit.export(signal, all_versions=True, project=project).to_csv(file, index=False)
        forecastkit.ingest(file, signal=signal, project=apart, **options)
        made = forecastkit.backtest(
            model="ar", target=signal, rounds=rounds, horizons="0..4", project=apart
        )
        parts.append(made.forecasts.assign(target=target))
    pd.concat(parts).to_csv(project / "ar.csv", index=False)
    forecastkit.ingest(project / "ar.csv", kind="forecasts", project=project)


def scores(project: Path) -> pd.DataFrame:
    """A row for each model and task. A quarter's last Greenbook before our round stands for it."""
    rows = forecastkit.score(
        by=["target", "reference_date", "target_end_date"],
        metric=["wis", "rmse", "coverage_80"],
        truth="first",
        project=project,
    )
    rows = rows[rows["target"].isin(list(TARGETS))].sort_values("reference_date")
    made, due = (rows[name].dt.to_period("Q") for name in ("reference_date", "target_end_date"))
    rows = rows.assign(made=made, ahead=due.astype(int) - made.astype(int), year=due.dt.year)
    # The Greenbook nearest to mid-quarter, and no later than its second month.
    rows = rows[rows["reference_date"].dt.month % 3 > 0]
    rows = rows.drop_duplicates(["model_id", "target", "made", "ahead"], keep="last")
    return rows.assign(target=rows["target"].map(TARGETS), squared=rows["rmse"] ** 2)


def compared(rows: pd.DataFrame, model: str) -> pd.DataFrame:
    """By variable and quarters ahead, each figure on the tasks that both sides forecast."""
    wide = rows.pivot(index=["target", "ahead", "made"], columns="model_id")

    def ratio(metric: str, rival: str) -> pd.Series:
        means = wide[metric][[model, rival]].dropna().groupby(["target", "ahead"]).mean()
        return means[model] / means[rival]

    means = wide[["squared", "coverage_80"]].astype(float).groupby(["target", "ahead"]).mean()
    table = {"CRPS/ar": ratio("wis", "ar"), "RMSE": np.sqrt(means["squared"][model])}
    table |= {
        f"RMSE/{n}": np.sqrt(ratio("squared", n)) for n in ("ar", *RIVALS) if n in wide["wis"]
    }
    table |= {"in 80%": means["coverage_80"][model], "ar in 80%": means["coverage_80"]["ar"]}
    return pd.DataFrame(table).dropna(subset="CRPS/ar")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--model", help="by default, the default")
    parser.add_argument("--alone", action="store_true", help="forecast one target at a time")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--project", type=Path, help="keep the data and the rivals here")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    quarters = (
        pd.period_range("2009Q1", "2009Q2", freq="Q")
        if options.quick
        else pd.period_range("1985Q1", "2021Q4", freq="Q")
    )
    rounds = list(quarters.start_time + pd.DateOffset(months=1, days=15))
    with tempfile.TemporaryDirectory() as temporary:
        project, data = options.project or Path(temporary), options.data / "us-macro"
        if not (project / "ar.csv").exists():
            load(data, project)
            load_rivals(data, project)
            autoregressions(project, rounds)
        groups = [[each] for each in TARGETS] if options.alone else [list(TARGETS)]
        for group in groups:
            forecastkit.backtest(
                model=options.model,
                name="ours",
                target=[each.split()[0] for each in group],
                derive=group,
                rounds=rounds,
                horizons="0,3,6,9,12" if group[0].startswith("unemployment") else "0..4",
                seed=options.seed,
                jobs=1,
                project=project,
            )
        rows = scores(project)
    for span, years in SPANS.items():
        if len(within := rows[rows["year"].between(*years) & (rows["made"] >= quarters[0])]):
            table = compared(within, "ours")
            means = table.query("ahead > 0").groupby("target").mean()
            print(
                span,
                table.round(2).to_string(),
                "One to four quarters ahead:",
                means.round(3).to_string(),
                sep="\n",
                end="\n\n",
            )


if __name__ == "__main__":
    main()
