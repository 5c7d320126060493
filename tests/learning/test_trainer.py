import pytest
import torch
from torch import nn

from forecastkit.errors import InputError
from forecastkit.learning.runtime import choose_device, repeatable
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


def test_one_of_several_gpus_is_chosen_by_its_number(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr("forecastkit.learning.runtime._NUMBERED_GPUS", set())
    assert choose_device("cuda:1") == torch.device("cuda", 1)
    with pytest.raises(InputError, match="from 0 to 1"):
        choose_device("cuda:2")


def test_seeding_puts_back_the_generator_of_apples_gpu(monkeypatch):
    restored = []
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch.mps, "get_rng_state", lambda: "before")
    monkeypatch.setattr(torch.mps, "set_rng_state", restored.append)
    with repeatable(0):
        assert restored == []
    assert restored == ["before"]
