import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import forecastkit
from tests.models.support import long_table, quick_flags, waves

CAMUL = f"{quick_flags('camul')} --jobs 1"
COLUMNS = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"


def test_a_wednesday_makes_the_round_of_its_saturday(weekly):
    rows = weekly.csv("train --model baseline --as-of 2022-01-12 --out -")
    assert ",".join(rows.columns) == COLUMNS
    assert set(rows["reference_date"]) == {"2022-01-15"}
    ends = rows.groupby("horizon")["target_end_date"].unique().explode().to_dict()
    assert ends == {0: "2022-01-15", 1: "2022-01-22", 2: "2022-01-29", 3: "2022-02-05"}


def test_without_a_date_the_round_follows_the_newest_release(weekly):
    rows = weekly.csv("train --model baseline --output-type median --horizons 0 --out -")
    assert rows["reference_date"].tolist() == ["2022-07-16"] * 3
    assert rows["value"].tolist() == waves(3, 80)[:, -1].tolist()


def test_the_api_gives_what_the_command_writes(weekly):
    written = weekly.csv("train --model ar --out -")
    result = forecastkit.train(model="ar", project=weekly.project)
    np.testing.assert_allclose(result.forecasts["value"], written["value"])


def test_samples_are_whole_paths(weekly):
    rows = weekly.csv(f"train {CAMUL} --output-type sample --paths 50 --out -")
    paths = rows.query("location == '00'").pivot(
        index="output_type_id", columns="horizon", values="value"
    )
    assert paths.shape == (50, 4)
    assert paths.corr("spearman").loc[2, 3] > 0.3


def test_a_saved_model_forecasts_later_data_but_never_earlier(weekly):
    weekly(f"train {CAMUL} --as-of 2022-03-02")
    assert set(weekly.csv("forecast --out -")["reference_date"]) == {"2022-07-16"}
    assert "has seen past" in weekly("forecast --as-of 2022-01-05", code=2).stderr


def test_a_result_records_how_it_was_made(weekly):
    result = forecastkit.train(model="ar", seed=4, settings={"order": 3}, project=weekly.project)
    run = result.details["runs"].iloc[0]
    assert (run["seed"], run["as_of"]) == (4, pd.Timestamp("2022-07-09"))
    assert json.loads(run["settings"])["order"] == 3
    earlier = forecastkit.train(model="ar", as_of="2022-07-02", project=weekly.project)
    assert earlier.details["runs"]["fingerprint"].item() != run["fingerprint"]


def test_train_says_when_it_only_repeats_a_round(weekly):
    assert "repeats" not in weekly("train --model baseline").stderr
    assert "repeats" in weekly("train --model baseline --as-of 2022-07-20").stderr


def test_flags_win_over_the_projects_settings(weekly):
    Path(weekly.project, "forecastkit.toml").write_text(
        'horizons = "0..1"\nlevels = [0.25, 0.5, 0.75]\n[models.ar]\norder = 3\nhistory = 50\n'
    )
    assert len(weekly.csv("train --model ar --out -")) == 3 * 2 * 3
    result = forecastkit.train(
        model="ar", horizons=2, settings={"order": 1}, project=weekly.project
    )
    used = json.loads(result.details["runs"]["settings"].item())
    assert (used["order"], used["history"], used["horizons"]) == (1, 50, [2])


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("train --model camel", 2, "camul"),
        ("train --model ar --set ordre=3", 2, "order"),
        ("train --model ar --set order=0", 2, "order"),
        ("train --model ar --target z", 2, '"z"'),
        ("train --model ar --pool y --target y", 2, "is the target"),
        ("train --model ar --horizons 3..0", 2, "0..3"),
        ("train --model ar --as-of soon", 2, "2024-01-10"),
        ("train --model ar --as-of 2019-01-01", 3, "2021-01-02"),
        ("train --model ar --output-type sample --paths 999999", 2, "samples"),
        ("forecast", 2, "forecastkit train"),
        ("backtest --model ar --from 2022-01-10 --to 2022-01-12", 2, "no round"),
    ],
)
def test_a_mistake_is_explained_and_stores_nothing(weekly, line, code, words):
    before = sorted(weekly.project.rglob("*.parquet"))
    assert words in weekly(line, code=code).stderr
    assert sorted(weekly.project.rglob("*.parquet")) == before


def test_several_signals_need_a_target(weekly):
    long_table(waves(2, 80, seed=1)).to_csv("x.csv", index=False)
    weekly("ingest --signal x x.csv")
    assert "--target" in weekly("train --model baseline", code=2).stderr
    weekly("train --model baseline --pool x")


def test_settings_for_a_misspelt_model_are_refused(weekly):
    Path(weekly.project, "forecastkit.toml").write_text("[models.camel]\nhidden = 8\n")
    assert "camul" in weekly("train --model baseline", code=2).stderr


def test_a_later_round_of_the_same_data_does_not_make_this_one_a_repeat(loaded):
    loaded("train --model baseline --as-of 2025-01-15")
    assert "only repeats" not in loaded("train --model baseline").stderr
