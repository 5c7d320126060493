"""What the Back2Future recipes share: the paper's COVID-19 signals, and its table of gains."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd
import safetensors.numpy
from epiweeks import Week

import forecastkit
from forecastkit.data.periods import When
from forecastkit.learning.shipped import shipped
from forecastkit.refining.pretrained.corrector import SHIPPED

METHODS: dict[str, dict[str, object]] = {
    "ratio": {"model": "ratio"},
    "b2f, alone": {"model": "b2f", "second_opinion": False},
    "b2f": {"model": "b2f"},
}

DEATHS = "death_jhu_incidence"
MOBILITY = ("retail_and_recreation", "grocery_and_pharmacy", "parks", "transit_stations")
COVDS_SIGNALS = (
    DEATHS,
    *("CLI Percent of Total Visits", "covidnet", "positiveIncrease", "hospitalizedIncrease"),
    *("recovered", "onVentilatorCurrently", "inIcuCurrently"),
    *("totalTestResultsIncrease", "negativeIncrease", "Number of Facilities Reporting"),
    *(f"{each}_percent_change_from_baseline" for each in (*MOBILITY, "workplaces", "residential")),
    *("apple_mobility", "dex_a", "fb_survey_cli", "fb_survey_wili"),
)
"""The columns that stand for the paper's table 1."""


def without(part: str, date: When, folder: Path, period: str) -> str:
    """A file of the weights that serve a date, with those whose names start so at zero."""
    start, path = shipped(SHIPPED, date), folder / f"{part}.safetensors"
    assert start
    tensors = {name: each * (not name.startswith(part)) for name, each in start.tensors.items()}
    about = {"newest": "1900-01-01", "period": period}
    safetensors.numpy.save_file(tensors, path, {"description": json.dumps(about)})
    return str(path)


def ingest_covds(data: Path, project: Path, signals: Sequence[str] = COVDS_SIGNALS) -> None:
    """The 50 states. Columns come and go between snapshots, so they are stacked first."""
    tables = []
    for path in sorted((data / "covds" / "snapshots").glob("*vEW*")):
        table = pd.read_csv(path, usecols=lambda name: name in ("epiweek", "region", *signals))
        table = table.melt(["epiweek", "region"], var_name="signal")
        tables.append(table.assign(version=_end_of(re.findall(r"vEW(\d{6})", path.name)[0])))
    if not tables:
        raise FileNotFoundError(f"no snapshots in {data / 'covds'}")
    rows = pd.concat(tables)
    rows = rows[rows["region"].isin(set(tables[-1]["region"]) - {"X"})]
    rows["time"] = rows.pop("epiweek").astype("category").map(_end_of)
    rows["value"] = pd.to_numeric(rows["value"], errors="coerce")
    rows.to_csv(project.with_suffix(".csv"), index=False)
    forecastkit.ingest(project.with_suffix(".csv"), location="region", project=project)


def compare(
    project: Path,
    candidate: str | Path,
    target: str,
    period: str,
    scored: Mapping[str, Callable[[pd.DataFrame], pd.Series]],
    published: Sequence[float] | None,
    quick: bool,
) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each way to choose tasks, a heading and the percentage by which each method cuts the
    error of the median against the last vintage, beside the paper's `published` figures."""
    final = forecastkit.export(target, project=project)
    final = final.rename(columns={"time": "target_end_date", "value": "final"})
    final = final[["location", "target_end_date", "final"]].dropna()

    def tasks(model: str, **settings: object) -> pd.DataFrame:
        table = forecastkit.refine(
            candidate,
            model=model,
            replay=not quick,
            target=target,
            settings=settings,
            project=project,
        ).forecasts
        return table.merge(final)

    raw = tasks("ratio", min_rounds=10**6)  # Which leaves every round unchanged.
    refined = {name: tasks(**each) for name, each in METHODS.items()}
    zeroed = without("bseq_enc", "1970-01-01", project, period)
    refined["alone, no BseqEnc"] = tasks("b2f", second_opinion=False, weights=zeroed)
    for label, choose in scored.items():
        kept = choose(raw)
        before, naive = _errors(raw[kept]), _errors(_last_values(raw[kept], target, project))
        gains = {k: 100 * (1 - _errors(each[kept]) / before) for k, each in refined.items()}
        if published:
            gains["as published"] = pd.Series(published, ["MAE", "MAPE"])
        heading = (
            f"{Path(candidate).stem}, {label}: {kept.sum():,} tasks, MAE {before['MAE']:.2f} "
            f"(the last value's: {naive['MAE']:.2f}). Decrease in percent:"
        )
        yield heading, pd.DataFrame(gains).T


def _errors(tasks: pd.DataFrame) -> pd.Series:
    errors, sizes = (tasks["value"] - tasks["final"]).abs(), tasks["final"].abs()
    return pd.Series({"MAE": errors.mean(), "MAPE": (errors / sizes)[sizes > 0].mean()})


def _last_values(tasks: pd.DataFrame, target: str, project: Path) -> pd.DataFrame:
    """The same tasks, forecast by the newest value that their round could see."""
    rounds = []
    for date, rows in tasks.groupby("reference_date"):
        known = forecastkit.export(target, as_of=date - pd.Timedelta(days=1), project=project)
        newest = known.dropna(subset="value").groupby("location")["value"].last()
        rounds.append(rows.assign(value=rows["location"].astype(str).map(newest)))
    return pd.concat(rounds)


def _end_of(week: object) -> str:
    return Week.fromstring(str(week)).enddate().isoformat()
