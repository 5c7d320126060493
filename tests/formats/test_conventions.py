"""Keys, periods and margins that only a whole file explains, with made-up values."""

import io

import openpyxl
import pytest


def weekly(header, *series):
    """Three weeks of each series, which is its cells before the date. Values count up."""
    days = ("2024-01-06", "2024-01-13", "2024-01-20")
    rows = (f"{cells},{day}" for cells in series for day in days)
    return "|".join([header, *(f"{row},{n}.5" for n, row in enumerate(rows, 1))])


# A file, and the first and last rows that `export` gives. Bars stand for line ends.
CASES = {
    # Keys.
    "regions by number": (
        weekly("HHSRegion,date,pct", "1", "2"),
        "pct,1,2024-01-06,1.5 pct,2,2024-01-20,6.5",
    ),
    "one region by number": (
        weekly("HHSRegion,date,pct", "7"),
        "pct,7,2024-01-06,1.5 pct,7,2024-01-20,3.5",
    ),
    "regions by number, beside a year and a week": (
        "|".join(["year,week,HHSRegion,n", *(f"2024,{w},{r},{w}{r}" for w in "123" for r in "12")]),
        "n,1,2024-01-06,11 n,2,2024-01-20,32",
    ),
    "further keys in digits": (
        weekly("REF_AREA,TSEST,TIME_PERIOD,OBS_VALUE", "AU,10", "AU,20"),
        "cases,AU,10,2024-01-06,1.5 cases,AU,20,2024-01-20,6.5",
    ),
    "digits with a letter among them": (
        weekly("dep,jour,hosp", "01", "02", "2A"),
        "hosp,01,2024-01-06,1.5 hosp,2A,2024-01-20,9.5",
    ),
    "a steady count is no place": (
        weekly("deaths_county,date,pct", "7"),
        "deaths_county,all,2024-01-06,7 pct,all,2024-01-20,3.5",
    ),
    "a pathogen is no place": (
        weekly("Pathogen,HB,date,n", "flu,S1", "flu,S2", "rsv,S1", "rsv,S2"),
        "n,S1,flu,2024-01-06,1.5 n,S2,rsv,2024-01-20,12.5",
    ),
    "the calendar and the layout's version are no signals": (
        weekly("Version,ISOyear,date,n", "5,2024"),
        "n,all,2024-01-06,1.5 n,all,2024-01-20,3.5",
    ),
    # Periods.
    "months in a column of attributes": (
        "time_label,time,code,label,value|Jahr,2023,MONAT11,November,1|Jahr,2023,MONAT12,Dezember,2",
        "cases,all,2023-11-30,1 cases,all,2023-12-31,2",
    ),
    "numbered periods of a stated frequency": (
        "frequency,yr,period,n|quarterly,2023,1,1|quarterly,2023,2,2",
        "n,all,2023-03-31,1 n,all,2023-06-30,2",
    ),
    "numbered periods that stop at 12": (
        "year,period,n|2023,12,1|2024,1,2",
        "n,all,2023-12-31,1 n,all,2024-01-31,2",
    ),
    "fiscal years that look like months": (
        "Year,n|2004-05,1|2005-06,2",
        "n,all,2005-12-31,1 n,all,2006-12-31,2",
    ),
    "fiscal years in full": (
        "REF_DATE,n|2017/2018,1|2018/2019,2",
        "n,all,2018-12-31,1 n,all,2019-12-31,2",
    ),
    "a season beside the week's own year": (
        "YEAR,MMWR-YEAR,MMWR-WEEK,n|2024-25,2024,52,1|2024-25,2025,1,2",
        "n,all,2024-12-28,1 n,all,2025-01-04,2",
    ),
    "an October that lost its zero": (
        "Period,n|2024.09,1|2024.1,2",
        "n,all,2024-09-30,1 n,all,2024-10-31,2",
    ),
    "a thirteenth month": (
        "YYYYMM,n|202311,1|202312,2|202313,9",
        "n,all,2023-11-30,1 n,all,2023-12-31,2",
    ),
    "Dutch quarters": (
        "Perioden,n|2023KW03,1|2023KW04,2|2023JJ00,9|2024KW01,3",
        "n,all,2023-09-30,1 n,all,2024-03-31,3",
    ),
    "German weeks": ("Woche,n|2024KW01,1|2024KW02,2", "n,all,2024-01-07,1 n,all,2024-01-14,2"),
    "moving quarters": (
        "Period,n|Oct-Dec 2023,1|Nov-Jan 2024,2",
        "n,all,2023-12-31,1 n,all,2024-01-31,2",
    ),
    "days that are stamped at varying hours": (
        "date,n|2025-01-06T18:00,1|2025-01-07T17:00,2|2025-01-08T17:00,3|2025-01-09T18:00,4",
        "n,all,2025-01-06,1 n,all,2025-01-09,4",
    ),
    "a year and a week in Portuguese, after the date of publication": (
        "data de publicação,Ano epidemiológico,Semana epidemiológica,n"
        "|2025-01-27,2024,48,1|2025-01-27,2024,49,2",
        "n,all,2024-11-30,1 n,all,2024-12-07,2",
    ),
    "Sundays that start weeks, in Spanish": (
        "Fecha inicio,n|2024-11-24,1|2024-12-01,2",
        "n,all,2024-11-30,1 n,all,2024-12-07,2",
    ),
    "the week of a Friday": (
        "Week of,n|2025-01-03,1|2025-01-10,2",
        "n,all,2025-01-03,1 n,all,2025-01-10,2",
    ),
    "the week of one Monday": ("Week of,n|2025-01-06,1", "n,all,2025-01-12,1 n,all,2025-01-12,1"),
    "a month that only describes its year": (
        "year,n,peak|2022,1,December|2023,2,January",
        "n,all,2022-12-31,1 n,all,2023-12-31,2",
    ),
    "a title that says weeks begin": (
        "Week beginning|Trust,2024-11-25,2024-12-02,2024-12-09|A,1,2,3",
        "cases,A,2024-12-01,1 cases,A,2024-12-15,3",
    ),
    "moving windows": (
        "date_start,date_end,n|2024-12-23,2025-01-06,1|2024-12-24,2025-01-07,2",
        "n,all,2025-01-06,1 n,all,2025-01-07,2",
    ),
    "monthly totals among weeks": (
        "Start Date,End Date,n|2024-11-24,2024-11-30,1|2024-12-01,2024-12-07,2"
        "|2024-12-01,2024-12-31,9",
        "n,all,2024-11-30,1 n,all,2024-12-07,2",
    ),
    "the year to date": (
        "start_date,end_date,n|2023-01-01,2023-01-31,1|2023-01-01,2023-02-28,2"
        "|2023-01-01,2023-03-31,3|2023-01-01,2023-04-30,4",
        "n,all,2023-01-31,1 n,all,2023-04-30,4",
    ),
    "spans that are not the rows' own": (
        "date,promo_start,promo_end,n|2024-01-06,2024-01-01,2024-01-07,1"
        "|2024-01-13,2024-01-08,2024-01-14,2|2024-01-20,2024-01-01,2024-01-31,3",
        "n,all,2024-01-06,1 n,all,2024-01-20,3",
    ),
    "a January after December": (
        "month,n|2023.11,1|2023.12,2|2024.1,3",
        "n,all,2023-11-30,1 n,all,2024-01-31,3",
    ),
    # Headers and margins.
    "a measure before each period": (
        "group,CPI 2023M11,CPI 2023M12,CPI 2024M01|Food,1,2,3",
        "cases,Food,2023-11-30,1 cases,Food,2024-01-31,3",
    ),
    "a corner, columns of flags and a legend": (
        "Dataset:,Made up,,,,,|TIME,2023-11,,2023-12,,2024-01,|GEO (Labels),,,,,,"
        "|Belgium,1,p,2,p,3,p|Czechia,4,p,5,p,6,p|Special value,,,,,,|:,no figure,,,,,",
        "cases,Belgium,2023-11-30,1 cases,Czechia,2024-01-31,6",
    ),
    "units under periods": (
        "Product,November 2023,December 2023|,2002=100,|Food,1,2",
        "cases,Food,2023-11-30,1 cases,Food,2023-12-31,2",
    ),
    "years over quarters, after nameless columns": (
        "Table 1|Line,,2023,2023,2023|,,Q1,Q2,Q3|1,GDP,1,2,3|2,Goods,4,5,6|3,Other,7,8,9",
        "cases,GDP,2023-03-31,1 cases,Other,2023-09-30,9",
    ),
    "groups over repeated names": (
        ",N,,S,|Month,Men,Women,Men,Women|2023-11,1,2,3,4|2023-12,5,6,7,8",
        "N Men,all,2023-11-30,1 S Women,all,2023-12-31,8",
    ),
    "subtotals, and notes after dashes": (
        'Notes,State,Month,n|,A,"Nov., 2023",1|,A,"Dec., 2023",2|Total,A,,3|"---"|"Dataset: none"',
        "n,A,2023-11-30,1 n,A,2023-12-31,2",
    ),
}


