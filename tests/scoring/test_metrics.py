"""Each metric against a known answer, or one worked out by other means."""

import tracemalloc

import numpy as np
import pandas as pd
import properscoring
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import lognorm, norm

from forecastkit.data.forecasts import LEVELS
from forecastkit.scoring.rules import quantiles, samples
from forecastkit.store.project import Project
from tests.scoring.support import World, ingest, save, task, week


def scored(cli, options, *tasks, outcomes):
    """The one row of scores, for outcomes by location in week 0."""
    ingest(cli, [(at, 0, value) for at, value in outcomes.items()])
    save("m", *tasks)
    return cli.table(f"score m.csv {options}").iloc[0].drop(["model_id", "n"]).tolist()


@pytest.mark.parametrize(
    ("outcome", "values", "expected"),
    [
        (1, [-1, 0, 1, 2, 3], [0.36, 0.36, 0, 0]),
        (-15, [-2, 1, 2, 2, 4], [15.34, 0.34, 15, 0]),
        (22, [-2, 0, 3, 3, 4], [19.14, 0.54, 0, 18.6]),
    ],
)
def test_wis_and_its_parts_are_those_of_scoringutils(cli, outcome, values, expected):
    options = "--metric wis,dispersion,overprediction,underprediction"
    assert scored(cli, options, task(values), outcomes={"a": outcome}) == approx(expected)


@pytest.mark.parametrize(
    ("outcome", "bias", "covered"),
    [(5, 1, 0), (15, 0.8, 0), (20, 0.5, 1), (30, 0, 1), (35, -0.5, 1), (40, -0.5, 1), (55, -1, 0)],
)
def test_bias_goes_by_the_nearest_level_and_coverage_includes_both_ends(
    cli, outcome, bias, covered
):
    forecast = task([10, 20, 30, 40, 50])
    found = scored(cli, "--metric bias,coverage_50", forecast, outcomes={"a": outcome})
    assert found == approx([bias, covered])


def test_the_log_scale_transforms_forecast_and_outcome_first(cli):
    forecast = task(np.expm1([0, 1, 2, 3, 4]))
    options = "--scale log --metric wis,ae_median"
    assert scored(cli, options, forecast, outcomes={"a": np.expm1(2)}) == approx([0.36, 0])


def test_point_errors(cli):
    points = [task([v], kind="median", at=at) for at, v in {"a": 12, "b": 16, "c": 1}.items()]
    found = scored(cli, "--metric mae,rmse,mape,nd", *points, outcomes={"a": 10, "b": 20, "c": 0})
    assert found == approx([7 / 3, 7**0.5, 20, 7 / 30])
    assert "the outcome is 0" in cli("score m.csv --metric mape").stderr


def test_squared_error_is_of_the_mean_and_absolute_error_of_the_median(cli):
    both = task([1, 2, 3, 4, 5]), task([7], kind="mean")
    assert scored(cli, "--metric ae_median,rmse", *both, outcomes={"a": 2}) == approx([1, 5])


def test_quantile_losses_are_over_the_size_of_the_outcomes(cli):
    forecast = task([6, 8, 9, 11, 14], [0.1, 0.3, 0.5, 0.7, 0.9])
    losses = 2 * np.array([0.1 * 4, 0.3 * 2, 0.5 * 1, 0.3 * 1, 0.1 * 4]) / 10
    found = scored(cli, "--metric wql_30,wql,qlm", forecast, outcomes={"a": 10})
    assert found == approx([losses[1], losses[::2].mean(), losses.mean()])


def test_the_interval_score_is_winklers(cli):
    found = scored(cli, "--metric interval_score_80", task([1, 2, 3, 4, 5]), outcomes={"a": 7})
    assert found == approx([4 + 2 / 0.2 * 2])


def test_the_confidence_score_is_the_mean_gap_in_coverage(cli):
    tasks = [task([1, 2, 3, 4, 5], at=at) for at in "abcd"]
    outcomes = {"a": 3, "b": 4.5, "c": 9, "d": 9}
    found = scored(cli, "--metric confidence_score", *tasks, outcomes=outcomes)
    assert found == approx([(0.25 + 0.3) / 2])


@pytest.mark.parametrize("outcome", [51, 61, 500])
def test_the_binned_log_score_of_normal_quantiles_is_exact_down_to_its_floor(cli, outcome):
    forecast = task(norm.ppf(LEVELS, 50, 4), LEVELS)
    chance = norm.cdf(outcome + 2, 50, 4) - norm.cdf(outcome - 2, 50, 4)
    options = "--metric binned_log_score --bin-radius 2"
    found = scored(cli, options, forecast, outcomes={"a": outcome})
    assert found == approx([-np.log(max(chance, np.exp(-10)))])


def test_scores_of_samples(cli):
    options = "--metric crps,energy,binned_log_score,ae_median,rmse,bias"
    found = scored(cli, options, task([1, 2, 4], kind="sample"), outcomes={"a": 2})
    assert found == approx([1 / 3, 1 / 3, np.log(3), 0, 1 / 3, 0])


def test_crps_of_a_standard_normal():
    draws = norm.ppf((np.arange(1_000_000) + 0.5) / 1_000_000)
    assert samples.crps(draws, 0) == approx(0.2336949773, abs=1e-9)


@given(st.integers(0, 999), st.integers(1, 80))
def test_crps_agrees_with_properscoring(seed, count):
    rng = np.random.default_rng(seed)
    draws, outcomes = rng.poisson(4, (5, count)).astype(float), rng.poisson(4, 5).astype(float)
    assert samples.crps(draws, outcomes) == approx(properscoring.crps_ensemble(outcomes, draws))


