"""The default: CAMul, with the mixture averaged in on weekly epidemics with a side signal."""

import numpy as np
import pytest
from scipy import stats

from forecastkit.data.archive import Archive
from forecastkit.data.periods import Frequency
from forecastkit.models.default import averaged
from forecastkit.store.project import Project
from tests.models.support import WEEKS, long_table, model_for, predict, signal_of, waves


def epidemics(locations, periods):
    """Waves with surprises that last."""
    surprises = np.random.default_rng(1).normal(0, 0.1, (locations, periods)).cumsum(axis=1)
    return (5 * waves(locations, periods) * np.exp(surprises)).round()


def forecast(kind, values, frequency=WEEKS, date="2024-12-07", horizons=range(8), **settings):
    """From all but the last value, with a side signal that is a period ahead, or else noise."""
    first, random = int(frequency.index(date)) - values.shape[1] + 1, np.random.default_rng(0)
    side = random.gamma(20, size=values.shape) * (values if settings.pop("leads", True) else 1)
    series = {"y": values[:, :-1], "x": side[:, 1:]}
    archive = Archive({k: signal_of(k, v, frequency, first) for k, v in series.items()})
    model = model_for(kind, {"samples": 1000} | settings, horizons=tuple(horizons))
    return predict(model, archive)


def test_averaging_two_normal_forecasts_averages_their_means_and_deviations():
    random, scores = np.random.default_rng(0), stats.norm.ppf((np.arange(999) + 0.5) / 999)
    own = random.permuted(np.tile(100 + 10 * scores, (1, 2, 1)), axis=-1)
    other = random.normal(104, 6, (1, 2, 20_000))
    found = averaged(own, other, np.array([0.5, 0.25]))
    np.testing.assert_allclose(found.mean(-1), [[102, 101]], atol=0.1)
    np.testing.assert_allclose(found.std(-1), [[8, 9]], atol=0.1)
    np.testing.assert_array_equal(found.argsort(), own.argsort())


def test_the_mixture_has_half_of_the_near_horizons_and_none_of_the_far_ones():
    values = epidemics(40, 120)
    both, camul = forecast("blend2", values), forecast("camul2", values)
    mixture = forecast("blend2", values, mixture_share=1)
    assert np.abs(mixture.median / camul.median - 1)[:, :4].mean() > 0.02
    np.testing.assert_allclose(both.median, (camul.median + mixture.median) / 2)
    np.testing.assert_array_equal(both.paths[:, 6:], camul.paths[:, 6:])


def test_a_horizon_does_not_depend_on_the_others_asked_for():
    few, many = (forecast("blend2", epidemics(40, 120), horizons=each) for each in ([2], range(9)))
    np.testing.assert_allclose(few.quantiles[:, 0], many.quantiles[:, 2], rtol=1e-3)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (epidemics(10, 120), {}),
        (epidemics(40, 12), {}),
        (epidemics(40, 120) - 100, {}),
        (epidemics(40, 120), {"frequency": Frequency("day")}),
        (epidemics(40, 120), {"leads": False}),
        (epidemics(40, 120), {"date": "2022-11-05"}),
    ],
    ids=[
        "few locations",
        "young",
        "signed",
        "daily",
        "useless signal",
        "before the mixture's weights",
    ],
)
def test_elsewhere_it_is_camul_alone(values, options):
    default, camul = (forecast(kind, values, **options) for kind in ("blend2", "camul2"))
    np.testing.assert_array_equal(default.paths, camul.paths)


def test_a_constant_and_a_spike_among_epidemics_do_not_mislead_it():
    values = epidemics(40, 130)
    values[0], values[1] = 100, np.random.default_rng(0).normal(100, 10, 130).round()
    values[1, -3] = 11_000
    found = forecast("blend2", values, horizons=range(4))
    np.testing.assert_allclose(found.median[0], 100, rtol=0.01)
    np.testing.assert_allclose(found.median[1], 100, rtol=0.06)
    assert found.quantiles[1].max() < 500


def test_it_keeps_its_id_and_names_both_sets_of_weights(cli, tmp_path):
    for name, values in {"y": epidemics(40, 161)[:, :-1], "x": epidemics(40, 161)[:, 1:]}.items():
        long_table(values).to_csv(tmp_path / f"{name}.csv", index=False)
        cli(f"ingest --signal {name}", tmp_path / f"{name}.csv")
    said = cli("train --target y").stderr
    assert "camul2-2023-06-30@" in said
    assert "mixture-2022-12-02@" in said
    assert Project(cli.project).results.details("runs", "blend")["method"].item() == "blend2"
