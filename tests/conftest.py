import functools
import io
import json
import os
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
import typer.testing
from hypothesis import settings
from typer.testing import CliRunner

import forecastkit
from forecastkit.cli.app import app
from forecastkit.formats.tables.writing import csv_text
from forecastkit.simulation.demo_epidemic import simulate
from forecastkit.workflows.demo import prepare

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# Typer would build every command anew for each call, which takes longer than many commands do.
typer.testing._get_command = functools.cache(typer.testing._get_command)


class Cli:
    """Runs the real command line in this process, on one project."""

    def __init__(self, project):
        self.project = Path(project)

    def __call__(self, line, *paths, code=0, stdin=None):
        """Runs `line`, followed by `paths`, and checks the exit code."""
        words = [*shlex.split(line), *map(str, paths)]
        result = CliRunner().invoke(
            app,
            words,
            input=stdin,
            env={"FORECASTKIT_PROJECT": str(self.project)},
            catch_exceptions=False,
        )
        assert result.exit_code == code, result.output
        return result

    def table(self, line, *paths):
        """The table that a command prints."""
        return pd.DataFrame(json.loads(self(line, *paths, "--format", "json").stdout))

    def csv(self, line, *paths):
        """The CSV that a command writes to standard output."""
        text = io.StringIO(self(line, *paths).stdout)
        return pd.read_csv(text, dtype={"location": str}, keep_default_na=False, na_values=[""])


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command line, in an empty working directory, with its project in `project/`."""
    monkeypatch.chdir(tmp_path)
    return Cli(tmp_path / "project")


@pytest.fixture(scope="session")
def demo_project(tmp_path_factory):
    """The demo's directory before anything is forecast. Tests must not change it."""
    root = tmp_path_factory.mktemp("demo")
    prepare(root, simulate())
    return root


@pytest.fixture
def demo_cli(demo_project, tmp_path, monkeypatch):
    """The command line, with a copy of `demo_project` as its working directory and project."""
    root = shutil.copytree(demo_project, tmp_path / "demo")
    monkeypatch.chdir(root)
    return Cli(root)


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a report's time, and its words do not depend on it."""
    monkeypatch.setattr("forecastkit.report.drawing._inline_svg", lambda chart, size: "")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets."""
    folder = os.environ.get("FORECASTKIT_DATA")
    if not folder:
        pytest.skip("FORECASTKIT_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A folder with a small simulation's files, and with its admissions in `project/`."""
    folder = tmp_path_factory.mktemp("simulated")
    for name, table in simulate(locations=3, seasons=1).tables().items():
        (folder / f"{name}.csv").write_text(csv_text(table))
    forecastkit.ingest(folder / "admissions.csv", project=folder / "project")
    return folder


@pytest.fixture
def loaded(cli, simulated, tmp_path):
    """The command line, in a copy of `simulated`."""
    shutil.copytree(simulated, tmp_path, dirs_exist_ok=True)
    return cli
