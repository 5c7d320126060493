import numpy as np
import torch

from forecastkit.data.settings import View
from forecastkit.learning.runtime import repeatable
from forecastkit.models.mtsnet.network import VariationalLayer
from tests.models.support import archive_of, model_for, predict


def test_dropout_keeps_one_mask_for_a_whole_sequence():
    with repeatable(0):
        layer, inputs = VariationalLayer(16, 0.5), torch.randn(8, 6, 16, requires_grad=True)
        start = torch.randn(8, 16, requires_grad=True)
        layer(inputs, (start, torch.zeros(8, 16)))[0].sum().backward()
    dropped = inputs.grad == 0
    assert (dropped == dropped[:, :1]).all()
    assert len(dropped[:, 0].unique(dim=0)) == 8
    assert 0.3 < (start.grad == 0).float().mean() < 0.7


def test_without_dropout_the_third_layer_is_torchs_lstm():
    with repeatable(0):
        layer, inputs = VariationalLayer(4, 0.5).eval(), torch.randn(3, 6, 4)
    lstm = torch.nn.LSTM(4, 4, batch_first=True)
    lstm.load_state_dict({f"{name}_l0": each for name, each in layer.cell.state_dict().items()})
    torch.testing.assert_close(layer(inputs, None)[0], lstm(inputs)[0])


def test_a_leading_factor_is_used():
    random = np.random.default_rng(0)
    leader = random.normal(0, 1, (40, 81))
    target = np.roll(leader, 1, axis=1) + random.normal(0, 0.2, (40, 81))
    archive = archive_of(y=target[:, :80], leader=leader[:, :80])
    settings = {"epochs": 6, "batches": 40, "batch_size": 64, "window": 2, "hidden": 16}
    model = model_for("mtsnet", settings, views={"x": View(signals=("leader",))}, horizons=(0,))
    error = np.abs(predict(model, archive).median[:, 0] - target[:, 80]).mean()
    assert error < 0.6 * np.abs(target[:, 80]).mean()
