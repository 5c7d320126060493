"""`ensemble`."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import norm

from forecastkit.data.forecasts import LEVELS
from tests.scoring.support import FIVE, World, ingest, save, task, values, week

BASE = np.array([1, 2, 3, 4, 5])


@pytest.fixture
def three(cli):
    """Three members in round 0, of which only `a` and `b` are in round 1, and `a` in round 2."""
    ingest(cli, [("a", 0, 5)])
    for name, lift, rounds in (("a", 0, 3), ("b", 1, 2), ("c", 8, 1)):
        save(name, *(task(BASE + lift, made=made) for made in range(rounds)))
    return cli


@pytest.mark.parametrize(("method", "lifts"), [("median", [1, 0.5, 0]), ("mean", [3, 0.5, 0])])
def test_each_round_combines_the_members_that_it_has(three, method, lifts):
    result = three.csv(f"ensemble a.csv b.csv c.csv --method {method} --out -")
    assert values(result).to_numpy() == approx(np.add.outer(lifts, BASE))
    assert f"ensemble-{method}" in set(three.table("score")["model_id"])


def test_tasks_with_too_few_members_are_left_out_and_counted(three):
    result = three("ensemble a.csv b.csv c.csv --min-members 2 --out -")
    assert week(2) not in result.stdout
    assert "Left out 1 tasks with too few members" in result.stderr


def test_the_linear_pool_has_the_quantiles_of_the_mixture(three):
    save("a", task(norm.ppf(LEVELS, 50, 2), LEVELS))
    save("b", task(norm.ppf(LEVELS, 60, 5), LEVELS))

    def excess(x, level):
        return (norm.cdf(x, 50, 2) + norm.cdf(x, 60, 5)) / 2 - level

    expected = [brentq(excess, 0, 100, args=level) for level in LEVELS]
    pooled = three.csv("ensemble a.csv b.csv --method pool --out -")["value"]
    assert pooled.tolist() == approx(expected, abs=0.1)


@pytest.mark.parametrize("forecast", [[0, 0, 0, 0, 0], [0, 0, 0, 1, 4], [7, 7, 7, 7, 7], BASE])
def test_the_pool_of_a_forecast_with_itself_is_that_forecast(three, forecast):
    save("a", task(forecast))
    save("b", task(forecast))
    pooled = three.csv("ensemble a.csv b.csv --method pool --out -")["value"]
    assert pooled.tolist() == approx(list(forecast))


def test_members_with_fewer_levels_or_with_samples_are_put_on_the_most_levels(three):
    save("a", task(norm.ppf(LEVELS, 50, 3), LEVELS))
    save("b", task(norm.ppf(FIVE, 53, 3)))
    save("c", task(norm.ppf((np.arange(2_000) + 0.5) / 2_000, 56, 3), kind="sample"))
    line = "ensemble a.csv b.csv c.csv --method mean --out -"
    assert three.csv(line)["value"].tolist() == approx(norm.ppf(LEVELS, 53, 3), abs=0.02)
    assert "b: interpolated 1 tasks" in three(line).stderr


def paths(lift, count, horizons=(0, 1)):
    """Samples whose later horizon is the earlier one plus 0.5."""
    rows = task(lift + np.arange(count), kind="sample")
    return [
        rows.assign(horizon=h, target_end_date=week(h), value=rows["value"] + h / 2)
        for h in horizons
    ]


def test_samples_are_pooled_as_whole_paths(three):
    save("a", *paths(0, 200))
    save("b", *paths(1000, 20))
    save("c", *paths(5000, 100, horizons=[0]))
    rows = three.csv("ensemble a.csv b.csv c.csv --out -").query("output_type == 'sample'")
    pooled = rows.pivot(index="output_type_id", columns="horizon", values="value")
    assert (pooled[1] - pooled[0] == 0.5).all()
    assert pooled[0].groupby(pooled[0] // 1000).size().to_dict() == {0: 50, 1: 50}
    assert pooled[0][pooled[0] < 1000].mean() == approx(100, abs=5)


def test_one_members_samples_are_dropped_with_a_message(three):
    save("a", *paths(0, 50))
    result = three("ensemble a.csv b.csv --out -")
    assert ",sample," not in result.stdout
    assert "Dropped the sample rows of 2 tasks" in result.stderr


def test_members_that_number_horizons_differently_are_joined_on_dates(three):
    save("b", task(BASE + 2).assign(horizon=2))
    result = three.csv(f"ensemble b.csv a.csv --method mean --to {week(0)} --out -")
    assert result["value"].tolist() == approx(BASE + 1)
    assert set(result["horizon"]) == {2}


def test_points_and_probabilities_are_combined_too(three):
    for name, point, chance in (("a", 1, 0.1), ("b", 2, 0.2), ("c", 9, 0.9)):
        chances = task([chance, 1 - chance], ["down", "up"], kind="pmf")
        save(name, task([point], kind="median"), chances)
    result = three.csv("ensemble a.csv b.csv c.csv --out -")
    assert result["value"].tolist() == approx([2, 0.4, 0.6])


def test_a_members_crossing_quantiles_are_put_in_order_first(three):
    save("a", task(BASE[::-1]))
    result = three.csv(f"ensemble a.csv b.csv --method mean --to {week(0)} --out -")
    assert result["value"].tolist() == approx(BASE + 0.5)


@pytest.fixture
def world(cli):
    world = World(locations=20, weeks=10)
    ingest(cli, world.rows(before=7))
    save("good", world.forecasts(levels=FIVE))
    save("poor", world.forecasts(shift=2, levels=FIVE))
    return world


SKILL = "ensemble good.csv poor.csv --weights skill"


def test_skill_earns_weight_and_improves_the_ensemble(cli, world):
    weights = cli.table(f"{SKILL} --method mean --name skill").set_index("member")["last_weight"]
    assert weights["good"] > 0.9
    assert weights.sum() == approx(1)
    cli("ensemble good.csv poor.csv --method mean --name equal")
    scores = cli.table("score skill equal").set_index("model_id")["wis"]
    assert scores["skill"] < 0.9 * scores["equal"]


def test_the_first_round_and_a_newcomer_have_no_record_to_go_by(cli, world):
    assert cli.table(f"{SKILL} --to {week(0)}")["last_weight"].tolist() == [0.5, 0.5]
    save("new", world.forecasts(rounds=[7], levels=FIVE))
    table = cli.table(f"{SKILL} new.csv --to {week(7)}").sort_values("last_weight")
    assert table["member"].tolist() == ["poor", "new", "good"]


@pytest.mark.parametrize("method", ["median", "mean", "pool"])
def test_later_releases_and_the_order_of_rows_change_no_earlier_round(cli, world, method):
    line = f"--weights skill --method {method} --to {week(7)} --out -"
    then = cli(f"ensemble good.csv poor.csv {line}").stdout
    ingest(cli, [(at, t, value + 10, max(t, 7)) for at, t, value in world.rows()])
    save("poor", pd.read_csv("poor.csv", dtype=str).sample(frac=1, random_state=0))
    assert cli(f"ensemble poor.csv good.csv {line}").stdout == then


def test_a_weekly_job_passes_only_the_new_files(cli, world):
    whole = cli(f"{SKILL} --method mean --from {week(7)} --to {week(7)} --out -").stdout
    for name in ("good", "poor"):
        table = pd.read_csv(f"{name}.csv", dtype=str)
        save(name, table[table["reference_date"] == week(7)])
    assert cli(f"{SKILL} --method mean --out -").stdout == whole


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("a.csv", "two models or more"),
        ("a.csv b.csv --name a", "is a member"),
        ("a.csv b.csv --min-members 3", "from 1 to 2"),
        ("a.csv b.csv --set sharpness=2", "--weights skill"),
    ],
)
def test_bad_options_say_what_to_do(three, options, message):
    assert message in three(f"ensemble {options}", code=2).stderr
