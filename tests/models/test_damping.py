"""Short histories: forecasts fall back on the best naive one."""

import numpy as np
import pytest

from forecastkit.data.archive import Archive
from forecastkit.data.periods import Frequency
from tests.models.support import archive_of, model_for, predict, signal_of

DAYS = 17 * 7
COUNTS = np.random.default_rng(0).poisson(np.resize([300] * 5 + [30] * 2, (6, DAYS + 28)))


def daily(name, horizons):
    archive = Archive({"y": signal_of("y", COUNTS[:, :DAYS] * 1.0, Frequency("day"), first=19_000)})
    model = model_for(name, {"samples": 600}, horizons=tuple(range(horizons)))
    prediction = predict(model, archive)
    errors = COUNTS[:, DAYS : DAYS + horizons, None] - prediction.quantiles
    levels = np.array(model.task.levels)
    return prediction.median, np.maximum(levels * errors, (levels - 1) * errors).mean()


def test_quiet_weekends_survive_whichever_horizons_are_asked_for():
    (week, week_loss), (month, month_loss) = daily("blend", 7), daily("blend", 28)
    assert week_loss < 1.1 * daily("seasonal-naive", 7)[1]
    assert month_loss < 1.1 * daily("seasonal-naive", 28)[1]
    np.testing.assert_allclose(month[:, :7], week, rtol=0.05)


def test_a_network_alone_keeps_the_weekly_pattern_too():
    median = daily("camul", 28)[0].mean(0)
    np.testing.assert_allclose(median, np.resize([300] * 5 + [30] * 2, 28), rtol=0.25)


@pytest.mark.parametrize("name", ["camul", "mixture", "blend"])
def test_ten_weeks_of_growth_are_not_taken_for_a_law(name):
    growth = np.random.default_rng(0).poisson(100 * 1.4 ** np.arange(10), (30, 10)).astype(float)

    def rise(damp):
        model = model_for(name, {"epochs": 6, "batches": 4, "damp": damp})
        return predict(model, archive_of(y=growth)).median[:, -1].mean() / growth[:, -1].mean()

    assert 0.9 < rise(damp=True) < 1.2 < rise(damp=False)
