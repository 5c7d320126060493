from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import torch
from dtaidistance import dtw

from forecastkit.data.archive import Archive
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import Frequency
from forecastkit.learning.runtime import load_weights
from forecastkit.refining.back2future import training
from forecastkit.refining.back2future.graph import similar_pairs
from forecastkit.refining.back2future.networks import BseqEnc
from forecastkit.refining.back2future.proposer import Proposer
from forecastkit.refining.candidate import rounds_of
from forecastkit.refining.guard import Record
from forecastkit.refining.methods import METHODS, settings_of
from forecastkit.refining.target import Target
from tests import networks
from tests.revisions.worlds import candidate, releases

LEARNING = [
    name for name, method in METHODS.items() if method.layers is not None and name != "paper"
]


@cache
def training_set_of(name):
    """The last round's training set, and its pre-trained encoder."""
    signals = {
        each: Ledger.blank(each, Frequency.weekly()).add(releases(shares)).signal
        for each, shares in {"cases": (0.7, 0.9, 1), "tests": (1.3, 1)}.items()
    }
    table = candidate(rounds=5).astype({"output_type_id": str})
    table["as_of"] = table["reference_date"] - pd.Timedelta(days=1)
    rounds = rounds_of(Forecasts("theirs", table), "cases", signals["cases"])
    method = METHODS[name]
    target = Target(Archive(signals), "cases")
    training_set = Proposer(target, rounds, method, settings_of(method)()).training_set(4)
    return training_set, training.pretrain(training_set, "cpu") if method.backfill else {}


def build(name, device):
    fit = training.Fit(*training_set_of(name), device)
    return fit.network, fit.loss


@pytest.mark.parametrize("name", LEARNING)
def test_every_parameter_learns(name):
    networks.assert_every_parameter_learns(partial(build, name))


@pytest.mark.parametrize("name", LEARNING)
def test_a_network_survives_saving(name):
    def stirred(device):  # The last layer starts at zero, which would hide all the others.
        network, loss = build(name, device)
        for each in network.parameters():
            torch.nn.init.normal_(each, std=0.3)
        return network, loss

    networks.assert_survives_saving(stirred)


@pytest.mark.parametrize("device", networks.DEVICES)
@pytest.mark.parametrize("name", LEARNING)
def test_a_network_stays_on_its_device(name, device):
    networks.assert_stays_on_device(partial(build, name), device)


def test_pre_training_learns_which_way_each_signal_is_revised():
    training_set, weights = training_set_of("b2f")
    nodes, weights = training_set.nodes, dict(weights)
    encoder = BseqEnc(len(nodes), 16, 5, weights.pop("pairs"))
    load_weights(encoder, weights)
    predicted = encoder(torch.tensor(nodes.starts))[1][:, -1, -1].detach().numpy()
    assert predicted == pytest.approx(nodes.revisions[:, 0, -1], rel=0.4)
    assert np.sign(predicted).tolist() == [1] * 6 + [-1] * 6


def test_the_graph_joins_the_nearest_pairs_and_no_constant_node():
    shapes = np.random.default_rng(0).normal(size=(8, 3, 6))
    shapes /= np.sqrt((shapes**2).sum(axis=(1, 2), keepdims=True))
    distances = {
        (a, b): sum(map(dtw.distance, shapes[a], shapes[b])) for b in range(8) for a in range(b)
    }
    pairs = similar_pairs(np.concatenate([shapes, np.zeros_like(shapes)]), 5)
    assert list(map(tuple, pairs)) == sorted(distances, key=distances.get)[:5]


def test_a_large_graph_keeps_like_with_like():
    rng = np.random.default_rng(0)
    kinds = rng.integers(3, size=400)
    pairs = similar_pairs(rng.normal(size=(3, 4, 6))[kinds] + rng.normal(0, 0.05, (400, 4, 6)), 900)
    assert len(pairs) == 900
    assert (kinds[pairs[:, 0]] == kinds[pairs[:, 1]]).all()


@pytest.mark.parametrize(
    ("scores", "weight"),
    [
        ([[10, 9, 8, 7, 6]] * 4, 1),
        ([[10, 11, 12, 13, 14]] * 4, 0),
        ([[10, 9, 8, 9, 10]] * 4, 0.5),
        ([[10, 10, 10, 10, 10]] * 4, 0),
    ],
)
def test_the_guard_keeps_as_much_as_has_steadily_helped(scores, weight):
    assert Record(np.array(scores, dtype=float)).weight == weight


def test_one_large_loss_outweighs_many_small_gains():
    scores = [[10, 9, 8, 7, 6]] * 8 + [[1000, 1100, 1200, 1300, 1400]]
    assert Record(np.array(scores, dtype=float)).weight < 0.05
