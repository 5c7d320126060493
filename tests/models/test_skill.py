"""Every model's skill on small real data, so that no change makes one worse unnoticed.

The data is settled and has no revisions, so the nowcast plays no part. Each model is fitted once,
before the first round, with seed 0. Other seeds move a network's figure by up to 12%, so judge a
change in the order of its random draws by the mean of several. When a model improves, record its
new figure, or its limit goes slack.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import forecastkit
from forecastkit.models import registry

SLIP = 1.07
"""A model fails if its WIS is this many times the recorded one."""


@dataclass(frozen=True)
class Problem:
    rows: Callable[[Path], pd.DataFrame]
    """Reads `signal,location,time,value` from the folder of data."""
    target: str
    rounds: pd.DatetimeIndex
    horizons: str
    scale: str = "log"


def influenza_in_the_us(data):
    rows = pd.read_csv(data / "flusight/admissions-final.csv.gz", dtype={"location": str})
    rows = rows[rows["location"].isin(sorted(set(rows["location"]))[:50:2])]
    return rows[["location", "value"]].assign(time=rows["date"], signal="admissions")


def influenza_in_taiwan(data):
    rows = pd.read_csv(data / "corpus/taiwan-ili.csv.gz").query("time < '2020'")
    return rows[rows["location"].isin(sorted(set(rows["location"]))[::2])]


def covid_in_italy(data):
    rows = pd.read_csv(data / "corpus/italy-covid.csv.gz").query("time < '2023-06'")
    rows = rows[rows["signal"].isin(["cases", "tests"])]
    return rows[rows["location"].isin(sorted(set(rows["location"]))[::2])]


def us_economy(data):
    """Growth in percent, in the last vintage. Months are labelled by their first day."""
    rows = pd.read_csv(data / "us-macro/weekly/vintages.csv.gz", parse_dates=["date"])
    chosen = ["GDPC1", "INDPRO", "PAYEMS", "RSAFS", "DGORDER", "BOPTEXP", "HOUST"]
    rows = rows[rows["series_id"].isin(chosen) & (rows["date"] < "2020")]
    levels = rows.sort_values("vintage_date").groupby(["series_id", "date"])["value"].last()
    growth = 100 * levels.groupby("series_id").pct_change().dropna()
    return growth.rename_axis(["signal", "time"]).reset_index().assign(location="US")


def days(first, last, step):
    return pd.date_range(first, last, freq=step)


PROBLEMS = {
    # Late enough for shipped weights, which the others are too early for.
    "us": Problem(
        influenza_in_the_us, "admissions", days("2024-11-23", "2025-05-01", "14D"), "0..3"
    ),
    "taiwan": Problem(
        influenza_in_taiwan, "ili_ed_visits", days("2017-10-07", "2019-10-01", "28D"), "0..3"
    ),
    "italy": Problem(covid_in_italy, "cases", days("2022-09-04", "2023-05-20", "13D"), "0..6"),
    "gdp": Problem(
        us_economy,
        "GDPC1",
        days("2005-01-01", "2019-12-31", "2QE") - pd.Timedelta(days=5),
        "0",
        "natural",
    ),
}

SAMPLED, ALONE = {"samples": 400}, {"members": 1, "samples": 200}
EARLIER = SAMPLED | {"members": 2}
"""A setting that only the earlier networks have selects them."""

RECORDED = [  # The problem, the model, its settings and its WIS.
    ("us", "baseline", {}, 0.545),
    ("us", "blend", SAMPLED, 0.2985),
    ("us", "camul", SAMPLED, 0.2985),
    ("us", "blend", EARLIER, 0.2500),
    ("us", "camul", EARLIER, 0.2662),
    ("us", "mixture", SAMPLED, 0.2492),
    ("taiwan", "baseline", {}, 0.1506),
    ("taiwan", "ar", {}, 0.1129),
    ("taiwan", "camul", SAMPLED, 0.0856),
    ("taiwan", "camul", ALONE, 0.0995),
    ("taiwan", "mixture", ALONE, 0.0968),
    ("italy", "seasonal-naive", {}, 0.3138),
    ("italy", "var", {}, 0.4385),
    ("italy", "camul", SAMPLED, 0.1382),
    ("italy", "mtsnet", ALONE, 0.1440),
    ("italy", "dscm", ALONE, 0.1716),
    ("gdp", "baseline", {}, 0.2842),
    ("gdp", "bridge", {}, 0.2551),
    ("gdp", "factor", {}, 0.2431),
    ("gdp", "bvar", SAMPLED, 0.0001),
]


@pytest.fixture(scope="module")
def project_of(real_data, tmp_path_factory):
    @cache
    def ingested(name):
        folder = tmp_path_factory.mktemp(name)
        PROBLEMS[name].rows(real_data).to_csv(folder / "data.csv", index=False)
        forecastkit.ingest(folder / "data.csv", project=folder)
        return folder

    return ingested


def test_every_kind_of_model_has_a_recorded_figure():
    kinds = {registry.kind_for(model, settings) for _, model, settings, _ in RECORDED}
    assert kinds == set(registry.KINDS)


@pytest.mark.parametrize(("name", "model", "settings", "recorded"), RECORDED)
def test_no_model_slips(project_of, name, model, settings, recorded):
    problem, project = PROBLEMS[name], project_of(name)
    forecastkit.backtest(
        model=model,
        target=problem.target,
        rounds=problem.rounds,
        horizons=problem.horizons,
        settings=settings,
        refit_every=len(problem.rounds),
        device="cpu",
        jobs=1,
        project=project,
    )
    scores = forecastkit.score(model, truth="final", scale=problem.scale, project=project)
    assert scores["wis"].item() < SLIP * recorded
