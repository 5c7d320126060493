from dataclasses import replace

import numpy as np
import pytest

from forecastkit.data.archive import Archive
from forecastkit.data.periods import Frequency
from forecastkit.models.inputs.covariates import aligned, lead_of
from forecastkit.models.registry import default_for
from tests.models.economies import (
    FIRST_QUARTER,
    MONTHS,
    QUARTERS,
    economy,
    monthly_growth,
    quarterly_growth,
)
from tests.models.support import WEEKS, model_for, predict, signal_of

both = pytest.mark.parametrize("name", ["bridge", "factor"])
MONTHLY = monthly_growth()
GROWTH = quarterly_growth(MONTHLY.mean(0))


def nowcaster(name, **settings):
    return model_for(name, {"samples": 400, **settings}, horizons=(0,), levels=(0.1, 0.9))


@both
def test_the_spread_narrows_on_the_outcome_as_the_quarter_fills_in(name):
    model, reference = nowcaster(name), FIRST_QUARTER + 59
    state = model.fit(economy(GROWTH, MONTHLY, 0), reference)
    found = [model.predict(state, economy(GROWTH, MONTHLY, n), reference) for n in range(4)]
    widths = [np.ptp(each.quantiles) for each in found]
    assert widths[0] > widths[1] > widths[2] > widths[3]
    # The factor model gives every series noise of its own, at least 5% of its variance.
    assert widths[3] < widths[0] / (2 if name == "factor" else 3)
    assert found[3].median[0, 0] == pytest.approx(GROWTH[-1], abs=0.1 * GROWTH.std())


def test_the_bridge_weighs_five_months_1_2_3_2_1():
    growth, model = quarterly_growth(MONTHLY[0]), nowcaster("bridge")
    state, reference = model.fit(economy(growth, MONTHLY[:1]), 0), FIRST_QUARTER + 59
    medians = [
        model.predict(state, economy(growth, MONTHLY[:1] + nudge), reference).median[0, 0]
        for nudge in [0, *np.eye(180)[-6:]]
    ]
    np.testing.assert_allclose(3 * (medians[1:] - medians[0]), [0, 1, 2, 3, 2, 1], atol=0.03)


@both
def test_a_pandemic_in_the_past_does_not_spoil_the_forecast(name):
    shaken, growth = MONTHLY.copy(), GROWTH.copy()
    shaken[:, 120:123] += np.array([-60, 25, 20]) * np.array([[1], [0.2], [2]])
    growth[40:42] += [-30, 45]
    calm, wild = (
        predict(nowcaster(name), economy(*each, 1))
        for each in ((GROWTH, MONTHLY), (growth, shaken))
    )
    assert wild.median == pytest.approx(calm.median, abs=0.2 * GROWTH.std())
    assert np.ptp(wild.quantiles) < 1.5 * np.ptp(calm.quantiles)


@both
def test_levels_are_differenced_and_forecast_as_levels(name):
    levels = 100 * np.exp(np.cumsum(0.7 + MONTHLY / 5, axis=1) / 100)
    output = levels.mean(0).reshape(-1, 3).mean(1)
    median = predict(nowcaster(name), economy(output, levels)).median[0, 0]
    assert median == pytest.approx(output[-1], abs=0.15 * np.diff(output)[-20:].std())


def test_seasons_are_carried_forward():
    values = 50 + 20 * np.sin(np.arange(100) * np.pi / 6) + MONTHLY[0, :100]
    archive = Archive({"y": signal_of("y", values[:96], MONTHS, 600)})
    np.testing.assert_allclose(predict(model_for("bridge"), archive).median[0], values[96:], atol=4)


def test_a_months_first_weeks_inform_that_months_forecast():
    weekly = np.random.default_rng(0).normal(size=600).cumsum() + 100
    side = signal_of("x", weekly, WEEKS, 2000)
    months = side.panel(MONTHS)
    change = np.diff(months.values[0])[:-2]

    def median(jump):
        weeks = MONTHS.index(WEEKS.label(2000 + np.arange(600))) < months.stop - 2
        known = np.append(weekly[weeks], weekly[weeks][-1] + jump)
        target = signal_of("y", change, MONTHS, months.start + 1)
        archive = Archive({"y": target, "x": signal_of("x", known, WEEKS, 2000)})
        return predict(nowcaster("bridge"), archive).median[0, 0]

    assert median(3) - median(0) == pytest.approx(3, abs=0.6)


def test_a_survey_counts_before_its_month_has_ended():
    def median(last):
        archive = economy(GROWTH, np.column_stack([MONTHLY[:, :-1], [last] * 3]))
        for name in ("x0", "x1", "x2"):
            rows = archive[name].changes
            early = rows.assign(version=rows["version"] - np.timedelta64(12, "D"))
            archive.signals[name] = replace(archive[name], changes=early)
        return predict(nowcaster("bridge"), archive).median[0, 0]

    assert median(3) - median(0) == pytest.approx(1, abs=0.2)


def test_other_models_get_monthly_growth_as_the_quarters_growth():
    archive = economy(GROWTH, MONTHLY[:1])
    target = archive["y"].panel()
    expected = quarterly_growth(MONTHLY[0]) / 3
    np.testing.assert_allclose(aligned(archive["x0"], target, 0)[0, 1:], expected[1:-1])
    lead = lead_of(archive["x0"], target, FIRST_QUARTER + 60)
    np.testing.assert_allclose(aligned(archive["x0"], target, lead)[0, 1:], expected[2:])


@pytest.mark.parametrize(
    ("target", "other", "locations", "expected"),
    [
        (QUARTERS, MONTHS, 3, "bridge"),
        (MONTHS, WEEKS, 1, "bridge"),
        (MONTHS, MONTHS, 1, "bridge"),
        (MONTHS, MONTHS, 3, "blend"),
        (MONTHS, QUARTERS, 1, "blend"),
        (WEEKS, Frequency("day"), 1, "blend"),
    ],
)
def test_the_default_suits_the_data(target, other, locations, expected):
    values = np.ones((locations, 3))
    signals = {"y": signal_of("y", values, target, 100), "x": signal_of("x", values, other, 100)}
    assert default_for(Archive(signals), "y")[0] == expected
