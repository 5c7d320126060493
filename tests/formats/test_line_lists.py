from pathlib import Path

import numpy as np
import pandas as pd
import pytest

HEADER = "name,onset_date,report_date,place\n"
CASES = """Zebulon Quist,2024-03-01,2024-03-02,North
Ylva Rask,2024-03-01,2024-03-04,North
Xan Orbo,2024-03-03,2024-03-05,South
"""
INGEST = "ingest cases.csv --kind line-list"


def ingest(cli, rows, flags="", header=HEADER, code=0):
    Path("cases.csv").write_text(header + rows)
    return cli(f"{INGEST} {flags}", code=code).stderr


def counts(cli, as_of=None):
    return cli.csv(f"export --as-of {as_of}" if as_of else "export")["value"].tolist()


@pytest.fixture
def cases():
    random = np.random.default_rng(0)
    onset = pd.Timestamp("2024-03-01") + pd.to_timedelta(random.integers(40, size=300), "D")
    report = onset + pd.to_timedelta(random.geometric(0.2, 300), "D")
    rows = {"onset_date": onset, "report_date": report, "place": random.choice([*"abc"], 300)}
    return pd.DataFrame(rows).assign(age_group=random.choice(["young", "old"], 300))


def test_each_vintage_counts_the_cases_reported_by_then_with_zeros(cli, cases):
    cases.to_csv("cases.csv", index=False)
    cli(f"{INGEST} --location place,age_group")
    for date in ("2024-03-25", "2024-04-20"):
        known = cases[cases["report_date"] <= date]
        expected = pd.crosstab([known["place"], known["age_group"]], known["onset_date"])
        expected = expected.reindex(columns=pd.date_range("2024-03-01", date), fill_value=0)
        assert counts(cli, date) == expected.to_numpy().ravel().tolist()


def test_a_vintage_shows_no_trace_of_a_later_report(cli):
    ingest(cli, CASES + "Wim Tal,2024-02-20,2024-03-05,North\n", "--location place")
    assert cli.csv("export --as-of 2024-03-03")[["location", "value"]].to_numpy().tolist() == [
        ["North", 1],
        ["North", 0],
        ["North", 0],
    ]


@pytest.mark.parametrize(("flag", "end"), [("", "SAT"), ("--weeks iso", "SUN")])
def test_weeks_are_counted_once_they_have_ended(cli, cases, flag, end):
    cases.to_csv("cases.csv", index=False)
    said = cli(f"{INGEST} --frequency week --as-of 2024-04-04 {flag}").stderr
    known = cases[cases["report_date"] <= "2024-04-04"]
    weeks = known.resample(f"W-{end}", on="onset_date").size()
    assert counts(cli) == weeks.iloc[:-1].tolist()
    assert f"wait for an extract after its end: {weeks.iloc[-1]} of 300" in said


def test_every_odd_case_is_said_and_counted_where_it_can_be(cli):
    odd = "2024-03-04,2024-03-02,a\n2024-03-02,,a\n1971-06-01,2024-03-02,a\n,,a\nNA,2024-03-05,a\n"
    said = ingest(cli, "2024-03-01,2024-03-02,a\n" + odd, header=HEADER.removeprefix("name,"))
    assert counts(cli) == [1, 1, 0, 1, 1]
    assert counts(cli, "2024-03-04") == [1, 0, 0, 1]
    for what in ("no date of event", "no date of report", "before their", "neither", "a year"):
        [line] = [each for each in said.splitlines() if what in each]
        assert line.endswith(": 1 of 6.")


def test_places_and_missing_dates_are_read_as_people_type_them(cli):
    typed = "Wim Tal,Unknown,2024-03-05,NORTH \nVi Ode,2024-03-05,pending,north\n"
    assert "only in capitals count with it: 2 of 5" in ingest(
        cli, CASES + typed, "--location place"
    )
    ingest(cli, (CASES + typed).replace("South", "SOUTH"), "--location place")
    totals = cli.csv("export").groupby("location")["value"].sum()
    assert totals.to_dict() == {"North": 4, "South": 1}


def test_no_other_column_reaches_the_project_or_a_message(cli):
    said = ingest(cli, CASES + "Zebulon Quist,2024-03-01,2024-03-02,\n", "--location place")
    assert set(cli.csv("export")["location"]) == {"North", "South", "unknown"}
    said += ingest(cli, CASES + "Zebulon Quist,soon,2024-03-02,North\n", code=2)
    said += ingest(cli, CASES + "Quist, Zebulon,2024-03-01,2024-03-02\n", code=2)
    said += ingest(cli, CASES, "--time onset_date", header="", code=2)
    people = "".join(f"Zebulon {n},2024-03-01,2024-03-02,a\n" for n in range(30))
    said += ingest(cli, people, "--location name", code=2)
    assert all(each in said for each in ("line 5", "no header", "identify people"))
    tables = [pd.read_parquet(each).to_csv() for each in cli.project.rglob("*.parquet")]
    files = [str(each.read_bytes()) for each in cli.project.rglob("*.*") if each.is_file()]
    assert "Zebulon" not in "".join([said, *tables, *files])


def test_a_fresh_extract_is_a_new_vintage_and_leaves_the_old_ones(cli):
    ingest(cli, CASES)
    fresh = CASES.replace("Ylva Rask,2024-03-01", "Ylva Rask,2024-03-02").rpartition("Xan")[0]
    fresh += "Wim Tal,2024-03-03,2024-03-06,South\nVi Ode,2024-03-05,2024-03-07,South\n"
    ingest(cli, fresh, "--as-of 2024-03-08")
    assert counts(cli, "2024-03-05") == [2, 0, 1, 0, 0]
    assert counts(cli, "2024-03-06") == [2, 0, 2, 0, 0, 0]
    assert counts(cli) == [1, 1, 1, 0, 1, 0, 0, 0]
    assert "changes no count" in ingest(cli, fresh, "--as-of 2024-03-08")
    assert "later --as-of" in ingest(cli, CASES, "--as-of 2024-03-06", code=2)


def test_corrections_alone_are_dated_today_and_an_emptied_place_is_zero(cli):
    ingest(cli, CASES, "--location place")
    ingest(cli, CASES.rpartition("Xan")[0], "--location place")
    assert counts(cli) == [2, 0, 0, 0, 0] + [0] * 5
    assert sum(counts(cli, "2024-12-31")) == 3


def test_a_part_of_the_list_is_doubted_and_other_keys_are_refused(cli, cases):
    cases.to_csv("cases.csv", index=False)
    cli(INGEST)
    assert "same --frequency and --location" in cli(f"{INGEST} --location place", code=2).stderr
    cases[:100].to_csv("cases.csv", index=False)
    assert "200 of 300 stored cases are gone" in cli(f"{INGEST} --strict", code=2).stderr


def test_a_long_triangles_day_without_a_row_is_zero(cli):
    rows = "a,2024-03-01,2024-03-01,2\na,2024-03-01,2024-03-02,1\na,2024-03-02,2024-03-04,4\n"
    rows += "a,2024-03-04,2024-03-04,1\n"
    Path("cases.csv").write_text("location,date,report_date,value\n" + rows)
    cli("ingest cases.csv --increments")
    assert counts(cli) == [3, 4, 0, 1]
    assert counts(cli, "2024-03-02") == [3, 0]


def test_weeks_that_are_named_for_their_monday_end_on_sunday(cli, real_data):
    cli("ingest --kind line-list", real_data / "corpus/line-lists/puerto-rico-dengue.csv.gz")
    rows = cli.csv("export")
    assert (rows["time"].iloc[0], rows["value"].sum()) == ("1990-01-07", 52_987)
