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
    """The most epochs to train for."""
    patience: int = Field(4, ge=1)
    """Stop after this many epochs without a better validation loss."""
    min_epochs: int = Field(6, ge=0)
    """Never stop earlier: a few held-out seasons can favour an untrained network by chance."""
    averaging: float = Field(0.98, ge=0, lt=1)
    """Keep a moving average of the weights, with this memory per step; 0 keeps the last."""
    members: int = Field(2, ge=1)
    """Networks to train, each with its own seed and held-out periods. Their paths are pooled."""
    samples: int = Field(1000, ge=2)
    """The least number of paths to draw."""
    pretrained: bool = True
    """Start from the shipped weights, where they suit the target and the round."""
    tuning_epochs: int = Field(4, ge=0)
    """Epochs in which shipped weights are fine-tuned."""
    shortcut: bool = True
    """Let each side signal's newest values bypass the network's encoders and smoothing."""
    regression: bool = True
    """Correct each network's median by a regression on the side signals."""
    widen: bool = True
    """Scale each network's spread to its errors on the held-out periods."""
    damp: bool = True
    """Draw forecasts towards the best naive one while the history is short."""


@dataclass(frozen=True)
class Draws:
    """Sampled futures, in the units of `Batch.future`."""

    paths: Tensor  # (sample, batch, step)
    weights: dict[str, Tensor] = field(default_factory=dict)
    """The weight of each view, by (batch,)."""


class Network(nn.Module):
    """A paper's architecture. It knows nothing of training or files.

    A subclass takes `(layout, settings, example)`, where `example` is a batch to read widths from.
    It gives a view no say where `Batch.shown` is 0.
    """

    together = 1
    """How many series of one period the loss wants side by side in a batch."""
    warm_up = 0
    """Epochs before early stopping starts."""

    def prepare(self, archive: Archive, examples: Examples) -> None:
        """Fills buffers that come from the data. They are saved with the weights."""

    def pretrained_name(self, name: str) -> str:
        """What a parameter starts from, in a network that was pre-trained without side views."""
        return name

    @abstractmethod
    def loss(self, batch: Batch, epoch: int) -> Tensor:
        """What training minimises."""

    def validation_loss(self, batch: Batch) -> Tensor:
        return self.loss(batch, self.warm_up)

    @abstractmethod
    def sample(self, batch: Batch, count: int) -> Draws:
        """Futures for examples that share a round. It must not read `batch.future`."""
