"""Files in the manners of statistics offices and health agencies, with made-up values."""

import pandas as pd
import pytest

# A file, its flags, and what `export` gives. Bars stand for line ends.
CASES = {
    # Keys.
    "a place under an unusual name, after constant columns": (
        "theme,geography_type,geography,date,value|flu,Region,North,2024-01-06,1",
        "",
        "cases,North,2024-01-06,1",
    ),
    "a country before its wider region": (
        "WHOREGION,CountryName,date,value|EUR,Malta,2024-01-06,1",
        "",
        "cases,Malta,2024-01-06,1",
    ),
    "keys that only the data shows": (
        "kind,wer,was,date,value|x,A,u,2024-01-06,1|x,A,v,2024-01-06,2|x,B,u,2024-01-06,3",
        "",
        "cases,A,u,2024-01-06,1 cases,A,v,2024-01-06,2 cases,B,u,2024-01-06,3",
    ),
    "series whose values happen to be equal": (
        "location,virus,date,value|A,flu,2024-01-06,0|A,rsv,2024-01-06,0",
        "",
        "cases,A,flu,2024-01-06,0 cases,A,rsv,2024-01-06,0",
    ),
    "a numeric code for a place": (
        "area_code,date,rate|11,2024-01-06,1|12,2024-01-06,2",
        "",
        "rate,11,2024-01-06,1 rate,12,2024-01-06,2",
    ),
    "measures of one place are signals": (
        "Country Name,Series Name,2020 [YR2020],2021 [YR2021]|Peru,a,1,..|Peru,b,..,2|,,,"
        "|Data from database: Made up,,,|Last Updated: 01/02/2024,,,",
        "",
        "a,Peru,2020-12-31,1 b,Peru,2021-12-31,2",
    ),
    "keys packed into one column, and two periods": (
        "freq,sex,geo\\TIME_PERIOD\t2023-Q1 \t2023-Q2 |Q,F,AT\t1.5 ep\t: c|Q,M,AT\t: \t2 b",
        "",
        "cases,AT,F,2023-03-31,1.5 cases,AT,M,2023-06-30,2",
    ),
    # Weeks.
    "a name that says the week starts": (
        "MMWR_WEEKSTARTDATE,n|2024-01-07,1|2024-01-14,2",
        "",
        "n,all,2024-01-13,1 n,all,2024-01-20,2",
    ),
    "a start beside an end": (
        "start_date,end_date,n|2024-01-07,2024-01-13,1|2024-01-14,2024-01-20,2",
        "",
        "n,all,2024-01-13,1 n,all,2024-01-20,2",
    ),
    "Mondays beside week numbers": (
        "date,week,n|2024-01-08,2,1|2024-01-15,3,2",
        "",
        "n,all,2024-01-14,1 n,all,2024-01-21,2",
    ),
    "Sundays that start their MMWR weeks": (
        "date,epiweek,n|2024-01-07,202402,1|2024-01-14,202403,2",
        "",
        "n,all,2024-01-13,1 n,all,2024-01-20,2",
    ),
    "Sundays that end their ISO weeks": (
        "date,week,n|2024-01-07,1,1|2024-01-14,2,2",
        "",
        "n,all,2024-01-07,1 n,all,2024-01-14,2",
    ),
    "first days by the flag": (
        "date,n|2024-01-07,1|2024-01-14,2",
        "--week-label first",
        "n,all,2024-01-13,1 n,all,2024-01-20,2",
    ),
    "weeks far along, after a season": (
        "n,Saison,a,b,Meldewoche|1,2011/12,x,y,2012-W01|2,2011/12,x,y,2012-W02|3,2011/12,x,y,2012-W03",
        "",
        "n,all,2012-01-08,1 n,all,2012-01-15,2 n,all,2012-01-22,3",
    ),
    # Longer periods.
    "quarters named for a month": (
        "REF_DATE,n|2021-01,1|2021-04,2|2021-07,3",
        "",
        "n,all,2021-03-31,1 n,all,2021-06-30,2 n,all,2021-09-30,3",
    ),
    "years named for a month": (
        "date,n|Jul 2020,1|Jul 2021,2|Jul 2022,3",
        "",
        "n,all,2020-12-31,1 n,all,2021-12-31,2 n,all,2022-12-31,3",
    ),
    "a quarterly column beside a monthly one": (
        "date,m,q|2021-01-01,1,5|2021-02-01,,|2021-03-01,2,|2021-04-01,3,6|2021-07-01,4,7",
        "--value q",
        "q,all,2021-03-31,5 q,all,2021-06-30,6 q,all,2021-09-30,7",
    ),
    "a monthly column beside a daily one": (
        "date,d,m|2021-01-01,1,5|2021-01-02,1,|2021-01-03,1,|2021-02-01,1,6|2021-02-02,1,"
        "|2021-03-01,1,7",
        "--value m",
        "m,all,2021-01-31,5 m,all,2021-02-28,6 m,all,2021-03-31,7",
    ),
    "a column a month, with averages": (
        "Series Id:,X1|Area:,Made up||Year,Jan,Feb,Mar,Annual,HALF1|2023,1,2,3(P),2,2|2024,4,,,,",
        "",
        "cases,all,2023-01-31,1 cases,all,2023-02-28,2 cases,all,2023-03-31,3 "
        "cases,all,2024-01-31,4",
    ),
    "a column a quarter, by place": (
        "state,year,Q1,Q2,Q3,Q4|A,2023,1,2,,|B,2023,,,3,4",
        "",
        "cases,A,2023-03-31,1 cases,A,2023-06-30,2 cases,B,2023-09-30,3 cases,B,2023-12-31,4",
    ),
    "a column a year, and a row a month": (
        "Month,2022,2023|November,1,|December,2,3",
        "",
        "cases,all,2022-11-30,1 cases,all,2022-12-31,2 cases,all,2023-12-31,3",
    ),
    "measures of money are no months": (
        "year,M1,M2,M3|2022,1,2,3",
        "",
        "M1,all,2022-12-31,1 M2,all,2022-12-31,2 M3,all,2022-12-31,3",
    ),
    "stages are no quarters": (
        "year,stage,n|2022,I,1|2022,II,2",
        "",
        "n,I,2022-12-31,1 n,II,2022-12-31,2",
    ),
    "years over quarters, in two rows": (
        "Table 1|,2023,,2024|Region,Q3,Q4,Q1|A,1,2,3|B,4,,",
        "",
        "cases,A,2023-09-30,1 cases,A,2023-12-31,2 cases,A,2024-03-31,3 cases,B,2023-09-30,4",
    ),
    "a year and a week under other names": (
        "Meldejahr,Meldewoche,n|2024,1,1|2024,2,2",
        "",
        "n,all,2024-01-07,1 n,all,2024-01-14,2",
    ),
    "coded quarters, with their average": (
        "series_id,year,period,value|X,2023,Q03,1|X,2023,Q04,2|X,2023,Q05,1.5",
        "",
        "cases,X,2023-09-30,1 cases,X,2023-12-31,2",
    ),
    "the averages alone": (
        "year,period,value|2022,M12,1|2022,M13,2|2023,M13,3",
        "--frequency year",
        "cases,all,2022-12-31,2 cases,all,2023-12-31,3",
    ),
    "each column at its finest": (
        "Title,m,q|CDID,A1,B2|Unit,%,%|2023,9,9|2023 Q3,8,1|2023 Q4,8,2|2023 NOV,3,|2023 DEC,4,",
        "",
        "m,all,2023-11-30,3 m,all,2023-12-31,4 q,all,2023-09-30,1 q,all,2023-12-31,2",
    ),
    "years beside months in the header": (
        "country,2023,2023Q4,2023M11,2023M12|A,9,8,1,2",
        "",
        "cases,A,2023-11-30,1 cases,A,2023-12-31,2",
    ),
    "series of two frequencies": (
        "series_id,year,period,value|a,2023,M01,1|a,2023,M02,2|b,2023,Q01,3",
        "",
        "a,all,2023-01-31,1 a,all,2023-02-28,2 b,all,2023-03-31,3",
    ),
    "dates that are regular only month first": (
        "date,n|11/1/2018,1|12/1/2018,2|1/1/2019,3",
        "",
        "n,all,2018-11-30,1 n,all,2018-12-31,2 n,all,2019-01-31,3",
    ),
    "dates that are regular only day first": (
        "date,n|01/01/2019,1|01/04/2019,2|01/07/2019,3",
        "",
        "n,all,2019-03-31,1 n,all,2019-06-30,2 n,all,2019-09-30,3",
    ),
    "six digits that are regular only as months": (
        "time,n|202311,1|202312,2|202401,3",
        "",
        "n,all,2023-11-30,1 n,all,2023-12-31,2 n,all,2024-01-31,3",
    ),
    "French months": (
        "mois;n|juil. 2023;1,5|août 2023;2,5",
        "",
        "n,all,2023-07-31,1.5 n,all,2023-08-31,2.5",
    ),
    # Metadata and footers.
    "metadata with dates and counts under the header": (
        ",Jobs,Hours|Unit,000,000|Frequency,Month,Month|Series Start,Feb-1978,Feb-1978"
        "|No. Obs,2,2|Series ID,A1X,A2X|Feb-1978,1,2|Mar-1978,3,ND",
        "",
        "Hours,all,1978-02-28,2 Jobs,all,1978-02-28,1 Jobs,all,1978-03-31,3",
    ),
    "sections of other widths above the header": (
        'TERMS|https://example.org||SERIES|id,label,description|FX,A/B,"A rate"||OBSERVATIONS'
        "|date,FX|2024-01-02,1.25|2024-01-03,1.5",
        "",
        "FX,all,2024-01-02,1.25 FX,all,2024-01-03,1.5",
    ),
    "a last header row that names nothing, and flags": (
        "Libellé;Indice;Codes|idBank;001759970;|Mise à jour;15/02/2024 08:45;|Période;;"
        "|2024-01;1.5;P|2023-12;2.5;A",
        "",
        "Indice,all,2023-12-31,2.5 Indice,all,2024-01-31,1.5",
    ),
    "unnamed years, written once, and quarters": (
        "Tabelle 1|;;Index|;;2020=100|2023;3. Quartal;1,5|;4. Quartal;2,5|2024;1. Quartal;...|____"
        "|1 Vorläufige Werte für alle.|© Ein Amt, 2024",
        "",
        "Index,all,2023-09-30,1.5 Index,all,2023-12-31,2.5",
    ),
    "years under no name": (
        "Title,Rate|Unit,%|Notes,|2021,1|2022,2",
        "",
        "Rate,all,2021-12-31,1 Rate,all,2022-12-31,2",
    ),
    "a footer as wide as the table": (
        "date,n|2024-01,1|2024-02,2 r|,|Source,A made-up office|Last updated,2024-03-05"
        "|,Figures for February are revised",
        "",
        "n,all,2024-01-31,1 n,all,2024-02-29,2",
    ),
    "numbered footnotes": (
        "geo,date,n|A,2024-01,1*|A,2024-02,[x]|A,2024-03,2 [p]||Footnotes:|1,Rounded.|2,Revised.",
        "",
        "n,A,2024-01-31,1 n,A,2024-03-31,2",
    ),
    "a legend under a column a period": (
        "geo,2022,2023|AT,1,:|BE,2,3|,,|Special value,,|:,not available,",
        "",
        "cases,AT,2022-12-31,1 cases,BE,2022-12-31,2 cases,BE,2023-12-31,3",
    ),
}


