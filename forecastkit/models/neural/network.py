"""What a paper's network must do, and the settings that all of them take."""

from abc import abstractmethod
from dataclasses import dataclass, field

from pydantic import Field
from torch import Tensor, nn

from forecastkit.data.archive import Archive
from forecastkit.learning.trainer import TrainingSettings
from forecastkit.models.inputs.examples import Examples, ExampleSettings
from forecastkit.models.inputs.layout import InputSettings
from forecastkit.models.inputs.windows import Batch


class NeuralSettings(InputSettings, ExampleSettings, TrainingSettings):
    """The settings of every neural forecaster."""

    epochs: int = Field(14, ge=1)
    """The maximum number of training epochs."""
    patience: int = Field(4, ge=1)
    """Stop training after this many epochs in which the validation loss has not improved."""
    min_epochs: int = Field(6, ge=0)
    """The minimum number of epochs. A small validation set can favour an untrained network by
    chance."""
    averaging: float = Field(0.98, ge=0, lt=1)
    """Forecast with an exponential moving average of the weights, which decays by this factor at
    each training step. With 0, the weights are not averaged."""
    members: int = Field(2, ge=1)
    """The number of networks to train, each with its own seed and held-out periods. Their sample
    paths are pooled."""
    samples: int = Field(1000, ge=2)
    """The minimum number of sample paths to draw."""
    pretrained: bool = True
    """Start from pre-trained weights, if the model has any that suit the data and that the round
    may use. They are for weekly epidemics."""
    tuning_epochs: int = Field(4, ge=0)
    """The number of epochs for which pre-trained weights are trained further on your data."""
    shortcut: bool = True
    """Pass each side signal's newest values straight to the network's output layers, without
    encoding or smoothing them."""
    regression: bool = True
    """Correct each network's median forecast by a linear regression on the side signals."""
    widen: bool = True
    """Rescale each network's spread to fit its errors on held-out periods."""
    damp: bool = True
    """Shrink the forecast towards the last value or the last seasonal cycle. The shorter the
    history, the more it is shrunk."""


@dataclass(frozen=True)
class Draws:
    """Sampled futures, in the units of `Batch.future`."""

    paths: Tensor  # (sample, batch, step)
    weights: dict[str, Tensor] = field(default_factory=dict)
    """The weight of each view, by (batch,)."""


class Network(nn.Module):
    """A paper's architecture. It knows nothing of training or files.

    A subclass takes `(layout, settings, example)`, where `example` is a batch to read widths from.
    It must ignore a view wherever `Batch.shown` is 0.
    """

    together = 1
    """How many series of one period the loss wants side by side in a batch."""
    warm_up = 0
    """Epochs before early stopping starts."""

    def prepare(self, archive: Archive, examples: Examples) -> None:
        """Fills buffers that come from the data. They are saved with the weights."""

    def pretrained_name(self, name: str) -> str:
        """The name of the pre-trained parameter from which this one starts."""
        return name

    @abstractmethod
    def loss(self, batch: Batch, epoch: int) -> Tensor:
        """What training minimises."""

    def validation_loss(self, batch: Batch) -> Tensor:
        return self.loss(batch, self.warm_up)

    @abstractmethod
    def sample(self, batch: Batch, count: int) -> Draws:
        """Futures for examples that share a round. It must not read `batch.future`."""
