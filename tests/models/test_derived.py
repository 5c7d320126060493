"""Categories of change and a season's peak, from a model's paths."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from forecastkit.data.archive import Signal
from forecastkit.data.derived import Peak
from forecastkit.data.periods import TIME, Frequency, spell
from forecastkit.errors import NotEnoughDataError
from forecastkit.hubs.derived import definitions
from forecastkit.models.derived import outputs
from forecastkit.models.derived.paths import Paths
from forecastkit.models.derived.prior import Prior

WEEKLY = Frequency.weekly()
RATE_CHANGE = definitions({})["wk flu hosp rate change"]
WINTER = Peak(kind="peak_week", of="cases", season=("11-20", "05-31"))
SIZES = {"big": 1_000, "small": 100}


def waves(until, since="2019-08-01", step="W-SAT", top=15):
    """Winter waves that peak on day `top` of each year, a row a location and period."""
    days = pd.date_range(since, until, freq=step)
    away = (days.day_of_year - top + 182) % 365 - 182
    shape = 0.03 + 0.97 * np.exp(-0.5 * (away / 30) ** 2)
    parts = (
        {"location": at, "time": days, "value": np.round(n * shape)} for at, n in SIZES.items()
    )
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def signal_of(rows, frequency=WEEKLY):
    rows = rows.astype({"location": "category", "time": TIME})
    return Signal("cases", frequency, rows.assign(version=rows["time"]))


def peaks(rows, frequency=WEEKLY, pool=(), prior=None, definition=WINTER):
    """The big location's likeliest date, the pmf, and the sizes, from its newest value alone."""
    signal = signal_of(rows, frequency)
    panel = signal.panel()
    paths = Paths(signal, panel.periods[-1:], panel.values[:, -1:, None].repeat(200, axis=-1))
    season = definition.periods(frequency, frequency.label(panel.stop))
    found = outputs.peaks(paths, season, pool, prior, np.random.default_rng(0))
    assert found.periods.sum(axis=1) == approx(1)
    return pd.Series(found.periods[0], frequency.label(season)), found.sizes[0]


@pytest.mark.parametrize(
    ("move", "horizon", "population", "expected"),
    [
        (9, 0, 1e5, "stable"),
        (10, 0, 1e5, "large_increase"),
        (29, 0, 1e7, "stable"),
        (30, 0, 1e7, "increase"),
        (-169, 0, 1e7, "decrease"),
        (-170, 0, 1e7, "large_decrease"),
        (99, 3, 1e7, "stable"),
        (499, 3, 1e7, "increase"),
    ],
)
def test_flusights_rate_change_has_the_hubs_bounds(move, horizon, population, expected):
    found = RATE_CHANGE.category(np.array(500.0), np.array(500.0 + move), horizon, population)
    assert RATE_CHANGE.categories[int(found)] == expected


def test_a_round_belongs_to_its_season_or_the_next_and_a_hubs_dates_win():
    def ends(when, listed=()):
        return [spell(each) for each in WEEKLY.label(WINTER.periods(WEEKLY, when, listed)[[0, -1]])]

    assert ends("2024-10-05") == ends("2025-05-31") == ["2024-11-23", "2025-05-31"]
    listed = ["2025-11-22", "2026-05-23"]
    assert ends("2025-06-07", listed) == listed
    assert ends("2025-01-04", listed) == ["2024-11-23", "2025-05-31"]


@pytest.mark.parametrize(("frequency", "step"), [(WEEKLY, "W-SAT"), (Frequency("day"), "D")])
def test_a_peak_far_ahead_is_forecast_from_past_seasons(frequency, step):
    pmf, sizes = peaks(waves("2023-10-28", step=step), frequency)
    assert pmf["2024-01-01":"2024-01-31"].sum() > 0.7
    assert 700 < np.median(sizes) < 1_400
    assert sizes.max() < 7_000


def test_a_peak_that_has_passed_is_honoured_however_unusual():
    rows = waves("2024-03-30")
    rows.loc[rows["time"] == "2023-12-02", "value"] = 3_000
    pmf, sizes = peaks(rows)
    assert pmf["2023-12-02"] > 0.98
    assert (pmf > 0).all()
    assert np.quantile(sizes, [0, 0.97]).tolist() == [3_000, 3_000]