@pytest.mark.parametrize(("content", "ends"), CASES.values(), ids=CASES)
def test_a_file_gives_its_values(ingest, exported, content, ends):
    ingest(content.replace("|", "\n") + "\n")
    rows = exported()
    assert f"{rows[0]} {rows[-1]}" == ends


def titled(title, level):
    changing = f"Updated: 2024-02-{level}\nStations: {level}"
    return f"{title}\n{changing}\ndate,value\n2024-01-06,{level}\n2024-01-13,{level}\n"


@pytest.mark.parametrize("label", ["Area", "Location"])
def test_a_title_that_names_another_place_replaces_nothing(ingest, exported, label):
    ingest(titled(f"{label}: Alabama", 10), "--as-of 2024-02-10")
    ingest(titled(f"{label}: Alaska", 20), "--as-of 2024-02-20")
    assert exported()[1:3] == ["cases,Alabama,2024-01-13,10", "cases,Alaska,2024-01-06,20"]


def test_a_revision_under_the_same_title_is_one(ingest, exported):
    ingest(titled("Starts in the West", 10), "--as-of 2024-02-10")
    ingest(titled("Starts in the West", 12), "--as-of 2024-02-20 --strict")
    assert exported() == ["cases,all,2024-01-06,12", "cases,all,2024-01-13,12"]


