"""Copies that people and sync programs leave in a project."""

import shutil
from pathlib import Path

import pytest

COPIES = [
    "{stem}_old{suffix}",
    "{stem} (conflicted copy 2025-01-09){suffix}",
    "{stem}.sync-conflict-20250109-101500-ABCDEFG{suffix}",
    "{stem}-LAPTOP{suffix}",
    "old_{stem}{suffix}",
]


def copy_of(path, form):
    return path.with_name(form.format(stem=path.stem, suffix=path.suffix))


@pytest.mark.parametrize("form", COPIES)
def test_an_older_copy_of_a_signal_is_named_and_not_read(loaded, form):
    [path] = loaded.project.glob("data/observations/*")
    shutil.copy(path, copy_of(path, form))
    Path("new.csv").write_text("location,time,value\nAmberfen,2025-01-11,99\n")
    loaded("ingest new.csv --signal admissions --as-of 2025-01-15")
    found = loaded("export")
    assert "admissions,Amberfen,2025-01-11,99" in found.stdout
    assert found.stderr.count(f"{copy_of(path, form)} is a stray copy") == 1


def test_a_signal_that_was_renamed_comes_back_with_its_name(loaded):
    [path], before = loaded.project.glob("data/observations/*"), loaded("export").stdout
    moved = path.rename(copy_of(path, COPIES[0]))
    assert "give it its original's name" in loaded("status").stderr
    moved.rename(path)
    assert loaded("export").stdout == before


def test_copies_of_every_stored_file_change_nothing(loaded):
    loaded("train --model baseline")
    lines = ("status", "export", "forecast --out -")
    before = [loaded(line).stdout for line in lines]
    stored = [path for path in loaded.project.rglob("*") if path.is_file()]
    for path in stored:
        copy_of(path, "._{stem}{suffix}").write_bytes(b"\0\5\x16\7 a Mac's attributes")
    assert loaded("status").stderr == ""
    for path in stored:
        shutil.copy(path, copy_of(path, COPIES[1]))
    shutil.copytree(loaded.project / ".undo/00000001", loaded.project / ".undo/00000001 copy")
    assert [loaded(line).stdout for line in lines] == before
    loaded("ingest searches.csv")
