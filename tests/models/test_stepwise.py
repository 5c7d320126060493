"""What MTSNet and DSCM share, and what the three papers' models write."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from forecastkit.data.archive import Archive
from forecastkit.data.periods import Frequency
from forecastkit.learning.runtime import repeatable
from forecastkit.models.inputs.examples import Examples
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

ABLATIONS = [
    ("mtsnet", {}),
    ("mtsnet", {"residual": False, "dropout": 0, "distribution": "laplace", "window": 2}),
    ("dscm", {}),
    ("dscm", {"attention": False, "ssa": False, "rank": 0}),
    ("dscm", {"window": 2}),
]


def network_and_batch(name, settings):
    model, archive = model_for(name, settings), archive_of(y=waves(4, 60), x=waves(4, 60, seed=1))
    windows, _ = model.training_windows(archive, FIRST + 60)
    examples = Examples(windows, model.settings, 0, np.random.default_rng(0))
    with repeatable(0):
        network = model.untrained(archive, examples).eval()
        torch.nn.init.normal_(network.first.weight_ih_l0, std=0.2)
        return network, examples.draw(1, network.together)[0]


@pytest.mark.parametrize(("name", "settings"), ABLATIONS, ids=str)
def test_a_step_is_forecast_without_reading_its_own_value_or_a_later_one(name, settings):
    network, batch = network_and_batch(name, settings)
    changed = batch.future.clone()
    changed[:, 2:] += 1
    before, after = network.taught(batch), network.taught(replace(batch, future=changed))
    torch.testing.assert_close(before[:, :3], after[:, :3])
    assert not torch.allclose(before[:, 3], after[:, 3])
    assert network.loss(batch, 0).isfinite()


@pytest.mark.parametrize(("name", "settings"), ABLATIONS, ids=str)
def test_sampling_step_by_step_goes_through_the_states_that_training_does(name, settings):
    network, batch = network_and_batch(name, settings)
    states, surprises = [], network.surprises(batch)

    def draw_the_truth(state):
        states.append(state[-1])
        return surprises[:, len(states) - 1].expand(len(state), -1)

    network.draw = draw_the_truth
    paths = network.sample(replace(batch, future=batch.future * torch.nan), 3).paths
    torch.testing.assert_close(paths[-1], batch.future, atol=1e-4, rtol=0)
    torch.testing.assert_close(torch.stack(states, 1), network.taught(batch), atol=1e-4, rtol=0)


@pytest.mark.parametrize("name", ["mtsnet", "dscm"])
def test_a_weekly_pattern_in_daily_data_is_carried_on(name):
    week = np.tile([300, 100, 110, 100, 90, 20, 10], 30)
    values = week * np.random.default_rng(0).lognormal(0, 0.03, (3, len(week)))
    archive = Archive({"y": signal_of("y", values, Frequency("day"), first=100)})
    model = model_for(
        name, {"batch_size": 64, "epochs": 4, "batches": 10, "hidden": 8}, horizons=tuple(range(7))
    )
    np.testing.assert_allclose(predict(model, archive).median.mean(0), week[:7], rtol=0.25)


@pytest.mark.parametrize("name", ["mixture", "mtsnet", "dscm"])
def test_every_output_type_describes_the_same_forecast(name, cli):
    long_table(waves(2, 60) + 100).to_csv("y.csv", index=False)
    cli("ingest y.csv --signal y")
    types = " ".join(f"--output-type {each}" for each in ("quantile", "sample", "mean", "median"))
    rows = cli.csv(f"train {quick_flags(name)} {types} --set samples=500 --paths 500 --out -")
    rows = rows.set_index(["location", "horizon"]).sort_index()
    of = {kind: part["value"] for kind, part in rows.groupby("output_type")}
    samples = of["sample"].groupby(["location", "horizon"])
    assert set(samples.size()) == {500}
    np.testing.assert_allclose(of["mean"], samples.mean(), rtol=0.05)
    np.testing.assert_allclose(of["median"], samples.median(), rtol=0.05)
    middle = rows.query("output_type == 'quantile' and output_type_id == 0.5")["value"]
    np.testing.assert_allclose(of["median"], middle)
