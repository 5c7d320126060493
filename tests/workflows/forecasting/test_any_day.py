"""Rounds on any day (time rule 8)."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import forecastkit

BASELINE = "--model baseline --output-type median --out -"


@pytest.fixture
def quarterly(cli):
    """Quarter n has the value n, and comes out on the 28th of the month after it."""
    ends = pd.date_range("2010-03-31", "2019-12-31", freq="QE")
    table = pd.DataFrame({"date": ends, "version": ends + pd.Timedelta(days=28)})
    table.assign(value=np.arange(len(ends))).to_csv("gdp.csv", index=False)
    cli("ingest gdp.csv --signal gdp")
    return cli


def tasks(rows):
    return list(rows[["reference_date", "horizon", "target_end_date", "value"]].itertuples(False))


@pytest.mark.parametrize(("day", "last"), [("2019-04-28", 35), ("2019-04-29", 36)])
def test_a_round_sees_what_was_released_before_its_day(quarterly, day, last):
    rows = quarterly.csv(f"train {BASELINE} --reference-date {day} --horizons -1..0")
    assert tasks(rows) == [(day, -1, "2019-03-31", last), (day, 0, "2019-06-30", last)]
    assert tasks(
        quarterly.csv(f"forecast --reference-date {day} --output-type median --out -")
    ) == tasks(rows)


def test_a_quarter_is_forecast_until_it_is_released(quarterly):
    rows = quarterly.csv(f"backtest {BASELINE} --from 2019-03-22 --to 2019-05-05 --every week")
    first = rows.query("target_end_date == '2019-03-31'").set_index("reference_date")["horizon"]
    assert first.to_dict() == {
        **dict.fromkeys(["2019-03-22", "2019-03-29"], 0),
        **dict.fromkeys(["2019-04-05", "2019-04-12", "2019-04-19", "2019-04-26"], -1),
    }
    assert rows["reference_date"].max() == "2019-05-03"


def test_monthly_steps_keep_their_day_after_a_short_month(quarterly):
    rows = quarterly.csv(f"backtest {BASELINE} --from 2019-01-31 --to 2019-04-29 --every month")
    assert list(rows["reference_date"].unique()) == ["2019-01-31", "2019-02-28", "2019-03-31"]


def test_chosen_rounds_are_those_of_a_whole_backtest(weekly):
    common = {"model": "baseline", "project": weekly.project}
    whole = forecastkit.backtest(start="2022-06-01", end="2022-06-09", every="day", **common)
    days = ["2022-06-08", pd.Timestamp("2022-06-02")]
    chosen = forecastkit.backtest(rounds=days, **common).forecasts
    expected = whole.forecasts[whole.forecasts["reference_date"].isin(pd.to_datetime(days))]
    pd.testing.assert_frame_equal(chosen, expected.reset_index(drop=True))


def test_such_rounds_are_read_back_and_calibrated(weekly):
    line = "backtest --model baseline --from 2022-03-02 --to 2022-06-29 --every week --out b.csv"
    weekly(line)
    before = pd.read_csv("b.csv")
    for candidate in ("baseline", "b.csv"):
        after = weekly.csv(f"calibrate --candidate {candidate} --replay --out -")
        labels = ["reference_date", "horizon", "target_end_date"]
        assert after[labels].equals(before[labels])
        assert (after["value"] != before["value"]).any()


def test_a_files_own_horizons_are_kept_unless_they_contradict_each_other(weekly):
    rows = weekly.csv("train --model baseline --reference-date 2022-06-01 --out -")
    rows.assign(horizon=rows["horizon"] + 2).to_csv("own.csv", index=False)
    assert set(weekly.table("score own.csv --by horizon")["horizon"]) == {2, 3, 4, 5}
    rows.assign(horizon=rows["horizon"] * 2).to_csv("odd.csv", index=False)
    assert set(weekly.table("score odd.csv --by horizon")["horizon"]) == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("train --as-of 2022-06-01 --reference-date 2022-06-02", "only one"),
        ("train --reference-date 2022-06-02T12:00", "time of day"),
        ("backtest --from 2022-06-02 --to 2022-06-01 --every day", "no round"),
        ("backtest --from 1700-01-01 --to 2022-06-01 --every day", "Narrow"),
        ("train --horizons 0..10000 --set samples=50000000", "fewer --horizons"),
    ],
)
def test_impossible_rounds_are_refused(weekly, line, words):
    assert words in weekly(f"{line} --model baseline --out a.csv", code=2).stderr
    assert not Path("a.csv").exists()