def test_a_pool_or_the_prior_stands_in_for_past_seasons():
    short, spring = waves("2023-10-28", since="2023-08-01"), waves("2023-10-28", top=100)
    with pytest.raises(NotEnoughDataError, match="no past season"):
        peaks(short)
    pmf, _ = peaks(spring[spring["time"] > "2023-01-31"], pool=[signal_of(spring)])
    assert pmf["2024-03-10":"2024-05-10"].sum() > 0.5
    pmf, sizes = peaks(short, prior=Prior.named("influenza", "2023-10-28"))
    assert pmf["2023-12-15":"2024-03-15"].sum() > 0.7
    assert np.median(sizes) > 3 * short["value"].max()


def test_no_round_uses_a_prior_from_its_future():
    assert Prior.named("influenza", "2022-12-02") is None


def test_a_location_that_has_only_zeros_gets_a_finite_forecast():
    rows = waves("2023-12-02")
    _, sizes = peaks(rows.assign(value=rows["value"].where(rows["location"] != "big", 0)))
    assert np.isfinite(sizes).all()
    assert np.median(sizes) < 2


CONFIG = """
[derived.trend]
kind = "change"
of = "cases"
measure = "percent"
categories = ["down", "flat", "up"]
thresholds = { 0 = [10], 2 = [20] }
[derived.when]
kind = "peak_week"
of = "cases"
season = ["11-20", "05-31"]
[derived.height]
kind = "peak_size"
of = "cases"
season = ["11-20", "05-31"]
"""
TRAIN = "train --model baseline --set samples=200 --as-of 2023-12-13"


@pytest.fixture
def configured(cli):
    waves("2024-06-30", since="2021-08-01").to_csv("cases.csv", index=False)
    cli("ingest cases.csv")
    (cli.project / "forecastkit.toml").write_text(CONFIG)
    return cli


def test_derived_targets_agree_with_the_paths_and_can_be_scored(configured):
    rows = configured.csv(f"{TRAIN} --output-type sample --paths 200 --out -")
    rows = rows[rows["location"] == "big"]
    own = dict(list(rows.groupby("target")))
    base = waves("2023-12-09").query("location == 'big'")["value"].iloc[-1]
    rises = own["cases"].query("horizon == 2")["value"].round() >= 1.2 * base
    trend = own["trend"].set_index(["horizon", "output_type_id"])["value"]
    assert trend[2, "up"] == approx(rises.mean(), abs=0.005)
    assert set(own["trend"]["horizon"]) == {0, 2}
    assert own["when"][["horizon", "target_end_date"]].isna().all(axis=None)
    assert own["when"]["value"].sum() == approx(1, abs=1e-8)
    assert own["height"]["value"].min() >= base
    scores = json.loads(configured("score --format json").stdout)
    assert {row["target"]: row["n"] for row in scores if row["target"] != "when"} == {
        "cases": 8,
        "trend": 4,
        "height": 2,
    }


def test_later_releases_change_no_derived_forecast(configured):
    whole = configured(f"{TRAIN} --out -").stdout
    waves("2023-12-13", since="2021-08-01").to_csv("cases.csv", index=False)
    configured("ingest cases.csv --project early")
    (configured.project.with_name("early") / "forecastkit.toml").write_text(CONFIG)
    assert configured(f"{TRAIN} --out - --project early").stdout == whole


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[10]", "[10, 20]", "2 thresholds for 3 categories"),
        ("[20]", "[-1]", "must be above 0"),
        ("05-31", "02-30", "two days that every year has"),
        ("percent", "per_100k", "need populations"),
        ('"change"', '"trend"', "peak_week"),
        ("measure", "measur", "measur"),
    ],
)
def test_a_faulty_definition_says_what_to_do(configured, old, new, message):
    (configured.project / "forecastkit.toml").write_text(CONFIG.replace(old, new))
    assert message in configured(TRAIN, code=2).stderr
