import shutil

import pytest

from tests.conftest import Cli
from tests.models.support import long_table, waves


@pytest.fixture(scope="session")
def _ingested(tmp_path_factory):
    folder = tmp_path_factory.mktemp("waves")
    long_table(waves(3, 80)).to_csv(folder / "y.csv", index=False)
    Cli(folder / "project")("ingest --signal y", folder / "y.csv")
    return folder / "project"


@pytest.fixture
def weekly(cli, _ingested):
    """The command line on three weekly series, from 2021-01-02 to 2022-07-09."""
    shutil.copytree(_ingested, cli.project)
    return cli
