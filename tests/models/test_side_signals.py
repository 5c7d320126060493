"""Side signals, on data where their worth was planted."""

import numpy as np
import pandas as pd
import pytest
import torch

from forecastkit.data.archive import Archive
from forecastkit.data.ledger import Ledger
from forecastkit.models.inputs.augmentation import views_dropped
from forecastkit.models.inputs.windows import Windows
from forecastkit.models.neural.adjusting import _idle
from tests.models.support import FIRST, WEEKS, archive_of, long_table, model_for, signal_of, waves

PERIODS = 90


def revised(name, final, first):
    """A signal whose values come out as `first`, and are put right a week later."""
    later = long_table(final).assign(version=lambda rows: rows["version"] + pd.Timedelta(days=7))
    return Ledger.blank(name, WEEKS).add(pd.concat([long_table(first), later])).signal


def before(archive, period):
    return archive.as_of(WEEKS.label(FIRST + period - 1))


@pytest.fixture(scope="module")
def led():
    """The target follows a signal a week later, which is first released at 70% of its value."""
    random = np.random.default_rng(0)
    leader = 1000 * np.exp(random.normal(0, 0.15, (12, PERIODS + 5)).cumsum(1))
    target = leader[:, :-1] * random.normal(1, 0.02, (12, PERIODS + 4))
    signals = {"y": signal_of("y", target), "x": revised("x", leader[:, 1:], 0.7 * leader[:, 1:])}
    signals["noise"] = signal_of("noise", random.gamma(4, size=target.shape))
    return Archive(signals), target


def judged(name, archive, target):
    """Mean WIS as a share of the outcome, the log bias, 95% coverage and the last prediction."""
    settings = {"epochs": 2, "batches": 8, "window": 6, "samples": 400, "damp": False}
    model = model_for(name, settings, horizons=(0,))
    state, periods = (
        model.fit(before(archive, PERIODS), FIRST + PERIODS),
        range(PERIODS, PERIODS + 4),
    )
    found = [model.predict(state, before(archive, each), FIRST + each) for each in periods]
    ratios = np.stack([each.quantiles[:, 0] for each in found], 1) / target[:, periods, None]
    levels = np.array(model.task.levels)
    wis = 2 * np.maximum(levels * (1 - ratios), (1 - levels) * (ratios - 1)).mean()
    covered = (ratios[..., 1] <= 1) & (ratios[..., -2] >= 1)
    return wis, np.log(ratios[..., 11]).mean(), covered.mean(), found[-1]


@pytest.mark.parametrize("name", ["camul", "mixture", "mtsnet", "dscm"])
def test_a_revised_leading_signal_halves_wis_and_noise_is_worthless(name, led):
    archive, target = led
    wis, bias, coverage, prediction = judged(name, archive, target)
    assert wis < judged(name, archive.only(["y"]), target)[0] / 2
    assert abs(bias) < 0.03
    assert coverage > 0.8
    worth = prediction.details["view_worth"].set_index("view")["worth"]
    assert worth["x"] > 0.7
    assert abs(worth["noise"]) < 0.05


def test_an_example_sees_a_side_signal_as_its_own_round_did():
    random = np.random.default_rng(0)
    final = np.full((8, 60), 100.0) * random.normal(1, 0.01, (8, 60))
    errors = random.normal(0, 0.1, final.shape)
    archive = archive_of(y=waves(8, 60))
    archive.signals["x"] = revised("x", final, 0.7 * final * np.exp(errors))
    windows, _ = model_for("camul").training_windows(before(archive, 60), FIRST + 60)
    settled = Windows(windows.layout, before(archive, 60), windows.panels[:1], windows.device)
    rows, periods = np.repeat(np.arange(8), 30), np.tile(np.arange(20, 50), 8)
    then, now = (
        each.batch(each.position(rows, FIRST + periods)).sequences["x"][..., 0]
        for each in (windows, settled)
    )
    torch.testing.assert_close(then[:, :-1], now[:, :-1])
    gap = (then - now)[:, -1].numpy()
    assert np.corrcoef(gap, errors[rows, periods])[0, 1] > 0.9
    assert abs(gap.mean()) < 0.2 * gap.std()  # The usual 30% is nowcast away.


@pytest.mark.parametrize("name", ["camul", "mixture"])
def test_a_view_has_no_weight_where_it_has_no_data(name, led):
    side = led[1].copy()
    side[0] = np.nan
    archive = archive_of(y=np.roll(led[1], 1, axis=1), x=side)
    model, reference = model_for(name), archive["y"].span[1]
    details = model.predict(model.fit(archive, reference), archive, reference).details
    weights = details.get("view_weights", details.get("source_weights")).query("view == 'x'")
    assert weights.query("location == '00'")["weight"].max() < 1e-6
    assert weights.query("location != '00'")["weight"].min() > 0.01


def test_of_views_that_say_the_same_one_stays():
    def rise(*hidden):
        return 0.3 if {"twin", "other twin"} <= set(hidden) else 0.001

    assert _idle(["noise", "twin", "other twin"], rise) == ("noise", "twin")
    assert _idle(["noise", "twin"], rise) == ("noise", "twin")


def test_a_network_with_many_views_also_learns_to_do_with_none():
    archive = archive_of(**{name: waves(8, 60) for name in "yabcd"})
    windows, _ = model_for("mixture").training_windows(archive, FIRST + 60)
    batch = windows.batch(windows.position(np.arange(2_000) % 8, np.full(2_000, FIRST + 30)))
    assert len(batch.shown) == 4
    torch.manual_seed(0)
    shown = sum(views_dropped(batch, 0.15).shown.values())
    assert (shown == 0).float().mean().item() == pytest.approx(0.05, abs=0.015)
