"""How well `trend` finds growth and Rt, and how reliable its chances and those of thresholds are.

`simulated` has 200 outbreaks with known Rt, and `small` 300 places with a few cases a week.
`epiestim` compares Rt with that R package's on its own data, and needs Rscript. `real` goes through
FluSight's vintages (DATA/flusight), Germany's daily COVID-19 admissions (DATA/corpus/revisions) and
three line lists (DATA/corpus/line-lists), whose publishers the nowcast's recipe names. It draws
reliability.png.
"""

import argparse
import io
import logging
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import forecastkit
from recipes.epidemics.known_rt import cori, outbreak, small_places

FLU, GERMANY = (
    "flusight/admissions-vintages.csv.gz",
    "corpus/revisions/germany-covid-admissions.csv.gz",
)
DENGUE, EBOLA, SARI = (
    f"corpus/line-lists/{name}.csv.gz"
    for name in ("colombia-dengue", "sierra-leone-ebola", "belo-horizonte-sari")
)
WHOLE = {"kind": "line-list"}
PLACES = WHOLE | {"location": "place"}
SETS = {  # The file, how to ingest it, and the first date, the last and the days between.
    "FluSight 2023-24": (FLU, {"value": "value"}, "2023-10-11", "2024-04-03", 7),
    "FluSight 2024-25": (FLU, {"value": "value"}, "2024-11-20", "2025-05-21", 7),
    "Germany 2022": (GERMANY, {}, "2022-01-05", "2022-06-22", 6),
    "Belo Horizonte": (SARI, WHOLE, "2021-03-08", "2022-01-31", 9),
    "Sierra Leone, districts": (EBOLA, PLACES, "2014-08-01", "2015-03-01", 18),
    "Tolima, municipalities": (DENGUE, PLACES, "2019-01-01", "2020-06-01", 45),
}
THRESHOLDS = {
    "FluSight 2023-24": ("0..3", [f"above:{x}" for x in (50, 200, 1000)]),
    "FluSight 2024-25": ("0..3", [f"above:{x}" for x in (50, 200, 1000)]),
    "Germany 2022": ("0..9", [f"week:sum above:{x}" for x in (300, 1000, 3000)]),
}
EPIESTIM = """
library(EpiEstim); data(Flu2009); data(SARS2003); data(Flu1918)
for (x in list(list("Flu2009", Flu2009$incidence$I, 2.6, 1.5), list("SARS2003", SARS2003$incidence,
    8.4, 3.8), list("Flu1918", Flu1918$incidence, 2.6, 1.5))) {
  config <- make_config(mean_si = x[[3]], std_si = x[[4]])
  rt <- estimate_R(x[[2]], "parametric_si", config = config)$R$`Median(R)`
  write.table(cbind(x[[1]], x[[3]], x[[4]], x[[2]], c(rep(NA, 7), rt)), col.names = FALSE)
}"""
BINS = [0.1, 0.25, 0.5, 0.75, 0.9]


def trend_of(rows: pd.DataFrame, folder: Path, generation: tuple, **options: object) -> pd.Series:
    folder.mkdir()
    rows.to_csv(folder / "cases.csv", index=False)
    forecastkit.ingest(folder / "cases.csv", project=folder, **options)
    return forecastkit.trend(generation_time=generation, project=folder).iloc[0]


def daily(counts: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"time": pd.date_range("2024-01-01", periods=len(counts)), "value": counts})


def simulated(data: Path, scratch: Path, quick: bool) -> pd.DataFrame:
    """The design saw only seeds from 1000 on."""
    rows = []
    for seed in range(4 if quick else 200):
        truth = outbreak(seed)
        found = trend_of(truth.reports, scratch / str(seed), truth.generation, increments=True)
        naive = np.log((truth.reported[-7:].sum() + 0.5) / (truth.reported[-14:-7].sum() + 0.5)) / 7
        row = {
            "course": ("steady", "drift", "wave", "step")[seed % 4],
            "covered": found.growth_rate_lower <= truth.growth_rate <= found.growth_rate_upper,
            "growth_error": abs(found.growth_rate - truth.growth_rate),
            "naive_error": abs(naive - truth.growth_rate),
            "rt_error": abs(found.rt - truth.rt),
            "cori_error": abs(cori(truth.reported, *truth.generation) - truth.rt),
            "rt_covered": found.rt_lower <= truth.rt <= found.rt_upper,
            "rt_given": np.isfinite(found.rt),
        }
        rows.append(row)
    table = pd.DataFrame(rows)
    return pd.concat([table, table.assign(course="all")]).groupby("course").mean()


def epiestim(data: Path, scratch: Path, quick: bool) -> pd.DataFrame:
    """Every fourth day with at least 12 cases in its week, which is EpiEstim's own advice."""
    text = subprocess.run(["Rscript", "-e", EPIESTIM], capture_output=True, check=True).stdout
    names, rows = ["day", "name", "mean", "sd", "cases", "rt"], []
    for name, own in pd.read_csv(io.BytesIO(text), sep=" ", names=names).groupby("name"):
        counts, generation = own["cases"].to_numpy(), tuple(own[["mean", "sd"]].iloc[0])
        for day in range(14, len(own), 40 if quick else 4):
            if counts[day - 6 : day + 1].sum() >= 12:
                found = trend_of(daily(counts[: day + 1]), scratch / f"{name}{day}", generation)
                rows.append((name, abs(found.rt / own["rt"].iloc[day] - 1)))
    return (
        pd.DataFrame(rows, columns=["name", "gap"])
        .groupby("name")["gap"]
        .agg(["count", "median", "max"])
    )