def test_crps_needs_less_memory_than_its_samples_take():
    draws = np.random.default_rng(0).normal(size=(6_000, 1_000))
    tracemalloc.start()
    samples.crps(draws, np.zeros(len(draws)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < draws.nbytes


def test_the_energy_score_takes_samples_of_one_id_as_one_path(cli):
    paths = task([0, 3], kind="sample", at="a"), task([0, 4], kind="sample", at="b")
    found = scored(cli, "--metric energy", *paths, outcomes={"a": 0, "b": 0})
    assert found == approx([5 / 2 - 5 / 4])


def test_the_negative_log_likelihood_is_that_of_the_stored_mixture(cli):
    ingest(cli, [("a", 0, 9)])
    save("m", task([6, 8, 9, 11, 14]))
    cli("ingest m.csv --kind forecasts")
    project, when = Project(cli.project), pd.Timestamp(week(0))
    components = pd.DataFrame(
        [("normal", 0.25, 8, 2, 0), ("lognormal", 0.75, 2, 0.5, 1)],
        columns=["family", "weight", "loc", "scale", "shift"],
    ).assign(reference_date=when, target="cases", horizon=0, target_end_date=when, location="a")
    stored = project.results.forecasts("m")
    project.commit(project.results.round_files(stored, {"density": components}))
    density = 0.25 * norm.pdf(9, 8, 2) + 0.75 * lognorm.pdf(10, 0.5, scale=np.exp(2))
    assert cli.table("score --metric nll")["nll"][0] == approx(-np.log(density))
    assert cli.table("score --metric nll --scale log")["nll"][0] == approx(-np.log(density * 10))


@given(st.integers(0, 999), st.integers(1, 11), st.booleans())
def test_the_parts_add_up_to_wis(seed, pairs, median):
    rng = np.random.default_rng(seed)
    levels = np.array([*LEVELS[:pairs], *[0.5] * median, *LEVELS[-pairs:]])
    values, outcomes = np.sort(rng.normal(size=(9, len(levels)))), 2 * rng.normal(size=9)
    parts = quantiles.wis_parts(values, levels, outcomes)
    assert sum(parts) == approx(quantiles.wis(values, levels, outcomes))


@given(
    st.integers(0, 999),
    st.floats(0.1, 0.6) | st.floats(1.7, 5) | st.just(1.0),
    st.floats(-2, 2).filter(lambda shift: abs(shift) > 0.4) | st.just(0.0),
)
def test_the_true_distribution_never_loses_to_a_distorted_one(seed, width, shift):
    outcomes, true = np.random.default_rng(seed).normal(size=2_000), norm.ppf(LEVELS)
    draws = norm.ppf((np.arange(40) + 0.5) / 40)
    for loss in (
        lambda a, b: quantiles.wis(a * true + b, LEVELS, outcomes).mean(),
        lambda a, b: samples.crps(a * draws + b, outcomes).mean(),
    ):
        assert (loss(1, 0) < loss(width, shift)) == ((width, shift) != (1, 0))


@pytest.mark.parametrize(
    ("make", "losses"),
    [
        (World.forecasts, "wis,wql,binned_log_score,interval_score_80,coverage_gap"),
        (World.samples, "wis,crps,energy,coverage_gap"),
    ],
)
def test_the_true_forecaster_tops_the_leaderboard(cli, make, losses):
    world = World()
    ingest(cli, world.rows())
    for name, distortion in {"true": (), "narrow": (0.4,), "wide": (2.5,), "high": (1, 1)}.items():
        save(name, make(world, *distortion))
    table = cli.table(f"score true.csv narrow.csv wide.csv high.csv --metric {losses}")
    assert set(table.set_index("model_id").drop(columns="n").idxmin()) == {"true"}


def test_the_coverage_table_has_every_interval_and_quantile(cli):
    ingest(cli, [("a", 0, 2), ("b", 0, 4.5)])
    save("m", *(task([1, 2, 3, 4, 5], at=at) for at in "ab"))
    table = cli.table("score m.csv --show coverage").set_index(["kind", "nominal"])["observed"]
    assert table["interval"].to_dict() == {0.5: 0.5, 0.8: 1}
    assert table["quantile"].tolist() == [0, 0.5, 0.5, 0.5, 1]


@pytest.mark.parametrize("make", [World.forecasts, World.samples])
def test_the_pit_histogram_is_flat_if_true_and_hollow_if_too_narrow(cli, make):
    world = World(locations=50)
    ingest(cli, world.rows())
    save("true", make(world))
    save("narrow", make(world, 0.4))
    table = cli.table("score true.csv narrow.csv --show pit").set_index("model_id")["share"]
    assert table["true"].tolist() == approx([0.1] * 10, abs=0.035)
    assert table["narrow"].sum() == approx(1)
    assert table["narrow"].iloc[[0, -1]].tolist() == approx([norm.cdf(-0.4 * 1.28)] * 2, abs=0.05)


def test_error_by_uncertainty_runs_from_the_surest_fifth_upwards(cli):
    ingest(cli, [(f"p{k}", 0, 50 + k) for k in range(1, 6)])
    forecasts = (task(norm.ppf(LEVELS, 50, 6 - k), LEVELS, at=f"p{k}") for k in range(1, 6))
    save("m", *forecasts)
    table = cli.table("score m.csv --show uncertainty")
    assert table["spread"].tolist() == approx([1, 2, 3, 4, 5])
    assert table["rmse"].tolist() == approx([5, 4, 3, 2, 1])
