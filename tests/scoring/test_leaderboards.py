"""Comparing models: skill, splits, tests of a difference, and the choice of truth."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import ttest_1samp

from forecastkit.scoring import comparison
from tests.scoring.support import World, ingest, save, task, wednesday_after, week


def test_relative_skill_is_pairwise_on_shared_tasks(cli):
    ingest(cli, [(at, 0, 10) for at in "abc"])
    for name, errors in {"A": (1, 2, 3), "B": (2, 4), "C": (4, 4, 4)}.items():
        save(name, *(task([10 + e] * 5, at=at) for at, e in zip("abc", errors, strict=False)))
    table = cli.table("score A.csv B.csv --baseline C.csv")
    assert table["model_id"].tolist() == ["A", "B", "C"]
    assert table["n"].tolist() == [3, 2, 3]
    assert table["relative_wis"].tolist() == approx([0.45428, 0.82548, 1], abs=5e-6)


def test_a_model_that_shares_no_task_has_no_relative_skill(cli):
    ingest(cli, [("a", 0, 10), ("b", 0, 10)])
    save("m", task([1, 2, 3, 4, 5], at="a"))
    save("hub-baseline", task([1, 2, 3, 4, 5], at="b"))
    table = cli.table("score m.csv hub-baseline.csv").set_index("model_id")
    assert table["relative_wis"].isna().to_dict() == {"hub-baseline": False, "m": True}
    assert "no task is shared" in cli("score m.csv hub-baseline.csv").stderr


def test_by_splits_on_any_task_column(cli):
    ingest(cli, [("a", 0, 10), ("a", 1, 10)])
    cells = [(0, "low", 11), (0, "high", 12), (1, "low", 13), (1, "high", 14)]
    save("m", *(task([value] * 5, horizon=h, scenario=s) for h, s, value in cells))
    table = cli.table("score m.csv --by scenario --by horizon")
    assert table[["scenario", "horizon"]].to_numpy().tolist()[:2] == [["high", 0], ["high", 1]]
    assert table["wis"].tolist() == approx([2, 4, 1, 3])
    assert 'Did you mean "horizon"' in cli("score m.csv --by horizons", code=2).stderr


def test_targets_are_never_averaged_together(cli):
    ingest(cli, [("a", 0, 10)])
    ingest(cli, [("a", 0, 1)], signal="deaths")
    save("m", task([12] * 5), task([2] * 5).assign(target="deaths"))
    table = cli.table("score m.csv").set_index("target")
    assert table["wis"].to_dict() == approx({"cases": 2, "deaths": 1})
    assert cli.table("score m.csv --target deaths")["wis"].tolist() == approx([1])


@pytest.mark.parametrize("show", ["scores --metric all", "pairs", "pit", "uncertainty"])
def test_the_order_of_rows_and_of_models_changes_nothing(cli, show):
    world = World(locations=4, weeks=9)
    ingest(cli, world.rows())
    models = {"q": world.forecasts(0.5, horizons=(0, 1)), "s": world.samples(count=20)}
    for name, table in models.items():
        save(name, table)
    before = cli(f"score q.csv s.csv --format csv --show {show}").stdout
    for name, table in models.items():
        save(name, table.sample(frac=1, random_state=0))
    assert cli(f"score s.csv q.csv --format csv --show {show}").stdout == before


def test_a_real_difference_is_told_from_none(cli):
    world = World(weeks=24, locations=10)
    ingest(cli, world.rows())
    for name, shift in {"high": 1, "low": -1, "baseline": 0}.items():
        save(name, world.forecasts(shift=shift))
    table = cli.table("score high.csv low.csv baseline.csv --show pairs")
    real, none = (table.set_index("against").loc[[name]] for name in ("baseline", "low"))
    assert (real[["p_bootstrap", "p_dm"]] < 0.01).all(axis=None)
    assert (real["ratio_low"] > 1).all()
    assert (real["dm_statistic"] > 0).all()
    assert (none[["p_bootstrap", "p_dm"]] > 0.05).all(axis=None)
    assert none["ratio_low"].item() < 1 < none["ratio_high"].item()


def test_too_few_rounds_are_not_tested(cli):
    world = World(weeks=4, locations=2)
    ingest(cli, world.rows())
    save("a", world.forecasts())
    save("b", world.forecasts(2))
    assert cli.table("score a.csv b.csv --show pairs")["p_dm"].isna().all()
    assert "too few rounds" in cli("score a.csv b.csv --show pairs").stderr
    assert "needs two models" in cli("score a.csv --show pairs", code=3).stderr


def test_diebold_mariano_one_step_ahead_is_the_paired_t_test():
    differences = np.random.default_rng(0).normal(0.3, 1, 20)
    expected = ttest_1samp(differences, 0)
    assert comparison.diebold_mariano(differences, 1) == approx(tuple(expected))


def test_the_bootstrap_seldom_separates_equal_models_whose_rounds_overlap():
    rng, false_alarms = np.random.default_rng(0), 0
    for _ in range(300):
        noise = (np.convolve(rng.normal(size=31), np.ones(4), "valid") for _ in range(2))
        ours, theirs = (np.exp(0.15 * each) for each in noise)
        false_alarms += comparison.block_bootstrap(ours, theirs, 4, rng).p_value < 0.05
    assert false_alarms / 300 < 0.11


@pytest.mark.parametrize(("ours", "theirs", "real"), [(0, 0, False), (1, 1, False), (0, 1, True)])
def test_the_tests_take_perfect_and_identical_scores(ours, theirs, real):
    scores = np.arange(1.0, 21)
    result = comparison.block_bootstrap(ours * scores, theirs * scores, 3, np.random.default_rng(0))
    assert (result.p_value < 0.05) == real
    assert (comparison.diebold_mariano((ours - theirs) * scores, 1)[1] < 0.05) == real


@pytest.fixture
def revised(cli):
    """Every week is first 80, and 100 a week later. Two models forecast week 19."""
    weeks = [(f"p{at}", t) for at in range(10) for t in range(22)]
    ingest(cli, [(*cell, 80) for cell in weeks] + [(at, t, 100, t + 1) for at, t in weeks])
    for name, value in {"early": 82, "settled": 99}.items():
        save(name, task([value] * 5, at="p0", made=19))
    return cli


@pytest.mark.parametrize(
    ("options", "outcome"),
    [
        ("", 100),
        ("--truth first", 80),
        (f"--truth {wednesday_after(19)}", 80),
        (f"--truth {wednesday_after(20)}", 100),
        ("--truth rectified", 100),
        ("--truth rectified --settled-after 0", 80),
        ("--truth rectified --settled-after 1", 100),
        (f"--as-of {wednesday_after(19)}", 100),
        (f"--as-of {wednesday_after(19)} --truth final", 80),
    ],
)
def test_the_truth_can_be_any_release(revised, options, outcome):
    assert revised.table(f"score early.csv {options}")["ae_median"][0] == abs(82 - outcome)


@pytest.mark.parametrize("settled", ["", "--settled-after 2"])
def test_rectified_truth_foresees_a_revision_that_is_still_to_come(revised, settled):
    table = revised.table(f"score early.csv --truth rectified --as-of {week(20)} {settled}")
    assert table["ae_median"][0] == approx(18, abs=2)


def test_the_ranking_is_shown_under_each_truth(revised):
    table = revised.table("score early.csv settled.csv --show truths").set_index("model_id")
    ranks = pd.DataFrame({name: table[f"rank_{name}"] for name in ("first", "rectified", "final")})
    assert ranks.T.to_dict("list") == {"early": [1, 2, 2], "settled": [2, 1, 1]}
