"""`forecast FILE`, with no project."""

import tempfile
from pathlib import Path

import pandas as pd
import pytest

import forecastkit

CASES = pd.Series(
    [12, 15, 21, 24, 33, 41, 55, 62, 70, 74],
    pd.date_range("2024-09-07", periods=10, freq="W-SAT", name="date"),
    name="cases",
)


@pytest.fixture
def bare(cli, tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    CASES.to_csv("cases.csv")
    return cli


def test_it_is_the_default_of_a_project_and_leaves_only_what_was_asked_for(bare):
    done = bare("forecast cases.csv --out f.csv --plot f.png")
    assert sorted(map(str, Path().iterdir())) == ["cases.csv", "f.csv", "f.png", "temporary"]
    assert not list(Path("temporary").glob("tmp*"))
    assert "Stored" not in done.stderr
    assert "* * " in done.stdout
    assert "2024-11-16" in done.stdout
    bare("ingest cases.csv")
    assert bare("train --out -").stdout == Path("f.csv").read_text()
    assert list(forecastkit.forecast(CASES).forecasts["value"]) == pytest.approx(
        list(pd.read_csv("f.csv")["value"])
    )


def test_it_takes_ingests_flags_and_forecasts_every_signal(bare):
    CASES.to_frame().assign(deaths=CASES // 9).to_csv("odd.csv", date_format="%d|%m|%Y")
    rows = bare.csv("forecast odd.csv --date-format %d|%m|%Y --model baseline --out -")
    medians = rows[rows["output_type_id"] == 0.5].groupby("target")["value"].first()
    assert medians.to_dict() == {"cases": 74, "deaths": 8}


@pytest.mark.parametrize("flags", ["--model ar", "--time date", "cases.csv --given cases.csv"])
def test_a_flag_of_the_other_use_is_refused(bare, flags):
    assert "goes with" in bare(f"forecast {flags}", code=2).stderr
