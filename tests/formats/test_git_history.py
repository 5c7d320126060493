"""Vintages from a file's commits."""

import os
import subprocess
from pathlib import Path

import pytest

HEADER = "date,value\n"


def commit(name, content, when):
    Path("hub").mkdir(exist_ok=True)
    Path("hub", name).write_text(content)
    who = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    env = os.environ | {"GIT_COMMITTER_DATE": when, "GIT_CONFIG_GLOBAL": os.devnull}
    for words in (["init"], ["add", "-A"], [*who, "commit", "-m", "Update"]):
        subprocess.run(["git", "-C", "hub", *words], env=env, check=True, capture_output=True)


@pytest.mark.parametrize("name", ["cases.csv", "--output=cases.csv", ":(top)*.csv"])
def test_git_history_gives_the_last_commit_of_each_day(cli, exported, name):
    commit(name, HEADER + "2024-01-06,1", "2024-01-10T09:00:00-05:00")
    commit(name, HEADER + "2024-01-06,2", "2024-01-10T22:00:00-05:00")
    commit(name, "<html>Service unavailable</html>", "2024-01-16T09:00:00-05:00")
    commit(name, HEADER + "2024-01-06,3\n2024-01-13,4", "2024-01-17T09:00:00-05:00")
    Path("hub", name).write_text(HEADER + "2024-01-06,99")
    assert "skipped a commit" in cli("ingest --git-history --signal s", f"hub/{name}").stderr
    assert exported("--all-versions") == [
        "s,all,2024-01-06,2024-01-10,2",
        "s,all,2024-01-06,2024-01-17,3",
        "s,all,2024-01-13,2024-01-17,4",
    ]


def test_git_history_follows_a_rename(cli, exported):
    commit("old.csv", HEADER + "2024-01-06,1", "2024-01-10T09:00:00Z")
    Path("hub/old.csv").unlink()
    commit("cases.csv", HEADER + "2024-01-06,1", "2024-01-12T09:00:00Z")
    cli("ingest --git-history hub/cases.csv")
    assert exported("--all-versions") == ["cases,all,2024-01-06,2024-01-10,1"]


def located(*values):
    return "location,date,value\n" + "".join(f"{place},2024-01-06,{n}\n" for place, n in values)


SOUND, BROKEN = located(("A", 1), ("B", 2)), located(("A", 1), ("A", 2))


def test_a_mend_from_another_time_zone_comes_after_what_it_mends(cli, exported):
    commit("cases.csv", BROKEN, "2024-01-10T00:01:00Z")
    commit("cases.csv", SOUND, "2024-01-09T19:10:00-05:00")
    assert "warning" not in cli("ingest --git-history hub/cases.csv").stderr
    assert {line.split(",")[3] for line in exported("--all-versions")} == {"2024-01-10"}


@pytest.mark.parametrize(
    "broken", [BROKEN, SOUND + "B,2024-01-12,3", SOUND + "B,2024-01-13", HEADER + "2024-01-06,x1"]
)
def test_a_bad_older_commit_gives_way_to_the_days_one_before(cli, exported, broken):
    commit("cases.csv", SOUND, "2024-01-10T09:00:00Z")
    commit("cases.csv", broken, "2024-01-10T10:00:00Z")
    commit("cases.csv", SOUND + "A,2024-01-13,3\nB,2024-01-13,4", "2024-01-17T09:00:00Z")
    name = subprocess.check_output(["git", "-C", "hub", "rev-parse", "HEAD~"], text=True)[:7]
    said = cli("ingest --git-history --strict hub/cases.csv").stderr
    assert name in said
    assert "line" not in said
    assert len(exported("--as-of 2024-01-10")) == 2


def test_a_bad_newest_commit_is_refused_with_lines_only_if_they_are_on_disk(cli):
    commit("cases.csv", BROKEN, "2024-01-10T09:00:00Z")
    assert "line 3" in cli("ingest --git-history hub/cases.csv", code=2).stderr
    Path("hub/cases.csv").write_text(SOUND)
    assert "line" not in cli("ingest --git-history hub/cases.csv", code=2).stderr


def test_a_shallow_clone_and_uncommitted_edits_are_reported_even_if_quiet(cli, stored):
    commit("cases.csv", SOUND, "2024-01-10T09:00:00Z")
    commit("cases.csv", located(("A", 1), ("B", 3)), "2024-01-17T09:00:00Z")
    subprocess.run(
        ["git", "clone", "-q", "--depth=1", Path("hub").absolute().as_uri(), "copy"], check=True
    )
    assert "no vintages before 2024-01-17" in cli("ingest --git-history copy --quiet").stderr
    before = stored()
    Path("copy/cases.csv").write_text(BROKEN)
    assert "uncommitted edits" in cli("ingest --git-history copy --quiet").stderr
    assert stored() == before


def test_a_later_commit_corrects_a_file_that_dates_its_own_values(cli, exported):
    for day, value in ((10, 1), (11, 2)):
        commit(
            "cases.csv", f"as_of,{HEADER}2024-01-10,2024-01-06,{value}", f"2024-01-{day}T09:00:00Z"
        )
    cli("ingest --git-history hub/cases.csv")
    assert exported("--all-versions") == ["cases,all,2024-01-06,2024-01-10,2"]
