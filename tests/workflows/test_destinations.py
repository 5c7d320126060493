"""Every file that a command is to write is tried before the work starts."""

import os
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

from forecastkit.cli.app import app
from forecastkit.store.observations import ObservationStore
from tests.hubs.support import write_hub

NEEDS = {
    "backtest": "--from 2024-12-28 --to 2025-01-04",
    "calibrate": "--candidate m.csv",
    "refine": "--candidate m.csv",
    "ensemble": "a.csv b.csv",
    "submit": "--hub hub --name team-model",
}
WRITERS = [
    f"{name} {NEEDS.get(name, '')} {flag}"
    for name, command in get_command(app).commands.items()
    for option in command.params
    for flag in option.opts
    if flag in ("--out", "--plot", "--save-weights")
]


@pytest.fixture
def idle(loaded, monkeypatch):
    """A command line on which any work fails, since all of it starts by reading the data."""
    write_hub()
    Path("m.csv").write_text("reference_date,horizon,location,value\n2025-01-11,0,Amberfen,1\n")
    monkeypatch.delattr(ObservationStore, "archive")
    return loaded


@pytest.mark.parametrize("line", WRITERS)
def test_a_file_that_cannot_be_written_is_refused_first(idle, line):
    assert "there is no directory" in idle(line, "nowhere/new.png", code=2).stderr
    Path("link.png").symlink_to("nowhere/new.png")
    assert "link.png cannot be written" in idle(line, "link.png", code=2).stderr


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() == 0, reason="modes do not bind")
def test_a_folder_without_the_right_to_write_is_refused_first(idle):
    Path("locked").mkdir(mode=0o555)
    assert "Permission denied" in idle("train --out locked/new.csv", code=2).stderr


@pytest.mark.parametrize("command", ["train", "submit", "calibrate --candidate m.csv"])
def test_a_folder_for_a_hubs_files_is_refused_first(idle, command):
    line = f"{command} --hub hub --name team-model"
    assert "m.csv is a file" in idle(f"{line} --out m.csv/outbox/", code=2).stderr
    Path("hub/model-output").touch()
    assert "model-output is a file" in idle(line, code=2).stderr


def test_trying_a_file_leaves_nothing_behind(loaded):
    before = set(Path().iterdir())
    loaded("train --model absent --out new.csv --plot new.png", code=2)
    assert set(Path().iterdir()) == before


def test_a_workbook_holds_the_forecasts_as_dates_numbers_and_text(cli):
    weeks = pd.date_range("2024-01-06", periods=9, freq="7D")
    rows = [(place, week, 10 + n) for place in ("01", "=2+2") for n, week in enumerate(weeks)]
    pd.DataFrame(rows, columns=["location", "time", "y"]).to_csv("data.csv", index=False)
    cli("ingest data.csv")
    expected = cli.csv("train --model baseline --out -")
    cli("train --model baseline --out baseline.xlsx")
    found = pd.read_excel("baseline.xlsx", engine="calamine", dtype={"location": object})
    assert set(found["location"]) == {"01", "=2+2"}
    assert (found["target_end_date"] == pd.to_datetime(expected["target_end_date"])).all()
    assert found["value"].tolist() == pytest.approx(expected["value"].tolist())
    assert "baseline" in cli("ingest baseline.xlsx --kind forecasts").stdout