@pytest.mark.parametrize(("content", "flags", "rows"), CASES.values(), ids=CASES)
def test_a_file_gives_its_values(ingest, exported, content, flags, rows):
    ingest(content.replace("|", "\n") + "\n", flags)
    assert exported() == rows.split()


REFUSED = {
    "one duplicate is not explained by a word beside it": (
        "location,date,wind,value|"
        + "|".join(f"A,2024-01-{day:02},N,1" for day in range(1, 12))
        + "|A,2024-01-11,S,2",
        "contradicts",
    ),
    "a flag is no key": ("date,obs_flag,value|2024-01-06,a,1|2024-01-06,b,2", "contradicts"),
    "a first row with a bad date is no metadata": ("date,n|unknown,5|2024-01-06,1", "not a date"),
    "nor is a last one a footer": ("date,n|2024-01-06,1|2024-01-13,2|next week,5", "spelled"),
    "a scale is no flag": ("date,n|2024-01-06,1|2024-01-13,2|2024-01-20,5 bn", "plain number"),
    "days or months, both regular": ("date,n|1/1/2018,1|2/1/2018,2|3/1/2018,3", "--date-format"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_fault_is_not_taken_for_an_agencys_manner(ingest, content, message):
    assert message in ingest(content.replace("|", "\n"), code=2)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", "Genève Málaga Québec Tromsø"),
        ("cp1252", "Île\xa0\u2013\xa0Est Größe"),
        ("cp1250", "Łódź Śląskie"),
        ("cp1250", "Příbram Šťáhlavy Plzeň"),
        ("cp1254", "İzmir Muğla Ş\u0131rnak"),
        ("cp1251", "Москва Казань"),
        ("cp1253", "Αθήνα Κρήτη Βόλος"),
        ("cp932", "北海道 東京都 さいたま"),
        ("cp936", "北京 上海 天津 重庆"),
        ("cp949", "서울 부산 대구 인천 광주"),
    ],
)
def test_a_windows_code_page_is_known_by_its_words(cli, ingest, page, names):
    rows = "".join(f"{name},2024-01-06,1\n" for name in names.split(" "))
    assert page[2:] in ingest(f"location,date,value\n{rows}".encode(page))
    assert set(cli.csv("export")["location"]) == {n.replace("\xa0", " ") for n in names.split(" ")}


