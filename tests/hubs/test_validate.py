import gzip
import json
from datetime import date, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import forecastkit
from tests.hubs.support import (
    NAME,
    counts_task,
    submission,
    tasks,
    turn_on,
    write_hub,
    write_schema,
)


@pytest.fixture(autouse=True)
def hub(cli):
    write_hub()


def problems(cli, table, name=NAME):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(
        table if isinstance(table, bytes) else table.to_csv(index=False).encode()
    )
    return json.loads(cli("validate --hub hub --format json", name, code=2).stdout)


def changed(row, **cells):
    table = submission()
    table.loc[row, list(cells)] = list(cells.values())
    return table


def test_any_order_is_valid(cli):
    table = submission().iloc[::-1, ::-1]
    table.to_csv(NAME, index=False)
    result = cli(f"validate {NAME} --hub hub")
    assert (result.stdout, result.stderr.splitlines()[-1]) == ("", f"{NAME} is valid.")
    assert (
        cli("validate - --hub hub --format json", stdin=table.to_csv(index=False)).stdout == "[]\n"
    )


def test_samples_may_be_joint_over_all_locations_or_be_given_for_only_some(cli):
    submission().replace({"output_type_id": {"c": "a", "d": "b"}}).to_csv(NAME, index=False)
    cli(f"validate {NAME} --hub hub")
    submission().drop([4, 5, 12, 13]).to_csv(NAME, index=False)
    cli(f"validate {NAME} --hub hub")


@pytest.mark.parametrize(
    ("table", "check", "line", "words"),
    [
        (changed(1, value="5"), "order", 3, "below the one before"),
        (changed(1, value=""), "value", 3, "missing"),
        (changed(1, value="many"), "value", 3, "not a number"),
        (changed(2, value="inf"), "value", 4, "not a number"),
        (changed(0, value="-1"), "range", 2, "below 0"),
        (changed(4, value="40.5"), "integer", 6, "whole number"),
        (changed(6, value="0.6"), "sum", 8, "add up to 1"),
        (changed(3, location="1"), "location", 5, 'no location "1"'),
        (changed(3, horizon="2"), "horizon", 5, 'no horizon "2"'),
        (changed(3, target="deaths"), "target", 5, '"deaths"'),
        (changed(3, output_type="mode"), "output_type", 5, '"mode"'),
        (changed(3, output_type="quantile", output_type_id="0.2"), "output_type_id", 5, "0.2"),
        (changed(3, target="trend"), "combination", 5, "not together"),
        (changed(3, reference_date="2025-01-11 00:00:00"), "reference_date", 5, "time of day"),
        (changed(slice(None), reference_date="2025-01-04"), "round", 2, "not 2025-01-11"),
        (changed(3, target_end_date="2025-01-18"), "target_end_date", 5, "plus the horizon"),
        (changed(12, output_type_id="e"), "samples", 6, "span all tasks"),
        (submission().drop([12, 13]), "samples", 6, "as many as the others"),
        (changed([20, 28], output_type_id="a"), "samples", 7, "as many as the others"),
        (changed(8, horizon="1.0"), "horizon", 10, "Write 1."),
        (changed(0, output_type_id="0.15000000000000002"), "output_type_id", 2, "Write 0.15."),
        (changed(3, location=" 01"), "location", 5, 'no location " 01"'),
        (submission().drop([4, 12]), "samples", 6, "needs 2 samples"),
        (submission().iloc[[*range(32), 0]], "duplicate", 34, "given again"),
        (submission().drop(1), "required", 2, "output_type_id 0.5"),
        (submission().drop([8, 9, 10]), "required", 10, "output_type quantile"),
        (submission().drop([6, 7]), "required", 14, "horizon 0"),
        (submission().drop(columns="horizon"), "columns", None, "no column horizon"),
        (submission().assign(model_id="x"), "columns", None, 'Remove "model_id"'),
        (submission().iloc[:0], "empty", None, "no forecasts"),
        (submission().to_csv(sep=";").encode(), "format", None, "commas"),
        (submission().to_csv().encode("utf-16"), "format", None, "UTF-8"),
        (submission().to_csv(index=False).encode()[:-20], "format", None, "line 33"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_defect_is_the_only_problem_found(cli, table, check, line, words):
    turn_on("horizon_timediff")
    [problem] = problems(cli, table)
    assert (problem["check"], problem["line"]) == (check, line)
    assert words in problem["message"]


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("forecast.csv", "name"),
        ("2025-01-11-my-team-model.csv", "name"),
        ("2025-01-11-team-model.parquet", "name"),
        ("2025-01-11-team-model+.csv", "name"),
        (f"{NAME}.gz", "name"),
        (f"model-output/other-model/{NAME}", "name"),
        ("2025-01-12-team-model.csv", "round"),
    ],
)
def test_a_file_must_be_named_for_its_round_model_and_format(cli, name, check):
    assert [each["check"] for each in problems(cli, submission(), name)] == [check]


def test_a_target_that_is_required_throughout_cannot_be_left_out(cli):
    config = tasks()
    counts_task(config)["task_ids"] |= {
        "target": {"required": ["admissions"]},
        "location": {"required": ["01"]},
    }
    write_hub(config)
    [problem] = problems(cli, submission().query("target == 'trend'"))
    assert problem["message"] == "The hub requires forecasts of admissions."


def test_tasks_must_have_equally_many_samples_even_within_the_hubs_range(cli):
    config = tasks()
    counts_task(config)["output_type"]["sample"]["output_type_id_params"] |= {
        "min_samples_per_task": 1
    }
    write_hub(config)
    [problem] = problems(cli, submission().drop([4, 12]))
    assert "Other tasks have" in problem["message"]


def test_an_early_schemas_target_keys_are_read(cli):
    config = tasks()
    counts_task(config)["target_metadata"][0]["target_keys"] = {"target": ["admissions"]}
    write_hub(config)
    submission().to_csv(NAME, index=False)
    cli(f"validate {NAME} --hub hub")


def test_a_round_has_one_file(cli):
    path = Path("hub/model-output/team-model", NAME)
    path.parent.mkdir(parents=True)
    path.with_suffix(".parquet").touch()
    assert [each["check"] for each in problems(cli, submission(), str(path))] == ["files"]


def test_a_count_is_below_the_population_where_the_hub_checks_that(cli):
    Path("hub/places.csv").write_text("location,population\n01,1000\nNA,70\n")
    submission().to_csv(NAME, index=False)
    cli(f"validate {NAME} --hub hub")
    Path("hub/hub-config/validations.yml").write_text(
        "default:\n validate_model_data:\n  counts:\n"
        "   fn: opt_check_tbl_counts_lt_popn\n   args:\n"
        "    targets: !expr list(target = 'admissions')\n    popn_file_path: places.csv\n"
    )
    [problem] = problems(cli, submission())
    assert (problem["check"], problem["rows"], problem["line"]) == ("population", 2, 20)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "is missing"),
        ("team_abbr: [", "not YAML"),
        ("team_abbr: team", "'license' is a required property"),
        ("team_abbr: other\nmodel_abbr: model\nlicense: MIT", "describes other-model"),
        ("team_abbr: team\nmodel_abbr: model\nlicense: MIT", None),
    ],
)
def test_faulty_metadata_is_a_warning(cli, text, words):
    write_schema()
    if text:
        Path("hub/model-metadata").mkdir()
        Path("hub/model-metadata/team-model.yml").write_text(text)
    submission().to_csv(NAME, index=False)
    said = cli(f"validate {NAME} --hub hub").stderr
    assert words in said if words else "warning" not in said