@pytest.mark.parametrize(
    ("files", "label"),
    [
        ([titled("Starts in the West", 10), titled("Starts in the East", 20)], "title"),
        (
            [
                weekly("TSEST,date,value", code).replace(".5", ending).replace("|", "\n")
                for code, ending in (("10", ".1"), ("20", ".9"))
            ],
            "tsest",
        ),
    ],
)
def test_another_title_or_code_is_doubted_and_the_advice_works(cli, ingest, files, label):
    ingest(files[0], "--as-of 2024-02-10")
    assert f"add {label} to --location" in ingest(files[1], "--as-of 2024-02-20 --strict", code=2)
    ingest(files[1], f"--as-of 2024-02-20 --location {label}")
    assert cli.csv("export")["location"].nunique() == 2


def test_a_workbooks_table_of_contents_is_passed_over(ingest, exported):
    book, sink = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "Contents"
    data = book.create_sheet("Data 1")
    for row in ("Sheet", "Series"), ("Data 1", 1):
        book.active.append(row)
    for row in ("Date", "n"), ("2023-11", 1), ("2023-12", 2), ("2024-01", 3):
        data.append(row)
    book.save(sink)
    ingest(sink.getvalue(), name="book.xlsx")
    assert exported()[-1] == "n,all,2024-01-31,3"


def test_a_second_measure_under_each_period_is_not_taken_for_flags(ingest):
    content = "State,2022,,2023,,2024,\n,n,%,n,%,n,%\nA,1,2,3,4,5,6\nB,1,2,3,4,5,6\n"
    assert 'several columns of numbers under "2022"' in ingest(content, code=2)


def test_a_summary_that_holds_the_data_is_read(ingest, exported):
    book, sink = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "Summary"
    for sheet, name in (book.active, "n"), (book.create_sheet("More"), "m"):
        for row in [("state", "date", name), *(("A", f"2024-0{n}", n) for n in (1, 2, 3))]:
            sheet.append(row)
    book.save(sink)
    ingest(sink.getvalue(), name="book.xlsx")
    assert exported()[-1] == "n,A,2024-03-31,3"


def test_the_system_of_weeks_is_told_where_it_is_assumed(ingest):
    assert "pass --weeks iso" in ingest("year_week,n\n2024-48,1\n2024-49,2\n")
    assert "--weeks" not in ingest("epiweek,m\n202448,1\n202449,2\n")
