"""Anyone's forecasts, in any hub's layout."""

from pathlib import Path

import pytest

from forecastkit.data.archive import Archive
from forecastkit.errors import InputError
from forecastkit.formats.forecasts.files import forecast_bytes, read_forecasts
from forecastkit.formats.tables.writing import csv_text
from forecastkit.store.project import Project

HUBVERSE = (
    "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value\n"
)
LEGACY = "forecast_date,target,target_end_date,location,type,quantile,value\n"
ROW = "2024-01-13,flu,0,2024-01-13,01,quantile,0.5,7\n"

# A file, and its rows in the hubverse's columns, followed by the last version that they could see.
LAYOUTS = {
    "hubverse, in another order": (
        "value,location,horizon,origin_date,target,output_type_id,output_type,Remarks\n"
        "7,NA,-1.0,2024-01-13,flu,0.15000000000000002,quantile,checked",
        ["2024-01-13,flu,-1,2024-01-06,NA,quantile,0.15,7,2024-01-12"],
    ),
    "mixed targets and types": (
        HUBVERSE + "2024-01-13,peak,NA,NA,01,mean,NA,7\n2024-01-13,up,0,2024-01-13,01,pmf,yes,0.25",
        [
            "2024-01-13,peak,,,01,mean,,7,2024-01-12",
            "2024-01-13,up,0,2024-01-13,01,pmf,yes,0.25,2024-01-12",
        ],
    ),
    "legacy, from a Monday": (
        LEGACY + "2020-07-06,1 wk ahead inc death,2020-07-11,US,point,NA,7",
        ["2020-07-11,wk inc death,0,2020-07-11,US,median,,7,2020-07-06"],
    ),
    "legacy, from a Tuesday": (
        "forecast_date,target,location,type,quantile,value\n"
        "2020-07-07,1 wk ahead inc death,US,quantile,0.500,7",
        ["2020-07-11,wk inc death,1,2020-07-18,US,quantile,0.5,7,2020-07-07"],
    ),
    "German, with age groups": (
        "location,age_group,forecast_date,target_end_date,horizon,type,quantile,value\n"
        "DE,00+,2024-10-10,2024-10-06,0,quantile,0.025,7",
        ["2024-10-13,value,-1,2024-10-06,DE,00+,quantile,0.025,7,2024-10-10"],
    ),
    "saved by a German spreadsheet": (
        HUBVERSE.replace(",", ";").upper() + "13.01.2024;flu;0;13.01.2024;01;Quantile;0,5;1.234,5",
        ["2024-01-13,flu,0,2024-01-13,01,quantile,0.5,1234.5,2024-01-12"],
    ),
}


@pytest.mark.parametrize(("content", "rows"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_gives_its_rounds_and_horizons(cli, ingest, content, rows):
    ingest(content, "--kind forecasts", name="2024-01-13-team-model.csv")
    table = Project(cli.project).results.forecasts("team-model").table
    assert csv_text(table).splitlines()[1:] == rows


def test_a_hubs_folder_gives_a_model_for_each_subfolder(cli):
    for model, day in (("a-x", "13"), ("a-x", "20"), ("b-y", "13")):
        Path("output", model).mkdir(parents=True, exist_ok=True)
        path = Path("output", model, f"2024-01-{day}-{model}.csv")
        path.write_text(HUBVERSE + ROW.replace("-13", f"-{day}"))
    summary = cli.table("ingest output --kind forecasts")
    assert summary[["name", "versions"]].to_numpy().tolist() == [["a-x", 2], ["b-y", 1]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (ROW.replace(",7", ",8"), "also on line 2"),
        (ROW.replace("0.5,7", "0.9,NA"), "holds no value"),
        (ROW.replace("0.5", "50"), "not a quantile level"),
        (ROW.replace("quantile", "quartile"), "not an output type"),
    ],
)
def test_a_faulty_row_is_named(ingest, row, message):
    said = ingest(HUBVERSE + ROW + row, "--kind forecasts", code=2)
    assert "line 3" in said
    assert message in said


@pytest.mark.parametrize("value", ["inf", "many", "about 7", ""])
def test_the_advice_on_a_bad_value_works(ingest, value):
    said = ingest(HUBVERSE + ROW + ROW.replace("0.5,7", f"0.9,{value}"), "--kind forecasts", code=2)
    assert said.rstrip().endswith("Correct it, or delete the row.")
    ingest(HUBVERSE + ROW, "--kind forecasts")


@pytest.mark.parametrize("cell", [",about 0,2024-01-13,", ",#DIV/0!,2024-01-13,", ",0,soon,"])
def test_no_advice_names_a_flag_for_observations(ingest, cell):
    said = ingest(HUBVERSE + ROW.replace(",0,2024-01-13,", cell), "--kind forecasts", code=2)
    assert "line 2" in said
    assert not {"--value", "--missing", "--time"} & set(said.replace(".", " ").split())


def test_forecasts_are_not_taken_for_observations(ingest):
    assert "--kind forecasts" in ingest(HUBVERSE + ROW, code=2)


def test_an_unclear_candidate_points_to_the_command_that_has_the_flag(tmp_path):
    (tmp_path / "a.csv").write_text(HUBVERSE + ROW.replace("2024-01-13", "01/06/2024"))
    with pytest.raises(InputError, match=r"--date-format.*ingest FILE --kind forecasts"):
        read_forecasts(str(tmp_path / "a.csv"), Archive({}))


def test_a_candidate_is_handed_back_in_its_own_spelling(tmp_path):
    text = "Value;Forecast_Date;Target_End_Date;Team\n1,5;10.01.2024;13.01.2024;=A1\n"
    (tmp_path / "a.csv").write_text(text)
    (forecasts,) = read_forecasts(str(tmp_path / "a.csv"), Archive({}))
    written = forecast_bytes(forecasts.with_values([2.25], "b"), "out.csv").decode()
    assert written == text.replace("1,5", "2,25").replace("=", "'=")
