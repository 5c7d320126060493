import errno
import io
import os
import resource
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from forecastkit.doubts import doubt
from forecastkit.pipes import write_stdout
from forecastkit.store.project import Project
from tests.jobs import finish, start


def run(line, **streams):
    """A new interpreter, since what it does on its way out matters here."""
    command = [sys.executable, "-m", "forecastkit", *line.split(), "--project", "project"]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(command, stdin=subprocess.DEVNULL, timeout=120, **streams)


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def test_off_a_terminal_there_are_no_colours_or_bars(loaded, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm-256color")
    done = loaded("backtest --model baseline --from 2025-01-04 --to 2025-01-11")
    assert "Stored" in done.stderr
    assert not set(b"\x1b\r") & set(done.stdout_bytes + done.stderr_bytes)


def test_quiet_prints_nothing_on_success(loaded, undrawn):
    for line in (
        "ingest searches.csv",
        "train --model baseline --target admissions --out out.csv",
        "forecast",
        "calibrate --candidate ensemble.csv",
        "refine --model ratio --candidate ensemble.csv",
        "nowcast --target admissions",
        "report",
    ):
        assert loaded(f"{line} --quiet").output == ""
    assert loaded("train --target nothing --quiet", code=2).stderr.startswith("error: ")


def test_quiet_does_not_hide_a_doubt(loaded, monkeypatch):
    monkeypatch.setattr("forecastkit.undo", lambda project: doubt("%s is odd.", "This"))
    assert loaded("undo --quiet").stderr == "warning: This is odd.\n"


def test_running_out_of_memory_is_a_plain_error(loaded, monkeypatch):
    monkeypatch.setattr("forecastkit.undo", lambda project: bytearray(2**60))
    assert loaded("undo", code=2).stderr.startswith("error: out of memory.")


def test_a_closed_pipe_is_no_error(loaded, closed_pipe):
    done = run("status --quiet", stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (0, b"")
    assert finish(start("export --project project", stdout=closed_pipe)) == 0
    assert Path("messages.txt").read_text() == ""


def test_an_invalid_argument_is_a_closed_pipe_on_windows_alone(monkeypatch):
    class Closed(io.BytesIO):
        def write(self, content):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as system:
        system.setattr(sys, "stdout", io.TextIOWrapper(Closed()))
        with pytest.raises(OSError, match="Invalid"):
            write_stdout(b"rows")
        system.setattr(sys, "platform", "win32")
        write_stdout(b"rows")


@pytest.mark.parametrize("folder", ["new/", "new\\"])
def test_a_path_that_ends_in_a_separator_is_never_written_as_a_file(loaded, monkeypatch, folder):
    monkeypatch.setattr("forecastkit.formats.tables.writing._SEPARATORS", ("/", "\\"))
    assert "is a directory" in loaded("nowcast --out", folder, code=2).stderr
    assert not list(Path().glob("new*"))


@pytest.mark.parametrize("line", ["export", "status", "nowcast --out -"])
def test_unbuffered_output_that_a_full_disk_cuts_short_is_an_error(loaded, line):
    room = 2**20

    def nearly_full():  # As PYTHONUNBUFFERED=1 has it.
        file = io.FileIO("out.txt", "w")
        file.seek(room - 10)
        sys.stdout = io.TextIOWrapper(file, write_through=True)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    assert finish(start(f"{line} --quiet --project project", prepare=nearly_full)) == 2
    assert Path("out.txt").stat().st_size == room
    assert Path("messages.txt").read_text().startswith("error: File too large")


def test_the_work_is_finished_even_if_nobody_reads_the_messages(loaded, closed_pipe):
    assert run("train --model baseline --out out.csv", stderr=closed_pipe).returncode == 0
    assert len(pd.read_csv("out.csv")) == 3 * 4 * 23


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("line", ["status --quiet", "status --help", "--version status"])
def test_output_redirected_to_a_full_disk_is_a_plain_error(loaded, line):
    with Path("/dev/full").open("w") as full:
        done = run(line, stdout=full)
    assert done.returncode == 2
    assert done.stderr == b"error: No space left on device. Check the path and the free space.\n"


def test_a_pipe_of_two_commands_on_one_project_does_not_deadlock(loaded):
    """The forecasts are more than a pipe holds, and neither job may wait long for the other."""
    (loaded.project / "forecastkit.toml").write_text("wait_seconds = 20")
    reader, writer = os.pipe()
    second = start(
        "calibrate --candidate - --name ours --out out.csv --project project",
        stdin=reader,
        prepare=lambda: os.close(writer),
    )
    first = start(
        "train --model baseline --horizons 0..29 --out - --project project", stdout=writer
    )
    os.close(reader)
    os.close(writer)
    assert (finish(first), finish(second)) == (0, 0)
    assert len(pd.read_csv("out.csv")) == 3 * 30 * 23
    assert {"baseline", "ours"} <= set(Project("project").results.model_ids())


def test_stale_data_exits_with_3_and_yields_no_forecast(loaded):
    (loaded.project / "forecastkit.toml").write_text("max_age_days = 10")
    line = "train --model baseline --out out.csv"
    assert "11 days" in loaded(f"{line} --as-of 2025-01-15", code=3).stderr
    assert not Path("out.csv").exists()
    loaded(f"{line} --as-of 2025-01-14")