def about(label, level, column="pathogen", place="location,"):
    days = pd.date_range("2024-01-06", periods=3, freq="7D").date
    rows = (f"{place and 'A,'}{label},{day},{level + at}\n" for at, day in enumerate(days))
    return f"{place}{column},date,value\n" + "".join(rows)


@pytest.mark.parametrize(("column", "place"), [("geography", ""), ("pathogen", "location,")])
def test_a_file_about_something_else_replaces_nothing(cli, ingest, column, place):
    for at, label in enumerate(["a", "b", "a"]):
        ingest(about(label, 10 + at, column, place), f"--as-of 2024-02-0{at + 1}")
    assert sorted(cli.csv("export")["value"]) == [11, 12, 12, 13, 13, 14]


def test_files_of_one_command_are_told_apart_by_any_label(cli, tmp_path):
    for at, label in enumerate("ab"):
        (tmp_path / f"{label}.csv").write_text(about(label, 10 * at, "batch", ""))
    cli("ingest a.csv b.csv --signal s")
    assert list(cli.csv("export")["location"]) == list("aaabbb")


@pytest.mark.parametrize(("place", "keys"), [("", "batch"), ("location,", "location,batch")])
def test_a_revision_with_another_label_is_doubted_and_the_advice_works(cli, ingest, place, keys):
    ingest(about("a", 10, "batch", place), "--as-of 2024-02-01")
    other = about("b", 20, "batch", place)
    assert "add batch to --location" in ingest(other, "--as-of 2024-02-02 --strict", code=2)
    ingest(other, f"--as-of 2024-02-02 --location {keys}")
    assert len(cli.csv("export")) == 6


