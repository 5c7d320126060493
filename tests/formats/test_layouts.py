"""Each layout of observations, on a file small enough to work out by hand."""

import io
from datetime import date
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest

# A file, its flags, and every change that it states.
LAYOUTS = {
    "hubverse time series": (
        "as_of,target_end_date,target,location,observation\n"
        "2024-01-10,2024-01-06,flu,01,5\n2024-01-17,2024-01-06,flu,01,6\n"
        "2024-01-17,2024-01-13,rsv,NA,2",
        "",
        "flu,01,2024-01-06,2024-01-10,5 flu,01,2024-01-06,2024-01-17,6 "
        "rsv,NA,2024-01-13,2024-01-17,2",
    ),
    "hubverse oracle output": (
        "target,target_end_date,location,horizon,output_type,output_type_id,oracle_value\n"
        "flu,2024-01-06,01,0,quantile,NA,5\nflu,2024-01-06,01,1,quantile,NA,5\n"
        "flu,2024-01-06,01,1,pmf,up,1\nflu,2024-01-13,01,0,mean,NA,8\npeak,NA,01,NA,mean,NA,9",
        "",
        "flu,01,2024-01-06,2024-01-06,5 flu,01,2024-01-13,2024-01-13,8",
    ),
    "Delphi covidcast": (
        "geo_value,signal,time_value,issue,lag,value,stderr\n"
        "ak,cli,20200804,20200806,2,0.5,0.1\nak,cli,20200805,20200806,1,0.75,0.1",
        "",
        "cli,ak,2020-08-04,2020-08-06,0.5 cli,ak,2020-08-05,2020-08-06,0.75",
    ),
    "Delphi archive, a column a signal": (
        "geo_value,time_value,version,cli,rate\n"
        "ca,2020-06-01,2020-06-02,,6.5\nca,2020-06-01,2020-06-03,2,6.5",
        "",
        "cli,ca,2020-06-01,2020-06-03,2 rate,ca,2020-06-01,2020-06-02,6.5",
    ),
    "Delphi issues in weeks": (
        "region,issue,epiweek,lag,wili\nnat,202053,202052,1,1.5\nnat,202102,202053,2,2.5",
        "",
        "wili,nat,2020-12-26,2021-01-02,1.5 wili,nat,2021-01-02,2021-01-16,2.5",
    ),
    "a release date wins over the issue, and the later issue of a day": (
        "release_date,region,issue,epiweek,wili\n"
        "2020-08-07,nat,202031,202030,2\n2020-08-07,nat,202030,202030,1",
        "",
        "wili,nat,2020-07-25,2020-08-07,2",
    ),
    "ILINet": (
        "PERCENTAGE OF VISITS\nREGION TYPE,REGION,YEAR,WEEK,%UNWEIGHTED ILI,TOTAL PATIENTS\n"
        "States,Iowa,2014,52,0,0\nStates,Iowa,2014,53,2.5,80\nStates,Iowa,2015,1,X,X",
        "--signal ili --value '%UNWEIGHTED ILI'",
        "ili,Iowa,2015-01-03,2015-01-03,2.5",
    ),
    "ALFRED wide": (
        "observation_date\tGDP_20200130\tGDP_20200429\tGDP_20200730\n"
        "2019-10-01\t10\t11\t.\n2020-01-01\t\t12\t12",
        "",
        "GDP,all,2019-12-31,2020-01-30,10 GDP,all,2019-12-31,2020-04-29,11 "
        "GDP,all,2019-12-31,2020-07-30, GDP,all,2020-03-31,2020-04-29,12",
    ),
    "ALFRED long": (
        "period_start_date,U,realtime_start_date,realtime_end_date\n"
        "2020-01-01,3.6,2020-02-07,2020-03-05\n2020-01-01,3.5,2020-03-06,2020-04-02\n"
        "2020-02-01,4,2020-04-03,9999-12-31",
        "",
        "U,all,2020-01-31,2020-02-07,3.6 U,all,2020-01-31,2020-03-06,3.5 "
        "U,all,2020-01-31,2020-04-03, U,all,2020-02-29,2020-04-03,4",
    ),
    "Philadelphia Fed, quarterly vintages": (
        "DATE,R65Q4,R66Q1,R66Q2\n1965:Q3,10,#N/A,20\n1965:Q4,#N/A,11,11",
        "",
        "R,all,1965-09-30,1965-11-15,10 R,all,1965-09-30,1966-02-15, "
        "R,all,1965-09-30,1966-05-15,20 R,all,1965-12-31,1966-02-15,11",
    ),
    "Philadelphia Fed, monthly vintages": (
        "DATE,EMPLOY64M12,EMPLOY05M1\n1964:11,10,12",
        "",
        "EMPLOY,all,1964-11-30,1964-12-15,10 EMPLOY,all,1964-11-30,2005-01-15,12",
    ),
    "wide triangle": (
        "location,age_group,date,value_0w,value_1w,value_>1w\n"
        "DE,00+,2024-01-07,80,-5,3\nDE,00+,2024-01-14,0,90,0\nDE,00+,2024-01-21,70,,",
        "",
        "cases,DE,00+,2024-01-07,2024-01-11,80 cases,DE,00+,2024-01-07,2024-01-18,75 "
        "cases,DE,00+,2024-01-07,2024-01-25,78 cases,DE,00+,2024-01-14,2024-01-25,90 "
        "cases,DE,00+,2024-01-21,2024-01-25,70",
    ),
    "long triangle by delay": (
        "reference_date,delay,count\n2021-04-06,0,9\n2021-04-06,1,2\n2021-04-07,0,5",
        "",
        "cases,all,2021-04-06,2021-04-06,9 cases,all,2021-04-06,2021-04-07,11 "
        "cases,all,2021-04-07,2021-04-07,5",
    ),
    "long triangle by report date": (
        "reference_date,report_date,count\n2021-04-06,2021-04-06,9\n2021-04-06,2021-04-08,2",
        "",
        "cases,all,2021-04-06,2021-04-06,9 cases,all,2021-04-06,2021-04-08,11",
    ),
    "long triangle of totals": (
        "reference_date,report_date,count\n2021-04-06,2021-04-06,9\n2021-04-06,2021-04-08,12",
        "",
        "cases,all,2021-04-06,2021-04-06,9 cases,all,2021-04-06,2021-04-08,12",
    ),
    "increments that grow": (
        "reference_date,report_date,count\n2021-04-06,2021-04-06,9\n2021-04-06,2021-04-08,12",
        "--increments",
        "cases,all,2021-04-06,2021-04-06,9 cases,all,2021-04-06,2021-04-08,21",
    ),
    "JHU counties": (
        "UID,FIPS,Province_State,Lat,1/12/20,1/13/20\n84001001,1001.0,Alabama,32.5,1,3",
        "",
        "cases,01001,2020-01-12,2020-01-12,1 cases,01001,2020-01-13,2020-01-13,3",
    ),
    "JHU countries": (
        "Province/State,Country/Region,Lat,1/22/20\n,Chad,15,1\nYukon,Canada,64,2",
        "",
        "cases,Canada,Yukon,2020-01-22,2020-01-22,2 cases,Chad,,2020-01-22,2020-01-22,1",
    ),
    "time in four columns": (
        "No,year,month,day,hour,PM2.5,wd,station\n1,2013,3,1,23,4,N,A\n2,2013,3,2,0,6,E,A",
        "",
        "PM2.5,A,2013-03-01T23:00:00,2013-03-01T23:00:00,4 "
        "PM2.5,A,2013-03-02T00:00:00,2013-03-02T00:00:00,6",
    ),
    "a date and a clock": (
        "Date;Time;power\n15/7/2010;07:49:00;0.826\n15/7/2010;07:50:00;?\n15/7/2010;07:51:00;1.5",
        "",
        "power,all,2010-07-15T07:49:00,2010-07-15T07:49:00,0.826 "
        "power,all,2010-07-15T07:51:00,2010-07-15T07:51:00,1.5",
    ),
    "states beside their region": (
        "region,state,date,value\nWest,CA,2024-01-06,1\nWest,OR,2024-01-06,2",
        "",
        "cases,CA,2024-01-06,2024-01-06,1 cases,OR,2024-01-06,2024-01-06,2",
    ),
    "columns that only look like keys or vintages": (
        "date,age,wind_10m2\n2024-01-06,41.5,3\n2024-01-13,42,",
        "",
        "age,all,2024-01-06,2024-01-06,41.5 age,all,2024-01-13,2024-01-13,42 "
        "wind_10m2,all,2024-01-06,2024-01-06,3",
    ),
    "a code for a location, and true or false for a value": (
        "date,shop_id,open\n2024-01-06,7,TRUE\n2024-01-06,8,FALSE",
        "",
        "open,7,2024-01-06,2024-01-06,1 open,8,2024-01-06,2024-01-06,0",
    ),
    "columns under any names": (
        "a,b,c,d,e\nx1,young,2024-01-06,2024-01-10,5",
        "--location a,b --time c --version d --value e --signal s",
        "s,x1,young,2024-01-06,2024-01-10,5",
    ),
}


