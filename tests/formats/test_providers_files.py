"""Files as Delphi, ALFRED, the ECB, Sentinelles, CDC WONDER and the BEA lay them out."""

import pytest

SDMX = "TIME_PERIOD,OBS_VALUE,ACTION,VALID_FROM,VALID_TO|"
CHANGES = (
    "date,X_20200215,X_20200315,X_20200415,X_20200515,X_20200615|2020-01-01,1,2,,,|"
    "2020-02-01,,3,,4,|2020-03-01,,,5,,"
)
FILES = {
    "Delphi V5": (
        "signal,report_time,geo_value,reference_time,value|v,2025-11-05T00:00:00Z,ca,2025-11-01,1|"
        "v,2025-11-12T00:00:00Z,ca,2025-11-08,2",
        "v,ca,2025-11-01,2025-11-05,1|v,ca,2025-11-08,2025-11-12,2",
    ),
    "a report_time that is the only time": (
        "report_time,v|2025-11-01,1|2025-11-08,2",
        "v,all,2025-11-01,2025-11-01,1|v,all,2025-11-08,2025-11-08,2",
    ),
    "spans of validity that are the only times": (
        "valid_from,valid_to,v|2025-01-01,2025-01-31,1|2025-02-01,2025-02-28,2",
        "v,all,2025-01-31,2025-01-31,1|v,all,2025-02-28,2025-02-28,2",
    ),
    "a report_time that is a clock": (
        "date,report_time,v|2025-11-01,08:00,1|2025-11-08,09:00,2",
        "v,all,2025-11-01,2025-11-01,1|v,all,2025-11-08,2025-11-08,2",
    ),
    "one epiweek, by its Sunday": (
        "release_date,epiweek,v|2023-12-08,2023-11-26,1",
        "v,all,2023-12-02,2023-12-08,1",
    ),
    "weeks and issues, by their Sundays": (
        "time_type,time_value,issue,v|week,2024-11-24,2024-12-01,1|week,2024-12-01,2024-12-08,2",
        "v,all,2024-11-30,2024-12-07,1|v,all,2024-12-07,2024-12-14,2",
    ),
    "an SDMX history whose value ends": (
        f"{SDMX}2023-01,1,Replace,2023-02-17T11:00:00+01:00,2023-03-17T11:00:00+01:00|"
        "2023-01,2,Replace,2023-03-17T11:00:00+01:00,2023-04-17T11:00:00+02:00",
        "cases,all,2023-01-31,2023-02-17,1|cases,all,2023-01-31,2023-03-17,2|"
        "cases,all,2023-01-31,2023-04-17,",
    ),
    "an SDMX history that deletes": (
        f"{SDMX}2023-01,1,Replace,2023-02-17T11:00:00Z,|2023-01,1,Delete,,2023-03-17T11:00:00Z",
        "cases,all,2023-01-31,2023-02-17,1|cases,all,2023-01-31,2023-03-17,",
    ),
    "validity up to and including a day": (
        f"{SDMX}2023-01,1,Replace,2023-02-17,2023-03-16|2023-01,2,Replace,2023-03-17,9999-12-31",
        "cases,all,2023-01-31,2023-02-17,1|cases,all,2023-01-31,2023-03-17,2",
    ),
    "only what is new or revised, and one withdrawal": (
        CHANGES + ".",
        "X,all,2020-01-31,2020-02-15,1|X,all,2020-01-31,2020-03-15,2|X,all,2020-02-29,2020-03-15,3|"
        "X,all,2020-02-29,2020-05-15,4|X,all,2020-03-31,2020-04-15,5|X,all,2020-03-31,2020-06-15,",
    ),
    "years over quarters, with remarks and amounts that look like months": (
        "Line,,2023,2023,Remarks|Line,,Q1,Q2,Checked|1,GDP,9007.7,9224.6,yes",
        "cases,GDP,2023-03-31,2023-03-31,9007.7|cases,GDP,2023-06-30,2023-06-30,9224.6",
    ),
    "weeks beside French codes": (
        "week,v,geo_insee|202410,1,FR|202411,2,FR",
        "v,FR,2024-03-10,2024-03-10,1|v,FR,2024-03-17,2024-03-17,2",
    ),
    "codes beside their names": (
        "State,State Code,Month,Cause,Cause Code,v|Ohio,39,2021-09,Flu,7,3|Ohio,39,2021-10,Flu,7,4",
        "v,Ohio,2021-09-30,2021-09-30,3|v,Ohio,2021-10-31,2021-10-31,4",
    ),
}


