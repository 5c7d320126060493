"""The linear models after a shock."""

import numpy as np
import pytest

import forecastkit
from forecastkit.models.linear.regression import stable
from tests.models.support import archive_of, model_for, predict


def calm(periods=100):
    values, random = np.zeros(periods), np.random.default_rng(0)
    for n in range(1, periods):
        values[n] = 0.6 * values[n - 1] + random.normal()
    return values


def forecast(name, values):
    model = model_for(name, {"samples": 2000}, horizons=tuple(range(8)))
    return predict(model, archive_of(y=values, x=calm(len(values))[::-1]))


@pytest.mark.parametrize("name", ["ar", "var"])
@pytest.mark.parametrize("shock", [[-8, -150], [40, 400], [-100, 100]])
def test_after_a_shock_the_forecast_is_of_its_size_and_its_intervals_wide(name, shock):
    found, size = forecast(name, np.append(calm(), shock)), abs(shock[-1])
    widths = np.ptp(found.quantiles[0][:, [1, -2]], axis=-1)
    assert np.abs(found.median).max() < size < widths[0] < 6 * size
    assert widths[-1] < widths[0]


@pytest.mark.parametrize("name", ["ar", "var"])
def test_a_shock_long_ago_changes_little(name):
    spiked = calm()
    spiked[40:42] = -100, 100
    before, after = (forecast(name, each).quantiles[0] for each in (calm(), spiked))
    np.testing.assert_allclose(after[:, 2:-2], before[:, 2:-2], atol=0.25)


def test_only_explosive_roots_are_shrunk():
    np.testing.assert_array_equal(stable(np.array([[1.2], [-0.2]])), [[1.2], [-0.2]])
    first, second = stable(np.array([[3.0], [1.0]])).ravel()
    assert np.abs(np.roots([1, -first, -second])).max() == pytest.approx(1.05)


@pytest.mark.parametrize("model", [None, "ar", "var", "bvar", "bridge", "factor"])
@pytest.mark.parametrize("file", ["change-after-shock", "rate-after-shock"])
def test_no_model_explodes_or_is_sure_of_itself_after_april_2020(real_data, tmp_path, file, model):
    forecastkit.ingest(real_data / "faults" / f"{file}.csv", project=tmp_path)
    values = forecastkit.export(project=tmp_path)["value"]
    rows = forecastkit.train(model=model, project=tmp_path).forecasts
    found = rows.pivot(index="horizon", columns="output_type_id", values="value")
    assert found["0.5"].abs().max() < 1.5 * values.abs().max()
    assert (found["0.975"] - found["0.025"]).min() > 5 * values[:-2].diff().std()
