"""Working in pieces gives what working on the whole does."""

import gzip
import io
from pathlib import Path

import pandas as pd
import pytest

from forecastkit.data import ledger
from forecastkit.formats.tables import sources, typed
from forecastkit.formats.tables.reading import read_pieces

WEEKS = pd.date_range("2024-01-06", periods=20, freq="7D").date
ROWS = [
    f'{place},"two\nlines",{WEEKS[week]},{WEEKS[version]},{place * week + version // 3}\n'
    for place in range(1, 9)
    for version in range(10, 20)
    for week in range(version)
]
TEXT = (
    "Cases in 2024\nlocation,note,date,as_of,value\n"
    + "".join(ROWS)
    + "São Tomé,,2024-01-06,2024-03-16,1\n"
)


@pytest.fixture
def in_pieces(monkeypatch):
    def begin():
        monkeypatch.setattr(sources, "CHUNK", 8_000)
        monkeypatch.setattr(typed, "PIECE_CELLS", 1)
        monkeypatch.setattr(ledger, "PIECE", 400)

    return begin


SAVED = {
    "with a footer": (TEXT + "Source: an office\n").encode(),
    "gzip, in a code page, with CRLF": gzip.compress(TEXT.replace("\n", "\r\n").encode("cp1252")),
    "UTF-16": TEXT.encode("utf-16"),
    "Parquet": pd.read_csv(io.StringIO(TEXT), skiprows=1).to_parquet(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_read_in_pieces_stores_the_same_bytes(cli, ingest, stored, in_pieces, content):
    ingest(TEXT, "--full-snapshot")
    whole, cli.project = sorted(stored().values()), Path("second")
    in_pieces()
    ingest(content, "--full-snapshot")
    assert len(list(read_pieces(sources.Source.read("cases.csv")))) > 1
    assert sorted(stored().values()) == whole


def test_releases_added_in_pieces_store_the_same_bytes(cli, ingest, stored, in_pieces):
    def archive():
        ingest(TEXT)
        for day in ("2024-06-01", "2024-04-03"):
            ingest("location,date,value\n2,2024-01-06,7\n9,2024-01-13,8", f"--as-of {day}")
        return sorted(stored().values())

    whole, cli.project = archive(), Path("second")
    in_pieces()
    assert archive() == whole


@pytest.mark.parametrize("fault", ["8,,2024-01-06,2024-03-16,many", "8,,2024-01-06"])
def test_a_fault_in_a_late_piece_has_its_line(ingest, in_pieces, fault):
    in_pieces()
    assert f"line {2 * len(ROWS) + 4}:" in ingest(TEXT + fault + "\n" + ROWS[0], code=2)
