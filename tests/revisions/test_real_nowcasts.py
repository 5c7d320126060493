"""The nowcast, the checks and the forecast on the public data that once went wrong."""

import pandas as pd
import pytest

import forecastkit
from recipes.epidemics import nowcast as recipe
from tests.formats.test_routine import refusals
from tests.revisions.schedules import DAY

DAILY = "corpus/revisions/germany-covid-admissions.csv.gz"
WEEKLY = "corpus/revisions/germany-respiratory.csv.gz"


def rows_of(file, signal):
    rows = pd.read_csv(file, parse_dates=["time", "version"])
    return rows[rows["signal"] == signal].drop(columns="signal")


@pytest.mark.parametrize("name", recipe.SCHEDULES)
def test_the_schedule_files_are_nowcast_within_three_percent(real_data, tmp_path, name):
    file = real_data / f"faults/{name}.csv"
    forecastkit.ingest(file, signal="count", project=tmp_path)
    days = pd.date_range(end=pd.read_csv(file)["as_of"].max(), periods=7)
    table = recipe.on_dates(tmp_path, days, 4).astype({"output_type_id": float})
    assert table.query("output_type_id == 0.5")["value"].between(970, 1030).all()


def test_november_2021_is_covered(real_data, tmp_path):
    forecastkit.ingest(real_data / DAILY, project=tmp_path)
    table = recipe.on_dates(tmp_path, pd.date_range("2021-11-01", "2021-11-30", freq="3D"), 28)
    found = recipe.judged(
        recipe.beside_releases(table, rows_of(real_data / DAILY, "covid_admissions"))
    )
    assert 0.91 < found["coverage_95"] < 0.98
    assert found["wis"] < 0.14 * found["mae_as_released"]


@pytest.mark.parametrize("model", ["ar", "camul", "blend"])
def test_christmas_is_forecast_within_thirty_percent(real_data, cli, model):
    cli(f"ingest {real_data / WEEKLY}")
    line = f"train --model {model} --target icosari_sari --as-of 2024-12-26 --out forecast.csv"
    assert "published as 0 for 2024-12-22" in cli(line).stderr
    nation = "location == 'DE' and horizon == 0 and output_type_id == 0.5"
    median = pd.read_csv("forecast.csv").query(nation)["value"].item()
    assert median == pytest.approx(15_214, rel=0.3)


def test_christmas_does_not_widen_the_nowcast_four_weeks_later(real_data, cli):
    cli(f"ingest {real_data / WEEKLY}")
    table = cli.csv("nowcast --target icosari_sari --as-of 2025-01-23 --out -")
    assert table["value"].max() < 25_000


def test_a_strict_job_runs_through_july_2022(real_data, tmp_path):
    rows = rows_of(real_data / DAILY, "covid_admissions").query("time >= '2022-04-01'")
    start = pd.Timestamp("2022-07-01")
    assert not refusals(rows[rows["version"] < start + 14 * DAY], start, tmp_path)


def test_a_strict_job_runs_through_christmas_2024(real_data, tmp_path):
    rows = rows_of(real_data / WEEKLY, "icosari_sari").query("version < '2025-01-20'")
    assert not refusals(rows, pd.Timestamp("2024-12-15"), tmp_path)
