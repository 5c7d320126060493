"""A release that did not happen is not a count, and no forecast starts from an incomplete one."""

import numpy as np
import pandas as pd
import pytest

from forecastkit.revisions.nowcast import estimate
from forecastkit.revisions.settled import Settled
from forecastkit.revisions.skips import skips
from tests.revisions.schedules import DAY, daily_counts, holiday_weeks, signal_of
from tests.revisions.worlds import ingest

BRIEFLY = "--set epochs=2 --set batches=4 --set members=1"
NOT_REPORTED = "treated as not yet reported"


def medians(table, horizon=0):
    rows = table[(table["horizon"] == horizon) & (table["output_type_id"] == 0.5)]
    return rows.sort_values("location")["value"].to_numpy()


def test_the_archive_keeps_the_zero_and_the_nowcast_steps_over_it(cli):
    ingest(cli, holiday_weeks({68, 69}))
    assert cli.csv("export").query("time > '2025-04-21'")["value"].tolist() == [0] * 6
    assert NOT_REPORTED in cli("nowcast").stderr
    table = cli.csv("nowcast --out -")
    for horizon in (-1, -2, -3):
        assert medians(table, horizon) == pytest.approx([16_000, 4_000, 12], rel=0.1)


def test_zeros_that_were_filled_in_do_not_widen_later_intervals():
    usual, after = (
        estimate(signal_of(holiday_weeks(weeks)), [0.025, 0.975]).values[0, -1]
        for weeks in (set(), {64, 65})
    )
    assert after == pytest.approx(usual, rel=0.02)


def test_models_are_handed_no_placeholder():
    signal = signal_of(holiday_weeks({69}))
    settled, as_released = Settled(signal), Settled(signal, nowcast=False)
    assert all(each.stop == signal.span[1] - 1 for each in settled.scenarios)
    assert settled.median.values[0, -1] == pytest.approx(16_000, rel=0.1)
    assert NOT_REPORTED in settled.notes[0]
    assert as_released.median.values[0, -1] == 0 and not as_released.notes


@pytest.mark.parametrize("scale", [1, 1 / 7_000])
def test_one_locations_missing_report_is_stepped_over(scale):
    rows = holiday_weeks(set())
    rows.loc[(rows["location"] == "A") & (rows["time"] == rows["time"].max()), "value"] = 0
    settled = Settled(signal_of(rows.assign(value=rows["value"] * scale)))
    assert np.isnan(settled.median.values[:, -1]).tolist() == [True, False, False]
    assert " in A," in settled.notes[0]


def weekly(values):
    """One series whose first value is revised, and no other."""
    days = pd.date_range("2024-01-06", periods=len(values), freq="7D")
    rows = pd.DataFrame({"location": "A", "time": days, "version": days + DAY, "value": values})
    return signal_of(pd.concat([rows, rows[:1].assign(version=days[1], value=values[0] + 1)]))


REAL_ZEROS = {
    "a small count": [3, 5, 2, 6, 4, 0],
    "the end of an outbreak": [400, 150, 60, 20, 6, 2, 0],
    "zeros that have always stayed": [500, 0, 480, 510, 0, 490, 500, 0],
    "a series that has stopped": [500] * 5 + [0] * 13,
    "a series that has not begun": [0, 0, 0, 500, 510],
    "a change": [500, -400, 450, -300, 0],
}


@pytest.mark.parametrize("values", REAL_ZEROS.values(), ids=REAL_ZEROS)
def test_a_zero_that_may_be_real_is_a_count(values):
    signal = weekly(values)
    assert skips(signal).reported is signal


@pytest.mark.parametrize(
    "model",
    [
        "camul",
        f"camul {BRIEFLY}",
        f"blend {BRIEFLY}",
        "ar",
        "bridge",
        "seasonal-naive --set season=1",
    ],
)
def test_a_forecast_steps_over_a_holiday_and_says_so(cli, model):
    ingest(cli, holiday_weeks({69}))
    result = cli(f"train --model {model} --strict --out forecast.csv")
    assert NOT_REPORTED in result.stderr
    table = pd.read_csv("forecast.csv")
    assert medians(table)[:2] == pytest.approx([16_000, 4_000], rel=0.12)


@pytest.mark.parametrize("model", [f"blend {BRIEFLY}", f"camul {BRIEFLY}", "ar", "factor"])
def test_the_stand_in_on_a_short_record_starts_from_the_nowcast(cli, model):
    ingest(cli, holiday_weeks(set(), weeks=5, sizes=[800], shares=(0.25, 1)))
    result = cli(f"train --model {model} --out forecast.csv")
    assert "stands in" in result.stderr
    assert medians(pd.read_csv("forecast.csv")) == pytest.approx([800], rel=0.1)


def test_camul_starts_from_the_nowcast_on_a_short_record(cli):
    ingest(cli, holiday_weeks(set(), weeks=5, sizes=[800], shares=(0.25, 1)))
    assert medians(cli.csv("train --model camul --out -")) == pytest.approx([800], rel=0.1)


def test_the_defaults_naive_share_starts_from_the_nowcast(cli):
    ingest(cli, holiday_weeks(set(), weeks=30, sizes=[800, 900], shares=(0.25, 1)))
    table = cli.csv(f"train {BRIEFLY} --out -").query("horizon == 0 and output_type_id == 0.025")
    assert table["value"].min() > 600


def test_a_naive_forecast_carries_the_nowcasts_uncertainty(cli):
    ingest(cli, daily_counts([1000], days=103)[0])

    def interval(line):
        table = cli.csv(f"{line} --out -").query("horizon == -1")
        return table.set_index("output_type_id")["value"][[0.025, 0.5, 0.975]].to_numpy()

    naive = interval("train --model seasonal-naive --horizons -1..0")
    assert naive == pytest.approx(interval("nowcast"), rel=0.02)


def test_the_baseline_keeps_the_hubs_definition_and_says_so(cli):
    rows = holiday_weeks(set(), weeks=20)
    ingest(cli, rows)
    assert "does not nowcast" in cli("train --model baseline --out forecast.csv").stderr
    newest = rows[rows["time"] == rows["time"].max()]["value"]
    assert medians(pd.read_csv("forecast.csv")).tolist() == newest.tolist()


def test_the_baseline_is_silent_about_complete_data(cli):
    ingest(cli, holiday_weeks(set(), weeks=20, shares=(1,)))
    assert "nowcast" not in cli("train --model baseline").stderr


def test_a_forecast_after_empty_days_is_not_doubted(cli):
    ingest(cli, daily_counts([3000] * 5, days=106, delay=lambda day: 8.0, closed=(6, 0))[0])
    cli("train --model seasonal-naive --strict")


@pytest.mark.parametrize("truth", ["", "--truth rectified"])
def test_a_placeholder_is_no_outcome(cli, truth):
    ingest(cli, holiday_weeks({69}))
    cli("train --model ar --as-of 2025-04-17 --horizons 0..2")
    assert cli.csv(f"score ar {truth} --format csv")["n"].tolist() == [6]
