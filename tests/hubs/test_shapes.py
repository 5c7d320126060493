"""Hubs that use the less common parts of the hubverse's schema."""

import json
from pathlib import Path

import pandas as pd
import pytest

import forecastkit
from tests.hubs.mocks import (
    DATA,
    FOLDER,
    SUBMIT,
    days,
    hub_of,
    medians,
    publish,
    rounds,
    series,
    task,
    written,
)

FILE = FOLDER / "2025-01-11-team-model.csv"


def sample_rules(model_task):
    return model_task["output_type"]["sample"]["output_type_id_params"]


def samples():
    return written().query("output_type == 'sample'")


def test_the_due_date_follows_the_column_that_the_hub_names(cli):
    due = {"relative_to": "forecast_date", "start": -6, "end": 1}
    hub_of(rounds(task("hosp", forecast_date=days("2025-01-02", 3)), submissions_due=due))
    publish(series("hosp"))
    assert "due by 2025-01-10" in cli(SUBMIT).stderr
    assert set(written()["forecast_date"]) == {"2025-01-09"}


@pytest.mark.parametrize(
    ("keys", "date", "place"),
    [(None, "week", "location"), ({}, "target_end_date", "location"), ({}, "date", "region")],
)
def test_a_hubs_own_columns_are_written_read_and_scored(cli, keys, date, place):
    ids = {"target_end_date": None, "location": None}
    ids |= {date: days("2025-01-04", 4), place: ["01", "NA"]}
    hub_of(rounds(task("hosp", keys=keys, **ids)))
    Path("hub/hub-config/target-data.json").write_text(json.dumps({"date_col": date}))
    own = {"target_end_date": date, "location": place, "observation": "observation"}
    data = series("hosp").rename(columns=own).drop(columns=[] if keys is None else "target")
    publish(data)
    cli(SUBMIT)
    table = medians(written())
    assert set(zip(table["horizon"], table[date], strict=True)) == {
        *enumerate(days("2025-01-11", 2))
    }
    oracle = table.assign(oracle_value=table["value"] + 7)
    oracle[[*data.columns.intersection(table.columns), "oracle_value"]].to_csv(
        DATA / "oracle-output.csv", index=False
    )
    for source in (f"{FILE} --project none", "team-model"):
        scores = cli.table(f"score {source} --hub hub --truth oracle")
        assert scores[["n", "ae_median"]].to_numpy().tolist() == [[4, 7]]


def test_an_ensemble_keeps_each_members_paths_whole_across_locations(cli):
    joint = task("hosp", samples=4, location=["01", "NA", "03"])
    sample_rules(joint)["compound_taskid_set"] = ["reference_date", "target"]
    hub_of(rounds(joint))
    publish(series("hosp", places=["01", "NA", "03"]))
    cli(SUBMIT)
    table = written()
    drawn = table["output_type"] == "sample"
    for size, name in ((100, "a-one"), (200, "b-two")):
        table.loc[drawn, "value"] = size + table.loc[drawn, "output_type_id"].astype(int)
        own = table[(table["location"] != "03") | (size == 100)]
        own.sample(frac=1, random_state=size).to_csv(f"{name}.csv", index=False)
    cli("ensemble a-one.csv b-two.csv --hub hub --name team-model")
    paths = samples().groupby("output_type_id")["value"]
    assert (list(paths.size()), list(paths.nunique())) == ([4] * 4, [1] * 4)
    assert sorted(paths.first() // 100) == [1, 1, 2, 2]


def test_samples_span_two_targets_where_the_hub_asks_for_that(cli):
    both = task("hosp", samples=3)
    both["task_ids"]["target"]["optional"].append("visits")
    sample_rules(both)["compound_taskid_set"] = ["location"]
    hub_of(rounds(both))
    publish(series("hosp"), series("visits"))
    cli(SUBMIT)
    assert list(samples().groupby("output_type_id")["target"].nunique()) == [2] * 6
    first = FILE.read_text()
    line = SUBMIT.replace("submit", "train")
    cli(f"{line} --target visits --output-type quantile --output-type sample")
    assert FILE.read_text() == first


@pytest.mark.parametrize(
    ("most", "expected"), [(8, {"hosp": 5, "visits": 5}), (4, {"hosp": 5})], ids=["overlap", "not"]
)
def test_all_targets_get_one_number_of_samples(cli, most, expected):
    visits = task("visits", samples=3)
    sample_rules(visits)["max_samples_per_task"] = most
    hub_of(rounds(task("hosp", samples=5), visits))
    publish(series("hosp"), series("visits"))
    assert ("one number of samples" in cli(SUBMIT).stderr) == (most == 4)
    assert (samples().groupby("target").size() / 4).to_dict() == expected


def test_a_hubs_ids_go_out_as_it_spells_them(cli):
    ages, places = ["-5 years", "=65", "+85\N{NO-BREAK SPACE}years"], ["@home", "Cafe\u0301"]
    hub_of(rounds(task("hosp", age_group=ages, location=places)))
    publish(*(series("hosp", places=places).assign(age_group=age) for age in ages))
    assert "left out" not in cli(SUBMIT).stderr
    assert set(zip(written()["age_group"], written()["location"], strict=True)) == {
        (age, place) for age in ages for place in places
    }
    assert forecastkit.validate(written(), hub="hub").empty


@pytest.mark.parametrize("out", ["", f"--out {FOLDER}/ours.csv"])
def test_a_file_that_the_hub_would_refuse_is_never_left_there(cli, out):
    hub_of(rounds(task("hosp")), file_format=["csv"])
    publish(series("hosp"))
    FOLDER.mkdir(parents=True)
    FILE.with_suffix(".parquet").touch()
    assert "nothing was written" in cli(f"{SUBMIT} {out}", code=2).stderr
    assert list(FOLDER.iterdir()) == [FILE.with_suffix(".parquet")]
    assert not (cli.project / "forecasts").exists()


def test_a_replay_may_go_to_one_file(cli):
    hub_of(rounds(task("hosp")))
    publish(series("hosp"))
    cli(f"{SUBMIT} --from 2025-01-04 --to 2025-01-11 --out all.csv")
    assert pd.read_csv("all.csv")["reference_date"].nunique() == 2


def test_rates_are_taken_over_the_populations_of_the_rounds_season(cli):
    name = "wk flu hosp rate change"
    change = task(name, location=["01"], horizon=[0])
    sizes = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
    change["output_type"] = {"pmf": {"output_type_id": {"required": sizes}}}
    hub_of(rounds(task("wk inc flu hosp"), change))
    Path("hub/auxiliary-data").mkdir()
    for season, people in (("", 1e3), ("_202324", 1e3), ("_202425", 1e9)):
        path = Path(f"hub/auxiliary-data/locations{season}.csv")
        path.write_text(f"location,population\n01,{people:.0f}\n")
    publish(series("wk inc flu hosp", 1000, last="2025-01-18", places=["01"]))
    cli(f"{SUBMIT} --as-of 2025-01-08")
    assert written().set_index("output_type_id")["value"]["stable"] > 0.9
    scores = cli.table(f"score {FILE} --hub hub --truth final --target", name)
    assert scores["log_score"][0] < 0.1
