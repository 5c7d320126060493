"""Anyone's model, through the public protocol."""

import gc
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import forecastkit
from forecastkit.testing import check_forecaster

SOURCE = """
import numpy as np

class Walk:
    def __init__(self, lift=0):
        self.lift = lift

    def forecast(self, data, tasks, levels):
        print("chatter")
        own = data[data["signal"] == tasks["target"][0]].groupby("location")["value"].last()
        rows = tasks.merge(tasks[[]].reindex(range(300)).assign(sample=range(300)), how="cross")
        shocks = np.random.normal(size=len(rows))
        return rows.assign(value=rows["location"].map(own) * (1 + shocks / 20) + self.lift)
"""


def last_value(data, tasks, levels):
    own = data[data["signal"] == tasks["target"][0]].groupby("location")["value"].last()
    centres = tasks["location"].map(own)
    return tasks.join(pd.DataFrame({p: centres + norm.ppf(p) * tasks["step"] for p in levels}))


@pytest.fixture
def module(loaded, monkeypatch):
    """A model in a file beside the user, which an installed package also offers as `walk`."""
    Path("walks.py").write_text(SOURCE)
    (about := Path("site/walks-1.dist-info")).mkdir(parents=True)
    (about / "METADATA").write_text("Name: walks\nVersion: 1\nSummary: Noise around the last\n")
    (about / "entry_points.txt").write_text("[forecastkit.models]\nwalk = walks:Walk\n")
    monkeypatch.syspath_prepend("site")
    yield loaded
    sys.modules.pop("walks", None)


def test_quantiles_come_back_exactly_and_paths_follow_them(loaded):
    options = {"output_types": ["quantile", "sample"], "paths": 1000, "project": loaded.project}
    ours, naive = (forecastkit.train(model=each, **options) for each in (last_value, "baseline"))
    wide, centres = ours.quantiles(), naive.quantiles()[0.5]
    steps = wide.index.get_level_values("horizon") + 1
    assert ours.model_id == "last_value"
    np.testing.assert_allclose(wide[0.975], centres + 1.959964 * steps)
    upper = wide[0.9].groupby(["location", "horizon"]).first().unstack()
    np.testing.assert_allclose(np.quantile(ours.paths(), 0.9, axis=0), upper, atol=0.05)


def test_a_model_that_looks_through_all_it_is_handed_finds_nothing_later(loaded):
    loaded("ingest searches.csv")
    every = forecastkit.export(all_versions=True, project=loaded.project)
    seen = []

    def spy(data, tasks, levels):
        seen.append(date := tasks["reference_date"][0])
        then = (
            every[every["version"] < date].groupby(["signal", "location", "time"])["value"].last()
        )
        assert (
            data.dropna().set_index(["signal", "location", "time"])["value"].to_dict()
            == then.to_dict()
        )
        reached, waiting = {}, [data, tasks, levels]
        while waiting:
            each = waiting.pop()
            if id(each) not in reached and not (callable(each) or isinstance(each, type(sys))):
                reached[id(each)] = each
                waiting += [*gc.get_referents(each), getattr(each, "base", None)]
        for each in reached.values():
            assert not type(each).__module__.startswith("forecastkit")
            if isinstance(each, np.ndarray) and each.dtype.kind == "f":
                assert set(each[np.isfinite(each)]) <= set(then)
        return last_value(data, tasks, levels)

    rounds = every["time"].unique()[[-9, -5]] + pd.Timedelta(days=2)
    forecastkit.backtest(model=spy, target="admissions", rounds=rounds, project=loaded.project)
    assert seen == list(rounds)


def test_the_nowcast_is_handed_over_on_request(loaded):
    plain, filled = (
        forecastkit.train(model=last_value, settings={"nowcast": each}, project=loaded.project)
        for each in (False, True)
    )
    assert filled.quantiles()[0.5].sum() > 1.05 * plain.quantiles()[0.5].sum()


def test_a_class_is_named_by_its_path_or_its_entry_point_and_takes_settings(module):
    assert module.table("models").set_index("model").at["walk", "good_for"].startswith("Noise")
    assert "walks" not in sys.modules
    plain = module.csv("train --model walks:Walk --derive above:50 --out -")
    lifted = module.csv("train --model walk --set lift=7 --out -")
    own = plain[plain["target"] == "admissions"]
    np.testing.assert_allclose(lifted["value"], own["value"] + 7)
    assert {"Walk", "walk"} <= set(module.table("status")["name"])
    assert len(module.csv("ensemble Walk walk --out -")) >= len(lifted)


def test_a_projects_files_never_import_it(module):
    for flag in ("--as-of 2024-12-20", ""):
        module(f"train --model walks:Walk {flag}")
    del sys.modules["walks"]
    for line in ("forecast --name Walk", "explain"):
        assert "never stores" in module(line, code=2).stderr
    module("report")
    assert "walks" not in sys.modules


def broken(change):
    return lambda data, tasks, levels: change(last_value(data, tasks, levels))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda rows: 1 / 0, "raised ZeroDivisionError"),
        (lambda rows: None, "returned NoneType"),
        (lambda rows: rows[1:], "no forecast for 1 of 12 tasks"),
        (lambda rows: pd.concat([rows, rows]), "a task twice"),
        (lambda rows: rows.rename(columns={0.1: 0.9, 0.9: 0.1}), "crossed quantiles"),
        (lambda rows: rows.where(rows != rows.at[2, 0.5]), "NaN"),
        (lambda rows: rows[["location", "horizon", 0.5]], "two or more"),
    ],
)
def test_a_fault_is_reported_as_the_models_with_its_round(loaded, change, said):
    with pytest.raises(
        forecastkit.InputError, match=f'round 2025-01-11, the model "lambda".*{said}'
    ):
        forecastkit.train(model=broken(change), project=loaded.project)


def test_the_contract_passes_a_sound_model_and_fails_one_that_remembers():
    check_forecaster(last_value)
    highest = []

    def remembers(data, tasks, levels):
        highest.append(data["time"].max())
        return last_value(data.assign(value=data["value"] + len(highest)), tasks, levels)

    with pytest.raises(AssertionError, match="remembers later"):
        check_forecaster(remembers)


def test_several_models_end_with_a_leaderboard_that_tells_noise_from_a_real_gap(tmp_path):
    weeks = pd.date_range("2020-01-04", periods=120, freq="W-SAT")
    noise = pd.Series(np.random.default_rng(0).normal(100, 1, 120), weeks)
    forecastkit.ingest(noise, project=tmp_path)

    def constant(centre):
        return lambda data, tasks, levels: last_value(data.assign(value=centre), tasks, levels)

    models = {"right": constant(100), "close": constant(100.05), "wrong": constant(104)}
    result = forecastkit.backtest(
        model=models, start=weeks[95], end=weeks[-1], horizons=0, project=tmp_path
    )
    board = result.summary.set_index("model_id")
    assert set(board.loc[["right", "close"], "verdict"]) == {"best", "within noise of the best"}
    assert board.at["wrong", "verdict"] == "behind the best"
    assert 1 < board.at["wrong", "lower"] < board.at["wrong", "relative_wis"]
    scores = forecastkit.score("wrong", project=tmp_path)
    assert board.at["wrong", "wis"] == pytest.approx(scores["wis"].item())
    assert result.plot().axes


def test_the_command_line_compares_several_models(loaded):
    line = "backtest --from 2024-11-30 --to 2024-12-21 --model ar --model seasonal-naive"
    assert set(loaded.table(line)["model_id"]) == {"ar", "seasonal-naive", "baseline"}
    assert "for one model" in loaded(f"{line} --name x", code=2).stderr
