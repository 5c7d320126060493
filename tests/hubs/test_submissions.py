from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from tests.hubs.support import COLUMNS, LEVELS, NAME, PLACES, counts_task, tasks, write_hub

TRAIN = "train --model baseline --hub hub"
FOLDER = Path("hub/model-output/team-model")


@pytest.fixture(autouse=True)
def hub(loaded):
    write_hub()


def test_the_file_has_the_hubs_name_columns_locations_horizons_and_levels(cli):
    assert "location Cinderreach" in cli(f"{TRAIN} --name team-model").stderr
    table = pd.read_csv(FOLDER / NAME)
    assert ",".join(table.columns) == COLUMNS
    cells = table[["location", "horizon", "output_type_id"]].itertuples(index=False, name=None)
    assert list(cells) == [(p, h, q) for p in PLACES for h in (0, 1) for q in LEVELS]
    cli("validate --hub hub", FOLDER)


def test_out_may_be_a_file_a_pipe_or_a_directory(cli):
    piped = cli(f"{TRAIN} --out -").stdout
    cli(f"{TRAIN} --out ours.csv")
    cli(f"{TRAIN} --name team-model --out outbox/")
    assert piped == Path("ours.csv").read_text() == Path("outbox", NAME).read_text()
    assert not FOLDER.parent.exists()


def test_a_backtest_writes_a_file_for_each_round_that_the_hub_has(cli):
    line = "backtest --model baseline --hub hub --name team-model --from 2024-12-28 --to 2025-01-11"
    assert "no round on 2024-12-28" in cli(line).stderr
    assert sorted(path.name for path in FOLDER.iterdir()) == ["2025-01-04-team-model.csv", NAME]


def test_a_parquet_hub_gets_typed_parquet_with_whole_samples(cli):
    write_hub(file_format=["parquet"], model_output_dir="forecasts")
    types = "--output-type quantile --output-type sample --output-type mean --paths 2"
    cli(f"{TRAIN} --name team-model {types}")
    [path] = Path("hub/forecasts/team-model").iterdir()
    table = pq.read_table(path)
    dates, text = "date32[day]", "string"
    expected = [dates, text, "int32", text, dates, text, text, "double"]
    assert list(map(str, table.schema.types)) == expected
    rows = table.to_pandas().set_index("output_type")
    assert (rows.loc["sample", "value"] % 1 == 0).all()
    assert rows.loc["mean", "output_type_id"].isna().all()
    cli("validate --hub hub", path)


def test_a_hub_may_name_its_dates_otherwise_and_leave_out_its_only_target(cli):
    config = tasks()
    task = counts_task(config)
    ids = task["task_ids"]
    task["task_ids"] = {
        "origin_date": ids["reference_date"],
        "location": ids["location"],
        "age_group": {"required": ["all"]},
        "horizon": ids["horizon"],
    }
    config["rounds"][0] |= {"round_id": "origin_date", "model_tasks": [task]}
    write_hub(config)
    lines = cli(f"{TRAIN} --out -").stdout.splitlines()
    assert lines[0] == "origin_date,location,age_group,horizon,output_type,output_type_id,value"
    assert lines[1].startswith("2025-01-11,Amberfen,all,0,quantile,0.15,")


def test_a_tail_is_pulled_inside_the_hubs_bounds_but_wrong_units_are_refused(cli):
    (cli.project / "forecastkit.toml").write_text("whole_counts = false")
    free = cli.csv(f"{TRAIN} --out -")
    bound = free.query("output_type_id == 0.5")["value"].max() + 0.5
    assert free["value"].max() > bound
    config = tasks()
    counts_task(config)["output_type"]["quantile"]["value"]["maximum"] = bound
    write_hub(config)
    assert cli.csv(f"{TRAIN} --out -")["value"].equals(free["value"].clip(upper=bound))
    counts_task(config)["output_type"]["quantile"]["value"]["maximum"] = 1
    write_hub(config)
    assert "above 1" in cli(f"{TRAIN} --out -", code=2).stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "--name team-model"),
        ("--name ../team-model", "--name team-model"),
        (
            "--name team-model --reference-date 2024-12-21",
            "2024-12-21 is not one of the hub's rounds",
        ),
        ("--name team-model --horizons 1", "required horizon 0 is missing"),
        ("--name team-model --horizons 3", "takes none"),
        ("--name team-model --output-type sample --paths 3", "the hub takes 2"),
    ],
)
def test_what_the_hub_would_refuse_is_neither_written_nor_stored(cli, options, words):
    assert words in cli(f"{TRAIN} {options}", code=2).stderr
    assert not FOLDER.parent.exists()
    assert not (cli.project / "forecasts").exists()


def test_a_target_that_the_hub_lacks_is_refused_with_the_hubs_names(cli):
    cli("ingest searches.csv")
    message = cli(f"{TRAIN} --name team-model --target searches", code=2).stderr
    assert "admissions, trend" in message
    assert "--signal" in message


@pytest.mark.parametrize(
    ("setting", "rounded"), [("true", True), ('["admissions"]', True), ('["deaths"]', False)]
)
def test_whole_counts_rounds_the_written_values(cli, setting, rounded):
    exact = cli.csv("train --model baseline --out -")["value"]
    assert (exact % 1 != 0).any()
    (cli.project / "forecastkit.toml").write_text(f"whole_counts = {setting}")
    written = cli.csv("train --model baseline --out -")["value"]
    assert list(written) == list(exact.round() if rounded else exact)


def test_counts_are_whole_for_a_hub_unless_the_settings_say_otherwise(cli):
    assert (cli.csv(f"{TRAIN} --out -")["value"] % 1 == 0).all()
    (cli.project / "forecastkit.toml").write_text("whole_counts = false")
    assert (cli.csv(f"{TRAIN} --out -")["value"] % 1 != 0).any()