@pytest.mark.parametrize(("days", "closed"), [(-2, True), (2, False)])
def test_a_closed_window_is_a_warning(cli, days, closed):
    config = tasks()
    end = str(date.today() + timedelta(days))
    config["rounds"][0]["submissions_due"] = {"start": "2025-01-05", "end": end}
    write_hub(config)
    submission().to_csv(NAME, index=False)
    assert ("is closed" in cli(f"validate {NAME} --hub hub").stderr) == closed


def test_parquet_must_have_the_hubs_types(cli):
    table = pa.Table.from_pandas(submission(), preserve_index=False)
    types = {"reference_date": pa.date32(), "target_end_date": pa.date32(), "value": pa.float64()}
    name = NAME.replace(".csv", ".parquet")
    for horizon, found in (
        (pa.int32(), []),
        (pa.int64(), []),
        (pa.float64(), ["horizon is double. Write it as int32."]),
    ):
        schema = dict.fromkeys(table.column_names, pa.string()) | types | {"horizon": horizon}
        pq.write_table(table.cast(pa.schema(schema)), name)
        assert list(forecastkit.validate(name, hub="hub")["message"]) == found


@pytest.mark.parametrize(
    ("text", "words"),
    [("{", "Invalid JSON"), ('{"rounds": [{}]}', "rounds.0.round_id"), (None, "--hub")],
)
def test_a_broken_hub_is_named(cli, text, words):
    path = Path("hub/hub-config/tasks.json")
    path.unlink() if text is None else path.write_text(text)
    message = cli(f"validate {NAME} --hub hub", code=2).stderr
    assert str(path) in message
    assert words in message


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)
@given(st.integers(0, 400), st.integers(0, 12), st.binary(min_size=1, max_size=4))
def test_mangled_bytes_are_judged_without_a_crash(at, length, junk):
    clean = submission().to_csv(index=False).encode()
    Path(NAME).write_bytes(clean[:at] + junk + clean[at + length :])
    found = forecastkit.validate(NAME, hub="hub")
    assert found["message"].str.endswith(".").all()


def test_real_submissions_are_valid(cli, real_data):
    hub = real_data / "flusight"
    files = sorted(hub.glob("model-output/*/202[45]-01-1[13]-*"))
    assert len(files) >= 11
    for file in files:
        Path(file.stem).write_bytes(gzip.decompress(file.read_bytes()))
    cli("validate --hub", hub, *(file.stem for file in files))
    respicast = real_data / "hubs/respicast"
    cli("validate --hub", respicast, *respicast.glob("model-output/*/2025-01-15*"))
