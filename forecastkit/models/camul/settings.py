"""The settings of the pre-trained CAMul."""

from typing import ClassVar, Literal

from pydantic import Field

from forecastkit.data.settings import Settings


class CamulSettings(Settings):
    former_names: ClassVar = {"crowd": "cross_location"}

    weights: str = "auto"
    """`auto` is the newest shipped set that learned from nothing after the round. Or `simulations`,
    `latest`, a shipped set's date, or a file that the pre-training recipe wrote."""
    fine_tune: bool | Literal["auto"] = "auto"
    """Go on training on the project's data, and keep the result if it does better on the newest
    part. `auto` tries it on a long record that is finer than a day."""
    fine_tune_steps: int = Field(400, ge=1)
    """Steps of fine-tuning, of 256 examples each."""
    samples: int = Field(1000, ge=2)
    """The least number of paths to draw."""
    nowcast: bool = True
    """Replace every signal's newest values by what they are expected to settle at."""
    side_views: bool = True
    """Use other signals, the graph and static features."""
    cross_location: bool = True
    """Use the other locations' series."""
    calendar: bool = True
    """Use earlier seasons and the dates of holidays."""
    correlation_graph: bool = True
    """Use reference points: the past moments that most resemble the present."""

    @property
    def hidden(self) -> frozenset[str]:
        """The views that are switched off."""
        shown = {
            "sisters": self.cross_location,
            "seasons": self.calendar,
            "references": self.correlation_graph,
        }
        return frozenset(name for name, used in shown.items() if not used)
