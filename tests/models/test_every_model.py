"""What every registered model must do. A new model inherits these tests."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from forecastkit.data.archive import Archive
from forecastkit.data.periods import Frequency
from forecastkit.learning.runtime import repeatable
from forecastkit.models import registry
from forecastkit.models.inputs.examples import Examples
from forecastkit.models.inputs.windows import Windows
from forecastkit.models.neural.forecaster import NeuralForecaster
from forecastkit.simulation.demo_epidemic import simulate
from tests import networks
from tests.conftest import Cli
from tests.models.support import (
    FIRST,
    archive_of,
    long_table,
    model_for,
    predict,
    quick_flags,
    signal_of,
    waves,
)

MODELS = list(registry.KINDS)
NEURAL = [name for name in MODELS if issubclass(registry.model_type(name), NeuralForecaster)]
NETWORKS = [(name, {}) for name in NEURAL] + [
    ("camul", {"variant": variant}) for variant in ("concatenated", "static", "deterministic")
]
AS_OF = "2024-11-06"


def _project(folder, until):
    """Revised admissions, a side signal, a pool, features and a graph, as released by a date."""
    cli, simulation = Cli(folder / "project"), simulate(locations=4, seasons=3)
    late = simulation.admissions.query("time > '2024-12-01'").assign(location="Latecomer")
    late = late.drop_duplicates(["time", "version"])
    proxy = simulation.searches.assign(location=lambda rows: "p" + rows["location"].astype(str))
    signals = {
        "admissions": pd.concat([simulation.admissions, late]),
        "searches": simulation.searches,
        "proxy": proxy,
        "newcomer": late,
    }
    for name, rows in signals.items():
        if (rows["version"] <= until).any():
            rows[rows["version"] <= until].to_csv(folder / "rows.csv", index=False)
            cli(f"ingest --signal {name}", folder / "rows.csv")
    for kind, rows in {"static": simulation.features, "edges": simulation.adjacency}.items():
        rows.to_csv(folder / "rows.csv", index=False)
        cli(f"ingest --kind {kind}", folder / "rows.csv")
    return cli


@pytest.fixture(scope="module")
def then(tmp_path_factory):
    return _project(tmp_path_factory.mktemp("then"), until=AS_OF)


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    return _project(tmp_path_factory.mktemp("now"), until="2030-01-01")


def _options(name):
    return f"{quick_flags(name)} --target admissions --pool proxy --jobs 1 --out -"


@pytest.mark.parametrize("name", MODELS)
def test_later_releases_do_not_change_a_forecast(name, then, now):
    expected = then(f"train {_options(name)} --as-of {AS_OF}").stdout
    assert len(expected.splitlines()) == 1 + 4 * 4 * 23
    assert now(f"train {_options(name)} --as-of {AS_OF}").stdout == expected
    assert now(f"backtest {_options(name)} --from 2024-11-09 --to 2024-11-09").stdout == expected


def test_saved_models_give_the_same_file_in_a_new_process(then, tmp_path):
    expected = {name: then(f"train {_options(name)} --seed 7").stdout for name in MODELS}
    script = (
        "import sys, forecastkit\n"
        "for name in sys.argv[2:]:\n"
        "    forecastkit.forecast(name=name, project=sys.argv[1], out=name)"
    )
    subprocess.run([sys.executable, "-c", script, then.project, *MODELS], cwd=tmp_path, check=True)
    assert {name: Path(tmp_path, name).read_text() for name in MODELS} == expected


@pytest.mark.parametrize("name", NEURAL)
def test_another_seed_gives_another_forecast(name):
    model, archive = model_for(name), archive_of(y=waves(3, 60))
    first, second = (predict(replace(model, seed=seed), archive).median for seed in (0, 1))
    assert not np.array_equal(first, second)


def _awkward():
    values = waves(7, 70)
    values[0], values[1] = 0, 5
    values[2, :-1] = np.nan  # One value.
    values[3, ::2] = np.nan
    values[4, -20:] = np.nan  # Stopped long ago.
    values[5, 30] = 1e9
    return values


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    "values",
    [
        _awkward(),
        np.zeros((2, 50)),
        np.full((1, 80), 7.0),
        waves(1, 10),
        waves(30, 2),
        waves(2, 60) - 60,
    ],
    ids=["mixed", "zeros", "constant", "short", "wide", "signed"],
)
def test_awkward_series_get_an_ordered_finite_forecast(name, values):
    quantiles = predict(model_for(name), archive_of(y=values)).quantiles
    assert quantiles.shape == (len(values), 4, 23)
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= 0).all()
    assert quantiles.min() >= 0 or np.nanmin(values) < 0


@pytest.mark.parametrize("name", [*NEURAL, "camul2", "blend2"])
@pytest.mark.parametrize(
    "frequency", [Frequency(u) for u in ("minute", "hour", "day", "month", "quarter")], ids=str
)
def test_any_frequency_works(name, frequency):
    archive = Archive({"y": signal_of("y", waves(2, 90), frequency, first=100)})
    assert np.isfinite(predict(model_for(name), archive).quantiles).all()


@pytest.mark.parametrize("name", MODELS)
def test_late_data_shifts_no_label(name):
    archive = archive_of(y=waves(3, 60))
    on_time = model_for(name, horizons=(-1, 0, 1, 2))
    late = replace(on_time, task=on_time.task.model_copy(update={"horizons": (-3, -2, -1, 0, 30)}))
    prediction = late.predict(on_time.fit(archive, FIRST + 60), archive, FIRST + 62)
    np.testing.assert_allclose(prediction.median[:, 0], waves(3, 60)[:, -1], rtol=1e-5)
    width = np.ptp(prediction.quantiles, axis=-1)
    assert (width[:, 0] < 1e-3).all()
    assert (width[:, 1:] > 1).all()


@pytest.mark.parametrize("name", MODELS)
def test_a_covariates_future_is_unseen_unless_declared(name):
    def forecast(future, **task):
        side = np.hstack([waves(3, 60, seed=1), np.full((3, 6), future)])
        rows = long_table(side).assign(
            version=lambda r: r["version"].clip(upper=r["version"].iloc[59])
        )
        archive = archive_of(y=waves(3, 60))
        archive.signals["x"] = replace(
            signal_of("x", side), changes=rows.astype({"location": "category"})
        )
        return predict(model_for(name, **task), archive).quantiles

    np.testing.assert_array_equal(forecast(1.0), forecast(500.0))
    if name in (*NEURAL, "camul2", "blend2"):
        assert not np.array_equal(*(forecast(each, known_ahead=("x",)) for each in (1.0, 500.0)))


def _builder(name, settings):
    archive = replace(
        archive_of(y=waves(4, 110), x=waves(4, 110, seed=1), proxy=waves(2, 110, seed=2)),
        static=pd.DataFrame({"size": [1.0, 5, 2, 9]}, index=["00", "01", "02", "03"]),
        edges=pd.DataFrame({"source": ["00", "01"], "target": ["01", "02"], "weight": 1.0}),
    )
    model = model_for(name, settings, pool=("proxy",))
    prepared, _ = model.training_windows(archive, FIRST + 110)

    def build(device):
        windows = Windows(prepared.layout, archive, prepared.panels, device)
        examples = Examples(windows, model.settings, 0, np.random.default_rng(0))
        network = model.untrained(archive, examples)
        with repeatable(0):  # Drawing varies the examples at random.
            batch = examples.draw(1, network.together)[0]
        network.forecast = lambda: windows.restore(network.eval().sample(batch, 3).paths, batch)
        return network, lambda: network.loss(batch, network.warm_up)

    return build


@pytest.mark.parametrize(("name", "settings"), NETWORKS, ids=str)
def test_every_parameter_gets_a_gradient(name, settings):
    networks.assert_every_parameter_learns(_builder(name, settings))


@pytest.mark.parametrize(("name", "settings"), NETWORKS, ids=str)
def test_every_parameter_survives_saving(name, settings):
    networks.assert_survives_saving(_builder(name, settings))


@pytest.mark.parametrize("device", networks.DEVICES)
@pytest.mark.parametrize(("name", "settings"), NETWORKS, ids=str)
def test_all_work_stays_on_the_device(name, settings, device):
    build = _builder(name, settings)
    networks.assert_stays_on_device(build, device)
    assert build(torch.device(device))[0].forecast().device.type == device
