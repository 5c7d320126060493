"""What counts as known when."""

from itertools import permutations
from pathlib import Path

import pytest

HEADER = "date,value\n"


def test_values_carry_across_versions_and_only_a_stated_blank_withdraws(ingest, exported):
    ingest(HEADER + "2024-01-06,1\n2024-01-13,2", "--as-of 2024-01-17")
    ingest(HEADER + "2024-01-13,NA\n2024-01-27,4", "--as-of 2024-01-31")
    assert exported("--as-of 2024-01-16") == []
    assert exported("--as-of 2024-01-30") == ["cases,all,2024-01-06,1", "cases,all,2024-01-13,2"]
    assert exported("--as-of 2024-01-31") == ["cases,all,2024-01-06,1", "cases,all,2024-01-27,4"]


def test_a_full_snapshot_withdraws_what_it_leaves_out(ingest, exported):
    ingest(HEADER + "2024-01-06,1\n2024-01-13,2", "--as-of 2024-01-17")
    ingest(HEADER + "2024-01-13,2", "--as-of 2024-01-24 --full-snapshot")
    assert exported() == ["cases,all,2024-01-13,2"]
    assert len(exported("--as-of 2024-01-23")) == 2


def test_the_first_undated_load_is_history_and_later_ones_are_releases(ingest, exported, today):
    today("2024-01-17T09:00")
    assert "is history" in ingest(HEADER + "2024-01-06,1\n2024-01-13,2", "--release-lag 3")
    today("2024-01-24T09:00")
    said = ingest(HEADER + "2024-01-06,1\n2024-01-13,5\n2024-01-20,3", "--release-lag 3")
    assert "released today, 2024-01-24" in said
    assert exported("--all-versions") == [
        "cases,all,2024-01-06,2024-01-09,1",
        "cases,all,2024-01-13,2024-01-16,2",
        "cases,all,2024-01-13,2024-01-24,5",
        "cases,all,2024-01-20,2024-01-24,3",
    ]


def test_history_is_granted_series_by_series(ingest, exported, today):
    today("2024-02-01")
    ingest("location,date,value\nA,2024-01-06,1")
    ingest("location,date,value\nA,2024-01-13,2\nB,2024-01-13,3")
    assert exported("--as-of 2024-01-31") == ["cases,A,2024-01-06,1", "cases,B,2024-01-13,3"]


def test_history_is_never_released_after_its_load(ingest, exported, today):
    today("2024-01-08")
    ingest(HEADER + "2024-01-06,1\n2024-01-13,2")
    assert exported("--all-versions")[1] == "cases,all,2024-01-13,2024-01-08,2"


@pytest.mark.parametrize("order", [1, -1])
def test_a_final_value_never_predates_the_true_first_release(ingest, exported, today, order):
    today("2024-06-01")
    loads = [("2024-01-06,1\n2024-01-13,9", ""), ("2024-01-13,7", "--as-of 2024-01-17")]
    for rows, flags in loads[::order]:
        ingest(HEADER + rows, flags)
    assert exported("--all-versions") == [
        "cases,all,2024-01-06,2024-01-06,1",
        "cases,all,2024-01-13,2024-01-17,7",
        "cases,all,2024-01-13,2024-06-01,9",
    ]


def test_any_order_of_vintages_stores_the_same_bytes(cli, ingest, stored):
    vintages = {"2024-01-17": 5, "2024-01-24": 7, "2024-01-31": 5}
    archives = []
    for number, order in enumerate(list(permutations(vintages))[::2]):
        cli.project = Path(f"project{number}")
        for day in (*order, order[0]):
            ingest(HEADER + f"2024-01-06,1\n2024-01-13,{vintages[day]}", f"--as-of {day}")
        archives.append(sorted(stored().values()))
    assert all(each == archives[0] for each in archives)
    assert list(cli.csv("export --all-versions")["value"]) == [1, 5, 7, 5]


def test_versions_of_hourly_data_are_timestamps(ingest, exported, today):
    today("2024-01-06T06:10")
    ingest("time,value\n2024-01-06 05:00,1\n2024-01-06 06:00,2")
    ingest("time,value\n2024-01-06 06:00,3", "--as-of 2024-01-06T08:30")
    assert exported("--as-of 2024-01-06T05:59") == ["cases,all,2024-01-06T05:00:00,1"]
    assert exported("--as-of 2024-01-06T08:29")[1].endswith(",2")
    assert exported("--as-of 2024-01-06T08:30")[1].endswith(",3")


@pytest.mark.parametrize(
    ("given", "version"),
    [("202030", "2020-07-25"), ("64M12", "1964-12-15"), ("65Q4", "1965-11-15")],
)
def test_a_version_may_be_given_as_a_period(ingest, exported, given, version):
    ingest(HEADER + "1960-01-02,1", f"--as-of {given}")
    assert exported("--all-versions") == [f"cases,all,1960-01-02,{version},1"]
    assert len(exported(f"--as-of {given}")) == 1


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (HEADER + "2024-01-06,\n2024-01-13,2", "cases_2024-01-13.csv"),
        ("epiweek,issue,value\n202401,202402,\n202402,202402,2", "cases.csv"),
    ],
)
def test_a_snapshot_dated_by_its_last_week_asks_for_the_lag(cli, ingest, exported, content, name):
    assert "--release-lag" in ingest(content, name=name)
    cli("undo")
    assert "warning" not in ingest(content, "--release-lag 4", name=name)
    assert exported("--all-versions") == ["cases,all,2024-01-13,2024-01-17,2"]


def test_a_lag_that_cannot_apply_is_not_passed_over(ingest):
    said = ingest("date,as_of,value\n2024-01-06,2024-01-10,1", "--release-lag 4")
    assert "--release-lag does not apply" in said


@pytest.mark.parametrize(
    ("times", "detail", "first"),
    [
        (("2024-01-03", "2024-01-10"), "week ending Wednesday", "2024-01-03"),
        (("2024-01-06", "2024-01-07"), "day", "2024-01-06"),
        (("2024-01-01", "2024-02-01"), "month", "2024-01-31"),
    ],
)
def test_a_second_time_settles_the_frequency(cli, ingest, times, detail, first):
    for time in times:
        ingest(f"{HEADER}{time},1")
    status = cli.table("status").iloc[0]
    assert (status["detail"], status["first"], status["rows"]) == (detail, first, 2)


def test_a_signal_keeps_its_frequency(ingest):
    ingest(HEADER + "2024-01-06,1\n2024-01-13,2")
    assert "week ending Saturday" in ingest(HEADER + "2024-01-21,1", code=2)
