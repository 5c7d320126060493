"""What every method must do, on forecasters whose faults are known."""

import numpy as np
import pandas as pd
import pytest
import torch
from pytest import approx
from scipy.stats import norm

from forecastkit.calibration.distribution import BetaLink
from forecastkit.calibration.registry import METHODS, method_named
from forecastkit.calibration.replay import calibrate_rounds
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import TIME, Frequency
from tests import networks
from tests.scoring.support import FIVE, World, values, wednesday_after, week

every_method = pytest.mark.parametrize("method", METHODS)
TRUE_WIDTH = 1.349 * World.noise  # Of the 50% interval.


def last_round(world, table, method="conformal", **settings):
    """The calibrated values of the table's last round, by (task, level)."""
    rows = pd.DataFrame(
        [(at, week(t), wednesday_after(t), value) for at, t, value in world.rows()],
        columns=["location", "time", "version", "value"],
    )
    signal = Ledger.blank("cases", Frequency.weekly()).add(rows).signal
    types = {"reference_date": TIME, "target_end_date": TIME, "output_type_id": str}
    table = table.astype(types).reset_index(drop=True)
    forecasts = Forecasts("m", table.assign(as_of=signal.frequency.eve(table["reference_date"])))
    kind, last = method_named(method), forecasts.rounds[-1:]
    done = calibrate_rounds(
        forecasts, {"cases": signal}, last, kind(kind.settings_type(**settings))
    )
    return values(table.assign(value=done.values)[table["reference_date"] == last[0]])


def coverage(world, result, nominal):
    """The exact chance that the last round's intervals hold their outcomes."""
    places = result.index.get_level_values("location").str[1:].astype(int)
    ends = result[[round((1 - nominal) / 2, 3), round((1 + nominal) / 2, 3)]].to_numpy()
    return np.diff(norm.cdf(ends, world.means[places, world.weeks - 1, None], world.noise)).mean()


@every_method
@pytest.mark.parametrize(("width", "seed"), [(0.5, 1), (0.3, 2), (1, 3), (2, 4)])
def test_any_spread_is_brought_to_nominal_coverage(method, width, seed):
    world = World(locations=80, weeks=40, seed=seed)
    result = last_round(world, world.forecasts(width, levels=(0.025, *FIVE, 0.975)), method)
    assert coverage(world, result, 0.5) == approx(0.5, abs=0.05)
    assert coverage(world, result, 0.95) == approx(0.95, abs=0.03)


def test_a_single_series_is_calibrated_from_its_long_record():
    world = World(locations=1, weeks=200)
    assert coverage(world, last_round(world, world.forecasts(0.5)), 0.8) == approx(0.8, abs=0.07)


def test_a_long_break_leaves_little_of_the_correction():
    world = World(weeks=40)
    widths = []
    for rounds in (range(29, 40), [*range(10), 39]):
        result = last_round(world, world.forecasts(0.5, rounds=rounds, levels=FIVE))
        widths.append((result[0.75] - result[0.25]).mean() / TRUE_WIDTH)
    assert widths[0] > 0.85
    assert widths[1] < 0.6


@pytest.mark.parametrize("method", ["isotonic", "multiqt", "distribution"])
def test_a_steady_bias_is_removed_unless_the_median_is_to_be_kept(method):
    world = World(weeks=24)
    table = world.forecasts(shift=1, levels=FIVE)
    given = values(table).xs(week(23))[0.5]
    assert last_round(world, table, method)[0.5].mean() == approx(given.mean() - 5, abs=1)
    kept = last_round(world, table, method, keep_median=True)[0.5]
    assert kept.tolist() == approx(given.tolist())


@every_method
def test_the_order_of_rows_changes_nothing(method):
    world = World(locations=10, weeks=6)
    table = world.forecasts(0.5, horizons=(0, 1), levels=FIVE)
    shuffled = table.sample(frac=1, random_state=0)
    assert last_round(world, shuffled, method).equals(last_round(world, table, method))


@every_method
def test_each_horizon_gets_its_own_correction(method):
    world = World(locations=80, weeks=30)
    narrow, wide = world.forecasts(0.5, levels=FIVE), world.forecasts(2, horizons=[1], levels=FIVE)
    result = last_round(world, pd.concat([narrow, wide]), method)
    widths = (result[0.75] - result[0.25]).groupby("horizon").mean()
    assert widths.tolist() == approx([TRUE_WIDTH] * 2, rel=0.2)


@every_method
def test_small_counts_stay_whole_ordered_and_not_negative(method):
    world = World(level=2, noise=2, weeks=9)
    world.outcomes = world.outcomes.round().clip(0)
    table = world.forecasts(0.4)
    table["value"] = table["value"].round().clip(0)
    result = last_round(world, table, method).to_numpy()
    assert result.min() == 0
    assert not (result % 1).any()
    assert (np.diff(result) >= 0).all()
    assert np.ptp(result, axis=1).mean() > np.ptp(values(table).xs(week(8)), axis=1).mean()


@every_method
def test_proportions_stay_within_zero_and_one(method):
    world = World(level=0.5, noise=0.15, weeks=9)
    world.outcomes = world.outcomes.clip(0, 1)
    table = world.forecasts(0.4)
    result = last_round(world, table.assign(value=table["value"].clip(0, 1)), method).to_numpy()
    assert 0 <= result.min() < result.max() == 1


@pytest.mark.parametrize("level", [0, 22])
def test_a_target_that_is_often_or_seldom_negative_is_not_cut_at_zero(level):
    world = World(level=level, locations=60)
    assert last_round(world, world.forecasts(0.9)).min(axis=None) < 0


@every_method
def test_crossing_quantiles_come_out_in_order(method):
    world = World(weeks=8)
    result = last_round(world, world.forecasts(-0.5, levels=FIVE), method)
    assert (np.diff(result) >= 0).all()


def test_samples_are_widened_and_keep_their_ranks():
    world = World(weeks=20)
    before, after = values(world.samples(0.5, rounds=[19])), last_round(world, world.samples(0.5))
    assert np.array_equal(after.rank(axis=1), before.rank(axis=1))
    assert after.std(axis=1).mean() == approx(world.noise, rel=0.15)


def test_the_process_corrects_small_and_large_forecasts_differently():
    world = World(locations=100, weeks=20)
    world.means[50:] += 900
    world.outcomes[50:] += 900
    narrow, wide = world.forecasts(0.6, levels=FIVE), world.forecasts(1.7, levels=FIVE)
    result = last_round(world, narrow.where(narrow["value"] < 500, wide), "distribution")
    widths = (result[0.75] - result[0.25]).groupby(result[0.5] < 500).mean()
    assert widths.tolist() == approx([TRUE_WIDTH] * 2, rel=0.2)


def build_link(device):
    generator = torch.Generator().manual_seed(0)
    inputs = torch.randn(32, 3, generator=generator)
    shares = 0.01 + 0.98 * torch.rand(32, 1, generator=generator)
    link = BetaLink(torch.randn(6, 3)).to(device)
    inputs, logs = inputs.to(device), torch.hstack([shares, 1 - shares]).log().to(device)
    return link, lambda: link.loss(inputs, logs, 32) + link(inputs, logs).mean()


def test_every_parameter_of_the_process_learns_and_survives_saving():
    networks.assert_every_parameter_learns(build_link)
    networks.assert_survives_saving(build_link)


@pytest.mark.parametrize("device", networks.DEVICES)
def test_the_process_stays_on_its_device(device):
    networks.assert_stays_on_device(build_link, device)
