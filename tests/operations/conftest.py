import shutil

import pytest

import forecastkit
from forecastkit.data.simulation import simulate
from forecastkit.formats.tables.writing import csv_text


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
    """The command line, in a copy of that folder."""
    shutil.copytree(simulated, tmp_path, dirs_exist_ok=True)
    return cli