def test_a_respelled_label_on_the_same_values_is_no_doubt(cli, ingest):
    ingest(about("Turkey", 10, "country_name"), "--as-of 2024-02-01")
    ingest(about("Türkiye", 10, "country_name"), "--as-of 2024-02-02 --strict")
    assert len(cli.csv("export")) == 3


def test_a_label_that_lost_its_zero_is_the_same(cli, ingest):
    ingest(about("02", 10, "batch_id"), "--as-of 2024-02-01")
    ingest(about("2", 12, "batch_id"), "--as-of 2024-02-02 --strict")
    assert list(cli.csv("export")["value"]) == [12, 13, 14]


def test_a_series_stored_without_its_location_goes_on(ingest, exported):
    ingest("date,value\n2024-01-06,1\n2024-01-13,2", "--as-of 2024-01-17")
    for day in (20, 27):
        rows = f"Wales,2024-01-13,2\nWales,2024-01-{day},3"
        ingest(f"geography,date,value\n{rows}", f"--as-of 2024-01-{day + 4}")
    assert [line.split(",")[1] for line in exported()] == ["all"] * 4


def test_a_quarterly_signal_takes_its_next_month_named_row(ingest, exported):
    ingest("date,n\n2021-01,1\n2021-04,2\n2021-07,3", "--as-of 2021-11-01")
    ingest("date,n\n2021-10,4", "--as-of 2022-02-01")
    assert exported()[-1] == "n,all,2021-12-31,4"


