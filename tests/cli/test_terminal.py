import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import forecastkit
from forecastkit.cli.app import app
from tests.jobs import finish, start

NAMES = ["[bold]a[/b]", "\x1b]0;title\x07", "\N{RIGHT-TO-LEFT OVERRIDE}b", "東京"]


@pytest.fixture
def named(cli):
    rows = [(name, name, f"2025-01-{day}", 1) for name in NAMES for day in ("04", "11")]
    pd.DataFrame(rows, columns=["signal", "location", "time", "value"]).to_parquet("named.parquet")
    return cli("ingest named.parquet")


def test_names_cannot_steer_the_terminal_and_columns_stay_aligned(cli, named):
    table, error = cli("status").stdout, cli("export --signal none", code=2).stderr
    for text in (named.output, table, error):
        assert not set("\x1b\x07\N{RIGHT-TO-LEFT OVERRIDE}") & set(text)
        assert "[bold]a[/b]" in text
    starts = {line.replace("東京", "four").index("week ending") for line in table.splitlines()[2:]}
    assert starts == {table.index("detail")}


def test_a_locale_without_a_names_letters_loses_nothing(cli, named):
    def run(command):
        def in_ascii():
            sys.stdout = Path("out.txt").open("w", encoding="ascii")  # noqa: SIM115

        assert finish(start(f"{command} --project project", prepare=in_ascii)) == 0
        return Path("out.txt").read_bytes()

    assert rb"\u6771\u4eac" in run("status")
    assert "東京".encode() in run("export")


def test_a_terminal_gets_a_progress_bar(loaded):
    screen, terminal = os.openpty()

    def watch():
        os.environ["TERM"] = "xterm"
        sys.stderr = os.fdopen(terminal, "w")

    line = "backtest --model baseline --from 2025-01-11 --to 2025-01-11 --project project"
    job = start(line, prepare=watch)
    os.close(terminal)
    shown = b""
    while b"Stored" not in shown:
        shown += os.read(screen, 4096)
    assert finish(job) == 0
    os.close(screen)
    assert "━".encode() in shown


def test_the_version_is_printed_without_loading_any_heavy_library():
    words = [sys.executable, "-X", "importtime", "-m", "forecastkit", "--version"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert done.stdout == f"forecastkit {forecastkit.__version__}\n"
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "torch", "matplotlib"}


@pytest.mark.parametrize(
    ("typed", "offered"), [("back", ["backfill-stats", "backtest"]), ("train --pl", ["--plot"])]
)
def test_the_shell_completes_commands_and_options(typed, offered):
    request = {
        "_FORECASTKIT_COMPLETE": "complete_bash",
        "COMP_WORDS": f"forecastkit {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    assert CliRunner().invoke(app, env=request, prog_name="forecastkit").stdout.split() == offered


def test_a_name_cannot_take_a_stored_file_out_of_the_project(loaded):
    outside = set(Path().iterdir())
    loaded("ingest searches.csv --signal ../../x")
    loaded("train --model baseline --target ../../x --name ../../y")
    assert set(Path().iterdir()) == outside
    assert {"../../x", "../../y"} <= set(loaded.table("status")["name"])
