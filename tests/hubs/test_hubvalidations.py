"""Cases whose verdict is that of hubValidations 2.1.1, the hubverse's own checker."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.hubs.mocks import QUANTILE, days, hub_of, rounds, task
from tests.hubs.support import COLUMNS, ROUND, turn_on, write_hub

NAME = f"{ROUND}-team-model"
LEVELS = ("0.1", "0.5", "0.9")


def rows(output_type="quantile", ids=LEVELS, *, target="hosp", at="01", end=ROUND, values=None):
    pairs = zip(ids, values or range(1, len(ids) + 1), strict=True)
    cells = [(ROUND, target, 0, at, end, output_type, *each) for each in pairs]
    return pd.DataFrame(cells, columns=COLUMNS.split(","))


def sampled(target="hosp", rules=None, **task_ids):
    params = {"min_samples_per_task": 2, "max_samples_per_task": 3} | (rules or {})
    outputs = {"sample": {"output_type_id_params": params, "is_required": True}}
    return task(target, **task_ids) | {"output_type": outputs}


def verdict(cli, *tables, code, **types):
    """What is said of the rows: as CSV or, given `types`, as Parquet."""
    table, name = pd.concat(tables), f"{NAME}.{'parquet' if types else 'csv'}"
    if types:
        usual = dict.fromkeys(table, "string") | {"horizon": "int32", "value": "double"}
        usual |= dict.fromkeys(["reference_date", "target_end_date"], "date32")
        cells = pa.table({column: list(each.astype(str)) for column, each in table.items()})
        pq.write_table(cells.cast(pa.schema(usual | types)), name)
    else:
        table.to_csv(name, index=False)
    return cli(f"validate {name} --hub hub --format csv", code=code).output


@pytest.mark.parametrize("level", ["0.100", ".1", "0.10"])
def test_a_level_must_be_spelled_as_the_hub_spells_it(cli, level):
    hub_of(rounds(task("hosp")))
    assert "Write 0.1." in verdict(cli, rows(ids=[level, *LEVELS[1:]]), code=2)


def test_integer_values_are_refused_where_the_hubs_are_double(cli):
    hub_of(rounds(task("hosp")))
    verdict(cli, rows(), code=0, output_type_id="double")
    assert "value is int32" in verdict(cli, rows(), code=2, output_type_id="double", value="int32")


@pytest.mark.parametrize(
    ("setting", "right", "wrong"), [("auto", "string", "date32"), ("Date", "date32", "string")]
)
def test_ids_that_are_all_dates_are_text_unless_the_hub_says_otherwise(cli, setting, right, wrong):
    weeks = days(ROUND, 2)
    peak = task("hosp") | {"output_type": {"pmf": {"output_type_id": {"required": weeks}}}}
    write_hub({"rounds": [rounds(peak)], "output_type_id_datatype": setting})
    table = rows("pmf", weeks, values=[0.5, 0.5])
    verdict(cli, table, code=0, output_type_id=right)
    assert f"Write it as {right}" in verdict(cli, table, code=2, output_type_id=wrong)


def test_all_model_tasks_have_equally_many_samples(cli):
    hub_of(rounds(sampled(), sampled("visits")))
    verdict(cli, rows("sample", "ab"), rows("sample", "cd", target="visits"), code=0)
    said = verdict(cli, rows("sample", "ab"), rows("sample", "cde", target="visits"), code=2)
    assert "Other tasks have 2 samples" in said


def test_a_samples_id_belongs_to_one_model_task_even_of_the_same_target(cli):
    hub_of(rounds(sampled(location=["01"]), sampled(location=["NA"])))
    verdict(cli, rows("sample", "ab"), rows("sample", "cd", at="NA"), code=0)
    said = verdict(cli, rows("sample", "ab"), rows("sample", "ab", at="NA"), code=2)
    assert "two model tasks" in said


@pytest.mark.parametrize("compound", [["location"], ["location", "target"]])
def test_a_sample_may_be_joint_over_two_targets_of_one_model_task(cli, compound):
    both = sampled(rules={"compound_taskid_set": compound})
    both["task_ids"]["target"]["optional"].append("visits")
    hub_of(rounds(both))
    table = rows("sample", "ab"), rows("sample", "ab", target="visits")
    assert "is valid" in verdict(cli, *table, code=0)


@pytest.mark.parametrize(("column", "code"), [("character", 0), ("auto", 2)])
def test_the_columns_type_decides_whether_a_samples_id_must_be_a_number(cli, column, code):
    only = sampled(rules={"type": "integer"})
    write_hub({"rounds": [rounds(only)], "output_type_id_datatype": column})
    assert ("not a number" in verdict(cli, rows("sample", ["a1", "a2"]), code=code)) == bool(code)


def test_a_long_sample_id_is_only_a_warning(cli):
    hub_of(rounds(sampled(rules={"max_length": 3})))
    assert "over 3 characters" in verdict(cli, rows("sample", ["long", "b"]), code=0)


@pytest.mark.parametrize(("schema", "code"), [(2, 0), (4, 2)])
def test_an_optional_type_needs_the_required_locations_only_from_schema_4(cli, schema, code):
    only = task("hosp")
    only["task_ids"]["location"] = {"required": ["01", "NA"]}
    only["output_type"] = {
        2: {
            "quantile": {"output_type_id": QUANTILE["output_type_id"]},
            "mean": {"output_type_id": {"optional": ["NA"]}},
        },
        4: {"quantile": QUANTILE, "mean": {"is_required": False}},
    }[schema]
    hub_of(rounds(only))
    verdict(cli, rows(), rows(at="NA"), rows("mean", ["NA"]), code=code)
    assert "location NA is missing" in verdict(cli, rows(), code=2)


def test_a_wrong_end_date_is_refused_only_where_the_hub_checks_that(cli):
    hub_of(rounds(task("hosp")))
    assert "plus the horizon" in verdict(cli, rows(end="2025-01-18"), code=0)
    turn_on("horizon_timediff")
    assert "plus the horizon" in verdict(cli, rows(end="2025-01-18"), code=2)


def test_comments_in_the_configuration_are_skipped_but_not_inside_text(cli):
    hub_of(rounds(task("hosp", location=["a//b /*"])), timezone="UTC")
    for path in Path("hub/hub-config").iterdir():
        path.write_text(path.read_text().replace("{", '{ // a "note\n/* and\nanother */', 1))
    assert "is valid" in verdict(cli, rows(at="a//b /*"), code=0)


@pytest.mark.parametrize(
    "listed", [["2025-01-06"], days("2024-12-30", 3), ["2025-01-06", "2025-01-07"]]
)
def test_the_window_counts_from_the_column_that_the_hub_names(cli, listed):
    due = {"relative_to": "forecast_date", "start": -1, "end": 1}
    hub_of(rounds(task("hosp", forecast_date=listed), submissions_due=due))
    said = verdict(cli, rows().assign(forecast_date="2025-01-06"), code=0)
    assert "closed: 2025-01-05 to 2025-01-07" in said
