import random
import re
import shutil
from pathlib import Path

import pytest

from forecastkit import DamagedProjectError
from forecastkit.store import encoding
from forecastkit.store.project import Project

KEPT = Path(__file__).parents[1] / "projects/format-1/project"

READERS = {
    "project.json": "status",
    "data/observations/admissions-*": "export",
    "data/coverage/admissions-*": "ingest release.csv --signal admissions --as-of 2025-03-01",
    "data/static.parquet": "train --model baseline",
    "data/edges.parquet": "train --model baseline",
    "forecasts/baseline-*/*": "score",
    "details/runs/baseline-*/*": "train --model baseline",
    "models/baseline-*.json": "forecast --name baseline",
    "models/baseline-*.safetensors": "forecast --name baseline",
    ".undo/*/step.json": "undo",
    ".undo/*/0": "undo",
}


@pytest.fixture
def kept(cli):
    shutil.copytree(KEPT, cli.project)
    Path("release.csv").write_text("location,time,value\nAmberfen,2025-01-11,99\n")
    return cli.project


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize(("pattern", "line"), READERS.items())
def test_a_damaged_file_is_named(cli, kept, pattern, line):
    if line == "undo":
        cli(READERS["data/coverage/admissions-*"])
    path = max(kept.glob(pattern))
    whole = path.read_bytes()
    half = len(whole) // 2
    for content in (b"", whole[:half], bytes(len(whole)), flipped(whole, half), b"{}"):
        path.write_bytes(content)
        assert f"{path} is damaged" in cli(line, code=2).stderr


@pytest.mark.parametrize("folder", ["observations", "coverage"])
def test_undo_is_advised_where_it_mends_a_file_and_no_vintage_is_lost(loaded, folder):
    Path("release.csv").write_text("location,time,value\nAmberfen,2025-01-11,99\n")
    ingests = [READERS["data/coverage/admissions-*"], "ingest searches.csv"]
    for line in ingests:
        loaded(line)
    before = loaded("export --all-versions").stdout
    max(loaded.project.glob(f"data/{folder}/admissions-*")).write_bytes(b"")
    advice = loaded(ingests[0], code=2).stderr
    assert re.search(r"`forecastkit undo` 2 times.*release\.csv and the .*searches\.csv", advice)
    for line in ("undo", "undo", *ingests):
        loaded(line)
    assert loaded("export --all-versions").stdout == before


@pytest.mark.parametrize(
    ("pattern", "advice", "repeated"),
    [
        (
            "data/observations/*",
            "ingest all of the signal's releases again",
            "ingest admissions.csv",
        ),
        ("data/coverage/*", "delete it. No value is lost", "status"),
        ("project.json", "delete it and repeat", "ingest admissions.csv"),
    ],
)
def test_deleting_a_damaged_file_works_where_that_is_advised(loaded, pattern, advice, repeated):
    before = loaded("export --all-versions").stdout
    [path] = loaded.project.glob(pattern)
    path.write_bytes(b"")
    assert advice in loaded("ingest admissions.csv", code=2).stderr
    path.unlink()
    loaded(repeated)
    Path("release.csv").write_text("location,time,value\nAmberfen,2025-01-11,99\n")
    loaded(READERS["data/coverage/admissions-*"])
    after = set(loaded("export --all-versions").stdout.splitlines())
    assert after == {*before.splitlines(), "admissions,Amberfen,2025-01-11,2025-03-01,99"}


def test_a_damaged_history_can_be_deleted(loaded):
    (loaded.project / ".undo/00000001/step.json").write_bytes(b"")
    assert f"delete {loaded.project / '.undo'}:" in loaded("undo", code=2).stderr
    shutil.rmtree(loaded.project / ".undo")
    loaded("ingest searches.csv")
    loaded("undo")
    assert list(loaded.table("status")["name"]) == ["admissions"]


def test_no_flipped_bit_in_a_table_goes_unnoticed(kept):
    [path] = kept.glob("data/observations/admissions-*")
    whole = path.read_bytes()
    for at in random.Random(0).sample(range(len(whole)), 300):
        with pytest.raises(DamagedProjectError):
            encoding.decode_table(flipped(whole, at), path)


def test_a_damaged_journal_is_named(cli, kept):
    (kept / ".staging").mkdir()
    (kept / ".staging/journal.json").write_text('[["../outside", false]]')
    assert "journal.json is damaged" in cli("status", code=2).stderr


def test_a_project_in_a_newer_format_is_refused_untouched(cli, kept):
    newer = f'{{"format": {encoding.FORMAT + 1}}}'
    (kept / "project.json").write_text(newer)
    for line in ("status", "ingest release.csv", "train --model baseline", "report"):
        assert "Upgrade forecastkit" in cli(line, code=2).stderr
    assert (kept / "project.json").read_text() == newer


def test_one_file_in_a_newer_format_is_refused(cli, kept, monkeypatch):
    project = Project(kept)
    with monkeypatch.context() as newer:
        newer.setattr(encoding, "FORMAT", 99)
        files = project.data.table_files("edges", project.data.table("edges"))
    project.commit(files)
    assert "edges.parquet is in format 99" in cli("status", code=2).stderr
