"""A project written in each format version must open whole, for ever."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from forecastkit.store.encoding import FORMAT
from forecastkit.store.project import Project
from tests.projects.support import medians_without_nowcast

COMMANDS = {
    "status": "status",
    "export": "export --all-versions",
    "score": "score ensemble baseline",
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


def test_saved_models_forecast_as_they_did(cli, kept):
    """They start from today's nowcast, so their medians only have to be near."""
    project = Project(cli.project)
    assert "camul" in project.models.descriptions()
    for name in project.models.descriptions():
        then = project.results.forecasts(name).table.query("reference_date > '2025-01-04'")
        now = cli.csv(f"forecast --name {name} --out -").query("output_type == 'quantile'")
        assert list(now[now["output_type_id"].astype(float) == 0.5]["value"]) == pytest.approx(
            list(then.query("output_type_id == '0.5'")["value"]), rel=0.2
        )


def test_saved_networks_are_the_same_functions_of_their_inputs(cli, kept):
    then = read(kept / "expected/medians.csv")
    pd.testing.assert_frame_equal(medians_without_nowcast(cli.project), then, rtol=0.04)


def test_it_can_be_reported_on_undone_and_added_to(cli, kept):
    page = cli("report --out -").stdout
    assert "camul: weight of each view" in page
    assert "mixture: weight of each source" in page
    cli("undo")
    assert "hourly" not in cli("status").stdout
    Path("new.csv").write_text("location,time,value\nAF,2025-01-11,99\n")
    cli("ingest new.csv --signal admissions --as-of 2025-01-15")
    assert "admissions,Amberfen,2025-01-11,99" in cli("export --signal admissions").stdout
