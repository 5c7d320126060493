"""A GPU gives what the CPU gives. `make test-gpu` runs these; without a GPU they are skipped."""

import os

import numpy as np
import pytest
import torch

from forecastkit.learning.runtime import choose_device, repeatable
from forecastkit.refining.pretrained import training
from forecastkit.refining.pretrained.network import Network, initial_weights
from recipes.pretraining.simulated import simulated_examples
from recipes.refining.examples import simulated
from tests.models.support import FIRST, archive_of, model_for, predict, waves

DEVICE = os.environ.get("FORECASTKIT_TEST_DEVICE") or choose_device("auto").type
KINDS = ["camul2", "camul", "mixture", "mtsnet", "dscm"]

pytestmark = pytest.mark.skipif(
    DEVICE == "cpu" and "FORECASTKIT_TEST_DEVICE" not in os.environ, reason="no GPU"
)


def assert_alike(ours, theirs, within):
    """The quartiles and the median, to a share of the typical distance between the quartiles.
    Devices draw different random numbers, so they cannot agree exactly."""
    first, second = (each.quantiles[..., [6, 11, 16]] for each in (ours, theirs))
    assert np.abs(first - second).mean() < within * np.ptp(first, axis=-1).mean()


@pytest.mark.parametrize("trained_on", ["cpu", DEVICE])
@pytest.mark.parametrize("kind", KINDS)
def test_one_fit_forecasts_alike_on_both_devices(kind, trained_on):
    archive, settings = archive_of(y=waves(3, 80), x=waves(3, 80, seed=1)), {"samples": 4000}
    state = model_for(kind, settings, trained_on).fit(archive, FIRST + 80)
    here, there = (
        model_for(kind, settings, each).predict(state, archive, FIRST + 80)
        for each in ("cpu", DEVICE)
    )
    assert_alike(here, there, within=0.06)


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_repeats_a_fit_and_its_forecast_on_the_device(kind):
    archive = archive_of(y=waves(3, 80), x=waves(3, 80, seed=1))
    first, second = (predict(model_for(kind, device=DEVICE), archive) for _ in range(2))
    np.testing.assert_array_equal(first.quantiles, second.quantiles)


@pytest.mark.parametrize("seed", range(6))
def test_camuls_examples_are_the_same_on_both_devices(seed):
    def made(device):
        with choose_device(device):
            return simulated_examples(np.random.default_rng(seed)).to(torch.device("cpu"))

    here, there = made("cpu"), made(DEVICE)
    for name in "summaries", "outlooks", "cues":
        # Rounding can break a tie between two reference points the other way.
        apart = (getattr(here.inputs, name) - getattr(there.inputs, name)).abs() > 0.05
        assert apart.float().mean() < 0.01


def test_back2future_learns_the_same_on_both_devices():
    examples = simulated(np.random.default_rng(0))
    here, there = (
        Network(training.train([(examples, 1)], initial_weights(0), 5, 1e-3, 0, each))(examples)
        for each in ("cpu", DEVICE)
    )
    np.testing.assert_allclose(here.share, there.share, atol=0.01)


def test_seeding_repeats_on_the_device_and_leaves_its_generator_as_it_was():
    def draw():
        return torch.rand(3, device=choose_device(DEVICE)).tolist()

    torch.manual_seed(1)
    expected = draw()
    torch.manual_seed(1)
    seeded = []
    for _ in range(2):
        with repeatable(0):
            seeded.append(draw())
    assert seeded[0] == seeded[1] != expected
    assert draw() == expected