def panel(project: Path, as_of: pd.Timestamp | None = None) -> pd.DataFrame:
    rows = forecastkit.export(as_of=as_of, project=project)
    return rows.pivot(index="time", columns="location", values="value").drop(
        columns="US", errors="ignore"
    )


def growth_cases(project: Path, dates: pd.DatetimeIndex, weekly: bool) -> Iterator[pd.DataFrame]:
    """The outcome compares final sums that are centred on the newest week's two ends. Persistence
    is the direction of the newest week as reported or, for daily data, of the week before that."""
    final, span, past, lag = panel(project), *((2, 1, 0) if weekly else (7, 3, 7))
    rose = np.sign(final.rolling(span).sum().diff(span).shift(-past))
    for date in dates:
        found = forecastkit.trend(as_of=date, project=project).set_index("location")
        week = 1 if weekly else 7
        before = panel(project, date).rolling(week).sum().diff(week).iloc[-1 - lag]
        outcome = rose.loc[found["time"].iloc[0]].replace(0, np.nan)
        yield pd.DataFrame(
            {"p": found["p_growing"], "naive": np.heaviside(before, 0.5), "y": (outcome + 1) / 2}
        )


def threshold_cases(project: Path, name: str, dates: pd.DatetimeIndex) -> Iterator[pd.DataFrame]:
    """Persistence is whether the same week as above was over the threshold."""
    (horizons, questions), weekly = THRESHOLDS[name], "Flu" in name
    start, end = dates[[0, -1]] + pd.Timedelta(days=3 if weekly else 0)
    options = {"horizons": horizons, "derive": questions, "every": "week", "jobs": 1}
    table = forecastkit.backtest(start=start, end=end, project=project, **options).forecasts
    table = table[(table["output_type_id"] == "yes") & (table["location"] != "US")]
    final = panel(project).rolling(1 if weekly else 7).sum().stack()
    for date, rows in table.groupby("reference_date"):
        limits = rows["target"].astype(str).str.split(":").str[-1].astype(float).to_numpy()
        known = panel(project, date - pd.Timedelta(days=1))
        last = known.ffill().iloc[-1] if weekly else known.iloc[-14:-7].sum()
        places = rows["location"].astype(str)
        outcome = final.reindex(pd.MultiIndex.from_arrays([rows["target_end_date"], places]))
        sides = (np.heaviside(x.to_numpy() - limits, 0) for x in (last.reindex(places), outcome))
        yield pd.DataFrame(
            dict(zip(("p", "naive", "y"), (rows["value"].to_numpy(), *sides), strict=True))
        )


def real(data: Path, scratch: Path, quick: bool) -> pd.DataFrame:
    cases = {}
    for name, (file, options, start, end, step) in SETS.items():
        project, dates = (
            scratch / name,
            pd.date_range(start, end, freq=f"{step}D")[: 2 if quick else None],
        )
        forecastkit.ingest(data / file, signal="cases", project=project, **options)
        cases["Growth", name] = pd.concat(growth_cases(project, dates, "Flu" in name)).dropna()
        if name in THRESHOLDS:
            cases["Thresholds", name] = pd.concat(threshold_cases(project, name, dates)).dropna()
    draw(cases)
    return pd.DataFrame({key: brier_scores(rows) for key, rows in cases.items()}).T.sort_index()


def small(data: Path, scratch: Path, quick: bool) -> pd.DataFrame:
    """The same chances against the outcome that real data allows, and against the true growth."""
    cases, today, growing = small_places(30 if quick else 300)
    cases.to_csv(scratch / "cases.csv", index=False)
    forecastkit.ingest(scratch / "cases.csv", project=scratch, **PLACES)
    [rows] = growth_cases(scratch, pd.DatetimeIndex([today]), weekly=False)
    outcomes = {"counts": rows, "truth": rows.assign(y=growing)}
    return pd.DataFrame({name: brier_scores(each.dropna()) for name, each in outcomes.items()}).T


def brier_scores(rows: pd.DataFrame) -> dict[str, float]:
    """`hedged` is persistence with the frequencies that turned out to be right for it."""
    chances = rows[["p", "naive"]].assign(hedged=rows.groupby("naive")["y"].transform("mean"))
    bins = rows.groupby(np.digitize(rows["p"], BINS))
    gap = (bins["p"].transform("mean") - bins["y"].transform("mean")).abs().mean()
    return {"n": len(rows), **(chances.sub(rows["y"], axis=0) ** 2).mean(), "gap": gap}


def draw(cases: dict[tuple[str, str], pd.DataFrame]) -> None:
    figure = Figure((8.4, 4), layout="constrained")
    for axes, kind in zip(figure.subplots(1, 2), ("Growth", "Thresholds"), strict=True):
        axes.plot([0, 1], [0, 1], ":", color="grey")
        for name in (name for own, name in cases if own == kind):
            bins = cases[kind, name].groupby(np.digitize(cases[kind, name]["p"], BINS))
            means = bins.mean()[bins.size() >= 10]
            axes.plot(means["p"], means["y"], "o-", color=f"C{list(SETS).index(name)}", label=name)
        axes.set(title=kind, xlabel="Stated probability", ylabel="How often it happened")
        axes.legend(frameon=False, fontsize=8)
    figure.savefig("reliability.png", dpi=90)


PARTS = {"simulated": simulated, "small": small, "epiestim": epiestim, "real": real}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--part", choices=PARTS, action="append")
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    logging.disable(logging.CRITICAL)
    for part in given.part or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            print(
                PARTS[part](given.data, Path(folder), given.quick).round(3).to_string(), flush=True
            )