def text(lines):
    return lines.replace("|", "\n") + "\n"


@pytest.mark.parametrize("kind", FILES)
def test_a_providers_layout_gives_its_vintages(kind, ingest, exported):
    ingest(text(FILES[kind][0]))
    assert sorted(exported("--all-versions")) == FILES[kind][1].split("|")


def test_a_flag_says_that_blanks_withdraw_after_all(ingest, exported):
    ingest(text(CHANGES), "--blanks withdrawn")
    assert [each for each in exported() if not each.endswith(",")] == []


def test_a_blank_that_may_mean_either_is_refused_until_a_flag_says(ingest, exported):
    file = text("date,X_20200215,X_20200315|2020-01-01,1,|2020-02-01,,3")
    assert 'line 2: the blank under "X_20200315"' in ingest(file, code=2)
    ingest(file, "--blanks unchanged")
    assert exported() == ["X,all,2020-01-31,1", "X,all,2020-02-29,3"]


def test_weeks_that_only_iso_runs_through_are_refused_until_a_flag_says(ingest, exported):
    file = text("week,v|202551,1|202552,2|202601,3")
    assert "--weeks iso or --weeks mmwr" in ingest(file, code=2)
    ingest(file, "--weeks iso")
    assert exported()[-1] == "v,all,2026-01-04,3"


def test_sundays_that_nothing_explains_get_a_warning(ingest):
    assert "--week-label first" in ingest(text("time_value,v|2024-11-24,1|2024-12-01,2"))


def test_names_that_repeat_in_an_outline_take_their_headings(ingest, cli):
    rows = "1,Exports,1,2,3|2,  Goods,4,5,6|3,Imports,7,8,9|4,  Goods,1,5,9|5,  Oil,3,5,7"
    ingest(text(f"Line,,2023Q1,2023Q2,2023Q3|{rows}"))
    assert cli.csv("export").groupby("location")["value"].sum().to_dict() == {
        **{"Exports": 6, "Exports: Goods": 15, "Imports": 24, "Imports: Goods": 15, "Oil": 15}
    }


@pytest.mark.parametrize(
    ("known", "new", "alike"),
    [
        ("St. Louis", "St Louis", True),
        ("Guinea-Bissau", "Guinea Bissau", True),
        ("US1", "\uff35\uff33\uff11", True),
        ("0-4", "0\u20144", True),
        ("1-4", "14", False),
        ("<5", ">5", False),
        ("-5 years", "5 years", False),
    ],
)
def test_an_id_that_differs_only_in_punctuation_or_width_is_doubted(ingest, known, new, alike):
    ingest(text(f"date,location,v|2025-01-04,{known},1|2025-01-11,{known},2"), "--as-of 2025-01-15")
    said = ingest(text(f"date,location,v|2025-01-18,{new},3"), "--as-of 2025-01-22")
    assert ("may be respelled" in said) == alike


@pytest.mark.parametrize(
    ("days", "periods"), [(["03", "06", "07", "08"], 260), (["03", "10", "17", "24"], 52)]
)
def test_freds_units_keep_mondays_and_count_a_year_as_fred_does(ingest, cli, days, periods):
    rows = [f"2025-01-{day},{100 * 1.0001**at}" for at, day in enumerate(days)]
    ingest(text("|".join(["date,v", *rows])), "--derive pca")
    expected = [100 * (1.0001**periods - 1)] * 3
    assert list(cli.csv("export")["value"].dropna()) == pytest.approx(expected)
