"""The checks that every torch network in the package must pass.

`build(device)` returns a network on that device, and a function that computes its training loss.
"""

import pytest
import safetensors.numpy
import torch

from forecastkit.learning.runtime import load_weights, repeatable, weights_of

DEVICES = [
    "meta",
    pytest.param("cuda", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU")),
]


def assert_every_parameter_learns(build):
    with repeatable(0):
        network, loss = build(torch.device("cpu"))
        optimiser = torch.optim.SGD(network.parameters(), 1e-3)
        for _ in range(2):  # A layer that starts at zero passes no gradient back at first.
            optimiser.zero_grad()
            loss().backward()
            optimiser.step()
    idle = [
        name
        for name, each in network.named_parameters()
        if each.grad is None or not each.grad.isfinite().all() or not each.grad.any()
    ]
    assert idle == []


def assert_survives_saving(build):
    with repeatable(0):
        network, loss = build(torch.device("cpu"))
    with repeatable(1):
        other, other_loss = build(torch.device("cpu"))
    load_weights(other, safetensors.numpy.load(safetensors.numpy.save(weights_of(network))))
    with repeatable(2):
        expected = loss().item()
    with repeatable(2):
        assert other_loss().item() == expected


def assert_stays_on_device(build, device):
    network, loss = build(torch.device(device))
    value = loss()
    value.backward()
    assert value.device.type == device
    assert {each.device.type for each in network.state_dict().values()} == {device}
