"""What every network gets, and the blend, on data where the right answer was planted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from forecastkit.data.archive import Archive
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import Frequency
from forecastkit.learning.spread import best_widening
from forecastkit.models.inputs import holiday_effects
from forecastkit.models.inputs.similar_locations import mean_change, most_similar
from forecastkit.revisions.nowcast import estimate
from tests.models.support import (
    FIRST,
    WEEKS,
    archive_of,
    long_table,
    model_for,
    predict,
    signal_of,
    waves,
)

YEARS = 10 * 52 + 1
LATE_JUNE = np.isin(
    pd.DatetimeIndex(WEEKS.label(FIRST + np.arange(600))).day_of_year, range(174, 181)
)


def _bumpy(periods):
    level = np.random.default_rng(0).poisson(400, (6, periods))
    return level * np.where(LATE_JUNE[:periods], 1.5, 1)


def test_a_yearly_bump_is_found_and_a_smooth_season_is_not():
    found = np.array(holiday_effects.measure([signal_of("y", _bumpy(YEARS)).panel()]))
    assert 173 <= found.argmax() <= 180
    height = (found.max() - found[found.argmax() - 9]) / np.log(1.5)
    assert 0.5 < height < 1  # Ten years earn most of it, and never more.
    smooth = holiday_effects.measure([signal_of("y", 100 + waves(6, YEARS)).panel()])
    assert np.abs(smooth).max() < found.max() / 3


@pytest.mark.parametrize(
    "signal", [signal_of("y", waves(2, 40)), signal_of("y", waves(2, 900), Frequency("day"))]
)
def test_short_or_daily_data_has_no_holiday_effects(signal):
    assert holiday_effects.measure([signal.panel()]) == ()


@pytest.mark.parametrize("name", ["camul", "mixture"])
def test_a_forecast_has_the_bump_in_the_right_week(name):
    periods = np.flatnonzero(LATE_JUNE)[-1] - 2
    median = predict(model_for(name), archive_of(y=_bumpy(periods))).median.mean(0)
    assert median[2] > 1.2 * median[[0, 1, 3]].max()


def test_similar_locations_are_those_that_share_a_shock():
    random = np.random.default_rng(0)
    region = np.arange(21) % 3
    level = random.normal(size=(3, 200)).cumsum(1)[region] + random.normal(0, 0.5, (21, 200))
    similar = most_similar(level, np.ones(level.shape, bool))
    assert (region[similar] == region[:, None]).all()
    assert (similar != np.arange(21)[:, None]).all()


def test_similar_locations_are_chosen_from_the_past_alone():
    level, other = np.random.default_rng(0).normal(size=(2, 21, 200)).cumsum(-1)
    other[:, :120], seen = level[:, :120], np.ones(level.shape, bool)
    one, two = (
        mean_change(each, np.diff(each, prepend=0), seen, 5, 156) for each in (level, other)
    )
    np.testing.assert_array_equal(one[:, :120], two[:, :120])
    assert np.ptp(one[:, 119]) > 0


def test_a_weeks_holiday_effect_in_training_has_not_seen_that_week():
    plain = _bumpy(YEARS)
    spiked = plain * np.where(np.arange(YEARS) == 200, 3, 1)
    panels = [signal_of("y", each).panel() for each in (plain, spiked)]
    one, two = (holiday_effects.factors_from_other_years([each], each) for each in panels)
    assert two[200] == pytest.approx(one[200], abs=0.005)
    assert one[LATE_JUNE[:YEARS]].mean() > 1.15


def test_settings_answer_to_their_former_names():
    settings = model_for("camul", {"crowd": False, "ripples": False}).settings
    assert not (settings.cross_location or settings.holiday_effects)


def test_a_released_period_gets_all_of_its_nowcasts_quantiles():
    random = np.random.default_rng(0)
    final = long_table(random.poisson(1000, (5, 80)).astype(float))
    first = final.assign(value=final["value"] * random.normal(0.8, 0.05, len(final)))
    rows = pd.concat([first, final.assign(version=final["version"] + pd.Timedelta(days=7))])
    signal = Ledger.blank("y", WEEKS).add(rows[rows["version"] <= final["version"].max()]).signal
    model = model_for("camul", {"samples": 1200}, horizons=(-1, 0), levels=(0.025, 0.5, 0.975))
    found = predict(model, Archive({"y": signal})).quantiles[:, 0]
    np.testing.assert_allclose(found, estimate(signal, model.task.levels).values[:, -1], rtol=0.01)


def test_a_skipped_week_lies_between_its_neighbours_with_some_doubt():
    values = waves(3, 60)
    values[0, -3:] = 100, np.nan, 200
    low, median, high = predict(
        model_for("camul", horizons=(-2,), levels=(0.1, 0.5, 0.9)), archive_of(y=values)
    ).quantiles[0, 0]
    assert low + 5 < median == pytest.approx(150) and median < high - 5


def test_a_spread_half_as_wide_as_the_errors_is_doubled():
    torch.manual_seed(0)
    outcomes = torch.randn(3000, 2) * torch.tensor([1.0, 2.0])
    factors = best_widening(torch.randn(200, 3000, 2), outcomes, torch.ones(3000, 2))
    assert factors.tolist() == pytest.approx([1, 2], rel=0.1)


def test_forecasts_start_from_what_the_newest_week_will_settle_at():
    final = long_table(np.random.default_rng(0).poisson(1000, (5, 80)).astype(float))
    revised = final.assign(version=final["version"] + pd.Timedelta(days=7))
    rows = pd.concat([final.assign(value=final["value"] // 2), revised])
    rows = rows[rows["version"] <= final["version"].max()]
    archive = Archive({"y": Ledger.blank("y", WEEKS).add(rows).signal})
    for nowcast, expected in (True, 1000), (False, 500):
        model = model_for("camul", {"nowcast": nowcast}, horizons=(-1, 0))
        assert predict(model, archive).median.mean(0) == pytest.approx([expected] * 2, rel=0.1)


def test_a_blend_passes_on_only_the_settings_that_were_changed():
    model = model_for(
        "blend", {"parts": "camul, mtsnet,camul", "batch_size": 256, "cross_location": False}
    )
    parts = model.fit(archive_of(y=waves(3, 60)), FIRST + 60).description["settings"]
    assert [(each["window"], each["batch_size"], each["cross_location"]) for each in parts] == [
        (None, 256, False),
        (None, 128, False),
        (18, 256, False),
    ]


def test_a_blend_draws_as_many_paths_as_asked_and_keeps_the_view_weights():
    for periods in (3, 30, 300):
        prediction = predict(model_for("blend"), archive_of(y=waves(3, periods)))
        assert prediction.paths.shape[-1] >= 100
    weights = prediction.details["view_weights"].groupby("location")["weight"].sum()
    assert weights.tolist() == pytest.approx([1, 1, 1], rel=1e-4)


def test_a_blend_is_the_same_in_two_jobs():
    model, archive = model_for("blend"), archive_of(y=waves(3, 60))
    np.testing.assert_array_equal(
        predict(replace(model, jobs=2), archive).paths, predict(model, archive).paths
    )


def test_a_growth_rate_is_expected_back_at_its_mean():
    values = np.random.default_rng(0).normal(1, 1, (1, 200))
    values[0, -1] = 6
    paths = predict(model_for("blend"), archive_of(y=values)).paths
    assert (paths[0, 0] < 3.5).mean() > 0.45  # The barely trained networks stay near 6.
