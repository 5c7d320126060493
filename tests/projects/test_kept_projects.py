"""A project written in each format version must open whole, for ever."""

import io
import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from forecastkit.store.encoding import FORMAT
from forecastkit.store.project import Project
from tests.projects.support import quantiles_without_nowcast, turn_nowcast_off

COMMANDS = {
    "status": "status",
    "export": "export --all-versions",
    "score": "score ensemble baseline --truth final",
}


@pytest.fixture(params=range(1, FORMAT + 1))
def kept(request, cli):
    folder = Path(__file__).parent / f"format-{request.param}"
    shutil.copytree(folder / "project", cli.project)
    return folder


def read(source):
    return pd.read_csv(source, dtype={"location": str}, keep_default_na=False, na_values=[""])


def test_commands_give_what_they_gave_when_it_was_written(cli, kept):
    for name, line in COMMANDS.items():
        then = read(kept / f"expected/{name}.csv")
        now = read(io.StringIO(cli(f"{line} --format csv").stdout))
        pd.testing.assert_frame_equal(now[then.columns], then)


def test_every_row_that_plain_parquet_holds_is_read(cli, kept):
    project = Project(cli.project)
    for folder in [*cli.project.glob("forecasts/*"), *cli.project.glob("details/*/*")]:
        plain = pq.read_table(folder)
        [model_id] = plain["model_id"].unique().to_pylist()
        if folder.parent.name == "forecasts":
            assert project.results.forecasts(model_id).table["value"].tolist() == (
                plain["value"].to_pylist()
            )
        else:
            assert len(project.results.details(folder.parent.name, model_id)) == len(plain)
    for name, signal in project.data.archive().signals.items():
        assert project.data.ledger(name).signal.changes.equals(signal.changes)
    assert project.data.aliases() == {"AF": "Amberfen"}


def test_without_the_nowcast_saved_models_give_every_quantile_that_their_release_gave(cli, kept):
    then = read(kept / "expected/quantiles.csv")
    now = read(io.StringIO(quantiles_without_nowcast(cli.project).to_csv(index=False)))
    assert set(then["model"]) == set(Project(cli.project).models.descriptions())
    pd.testing.assert_frame_equal(now, then, rtol=1e-3)


def test_a_stored_round_is_given_again_or_else_the_user_is_told_and_it_is_kept(cli, kept):
    results = Project(cli.project).results

    def quantiles(table):
        rows = table.query("reference_date > '2025-01-04' and output_type == 'quantile'")
        assert len(rows)
        return rows["value"].tolist()

    for name in Project(cli.project).models.descriptions():
        then = quantiles(results.forecasts(name).table)
        line = f"forecast --name {name} --quiet --device cpu"  # A GPU draws other paths.
        said = cli(line).stderr
        if quantiles(results.forecasts(name).table) == pytest.approx(then, rel=1e-3):
            # A derived target adds up nowcast values, whichever model it comes from.
            derived = results.forecasts(name).table["target"].nunique() > 1
            assert said == "" or (derived and "The value that moves most" in said)
        else:
            assert "the nowcast that it starts from has been corrected" in said
            assert cli(line).stderr == ""
            assert quantiles(results.details("replaced", name)) == then


@pytest.mark.parametrize("kept", [1], indirect=True)
def test_strict_keeps_a_round_that_the_corrected_nowcast_would_move(cli, kept):
    results = Project(cli.project).results
    before = results.forecasts("mixture").table
    said = cli("forecast --name mixture --strict", code=2).stderr
    assert "no longer gives its stored round 2025-01-11" in said
    assert "The median that moves most" in said
    pd.testing.assert_frame_equal(results.forecasts("mixture").table, before)


@pytest.mark.parametrize("kept", [1, 2], indirect=True)
def test_a_new_round_of_an_earlier_releases_model_mentions_the_corrected_nowcast(cli, kept):
    line = "forecast --as-of 2025-01-15 --name"
    assert "has been corrected" in cli(f"{line} mixture").stderr
    assert "has been corrected" not in cli(f"{line} baseline").stderr
    cli("train --model mixture --set epochs=1 --set batches=1 --set members=1 --name new")
    assert "has been corrected" not in cli(f"{line} new").stderr


@pytest.mark.parametrize("kept", [1], indirect=True)
def test_a_first_release_model_without_the_nowcast_reads_side_signals_as_released(cli, kept):
    """Its layout does not say so, since side signals were never nowcast then."""
    turn_nowcast_off(cli.project)
    first = cli.csv("export --signal searches --all-versions").query("time < '2025-01-04'")
    week_later = (pd.to_datetime(first["version"]) + pd.Timedelta(days=7)).dt.strftime("%F")
    first.assign(version=week_later, value=2 * first["value"]).to_csv("revised.csv", index=False)
    cli("ingest revised.csv")
    project = Project(cli.project)

    def forecast(**layout):
        tensors, saved = project.models.load("mtsnet")
        saved["state"]["layout"] |= layout
        project.commit(project.models.files("mtsnet", tensors, saved))
        return cli("forecast --name mtsnet --out -").stdout

    assert forecast() == forecast(nowcast=False) != forecast(nowcast=True)


def test_it_can_be_reported_on_undone_and_added_to(cli, kept):
    page = cli("report --out -").stdout
    assert "camul: weight of each view" in page
    assert "mixture: weight of each source" in page
    cli("undo")
    assert "hourly" not in cli("status").stdout
    Path("new.csv").write_text("location,time,value\nAF,2025-01-11,99\n")
    cli("ingest new.csv --signal admissions --as-of 2025-01-15")
    assert "admissions,Amberfen,2025-01-11,99" in cli("export --signal admissions").stdout


@pytest.mark.parametrize("kept", [3], indirect=True)
def test_the_levels_behind_a_growth_rate_are_read(cli, kept):
    growth = Project(cli.project).data.archive()["gdp"]
    levels = growth.levels.panel().values[0]
    assert growth.panel().values[0] == pytest.approx(100 * ((levels[1:] / levels[:-1]) ** 4 - 1))


@pytest.mark.parametrize("kept", [3], indirect=True)
def test_a_pulled_source_is_remembered_with_its_newest_vintage(cli, kept):
    sources = Project(cli.project).sources
    [entry] = sources.entries()
    assert entry.source == "fred:Y"
    assert sources.progress(entry) == (date(2024, 2, 28), ["claims"])
