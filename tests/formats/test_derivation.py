from pathlib import Path

import pytest

DAYS = "date,value\n" + "".join(f"2024-01-{day:02},{day}\n" for day in range(5, 23))


def test_growth_is_compounded_within_each_vintage(cli, ingest):
    """The second vintage is rebased, which must not show as growth."""
    ingest(
        "DATE,G20Q3,G20Q4\n2020:Q1,100,200\n2020:Q2,101,202\n2020:Q3,#N/A,199.98",
        "--derive growth",
    )
    table = cli.csv("export --all-versions")
    assert list(table["version"]) == ["2020-08-15", "2020-11-15"]
    assert list(table["value"]) == pytest.approx([4.060401, -3.940399])


def test_a_revised_total_changes_the_next_difference_too(ingest, exported):
    ingest(
        "date,as_of,value\n2024-01-06,2024-01-24,10\n2024-01-13,2024-01-24,15\n"
        "2024-01-20,2024-01-24,30\n2024-01-13,2024-01-31,18",
        "--derive diff",
    )
    assert exported("--as-of 2024-01-30") == ["cases,all,2024-01-13,5", "cases,all,2024-01-20,15"]
    assert exported() == ["cases,all,2024-01-13,8", "cases,all,2024-01-20,12"]


def test_no_difference_is_taken_across_a_gap(ingest, exported):
    ingest("date,value\n2024-01-06,1\n2024-01-13,3\n2024-01-27,9", "--derive diff")
    assert exported() == ["cases,all,2024-01-13,2"]


@pytest.mark.parametrize(
    ("flags", "weeks"),
    [
        ("week:sum", ["2024-01-13,70", "2024-01-20,119"]),
        ("week:mean", ["2024-01-13,10", "2024-01-20,17"]),
        ("week:last", ["2024-01-13,13", "2024-01-20,20"]),
        ("week:sum --weeks iso", ["2024-01-14,77", "2024-01-21,126"]),
        ("week:sum --derive diff", ["2024-01-13,7", "2024-01-20,7"]),
    ],
)
def test_resampling_marks_incomplete_periods(ingest, exported, flags, weeks):
    assert "incomplete periods" in ingest(DAYS, f"--resample {flags}")
    assert exported() == [f"cases,all,{week}" for week in weeks]


def test_a_sum_is_released_with_its_last_part(ingest, exported):
    rows = "".join(f"2024-01-{day:02},2024-01-{day + 2:02},1\n" for day in range(7, 14))
    ingest("date,as_of,value\n" + rows + "2024-01-07,2024-01-20,4", "--resample week:sum")
    assert [line[-13:] for line in exported("--all-versions")] == [",2024-01-15,7", "2024-01-20,10"]


def test_resampling_keeps_the_stored_signals_weekday(ingest, exported):
    ingest("date,value\n2023-12-24,1\n2023-12-31,2")
    ingest(DAYS, "--resample week:sum")
    assert exported()[2:] == ["cases,all,2024-01-14,77", "cases,all,2024-01-21,126"]


def test_an_hour_holds_no_minute_after_its_label(ingest, exported):
    minutes = "".join(f"2024-01-06 {at // 60}:{at % 60:02},{at}\n" for at in range(121))
    ingest("time,value\n" + minutes, "--resample hour:max")
    assert [line[21:] for line in exported()] == ["01:00:00,60", "02:00:00,120"]


LEVELS = "date,value\n2020Q1,100\n2020Q2,110\n2020Q3,100\n2020Q4,120\n2021Q1,150\n"


@pytest.mark.parametrize(
    ("how", "count", "last"),
    [
        ("ch1", 1, 50),
        ("pch", 4, 25),
        ("pc1", 1, 50),
        ("pca", 4, 144.140625),
        ("cch", 4, 22.314355),
        ("cca", 4, 89.257421),
        ("3", 3, 10),
        ("4", 5, 5.010635),
        ("5", 4, 0.22314355),
        ("6", 3, 0.04082199),
        ("7", 3, 0.05),
    ],
)
def test_freds_units_and_codes(cli, ingest, how, count, last):
    ingest(LEVELS, f"--derive {how}")
    values = cli.csv("export")["value"]
    assert (len(values), values.iloc[-1]) == (count, pytest.approx(last))


def test_a_table_gives_each_series_its_transformation_within_each_vintage(ingest, exported):
    Path("series.csv").write_text("series_id,frequency,transformation\nGDP,q,pch\nJOBS,m,chg\n")
    content = (
        "series_id,date,vintage_date,value\n"
        "GDP,2020-01-01,2020-08-01,100\nGDP,2020-04-01,2020-08-01,150\n"
        "GDP,2020-01-01,2020-09-01,200\nGDP,2020-04-01,2020-09-01,250\n"
        "JOBS,2020-05-01,2020-08-01,7\nJOBS,2020-06-01,2020-08-01,9\nJOBS,2020-05-01,2020-09-01,6\n"
    )
    ingest(content, "--derive series.csv")
    assert exported("--all-versions") == [
        "GDP,all,2020-06-30,2020-08-01,50",
        "GDP,all,2020-06-30,2020-09-01,25",
        "JOBS,all,2020-06-30,2020-08-01,2",
        "JOBS,all,2020-06-30,2020-09-01,3",
    ]
    said = ingest(content + "CPI,2020-05-01,2020-08-01,1", "--derive series.csv", code=2)
    assert "has no row for CPI" in said


def test_fred_md_brings_its_codes_and_is_dated_by_its_name(ingest, exported):
    content = "sasdate,A,B\nTransform:,1,2\n11/1/2020,1,5\n12/1/2020,2,8\n1/1/2021,3,\n"
    ingest(content, "--derive codes", name="2021-02.csv")
    assert exported("--all-versions")[2:] == [
        "A,all,2021-01-31,2021-02-28,3",
        "B,all,2020-12-31,2021-02-28,3",
    ]


def test_any_column_may_name_the_signals(ingest, exported):
    ingest("what,date,value\na,2024-01-06,1\nb,2024-01-06,2", "--signal-column what")
    assert exported() == ["a,all,2024-01-06,1", "b,all,2024-01-06,2"]