@pytest.mark.parametrize(("content", "flags", "changes"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_gives_the_changes_that_it_states(ingest, exported, content, flags, changes):
    ingest(content, flags)
    assert exported("--all-versions") == changes.split()


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("cases_2020-07-29.csv", "2020-07-29"),
        ("20200729-cases.csv", "2020-07-29"),
        ("cases_vEW202031.csv", "2020-08-01"),
        ("cases_202031.csv", "2020-08-01"),
        ("cases-2020-W31.csv", "2020-08-02"),
        ("cases_2020M8.csv", "2020-08-15"),
        ("cases_20Q3.csv", "2020-08-15"),
    ],
)
def test_a_snapshot_is_dated_by_its_name(ingest, exported, name, version):
    ingest("date,value\n2020-07-18,\n2020-07-25,4", name=name)
    assert exported("--all-versions") == [f"cases,all,2020-07-25,{version},4"]


def test_a_folder_stands_for_its_snapshots(cli, exported):
    Path("all").mkdir()
    Path("all/README.txt").write_text("About these files.")
    for day in (10, 17):
        Path(f"all/cases_2024-01-{day}.csv").write_text(f"date,value\n2024-01-06,{day}")
    cli("ingest all")
    assert [line[-13:] for line in exported("--all-versions")] == ["2024-01-10,10", "2024-01-17,17"]


