import errno
import itertools
import os
import resource
import shutil
import signal
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import pytest

from forecastkit.store.journal import Directory
from forecastkit.store.project import Project
from tests.jobs import contents, finish, start

OUT = Path("out.csv")
COMMANDS = (
    "ingest release.csv --signal admissions --as-of 2025-01-15",
    "train --model baseline --set samples=20 --out out.csv",
)


class Trial:
    """One command, run again and again from the same state."""

    def __init__(self, cli, line):
        self.line, self.root = f"{line} --quiet --project project", cli.project
        Path("release.csv").write_text("location,time,value\nAmberfen,2025-01-11,99\n")
        cli("train --model baseline --as-of 2025-01-01 --out earlier.csv")
        shutil.copytree(self.root, "pristine")
        self.reset()
        self.before = contents(self.root), OUT.read_bytes()
        cli(self.line)
        self.after = contents(self.root), OUT.read_bytes()
        assert self.before[0] != self.after[0]

    def reset(self):
        shutil.rmtree(self.root)
        shutil.copytree("pristine", self.root)
        shutil.copy("earlier.csv", OUT)

    def start(self, prepare=None):
        self.reset()
        return start(self.line, prepare=prepare)

    def outcome(self):
        """Where the project stands. The output is put in place last, so it may lag behind."""
        state = contents(self.root), OUT.read_bytes()
        assert state in (self.before, self.after, (self.after[0], self.before[1]))
        return "before" if state == self.before else "after"


def on_each_system_call_of_the_commit(action, patch=setattr):
    def watch(frame, event, function):
        if event == "c_call" and function.__module__ == "posix":
            action()

    def commit(self, files, real=Directory.commit):
        sys.setprofile(watch)
        real(self, files)

    patch(Directory, "commit", commit)


def die_at(step):
    calls = itertools.count()
    on_each_system_call_of_the_commit(
        lambda: next(calls) == step and os.kill(os.getpid(), signal.SIGKILL)
    )


def on_disk():
    """The project and the output at this instant, which is just what a kill would leave."""
    found = [(str(OUT), OUT.read_bytes())]
    for folder, _, names in os.walk("project"):
        found += [(folder, None), *((f"{folder}/{n}", Path(folder, n).read_bytes()) for n in names)]
    return tuple(found)


@pytest.mark.parametrize("line", COMMANDS)
def test_a_kill_at_any_system_call_leaves_the_project_as_before_or_after(loaded, monkeypatch, line):
    trial, steps, seen = Trial(loaded, line), [], Counter()
    trial.reset()
    with monkeypatch.context() as watching:
        on_each_system_call_of_the_commit(lambda: steps.append(on_disk()), watching.setattr)
        try:
            loaded(trial.line)
        finally:
            sys.setprofile(None)
    for state in dict.fromkeys(steps):
        shutil.rmtree(trial.root)
        for name, content in state:
            Path(name).mkdir() if content is None else Path(name).write_bytes(content)
        seen[(trial.root / ".staging").exists(), trial.outcome()] += 1
    assert seen[True, "before"] >= 3
    assert seen[True, "after"] >= 3

    # Real kills too, which also leave a lock behind.
    staging = [n for n, state in enumerate(steps) if ("project/.staging", None) in state]
    for step in staging[:: len(staging) // 4]:
        assert finish(trial.start(partial(die_at, step))) == -signal.SIGKILL
        trial.outcome()
    loaded(trial.line)
    assert trial.outcome() == "after"


def fill_disk_at(write):
    calls = itertools.count()

    def fsync(descriptor):
        if next(calls) >= write:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    os.fsync = fsync


@pytest.mark.parametrize("line", COMMANDS)
def test_a_full_disk_at_any_write_changes_nothing(loaded, line):
    trial = Trial(loaded, line)
    for write in itertools.count():
        code = finish(trial.start(partial(fill_disk_at, write)))
        if code == 0:
            break
        assert (code, trial.outcome()) == (2, "before")
        assert not list(Path().glob(".*partial"))
    assert write >= 4
    assert trial.outcome() == "after"
    assert "error: project: No space left on device" in Path("messages.txt").read_text()


def test_a_write_that_the_system_cuts_short_changes_nothing(loaded):
    trial = Trial(loaded, COMMANDS[1])
    assert finish(trial.start(partial(resource.setrlimit, resource.RLIMIT_FSIZE, (999, 999)))) == 2
    assert trial.outcome() == "before"
    assert Path("messages.txt").read_text().startswith("error: out.csv: File too large")


def test_an_old_leftover_of_a_killed_job_is_swept_and_a_running_jobs_is_not(loaded):
    old, running = (Path(f".out.csv.{pid}.forecastkit-partial") for pid in (1, 2))
    old.touch()
    running.touch()
    os.utime(old, (0, 0))
    loaded(COMMANDS[1])
    assert list(Path().glob(".*partial")) == [running]


def test_jobs_that_make_and_fill_one_project_at_once_lose_nothing(cli):
    places = [f"place{number}" for number in range(5)]
    for place in places:
        rows = (f"{place},2025-01-{day},2025-01-20,1\n" for day in ("04", "11"))
        Path(f"{place}.csv").write_text("location,time,version,value\n" + "".join(rows))
    jobs = [start(f"ingest {place}.csv --signal cases --project project") for place in places]
    assert list(map(finish, jobs)) == [0] * 5
    assert list(cli.csv("export")["location"]) == sorted(places * 2)


def test_rounds_stored_at_once_in_one_file_are_all_kept(loaded):
    line = "train --model baseline --project project --as-of 2024-12-"
    jobs = [start(line + day) for day in ("04", "11", "18", "25")]
    assert list(map(finish, jobs)) == [0] * 4
    assert len(Project("project").results.forecasts("baseline").rounds) == 4


def test_a_job_that_may_not_wait_exits_with_4(loaded):
    (loaded.project / "forecastkit.toml").write_text("wait_seconds = 0")
    with Project(loaded.project).locked():
        assert "wait_seconds" in loaded("ingest searches.csv", code=4).stderr
    loaded("ingest searches.csv")
