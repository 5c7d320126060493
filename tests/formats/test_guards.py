"""Dry runs, retries, undoing, limits, and names that must stay text."""

import gzip
import io
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from forecastkit.formats import limits


def release(locations="ABC", weeks=8, scale=1):
    days = pd.date_range("2024-01-06", periods=weeks, freq="7D").date
    rows = [f"{place},{day},{100 * scale}\n" for day in days for place in locations]
    return "location,date,value\n" + "".join(rows)


def test_a_dry_run_reports_what_a_real_one_does_and_stores_nothing(cli):
    Path("cases.csv").write_text(release())
    planned = cli.table("ingest cases.csv --dry-run")
    cli("ingest cases.csv --dry-run --project .")
    assert [path.name for path in Path().iterdir()] == ["cases.csv"]
    pd.testing.assert_frame_equal(planned, cli.table("ingest cases.csv"))
    assert planned["added"][0] == 24


def test_one_bad_file_keeps_all_out(cli, ingest, stored):
    ingest(release())
    before = stored()
    Path("good.csv").write_text(release())
    Path("bad.csv").write_text(release() + "A,2024-01-06,7")
    cli("ingest good.csv bad.csv", code=2)
    assert stored() == before


def test_a_stored_version_changes_only_with_replace(ingest, exported):
    ingest(release("A", 1), "--as-of 2024-03-01")
    assert "--replace" in ingest(release("A", 1, 2), "--as-of 2024-03-01", code=2)
    ingest(release("A", 1, 2), "--as-of 2024-03-01 --replace")
    assert exported("--all-versions") == ["cases,A,2024-01-06,2024-03-01,200"]


@pytest.mark.parametrize(
    ("first", "retry", "now"),
    [
        (release(), release(weeks=9, scale=1.1), "2025-01-01"),
        (release(), release(scale=1.1), "2025-01-01"),
        (release(weeks=9), release(weeks=9, scale=1.1), "2024-03-06T18:00"),
    ],
    ids=["with the late week", "after nothing new", "corrected today"],
)
def test_a_retry_on_the_same_day_relocations_that_days_release(
    cli, ingest, today, first, retry, now
):
    today(now)
    ingest(release(), "--as-of 2024-02-28")
    ingest(first, "--as-of 2024-03-06 --strict")
    ingest(retry, "--as-of 2024-03-06 --strict")
    assert set(cli.csv("export")["value"].round()) == {110}
    assert list(cli.csv("export --as-of 2024-03-05")["value"]) == [100] * 24


def test_undo_goes_back_five_ingests_and_skips_those_that_changed_nothing(cli, ingest, exported):
    for day in (1, 2, 3, 4, 5, 6, 6):
        ingest(f"date,value\n2024-01-06,{day}", f"--as-of 2024-02-0{day}")
    for _ in range(5):
        cli("undo")
    assert exported() == ["cases,all,2024-01-06,1"]
    assert "no ingest to undo" in cli("undo", code=2).stderr


def test_a_mistyped_year_in_minute_data_is_refused_with_its_line(ingest):
    content = "time,value\n2024-01-06 00:00,1\n2024-01-06 00:01,1\n2204-01-06 00:02,1"
    assert "line 4: 2204-01-06T00:02:00 makes the calendar" in ingest(content, code=2)


def test_decompressed_bytes_are_limited(ingest, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1_000)
    assert "more than 1,000 bytes" in ingest(gzip.compress(release(weeks=99).encode()), code=2)


def test_a_tiny_file_may_not_unpack_to_gigabytes(ingest, monkeypatch):
    monkeypatch.setattr(limits, "ANY_EXPANSION", 2**20)
    assert "200 times its size" in ingest(gzip.compress(b"0" * 2**21), code=2)


def test_a_tiny_parquet_file_may_not_hold_too_many_cells(ingest, monkeypatch):
    monkeypatch.setattr(limits, "ANY_CELLS", 1_000)
    rows = pd.DataFrame({"date": "2024-01-06", "value": [1.0] * 100_000})
    assert "cells a byte" in ingest(rows.to_parquet(), code=2)


def spreadsheet(rows):
    """An OpenDocument file, from the XML of its rows."""
    sink, spaces = io.BytesIO(), ("office", "table", "text")
    names = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in spaces)
    sheet = (
        f'<office:spreadsheet><table:table table:name="a">{rows}</table:table></office:spreadsheet>'
    )
    body = f"<office:body>{sheet}</office:body>"
    with zipfile.ZipFile(sink, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {names}>{body}</office:document-content>",
        )
    return sink.getvalue()


def test_a_far_cell_in_a_sheet_is_refused_and_blank_padding_is_not(ingest, exported):
    cell = (
        '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'.format
    )
    row, blanks = (
        "<table:table-row>{}</table:table-row>".format,
        '<table:table-cell table:number-columns-repeated="16000"/>',
    )
    table = row(cell("date") + cell("n") + blanks) + row(cell("2024-01-06") + cell(1))
    padding = f'<table:table-row table:number-rows-repeated="1000000">{blanks}</table:table-row>'
    far = spreadsheet(table + padding + row(blanks + cell("x")))
    assert "row 1,000,003 and column 16,001" in ingest(far, code=2)
    ingest(spreadsheet(table + padding))
    assert exported() == ["n,all,2024-01-06,1"]


@pytest.mark.parametrize(("width", "limit"), [(20_001, "20,000 columns"), (2_001, "2,000 signals")])
def test_columns_are_limited(ingest, width, limit):
    header = ",".join(f"c{number}" for number in range(width))
    assert limit in ingest(f"date,{header}\n2024-01-06{',1' * width}", code=2)


def test_a_signals_name_is_never_a_path_or_markup(cli, ingest):
    ingest("signal,date,value\n../../x,2024-01-06,1\n[red]a\x1b[2J,2024-01-06,2")
    inside = {path.parent.name for path in cli.project.parent.rglob("*.parquet")}
    assert inside == {"observations", "coverage"}
    shown = cli("status").stdout
    assert "../../x" in shown
    assert "[red]a\\x1b[2J" in shown


def test_an_exported_name_is_no_formula_and_comes_back_whole(cli, ingest, exported):
    ingest("location,date,value\n=1+1,2024-01-06,-1\n@SUM(A1),2024-01-06,2")
    assert exported() == ["cases,'=1+1,2024-01-06,-1", "cases,'@SUM(A1),2024-01-06,2"]
    text, cli.project = cli("export").stdout, Path("second")
    ingest(text)
    assert list(cli.table("export")["location"]) == ["=1+1", "@SUM(A1)"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--value valeu", 'Did you mean "value"?'),
        ("--as-of yesterday", "is not a date"),
        ("--as-of 202199", "not in the calendar"),
        ("--as-of 2024-03-01 --version date", "only one"),
        ("--resample week", "PERIOD:HOW"),
        ("--resample day:sum", "only makes longer periods"),
        ("--kind static --derive diff", "--derive does not apply"),
        ("--encoding klingon", "is unknown"),
        ("--date-format %Q", "--date-format"),
        ("--git-history", "git"),
    ],
)
def test_a_wrong_flag_is_named(ingest, flags, message):
    assert message in ingest(release(), flags, code=2)
