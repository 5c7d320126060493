import re
from pathlib import Path

import pandas as pd
import pytest

from tests.report.pages import HOSTILE, Page
from tests.report.pages import TODAY as WEDNESDAY
from tests.trends.outbreaks import TODAY, final, load, vintages

REPORT = f"report --as-of {TODAY}"


@pytest.fixture
def daily(cli):
    load(cli, vintages({"01": -0.04, "02": 0.05}, size=100))
    Path("places.csv").write_text("location,name,population\n01,Alabama,200000\n02,Alaska,50000\n")
    cli("ingest places.csv --kind aliases")
    cli("ingest places.csv --kind static")
    return cli


def text(cli, flags=""):
    cli(f"{REPORT} --out brief.md {flags}")
    return Path("brief.md").read_text()


def test_places_are_named_and_sorted_by_concern_with_their_rates(daily):
    brief = text(daily)
    first, second = (line.split(" | ") for line in brief.splitlines() if line.startswith("| Ala"))
    assert (first[:2], second[:2]) == (["| Alaska", "growing"], ["| Alabama", "declining"])
    week = final(0.05, 100)[-7:].sum()
    assert float(first[3].replace(",", "")) == pytest.approx(2 * week, rel=0.03)
    total = re.search(r"2 places together had about ([\d,]+) cases", brief)[1].replace(",", "")
    assert int(total) == pytest.approx(week + final(-0.04, 100)[-7:].sum(), rel=0.03)
    assert "What changed since 3 March 2024" in brief


def test_one_place_has_its_doubling_time_its_chance_and_its_record(daily):
    flags = "--from 2024-02-26 --to 2024-03-11 --every week --horizons 0..12 --jobs 1"
    rows = daily.csv(
        f"backtest --model seasonal-naive {flags} --derive 'week:sum above:500' --out -"
    )
    wanted = "reference_date == '2024-03-11' and target_end_date == '2024-03-23'"
    [chance] = rows.query(f"{wanted} and location == '02' and output_type_id == 'yes'")["value"]
    brief = text(daily, "--location alaska")
    assert "Alabama" not in brief
    assert re.search("a doubling every 1[345] days", brief)
    assert f"more than 500 cases in the week to 23 March 2024 is {chance:.0%}." in brief
    assert "earlier forecasts from 2 rounds" in brief
    assert "Alaska" in daily(f"{REPORT} --brief --location Alasca", code=2).stderr


def test_the_record_says_what_is_estimated_and_faces_a_fair_naive_forecast(cli):
    load(cli, vintages({"all": 0}))
    cli("backtest --model baseline --from 2024-02-26 --to 2024-03-04 --every week --horizons 0..6")
    brief = text(cli)
    assert re.search(r"checked, [123] of them against an estimate", brief)
    assert "against 0 for repeating a recent week" in brief
    assert "| Whole area | not changing | 6,200 | unclear |" in brief


def test_training_again_with_another_threshold_changes_the_briefing(daily):
    for limit in (50, 20):
        daily(f"train --model seasonal-naive --horizons 0..6 --derive above:{limit}")
        assert f"The chance of more than {limit} cases on 17 March 2024" in text(daily)


def test_an_old_forecast_gives_no_chance_for_days_that_have_passed(daily):
    daily("train --model seasonal-naive --as-of 2024-02-20 --horizons 0..6 --derive above:20")
    assert "There is no current forecast" in (brief := text(daily))
    assert "more than 20" not in brief


def test_age_groups_are_not_called_places(cli):
    load(cli, vintages({"0-17": 0, "18 - 64": 0, "65+": 0}))
    assert "The 3 groups together had" in (brief := text(cli))
    assert "place" not in brief.lower()


def test_a_young_outbreak_has_a_caveat_and_no_fewer_cases_than_are_reported(cli, real_data):
    cli("ingest --kind line-list", real_data / "corpus/line-lists/germany-hus-2011.csv.gz")
    cli("report --as-of 2011-06-02 --out brief.md")
    brief = Path("brief.md").read_text()
    assert "39 are reported so far, and the final count is likely to be 39 to" in brief
    assert "Reports go back only 15 days" in brief
    assert "only 15 days" in cli("trend --as-of 2011-06-02").stderr
    assert "go back" not in cli("trend").stderr


def test_the_page_has_a_title_and_shades_incomplete_days(daily):
    daily(f"{REPORT} --brief --title 'Flu in the north'")
    assert Page().texts("h1") == ["Flu in the north"]
    assert {"Incomplete", "Expected once complete"} <= set(Page().texts("li"))


def test_a_briefing_as_of_a_date_is_the_same_whatever_came_later(cli):
    rows, line = vintages({"a": 0.02, "b": 0}), "report --brief --as-of 2024-02-20 --out -"
    load(cli, rows[rows["version"] <= "2024-02-20"])
    before = cli(line).stdout
    load(cli, rows)
    assert cli(line).stdout == before


def test_hostile_names_stay_text(hostile):
    hostile(f"report --brief --as-of {WEDNESDAY}")
    assert set(Page().texts("bdi")) == set(HOSTILE)
    assert not Page().texts("script") + Page().texts("img") + Page().values("onclick")
    hostile(f"report --as-of {WEDNESDAY} --out brief.md")
    assert "<" not in Path("brief.md").read_text()
    assert r"\$a\_b\$" in Path("brief.md").read_text()


def test_routine_delay_is_no_large_revision_but_a_backlog_is(daily, undrawn):
    assert daily.table(REPORT).empty
    backlog = vintages({"02": 0.05}, size=100).iloc[[-2]]
    backlog.assign(value=400).to_csv("cases.csv", index=False)
    daily("ingest cases.csv --replace")
    assert daily.table(REPORT)["notice"].tolist() == ["Large revisions"]


def test_the_full_report_lists_forecast_days_in_whole_counts_and_plots_go_by_name(daily, undrawn):
    daily("train --model seasonal-naive --horizons -7..13 --plot fans.svg")
    assert ">Alaska<" in Path("fans.svg").read_text()
    daily(REPORT)
    days = [each for each in Page().texts("th") if each.startswith("2024")]
    assert (len(days), days[0], days[-1]) == (8, "2024-03-11", "2024-03-24")
    assert not any("." in cell for cell in Page().texts("td") if " to " in cell)
    daily(f"{REPORT} --location Alaska")
    assert "Alabama" not in Path("report.html").read_text()


def test_backfill_splits_by_weekday_and_a_slow_pattern_is_not_over_early(cli):
    days = pd.date_range("2024-01-01", periods=80)
    rows = [
        (day, day + pd.Timedelta(days=lag), value)
        for day in days
        for lag, value in ((0, 10 if day.weekday() == 6 else 50), (5, 87), (25, 100))
    ]
    load(cli, pd.DataFrame(rows, columns=["time", "version", "value"]))
    bias = cli.table("backfill-stats --by weekday").set_index("weekday")["bias"]
    assert bias[["Monday", "Sunday"]].tolist() == pytest.approx([-0.5, -0.9])
    assert set(cli.table("backfill-stats --show patterns")["over_by"].dropna()) == {25}
