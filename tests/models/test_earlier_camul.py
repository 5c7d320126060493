import numpy as np
import pytest
import torch

from forecastkit.data.settings import View
from forecastkit.learning.runtime import repeatable
from forecastkit.models.inputs.examples import Examples
from forecastkit.models.neural.camul import CorrelationGraph, Gaussian
from tests.models.support import FIRST, archive_of, model_for, waves


def test_the_informative_view_weighs_most_and_is_missed_when_removed():
    random = np.random.default_rng(0)
    leader, noise = random.normal(0, 1, (2, 40, 81))
    target = np.roll(leader, 1, axis=1) + random.normal(0, 0.2, (40, 81))
    archive = archive_of(y=target[:, :80], leader=leader[:, :80], noise=noise[:, :80])
    settings = {
        "epochs": 4,
        "batches": 25,
        "regression": False,
        "batch_size": 64,
        "window": 3,
        "hidden": 16,
    }

    def forecast(*names):
        views = {name: View(signals=(name,)) for name in names}
        model = model_for("camul", settings, views=views, horizons=(0,))
        prediction = model.predict(model.fit(archive, FIRST + 80), archive, FIRST + 80)
        weights = prediction.details["view_weights"].groupby("view")["weight"].mean()
        return np.abs(prediction.median[:, 0] - target[:, 80]).mean(), weights

    error, weights = forecast("noise", "leader")
    assert weights.sum() == pytest.approx(1)
    assert weights["leader"] > 2 * weights["noise"]
    assert error < 0.6 * forecast("noise")[0]


def test_the_divergence_matches_torchs():
    with repeatable(0):
        one, other = Gaussian.of(torch.randn(5, 8)), Gaussian.of(torch.randn(5, 8))
    normals = [torch.distributions.Normal(g.mean, g.log_scale.exp()) for g in (one, other)]
    torch.testing.assert_close(
        one.divergence(other), torch.distributions.kl_divergence(*normals).sum(-1)
    )


def test_an_example_with_no_neighbour_gets_the_standard_normal():
    with repeatable(0):
        graph = CorrelationGraph(hidden=4, temperature=0.3).eval()
        prior = graph(torch.tensor([[[100.0] * 4, [0.0] * 4]]), torch.zeros(1, 3, 4))
    assert not prior.mean[0, 0].any()
    assert not prior.log_scale[0, 0].any()
    torch.testing.assert_close(prior.mean[0, 1], graph.message(torch.zeros(4))[:4])


def test_held_out_periods_reach_neither_the_training_labels_nor_the_references():
    values = waves(3, 200)
    model = model_for(
        "camul", {"transform": "linear", "cross_location": False, "holiday_effects": False}
    )

    def examples_of(values):
        windows, _ = model.training_windows(archive_of(y=values), FIRST + 200)
        return Examples(windows, model.settings, 0, np.random.default_rng(0))

    split = examples_of(values)
    windows = split.windows
    marked = values.copy()
    held = split.held_out & windows.observed
    marked[windows.row[held], windows.period[held] - FIRST] = -1e6
    examples = examples_of(marked)

    def raw(moves, batch):
        return examples.windows.restore(moves, batch)

    batch, references = examples.draw(1)[0], examples.references(200)
    assert raw(batch.future, batch)[batch.known > 0].min() > -1e3
    assert raw(references.past.T[..., None], references).min() > -1e3
    checked = examples.held_out_batch()
    assert raw(checked.future, checked)[checked.known > 0].max() < -1e5
