import pytest
import torch
from torch import nn

from forecastkit.learning.runtime import repeatable
from forecastkit.learning.trainer import TrainingSettings, train_network
from tests.networks import DEVICES


@pytest.mark.parametrize("device", DEVICES)
def test_the_whole_loop_runs_on_another_device(device):
    network, inputs = nn.Linear(3, 1).to(device), torch.ones(4, 3, device=device)
    settings, held_out = TrainingSettings(epochs=5, patience=1, averaging=0.9), iter([2, 1, 3])
    progress = train_network(
        network, lambda epoch: [network(inputs).sum()], lambda: next(held_out), settings
    )
    assert (progress.epochs, progress.validation_loss) == (2, 1)
    assert network.weight.device.type == device


def test_a_non_finite_gradient_does_not_spoil_the_weights():
    network = nn.Linear(1, 1, bias=False)

    def losses(epoch):
        yield network.weight.sum() * torch.inf
        yield (network.weight.sum() - 3) ** 2

    train_network(network, losses, None, TrainingSettings(epochs=200, learning_rate=0.05))
    assert network.weight.item() == pytest.approx(3, abs=0.1)


def test_seeding_leaves_sleeping_gpus_alone(monkeypatch):
    woken = []
    monkeypatch.setattr(torch.cuda, "is_initialized", lambda: False)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 8)
    monkeypatch.setattr(torch.cuda, "get_rng_state", woken.append)
    before = torch.get_rng_state()
    with repeatable(0):
        torch.rand(1)
    assert woken == []
    assert torch.equal(torch.get_rng_state(), before)