def test_columns_of_future_values_are_left_out_unless_asked_for(cli, ingest):
    content = "date,region,deaths,d_next1,h_next2\n2020-03-07,X,1,2,3\n2020-03-14,X,2,5,6"
    assert "left out d_next1, h_next2" in ingest(content)
    assert list(cli.table("status")["name"]) == ["deaths"]
    ingest(content, "--value d_next1")
    assert list(cli.table("status")["name"]) == ["d_next1", "deaths"]


def test_parquet_is_read_by_its_types(ingest, exported):
    table = pa.table(
        {
            "location": pa.array(["01", "NA"]).dictionary_encode(),
            "date": [date(2024, 1, 6)] * 2,
            "value": pa.array([1.234, None], pa.float32()),
        }
    )
    sink = io.BytesIO()
    pq.write_table(table, sink)
    ingest(sink.getvalue(), name="cases.parquet")
    assert exported() == ["cases,01,2024-01-06,1.234"]


@pytest.mark.parametrize("form", ["parquet", "arrow", "csv"])
def test_a_partitioned_folder_gives_its_folders_as_columns(cli, exported, form):
    rows = {"target": ["wk inc/flu"] * 2, "as_of": [date(2024, 1, 10), date(2024, 1, 17)]}
    rows |= {"location": ["01"] * 2, "date": [date(2024, 1, 6)] * 2, "observation": [1.5, 2]}
    hive = {"partitioning": ["target", "as_of", "location"], "partitioning_flavor": "hive"}
    pyarrow.dataset.write_dataset(pa.table(rows), "time-series", format=form, **hive)
    cli("ingest time-series")
    assert exported("--all-versions") == [
        "wk inc/flu,01,2024-01-06,2024-01-10,1.5",
        "wk inc/flu,01,2024-01-06,2024-01-17,2",
    ]


def test_the_parts_of_a_data_set_are_one_signal(cli, exported):
    Path("cases").mkdir()
    for part, day in enumerate((6, 13)):
        table = pa.table({"date": [date(2024, 1, day)], "value": [day]})
        with pa.ipc.new_stream(f"cases/part-{part}.arrow", table.schema) as writer:
            writer.write(table)
    cli("ingest cases")
    assert exported() == ["cases,all,2024-01-06,6", "cases,all,2024-01-13,13"]


def test_a_workbook_is_read_below_its_title_and_by_sheet(ingest, exported):
    book, sink = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    for title, value in (("cases", 1.234), ("deaths", 7)):
        sheet = book.create_sheet(title)
        for row in (["Weekly"], [], ["Location", "Date", title], ["01", date(2024, 1, 6), value]):
            sheet.append(row)
    book.save(sink)
    ingest(sink.getvalue(), name="book.xlsx")
    ingest(sink.getvalue(), "--sheet deaths", name="book.xlsx")
    assert exported() == ["cases,01,2024-01-06,1.234", "deaths,01,2024-01-06,7"]


def test_standard_input_is_a_file_too(cli, exported):
    cli("ingest - --signal s", stdin="date,value\n2024-01-06,1\n")
    assert exported() == ["s,all,2024-01-06,1"]
