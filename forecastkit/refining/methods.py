"""The refining methods, and their settings."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from forecastkit.data.settings import Settings


@dataclass(frozen=True)
class Method:
    """Which parts of Back2Future a method has (section 4, "Baselines")."""

    backfill: bool = False
    """It reads revisions, and starts from the one that is expected of the newest value."""
    graph: bool = False
    history: bool = False
    """It reads the candidate's past forecasts and errors."""
    layers: tuple[int, ...] | None = ()
    """The refiner's hidden layers. None is no network at all."""
    as_printed: bool = False
    """The network gives all of gamma, and is believed in full."""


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
    """What every refining method takes."""

    guard: bool = True
    """Weigh the correction by its record on unseen rounds. If false, apply all of it."""
    record_rounds: int = Field(12, ge=1)
    """How many of the latest rounds with an outcome make up that record."""
    min_rounds: int = Field(3, ge=1)
    """With fewer rounds on record, apply no correction that was not pre-trained."""
    settled_after: int | None = Field(None, ge=0)
    """Aim at the value this many periods after its first release, not at the last one."""


class NetworkSettings(RefineSettings):
    """What the methods that learn take."""

    training_rounds: int = Field(26, ge=1)
    """How many of the candidate's latest rounds with an outcome to learn from."""
    reach: float = Field(2.0, ge=0)
    """The bound on what all series share, in multiples of the recent first-release error."""
    least_reach: float = Field(0.01, gt=0, le=1)
    """What is added to that, as a share of the forecast. 1 gives the paper's bound."""
    loss: Literal["wis", "squared"] = "wis"
    """What training minimises. The paper's is the squared error."""
    hidden: int = Field(16, ge=1, le=1024)
    """The size of the encodings."""
    steps: int = Field(20, ge=1)
    """Batches to train on for each candidate and round."""
    learning_rate: float = Field(0.01, gt=0)
    """Adam's step size."""


class BackfillSettings(NetworkSettings):
    """What the methods with an encoder of backfill sequences take."""

    signals: str | tuple[str, ...] | None = None
    """The signals to read besides the target, as a list or with commas. By default, all."""
    edges: int = Field(3, ge=0)
    """Edges in the signal graph for each node: the paper's c."""
    rollout: int = Field(5, ge=1, le=100)
    """How many revisions the encoder looks ahead: the paper's l."""
    pretraining_steps: int = Field(30, ge=1)
    """Batches to pre-train the encoder on, once a vintage."""


class PaperSettings(BackfillSettings):
    """Back2Future as its paper has it."""

    guard: bool = False
    """Weigh the correction by its record on unseen rounds. The paper applies all of it."""
    loss: Literal["wis", "squared"] = "squared"
    """What training minimises."""
    steps: int = Field(60, ge=1)
    """Batches to train on for each candidate and round."""


class PooledSettings(BackfillSettings):
    """What b2f takes. Of the settings for training above, `weights=none` alone makes use."""

    weights: str = "shipped"
    """The pre-trained weights: `shipped`, or a file from --save-weights. With `none`, b2f learns
    from the candidate's own rounds instead, as the comparison methods do."""
    pooled_steps: int | None = Field(None, ge=0)
    """The batches that --save-weights trains on."""
    second_opinion: bool | str = Field(True, union_mode="left_to_right")
    """True for the default model unless the target is signed, false for none,
    or the name of a model, or the id of stored forecasts."""
    opinion_weight: float = Field(0.4, gt=0, le=1)
    """The second opinion's share of the result, unless the guard cuts it."""
    refit_every: int = Field(13, ge=1)
    """Periods between fits of the second opinion's model."""


def settings_of(method: Method) -> type[RefineSettings]:
    if method == METHODS["b2f"]:
        return PooledSettings
    if method.as_printed:
        return PaperSettings
    if method.layers is None:
        return RefineSettings
    return BackfillSettings if method.backfill else NetworkSettings
