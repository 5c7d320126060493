"""The one training loop: Adam, averaged weights, and early stopping on held-out data."""

import math
from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.optim.adamw import adamw

from forecastkit.data.settings import Settings
from forecastkit.progress import track


class TrainingSettings(Settings):
    """The settings for training any network. Subclasses change the defaults."""

    epochs: int = Field(30, ge=1)
    """The maximum number of training epochs."""
    patience: int = Field(6, ge=1)
    """Stop training after this many epochs in which the validation loss has not improved."""
    min_epochs: int = Field(0, ge=0)
    """The minimum number of epochs. A small validation set can favour an untrained network by
    chance."""
    learning_rate: float = Field(0.005, gt=0)
    """The learning rate of the Adam optimiser."""
    weight_decay: float = Field(0.0, ge=0)
    """The weight decay: how strongly training pulls the weights towards zero."""
    averaging: float = Field(0.0, ge=0, lt=1)
    """Forecast with an exponential moving average of the weights, which decays by this factor at
    each training step. With 0, the weights are not averaged."""


@dataclass(frozen=True)
class Progress:
    """The number of epochs behind the weights that were kept, and their validation loss."""

    epochs: int
    validation_loss: float


def train_network(
    network: nn.Module,
    losses: Callable[[int], Iterable[Tensor]],
    validation_loss: Callable[[], float] | None,
    settings: TrainingSettings,
    *,
    warm_up: int = 0,
    description: str = "Training",
) -> Progress:
    """Takes an optimiser step for each loss that `losses(epoch)` yields, and leaves the best
    weights in the network.

    Early stopping starts after `warm_up` epochs, which do not count towards `settings.epochs`.
    Without a `validation_loss`, every epoch runs. A non-finite gradient counts as zero.
    """
    stepper = _Stepper(network, settings)
    first_checked = warm_up + max(min(settings.min_epochs, settings.epochs) - 1, 0)
    best, best_loss, best_epoch = None, math.inf, warm_up
    for epoch in track(range(warm_up + settings.epochs), description):
        network.train()
        for loss in losses(epoch):
            stepper.step(loss)
        network.eval()
        if validation_loss is None or epoch < first_checked:
            continue
        stepper.swap_average()
        with torch.no_grad():
            held_out = validation_loss()
        if held_out < best_loss:
            best, best_loss, best_epoch = deepcopy(network.state_dict()), held_out, epoch
        stepper.swap_average()
        if epoch - best_epoch >= settings.patience:
            break
    if best is None:
        stepper.swap_average()
        return Progress(epoch + 1, math.nan)
    network.load_state_dict(best)
    return Progress(best_epoch + 1, best_loss)


class _Stepper:
    def __init__(self, network: nn.Module, settings: TrainingSettings) -> None:
        self._parameters = [each for each in network.parameters() if each.requires_grad]
        self._settings = settings
        self._moments = {
            each: (torch.zeros_like(each), torch.zeros_like(each), each.new_zeros(()))
            for each in self._parameters
        }
        self._average = [each.detach().clone() for each in self._parameters if settings.averaging]
        self._steps = 0

    def step(self, loss: Tensor) -> None:
        for each in self._parameters:
            each.grad = None
        loss.backward()
        nn.utils.clip_grad_norm_(self._parameters, 1.0)
        # One NaN makes all clipped gradients NaN. Testing for it first would stall a GPU.
        for each in self._parameters:
            if each.grad is not None:
                each.grad.nan_to_num_(0, 0, 0)
        self._descend()
        self._steps += 1
        if self._settings.averaging:
            # The memory starts short, so that the random first weights are soon forgotten.
            memory = min(self._settings.averaging, self._steps / (self._steps + 4))
            with torch.no_grad():
                torch._foreach_lerp_(self._average, list(self._parameters), 1 - memory)

    def _descend(self) -> None:
        # The optimiser classes import torch's compiler, which takes half as long as a whole fit.
        gradients = {each: each.grad for each in self._parameters if each.grad is not None}
        means, squares, steps = ([self._moments[each][n] for each in gradients] for n in range(3))
        with torch.no_grad():
            adamw(
                list(gradients),
                list(gradients.values()),
                means,
                squares,
                [],
                steps,
                fused=True,
                amsgrad=False,
                beta1=0.9,
                beta2=0.999,
                lr=self._settings.learning_rate,
                weight_decay=self._settings.weight_decay,
                eps=1e-8,
                maximize=False,
            )

    def swap_average(self) -> None:
        """Exchanges the live weights with their average."""
        with torch.no_grad():
            for parameter, average in zip(self._parameters, self._average, strict=False):
                live = parameter.clone()
                parameter.copy_(average)
                average.copy_(live)
