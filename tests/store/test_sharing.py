"""File modes, and a project with two users."""

import os
import shutil
import stat
import tempfile
from functools import partial
from pathlib import Path

import pytest

from forecastkit.store.project import Project
from tests.jobs import contents, finish, start

TEAM, FIRST, SECOND = 61_000, 61_001, 61_002
INGEST = "ingest {}.csv --project project"


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.mark.parametrize("wanted", [0o600, 0o664])
def test_rewritten_files_keep_their_modes(loaded, wanted):
    line = "train --model baseline --out out.csv"
    loaded(line)
    paths = [Path("out.csv"), *loaded.project.glob("forecasts/*/*")]
    for path in paths:
        path.chmod(wanted)
    loaded(f"{line} --horizons 0")
    assert [mode(path) for path in paths] == [wanted] * 2


@pytest.fixture
def shared(loaded, monkeypatch):
    """A working directory that other users can reach, with an empty `project/` of their group."""
    if os.geteuid():
        pytest.skip("only root can be two users")
    loaded("ingest searches.csv")  # Other users may be unable to import from this environment.
    with tempfile.TemporaryDirectory() as folder:
        for name in ("admissions.csv", "searches.csv"):
            Path(shutil.copy(name, folder)).chmod(0o644)
        monkeypatch.chdir(folder)
        Path().chmod(0o755)
        Path("project").mkdir()
        os.chown("project", FIRST, TEAM)
        Path("project").chmod(0o770)
        yield


def become(user):
    os.setgroups([TEAM])
    os.setgid(user)
    os.setuid(user)
    os.umask(0o077)


def run_as(user, line):
    return finish(start(line, prepare=partial(become, user)))


def test_two_users_of_a_groups_folder_can_both_write(shared):
    assert run_as(FIRST, INGEST.format("admissions")) == 0
    assert run_as(SECOND, INGEST.format("searches")) == 0
    assert list(Project("project").data.archive().signals) == ["admissions", "searches"]
    assert run_as(FIRST, "undo --project project") == 0
    assert not any(mode(path) & stat.S_IRWXO for path in Path("project/data").rglob("*"))


def test_a_lock_that_is_another_users_works_and_still_keeps_jobs_out(shared):
    assert run_as(FIRST, INGEST.format("admissions")) == 0
    Path("project/forecastkit.toml").write_text("wait_seconds = 0.1")
    with Project("project").locked():
        Path("project/.lock").chmod(0o644)
        assert run_as(SECOND, INGEST.format("searches")) == 4
    assert run_as(SECOND, INGEST.format("searches")) == 0


def test_a_folder_that_is_another_users_stops_a_change_before_it_begins(shared):
    assert run_as(FIRST, INGEST.format("admissions")) == 0
    Path("project/data/coverage").chmod(0o750)
    before = contents("project")
    assert run_as(SECOND, INGEST.format("searches")) == 2
    assert "chmod -R g+rwX project" in Path("messages.txt").read_text()
    assert contents("project") == before
    Path("project/data/coverage").chmod(0o770)
    assert run_as(SECOND, INGEST.format("searches")) == 0
