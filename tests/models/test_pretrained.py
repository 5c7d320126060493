"""When the shipped weights are used, and that they know something."""

import numpy as np
import pytest

from forecastkit.data.archive import Archive
from forecastkit.data.periods import Frequency
from forecastkit.learning.shipped import shipped
from tests.models.support import WEEKS, model_for, predict, signal_of, waves

NEWEST = "2022-12-02"
LATER = int(WEEKS.index("2024-01-06"))


def start_of(values, reference=LATER, settings=None, frequency=WEEKS, **task):
    signal = signal_of("y", values, frequency, reference - values.shape[1])
    model = model_for("camul", settings, **task)
    return model.training_windows(Archive({"y": signal}), reference)[0].layout.pretrained


def test_no_round_on_or_before_the_newest_release_gets_the_weights():
    assert shipped("camul", NEWEST) is None
    assert shipped("camul", "2022-12-03").newest == NEWEST
    # A round may be any day of the week to Saturday 2022-12-03, so that week gets none.
    week = int(WEEKS.index(NEWEST))
    assert [start_of(waves(3, 60), week + n) for n in (0, 1)] == [None, NEWEST]


@pytest.mark.parametrize(
    "case",
    [
        {"values": waves(3, 60) - 60},
        {"values": 1e4 + np.arange(180.0).reshape(3, 60)},
        {"values": waves(3, 60), "frequency": Frequency("day"), "reference": 20_000},
        {"values": waves(3, 60), "settings": {"pretrained": False}},
        {"values": waves(3, 60), "settings": {"hidden": 8}},
        {"values": waves(3, 60), "horizons": (0, 20)},
    ],
    ids=["signed", "smooth", "daily", "declined", "narrower", "far ahead"],
)
def test_they_are_not_used_where_they_do_not_fit(case):
    assert start_of(**case) is None


@pytest.mark.parametrize("name", ["camul", "mixture"])
def test_eight_weeks_are_enough_to_forecast_a_rising_wave(name):
    curve = np.random.default_rng(0).poisson(40 * 1.3 ** np.arange(9), (20, 9)).astype(float)
    november = int(WEEKS.index("2024-11-30"))
    archive = Archive({"y": signal_of("y", curve[:, :8], first=november - 8)})

    def error(**settings):
        model = model_for(name, settings)
        median = model.predict(model.fit(archive, november), archive, november).median
        return np.abs(median[:, 0] - curve[:, 8]).mean()

    assert error() < 0.6 * error(pretrained=False)


@pytest.mark.parametrize("weeks", [6, 7, 13])
def test_one_short_series_is_forecast_by_the_networks(weeks):
    archive = Archive({"y": signal_of("y", waves(1, weeks), first=LATER - weeks)})
    prediction = predict(model_for("blend", {"members": 2}), archive)
    assert prediction.notes == ()
    assert (np.diff(prediction.quantiles) > 0).all()


def test_a_longer_signal_that_tracks_the_target_lends_its_earlier_waves():
    signals = {
        "y": signal_of("y", waves(4, 156)[:, -20:], first=LATER - 20),
        "visits": signal_of("visits", waves(4, 156) / 1e3, first=LATER - 156),
        "rain": signal_of(
            "rain", np.random.default_rng(0).gamma(2, size=(4, 156)), first=LATER - 156
        ),
    }
    windows, _ = model_for("camul").training_windows(Archive(signals), LATER)
    assert {name: each.tracks for name, each in windows.layout.covariates.items()} == {
        "rain": False,
        "visits": True,
    }
    assert len(windows.panels) == 2
    assert windows.period[windows.observed].min() == LATER - 156


def test_a_long_record_without_the_shipped_holidays_gets_its_own():
    def new_year(periods):
        flat = np.random.default_rng(0).poisson(30, (6, periods)) * 1.0
        archive = Archive({"y": signal_of("y", flat, first=LATER - periods)})
        layout = model_for("camul").training_windows(archive, LATER)[0].layout
        assert layout.pretrained
        return layout.holiday_effects[0]

    assert abs(new_year(300)) < 0.05 < 0.1 < new_year(60)
