"""Places that add up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

TIMES = pd.date_range("2020-01-04", periods=40, freq="7D")
TABLE = "location,parent\na,north\nb,north\nc,south\nd,south\nnorth,all\nsouth,all\n"
PATHS = "train --model ar --output-type sample --output-type quantile --out -"


def counts():
    level = np.exp(np.random.default_rng(0).normal(0, 0.1, (40, 1)).cumsum(axis=0))
    values = np.random.default_rng(1).poisson(level * [50, 100, 200, 400])
    return pd.DataFrame(values, TIMES.rename("time"), pd.Index(list("abcd"), name="location"))


def ingest(cli, values, table=TABLE):
    values.stack().rename("y").to_csv("data.csv")
    said = cli("ingest data.csv").stderr
    if table:
        Path("parts.csv").write_text(table)
        said += cli("ingest parts.csv --kind hierarchy").stderr
    return said


def with_total(values):
    return values.assign(all=values.sum(axis=1))


def wide(rows, kind="sample", by=()):
    own = rows[rows["output_type"] == kind]
    return own.pivot_table("value", [*by, "horizon", "output_type_id"], "location")


@pytest.mark.parametrize("model", ["ar", "baseline", "camul"])
def test_every_path_adds_up_and_the_smallest_places_keep_their_forecasts(cli, model):
    line = PATHS.replace("--model ar", f"--model {model}")
    ingest(cli, with_total(counts()), table=None)
    apart = wide(cli.csv(line), "quantile")
    assert "no signal has" not in ingest(cli, with_total(counts()))
    rows = cli.csv(line)
    paths = wide(rows)
    assert (paths % 1 == 0).all(axis=None)
    assert paths["north"].equals(paths["a"] + paths["b"])
    assert paths["all"].equals(paths["north"] + paths["south"])
    pd.testing.assert_frame_equal(wide(rows, "quantile")[list("abcd")], apart[list("abcd")])


def test_a_region_with_no_series_is_printed_and_scored_against_the_sum_of_its_parts(cli):
    ingest(cli, counts())
    assert "north" in cli(f"train --model ar --as-of {TIMES[-2].date()}").stdout
    rows = cli.csv(f"forecast --as-of {TIMES[-2].date()} --horizons 0 --out -")
    median = rows.query("location == 'north' and output_type_id == 0.5")["value"].item()
    scores = cli.table("score ar --by location --horizons 0").set_index("location")
    outcome = counts()[["a", "b"]].iloc[-1].sum()
    assert scores.loc["north", "ae_median"] == pytest.approx(abs(median - outcome))


def test_a_region_is_scored_as_first_released_and_as_revised(cli):
    ingest(cli, counts())
    cli(f"train --model baseline --as-of {TIMES[-2].date()} --horizons 0")
    Path("later.csv").write_text(f"location,time,y\na,{TIMES[-1].date()},900\n")
    cli("ingest later.csv")
    first, final = (
        cli.table(f"score --by location --truth {each}").set_index("location")["ae_median"]
        for each in ("first", "final")
    )
    assert first["north"] < 100 < 800 < final["north"]
    assert first["south"] == final["south"]


@pytest.mark.parametrize("recorded", [True, False])
def test_rates_are_averaged_by_their_weights(cli, recorded):
    rates = counts()[["a", "b"]] / 7
    table = "location,parent,weight\na,all,3000\nb,all,1000\n"
    ingest(cli, rates.assign(all=rates @ [0.75, 0.25]) if recorded else rates, table)
    paths = wide(cli.csv(PATHS))
    np.testing.assert_allclose(paths["all"], 0.75 * paths["a"] + 0.25 * paths["b"], rtol=1e-5)


@pytest.mark.parametrize(("weights", "factors"), [((3000, 1000), (1, 1)), ((1, 0.5), (1, 0.5))])
def test_counts_ignore_populations_but_not_shares(cli, weights, factors):
    ingest(cli, counts(), "location,parent,weight\na,n,{}\nb,n,{}\n".format(*weights))
    paths = wide(cli.csv(PATHS))
    np.testing.assert_allclose(paths["n"], paths[["a", "b"]] @ factors)


def test_places_add_up_within_each_age_group(cli):
    groups = {"young": counts(), "old": 3 * counts()}
    pd.concat(groups, names=["age_group"]).stack().rename("y").to_csv("data.csv")
    Path("parts.csv").write_text(TABLE)
    cli("ingest data.csv --location location,age_group")
    cli("ingest parts.csv --kind hierarchy")
    paths = wide(cli.csv(PATHS), by=["age_group"])
    assert paths["all"].equals(paths[list("abcd")].sum(axis=1))


def test_a_parent_that_is_not_its_parts_is_left_alone_with_a_warning(cli):
    ingest(cli, counts().assign(all=2 * counts().sum(axis=1)))
    result = cli("train --model baseline --out out.csv")
    assert "record of all is neither the sum" in result.stderr
    median = pd.read_csv("out.csv").query("location == 'all' and output_type_id == 0.5")["value"]
    assert (median == 2 * counts().iloc[-1].sum()).all()


def test_a_hierarchy_is_suggested_only_for_a_total_and_until_there_is_one(cli):
    advice = '"all" is the sum of the other locations'
    assert advice in ingest(cli, with_total(counts()), table=None)
    assert advice in cli("train --model baseline").stderr
    ingest(cli, with_total(counts()))
    assert advice not in cli("train --model baseline").stderr
    cli.project = cli.project.with_name("other")
    assert "is the sum" not in ingest(cli, counts(), table=None)


def test_aliases_and_undo_apply_to_a_hierarchy(cli):
    ingest(cli, counts(), "location,parent\nAlpha,north\nb,north\n")
    Path("names.csv").write_text("alias,location\nAlpha,a\n")
    cli("ingest names.csv --kind aliases")
    paths = wide(cli.csv(PATHS))
    assert paths["north"].equals(paths["a"] + paths["b"])
    cli("undo")
    cli("undo")
    assert "hierarchy" not in cli("status").stdout


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("location,parent\na,b\nb,a\n", "part of itself"),
        ("location,parent\na,a\n", "part of itself"),
        (TABLE + "a,all\n", '"all" would count a twice'),
        ("location,parent,weight\na,n,-1\n", "line 2"),
        ("location,parent,weight\na,n,1\na,n,2\n", "differs on line 2"),
        ("location,parent,weight\na,n,300\nb,n,\n", "line 3: the weight is missing"),
        ("county,state\na,n\n", "--location PART,PARENT"),
        ("location,parent\na,\n", "is empty"),
    ],
)
def test_a_bad_table_is_refused(cli, table, message):
    ingest(cli, counts(), table=None)
    Path("parts.csv").write_text(table)
    assert message in cli("ingest parts.csv --kind hierarchy", code=2).stderr
    assert "hierarchy" not in cli("status").stdout