def test_mondays_that_may_start_their_weeks_are_pointed_out(ingest):
    assert "--week-label first" in ingest("date,n\n2024-01-08,1\n2024-01-15,2")


WEEKS = "date,value\n2024-01-07,1\n2024-01-14,2\n"
DAYS = "date,value\n" + "".join(f"2024-01-{day},1\n" for day in range(15, 22))
# What is stored, a file that is refused, the words of the advice, and the flags that follow it.
ADVICE = [
    ("", "date,n\n1/1/2018,1\n2/1/2018,2", "--date-format", "--date-format %m/%d/%Y"),
    ("", "date,n\n03-04-24,1\n03-05-24,2", "--date-format", "--date-format %d/%m/%Y"),
    ("", "time,n\n202401,1\n202402,2", "--weeks iso", "--weeks iso"),
    ("", "time,n\n2024-12,1\n2024-13,2", "pass --weeks", "--weeks iso"),
    ("", "year,week,n\n2026,52,1\n2026,53,2", "--weeks", "--weeks iso"),
    ("", "date,n\n2024-01-06,1\n2024-01-13,<5", "--missing", "--missing <5"),
    ("", "date,n,m\n2024-01-06,1,1\n2024-01-13,2 kg,1", "--value", "--value m"),
    ("", "date;n\n2024-01-06;1,234", "--decimal", "--decimal ,"),
    ("", "date,n,m\n2024-01-06,1,1\n2024-01-06,2,2", "--location", "--location m"),
    ("", "period,a,b,on,n\nearly,x,y,2024-01-06,1", "--time", "--time on"),
    (WEEKS, DAYS, "--resample week:sum", "--resample week:sum"),
    (WEEKS, DAYS, "--signal", "--signal other"),
    (WEEKS, "date,value\n2024-01-15,3", "--week-label", "--week-label first"),
    (WEEKS, "year,week,value\n2024,3,3", "--weeks", "--weeks iso"),
    (WEEKS, "date,age,value\n2024-01-21,old,3", "--location", "--signal other"),
]


@pytest.mark.parametrize(("stored", "content", "advice", "flags"), ADVICE)
def test_following_a_messages_advice_succeeds(ingest, stored, content, advice, flags):
    if stored:
        ingest(stored)
    assert advice in ingest(content, code=2)
    ingest(content, flags)
