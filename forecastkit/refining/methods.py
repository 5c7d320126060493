"""The refining methods, and their settings."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from forecastkit.data.settings import Settings


@dataclass(frozen=True)
class Method:
    """The parts of Back2Future that a method has (the paper's section 4, "Baselines")."""

    backfill: bool = False
    """Whether it reads revisions, and starts from the revision expected of the newest value."""
    graph: bool = False
    """Whether it shares information between series that are revised alike."""
    history: bool = False
    """Whether it reads the candidate's past forecasts and errors."""
    layers: tuple[int, ...] | None = ()
    """The sizes of the refiner's hidden layers. None means that there is no network."""
    as_printed: bool = False
    """Whether the network's output is used as gamma without shrinkage, as in the paper."""


METHODS = {
    "b2f": Method(backfill=True, graph=True, history=True, layers=(60, 30)),
    "paper": Method(backfill=True, graph=True, history=True, layers=(60, 30), as_printed=True),
    "ffnreg": Method(layers=(60, 30)),
    "predrnn": Method(history=True),
    "bseqreg": Method(backfill=True, graph=True),
    "bseqreg2": Method(backfill=True),
    "ratio": Method(backfill=True, layers=None),
}


class RefineSettings(Settings):
    """Settings of every refining method."""

    guard: bool = True
    """Apply only as much of the correction as has improved earlier rounds, scored on outcomes that
    it had not seen. If false, always apply all of it."""
    record_rounds: int = Field(12, ge=1)
    """How many recent rounds with a known outcome the guard uses to judge the correction."""
    min_rounds: int = Field(3, ge=1)
    """A correction that is not pre-trained is applied only once this many earlier rounds have a
    known outcome."""
    settled_after: int | None = Field(None, ge=0)
    """Correct forecasts towards the value as it stands this many periods after its first release.
    By default, correct them towards the final value."""


class NetworkSettings(RefineSettings):
    """Settings of the methods that train a network on the candidate's own rounds."""

    training_rounds: int = Field(26, ge=1)
    """How many of the candidate's latest rounds with a known outcome to train on."""
    reach: float = Field(2.0, ge=0)
    """Limits the part of the correction that all series share. The limit is `least_reach` plus this
    number times the recent relative error of first releases."""
    least_reach: float = Field(0.01, gt=0, le=1)
    """The limit on the shared part of the correction when the data is never revised, as a fraction
    of the forecast. The paper's limit is 1."""
    loss: Literal["wis", "squared"] = "wis"
    """The training loss: the weighted interval score, or the paper's squared error."""
    hidden: int = Field(16, ge=1, le=1024)
    """The size of the network's hidden state."""
    steps: int = Field(20, ge=1)
    """The number of training batches for each candidate and round."""
    learning_rate: float = Field(0.01, gt=0)
    """The learning rate of the Adam optimiser."""


class BackfillSettings(NetworkSettings):
    """Settings of the methods that encode backfill sequences (each value's successive releases)."""

    signals: str | tuple[str, ...] | None = None
    """The signals to read besides the target, as a list or separated by commas. By default, all the
    project's signals are read."""
    edges: int = Field(3, ge=0)
    """The number of edges per series in the graph that links series whose revisions look alike (the
    paper's c)."""
    rollout: int = Field(5, ge=1, le=100)
    """How many future revisions the encoder predicts (the paper's l)."""
    pretraining_steps: int = Field(30, ge=1)
    """The number of batches on which the encoder is pre-trained, once for each vintage."""


class PaperSettings(BackfillSettings):
    """Settings of Back2Future as published."""

    guard: bool = False
    """Apply only as much of the correction as has improved earlier rounds. The paper always applies
    all of it."""
    loss: Literal["wis", "squared"] = "squared"
    """The training loss: the paper's squared error, or the weighted interval score."""
    steps: int = Field(60, ge=1)
    """The number of training batches for each candidate and round."""


class PooledSettings(BackfillSettings):
    """Settings of b2f. Those for training on the candidate's rounds apply with `weights=none`."""

    weights: str = "shipped"
    """The pre-trained weights to use: `shipped`, or a file written by --save-weights. With `none`,
    b2f trains on the candidate's own rounds instead, as the comparison methods do."""
    pooled_steps: int | None = Field(None, ge=0)
    """The number of training batches in each of the two stages of --save-weights (default 500)."""
    second_opinion: bool | str = Field(True, union_mode="left_to_right")
    """Another forecast to average with the corrected one. Give a model's name, the id of stored
    forecasts, or false for none. True uses the default model, unless the target can be negative, as
    a growth rate can."""
    opinion_weight: float = Field(0.4, gt=0, le=1)
    """The second opinion's weight in the average. The guard lowers it if the second opinion has
    made earlier rounds worse."""
    refit_every: int = Field(13, ge=1)
    """The second opinion's model is fitted again after this many periods."""


def settings_of(method: Method) -> type[RefineSettings]:
    if method == METHODS["b2f"]:
        return PooledSettings
    if method.as_printed:
        return PaperSettings
    if method.layers is None:
        return RefineSettings
    return BackfillSettings if method.backfill else NetworkSettings
