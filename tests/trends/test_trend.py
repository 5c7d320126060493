from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recipes.epidemics.known_rt import cori
from tests.trends.outbreaks import DAYS, final, load, vintages

RATES = {"down": -0.04, "flat": 0.0, "up": 0.05}


def test_growth_is_found_through_late_reports_and_quiet_weekends(cli):
    load(cli, vintages(RATES))
    table = cli.table("trend --generation-time 5,2")
    assert table["growth_rate"].tolist() == pytest.approx(list(RATES.values()), abs=0.003)
    assert table["category"].tolist() == ["declining", "not changing", "growing"]
    assert table["doubling_time"][[0, 2]].tolist() == pytest.approx([-17.3, 13.9], rel=0.06)
    assert table["doubling_time_lower"].isna().tolist() == [False, True, False]
    complete = [cori(final(rate), 5, 2) for rate in RATES.values()]
    assert table["rt"].tolist() == pytest.approx(complete, rel=0.02)
    assert "dated by the event" in cli("trend --generation-time 5,2").stderr


def test_rt_of_complete_data_is_epiestims(cli):
    """The first 20 days of its Flu2009, for which EpiEstim 2.2-4 gives a median of 0.933."""
    cases = [1, 1, 0, 2, 5, 3, 3, 3, 6, 2, 5, 9, 13, 12, 13, 11, 12, 6, 6, 6]
    load(cli, pd.DataFrame({"time": DAYS[:20], "value": cases}))
    assert cli.table("trend --generation-time 2.6,1.5")["rt"][0] == pytest.approx(0.933, rel=0.03)


@pytest.mark.parametrize("scale", [1000, 0.0137])
def test_weekly_counts_and_rates_give_a_daily_rate(cli, scale):
    values = scale * np.exp(0.03 * 7 * np.arange(12))
    weeks = pd.date_range("2024-01-06", periods=12, freq="7D")
    load(cli, pd.DataFrame({"time": weeks, "value": values.round(0 if scale > 1 else 6)}))
    row = cli.table("trend --generation-time 4,2").iloc[0]
    assert row["growth_rate"] == pytest.approx(0.03, abs=0.002)
    assert row["rt"] == pytest.approx(1.03**4, abs=0.01)


def test_a_few_cases_show_no_trend_and_a_stopped_place_has_none(cli):
    few = pd.DataFrame({"location": "few", "time": DAYS, "value": (np.arange(70) % 9 == 0) * 1})
    load(
        cli, pd.concat([few, few.assign(location="nil", value=0), few[:30].assign(location="old")])
    )
    table = cli.table("trend --generation-time 5,2")
    assert table["category"].fillna("").tolist() == ["not changing", "not changing", ""]
    assert table["rt"].isna().all()


def test_a_trend_as_of_a_date_is_the_same_whatever_came_later(cli):
    rows, line = vintages(RATES), "trend --as-of 2024-02-20 --generation-time 5,2 --format csv"
    load(cli, rows[rows["version"] <= "2024-02-20"])
    before = cli(line).stdout
    load(cli, rows.assign(value=rows["value"] * np.where(rows["version"] > "2024-02-20", 3, 1)))
    assert cli(line).stdout == before


def test_a_region_has_the_trend_of_its_places_together(cli):
    load(cli, vintages({"a": 0.05, "b": 0.05}))
    Path("regions.csv").write_text("location,parent\na,both\nb,both\n")
    cli("ingest regions.csv --kind hierarchy")
    row = cli.table("trend").set_index("location").loc["both"]
    assert row["level"] == pytest.approx(2 * final(0.05)[-7:].sum(), rel=0.02)


def test_what_has_no_trend_is_refused(cli):
    load(cli, pd.DataFrame({"time": DAYS, "value": np.arange(70) - 35}))
    assert "no growth rate" in cli("trend", code=2).stderr
    assert "such as 3.2,1.5" in cli("trend --generation-time 5", code=2).stderr
    cli("undo")
    load(cli, vintages({"a": 0}))
    assert "eight days" in cli("trend --as-of 2024-01-04", code=3).stderr
