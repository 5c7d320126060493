"""The pre-trained CAMul, on series whose right forecast is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

import forecastkit
from forecastkit.data.archive import Archive
from forecastkit.data.periods import Frequency
from forecastkit.data.settings import View
from forecastkit.learning import shipped
from forecastkit.models.camul.loss import loss
from forecastkit.models.camul.network import Network
from forecastkit.models.camul.pretrained import NAME
from forecastkit.store.project import Project
from recipes.pretraining.simulated import simulated_examples
from tests import networks
from tests.models.support import WEEKS, long_table, model_for, predict, signal_of, waves

DAYS, MONTHS, HOURS = (Frequency(unit) for unit in ("day", "month", "hour"))
DATES = {"simulations": "2019-03-02", "2023-06-30": "2024-03-02", "2025-09-24": "2026-03-07"}


@pytest.fixture(params=DATES)
def forecast(request):
    """Forecasts with each set of shipped weights in turn, from series that end at its date."""

    def run(values, frequency=WEEKS, horizons=range(4), settings=None, side=None, **task):
        values = np.atleast_2d(values).astype(float)
        first = int(frequency.index(DATES[request.param])) - values.shape[1]
        series = {"y": values, **(side or {})}
        archive = Archive({k: signal_of(k, v, frequency, first) for k, v in series.items()})
        archive = replace(archive, **{k: task.pop(k) for k in ("edges", "static") if k in task})
        settings = {"samples": 600} | (settings or {})
        return predict(model_for("camul2", settings, horizons=tuple(horizons), **task), archive)

    return run


def error(prediction, outcomes):
    """The mean pinball loss on the log scale."""
    gaps = np.log1p(outcomes)[..., None] - np.log1p(prediction.quantiles)
    levels = np.array(model_for("camul2").task.levels)
    return np.mean(gaps * (levels - (gaps < 0)))


def wandering(places, periods, seed=0):
    """The log of a level that no history foretells."""
    return np.random.default_rng(seed).normal(0, 0.15, (places, periods)).cumsum(axis=1) + 7


def test_four_values_of_growth_go_on_growing(forecast):
    medians = forecast([115, 212, 371, 693]).median[0]
    assert 900 < medians[0] < 1_400
    assert medians[1] > 1.1 * medians[0]


def test_daily_growth_and_quiet_weekends_both_go_on(forecast):
    days = np.arange(49)
    expected = 20 * 1.06**days * np.where(days % 7 < 5, 1, 0.5)
    counts = np.random.default_rng(0).poisson(expected)
    ratios = forecast(counts[:35], DAYS, range(14)).median[0] / expected[35:]
    assert np.abs(np.log(ratios[:7])).max() < 0.2
    assert np.abs(np.log(ratios)).max() < 0.35


def test_steady_series_stay_where_they_are(forecast):
    noisy = np.random.default_rng(0).normal(50, 2, 130).round(1)
    found = forecast([np.full(130, 100), noisy])
    np.testing.assert_allclose(found.median[0], 100, rtol=0.005)
    np.testing.assert_allclose(found.median[1], 50, rtol=0.04)


def test_one_spike_is_not_carried_on(forecast):
    values = np.random.default_rng(0).normal(100, 10, (3, 130)).round(1)
    values[0, -2], values[1, -3], values[2, -10] = 11_000, 2_000, 1e6
    found = forecast(values)
    np.testing.assert_allclose(found.median, 100, rtol=0.1)
    assert found.quantiles.max() < 400


def test_a_series_is_not_spoiled_by_an_unlike_neighbour(forecast):
    months, random = np.arange(96), np.random.default_rng(0)
    prices = 250 * 1.003**months + random.normal(0, 0.15, 96)
    peaked = random.normal(1_000, 30, 96).round() * np.where(months % 12 == 11, 2, 1)
    found = forecast([prices, peaked, *waves(3, 96)], MONTHS).median
    np.testing.assert_allclose(found[0], 250 * 1.003 ** np.arange(96, 100), rtol=0.004)
    np.testing.assert_allclose(found[1], 1_000, rtol=0.07)


def test_a_horizons_paths_do_not_depend_on_the_others_asked_for(forecast):
    few, many = (forecast(waves(3, 70), horizons=each) for each in ([2], range(-1, 60)))
    np.testing.assert_allclose(few.quantiles[:, 0], many.quantiles[:, 3], rtol=1e-3)
    assert np.corrcoef(few.paths[0, 0], many.paths[0, 3])[0, 1] > 0.999
    assert "52 periods past the newest value" in " ".join(many.notes)


@pytest.mark.parametrize(("frequency", "far"), [(DAYS, 28), (WEEKS, 26), (MONTHS, 12)], ids=str)
def test_a_far_horizon_from_four_values_is_wider_than_a_near_one(forecast, frequency, far):
    low, high = forecast([40, 52, 47, 55], frequency, [0, far]).quantiles[0][:, [4, -5]].T
    assert low.max() < 47 and high.min() > 55 and high.max() < 3_000
    assert high[1] / low[1] > high[0] / low[0]


def test_paths_wander_where_a_series_does_and_scatter_where_it_is_noise(forecast):
    def tie(values):
        paths = forecast(values).paths
        return np.mean([np.corrcoef(each[2], each[3])[0, 1] for each in paths])

    assert tie(np.exp(wandering(4, 150))) == pytest.approx((3 / 4) ** 0.5, abs=0.1)
    assert tie(np.random.default_rng(0).poisson(50, (4, 150))) < 0.35


def test_a_forecast_scales_with_its_units(forecast):
    values = waves(3, 80) + 0.37
    small, large = forecast(values / 1e4), forecast(values * 10)
    np.testing.assert_allclose(small.median * 1e5, large.median, rtol=0.02)


def test_any_number_of_side_signals_is_read(forecast):
    level, random = np.exp(wandering(3, 61)), np.random.default_rng(1)
    noise = {f"noise {n}": random.gamma(4, size=(3, 60)) for n in range(45)}
    views = {"all": View(signals=tuple(noise))}
    crowded, alone = (
        forecast(level[:, :60], horizons=[0], side=noise, views=each) for each in (views, {})
    )
    np.testing.assert_allclose(crowded.median, alone.median, rtol=0.1)


def test_a_leading_signal_is_found_among_noise_whatever_their_order(forecast):
    level, random = np.exp(wandering(12, 122)), np.random.default_rng(1)
    target, outcomes, leading = level[:, :120], level[:, 120:121], level[:, 1:121] / 7
    noise = {f"noise {n}": random.gamma(4, size=target.shape) for n in range(10)}
    alone, with_noise, first, last = (
        forecast(target, horizons=[0], side=side)
        for side in ({}, noise, {"a": leading, **noise}, {**noise, "z": leading})
    )
    assert error(first, outcomes) < 0.65 * error(alone, outcomes)
    assert error(with_noise, outcomes) == pytest.approx(error(alone, outcomes), rel=0.06)
    np.testing.assert_allclose(first.quantiles, last.quantiles, rtol=1e-3)
    worth = first.details["view_worth"].set_index("view")["worth"]
    assert worth["a"] > 0.3 > 0.03 > worth.drop("a").abs().max()
    weights = first.details["view_weights"].groupby("view")["weight"].mean()
    assert weights.sum() == pytest.approx(1)
    assert weights["a"] > 2 * weights[list(noise)].max()


def test_a_closure_that_is_known_ahead_lowers_its_own_period(forecast):
    random = np.random.default_rng(0)
    closed = (random.random((3, 124)) < 0.2) * 1.0
    closed[:, -5:] = [0, 0, 1, 0, 0]
    counts = random.poisson(1_000 * (1 - 0.4 * closed))[:, :120]
    found = forecast(counts, side={"closed": closed}, known_ahead=("closed",))
    np.testing.assert_allclose(found.median, [[1_000, 600, 1_000, 1_000]] * 3, rtol=0.15)


def test_sisters_show_a_small_place_where_it_stands(forecast):
    course = np.exp(wandering(1, 101) - 7)
    counts = np.random.default_rng(0).poisson(course * np.array([[8]] * 12 + [[3_000]] * 3))
    with_them, alone = (
        forecast(counts[:, :100], horizons=[0], settings={"cross_location": used}).median[:12, 0]
        for used in (True, False)
    )
    assert np.std(with_them) < 0.8 * np.std(alone)


@pytest.mark.parametrize("kind", ["graph", "static"])
def test_the_graph_and_static_features_say_which_places_to_watch(forecast, kind):
    """Each place of a pair follows the other by a week, and the pairs are unrelated."""
    level = np.exp(wandering(8, 122))
    values = np.concatenate([level[:, :-1], *[level[:, 1:]] * 4])
    names = np.array([f"{n:02d}" for n in range(40)])
    views = {
        "edges": pd.DataFrame({"source": np.tile(names[:8], 4), "target": names[8:], "weight": 1}),
        "static": pd.DataFrame({"group": np.arange(40.0) % 8}, index=names),
    }
    told, untold = (
        forecast(values[:, :-1], horizons=[0], views=chosen, **views)
        for chosen in ({"places": View(kind=kind)}, {})
    )
    errors = [np.abs(np.log(each.median[:8, 0] / values[:8, -1])).mean() for each in (told, untold)]
    assert errors[0] < 0.9 * errors[1]


def test_a_pool_tells_a_short_record_when_its_season_turns(forecast):
    seasons = waves(8, 6 * 52 + 18) * 5

    def run(**task):
        short = np.where(np.arange(6 * 52 + 10) >= 6 * 52 - 6, seasons[:2, :-8], np.nan)
        found = forecast(short, horizons=range(8), side={"p": seasons[2:, :-8]}, views={}, **task)
        return error(found, seasons[:2, -8:])

    assert run(pool=("p",)) < 0.95 * run()


def test_each_location_goes_on_from_its_own_newest_value(forecast):
    values = np.full((70, 60), 100.0) * np.arange(1, 71)[:, None]
    values[::7, -6:] = np.nan
    found = forecast(values, horizons=range(-3, 2))
    np.testing.assert_allclose(found.median, values[:, :5], rtol=0.02)
    assert (np.ptp(found.paths[::7, 0], axis=-1) > 0).all()


def test_a_long_hourly_record_is_learned_from_and_a_plain_one_is_left_alone():
    def fitted(values, frequency, **settings):
        archive = Archive({"y": signal_of("y", values, frequency, first=1_000)})
        model = model_for("camul2", {"fine_tune_steps": 40, **settings})
        return model.fit(archive, 1_000 + len(values))

    random = np.random.default_rng(0)
    # A cycle of five hours is nothing that pre-training has seen.
    odd = 100 + 30 * np.resize([1, -1, 0.5, -0.8, 0], 2_100) + random.normal(0, 2, 2_100)
    assert "and is kept" in fitted(odd, HOURS).description["notes"][0]
    plain = fitted(random.poisson(50, 200).astype(float), WEEKS, fine_tune=True)
    assert "so it is left out" in plain.description["notes"][0]
    for name, values in shipped.shipped(NAME, "2000-01-01").tensors.items():
        np.testing.assert_array_equal(plain.tensors[name], values)


@pytest.fixture
def weekly(cli, tmp_path):
    long_table(waves(2, 400), first=int(WEEKS.index("2018-09-01"))).to_csv(
        tmp_path / "y.csv", index=False
    )
    cli("ingest --signal y", tmp_path / "y.csv")
    return cli


@pytest.mark.parametrize(
    ("reference", "weights"),
    [("2023-06-24", "simulations"), ("2023-07-01", "2023-06-30"), ("2025-09-27", "2025-09-24")],
)
def test_a_round_gets_the_newest_weights_that_saw_none_of_its_future(weekly, reference, weights):
    said = weekly(f"train --reference-date {reference}").stderr
    assert f"Used the shipped weights {NAME}-{weights}@" in said
    assert "flatter" not in said


def test_later_weights_must_be_asked_for_and_the_result_says_so(weekly):
    said = weekly("train --as-of 2022-01-05 --set weights=latest").stderr
    assert "learned from data up to 2025-09-24, which this round could not have seen" in said
    assert "could not have seen" in weekly("forecast --as-of 2022-01-12").stderr
    assert "could not have seen" not in weekly("forecast").stderr
    assert "Choose from auto, latest, simulations" in weekly("train --set weights=x", code=2).stderr


def test_a_saved_model_keeps_its_weights_when_the_package_gets_others(
    weekly, monkeypatch, tmp_path
):
    before = weekly("train --out -").stdout
    monkeypatch.setattr(shipped, "FOLDER", tmp_path)
    assert weekly("forecast --out -").stdout == before


@pytest.mark.parametrize("name", ["blend", "camul"])
def test_a_released_setting_that_means_nothing_now_selects_the_earlier_network(weekly, name):
    def kind(flags):
        said = weekly(f"train --model {name} --jobs 1 --set samples=50 {flags}").stderr
        return Project(weekly.project).results.details("runs", name)["method"].item(), said

    assert kind("--set crowd=false --set nowcast=false --set calendar=false")[0] == f"{name}2"
    earlier, said = kind("--set members=1 --set tuning_epochs=0 --set ripples=true")
    assert earlier == name
    assert "only it has these settings: members, tuning_epochs, ripples." in said


@pytest.mark.parametrize(
    ("name", "expected", "tolerance"),
    [
        ("steady", {"constant": 100, "noisy": 50}, 0.05),
        ("one-spike", {"level": 100, "signed": 0}, 0.08),
        ("unlike-neighbours", {"december": 1_000}, 0.05),
        ("unlike-neighbours", {"prices": 332 * 1.003 ** np.arange(1, 5)}, 0.002),
        ("early-growth", {"a": np.array([1, 1.06, 1.06**2, 0.5 * 1.06**3]) * 191}, 0.15),
    ],
)
def test_the_files_that_once_went_wrong(real_data, tmp_path, name, expected, tolerance):
    forecastkit.ingest(real_data / "faults" / f"{name}.csv", project=tmp_path)
    rows = forecastkit.train(model="camul", project=tmp_path).forecasts
    medians = rows[rows["output_type_id"] == "0.5"].set_index("location")["value"]
    for location, values in expected.items():
        noise = 3.5 * (location == "signed")  # Its deviation is 3, and its newest value -6.
        np.testing.assert_allclose(medians[location], values, tolerance, noise)


def _build(device):
    random = np.random.default_rng(0)
    while not (examples := simulated_examples(random)).inputs.side_count.any():
        pass
    network, batch = Network(16, 1, 8).to(device), examples.rows(torch.arange(64)).to(device)
    return network, lambda: loss(network(batch.inputs), batch)


def test_every_parameter_gets_a_gradient():
    networks.assert_every_parameter_learns(_build)


@pytest.mark.parametrize("device", networks.DEVICES)
def test_training_stays_on_the_device(device):
    networks.assert_stays_on_device(_build, device)


def test_the_shipped_weights_are_three_small_sets():
    assert list(shipped.sets(NAME)) == list(DATES)
    assert sum(each.stat().st_size for each in shipped.FOLDER.iterdir()) < 8e6
