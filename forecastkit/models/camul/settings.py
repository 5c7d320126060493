"""The settings of the pre-trained CAMul."""

from typing import ClassVar, Literal

from pydantic import Field

from forecastkit.data.settings import Settings


class CamulSettings(Settings):
    former_names: ClassVar = {"crowd": "cross_location"}

    weights: str = "auto"
    """The pre-trained weights to use. `auto` takes the newest shipped set whose training data was
    all released before the round, so that a backtest cannot look ahead. You can also give
    `simulations` (trained on no real data), `latest`, a shipped set's date, or the path of a file
    that the pre-training recipe wrote."""
    fine_tune: bool | Literal["auto"] = "auto"
    """Train the weights further on the older three quarters of your data, and keep the result only
    if it forecasts the newest quarter clearly better. `auto` tries this only for hourly and other
    sub-daily data with at least 2,000 periods."""
    fine_tune_steps: int = Field(400, ge=1)
    """The number of training steps in fine-tuning. Each step uses 256 examples."""
    samples: int = Field(1000, ge=2)
    """The minimum number of sample paths to draw."""
    nowcast: bool = True
    """Correct each signal's newest values for the revisions that are still expected, such as late
    reports, before forecasting."""
    side_views: bool = True
    """Use the project's other signals, its graph of neighbouring locations and its static features
    as inputs."""
    cross_location: bool = True
    """Use the target's values in the other locations as inputs."""
    calendar: bool = True
    """Use the same time of year in earlier seasons, and the dates of holidays, as inputs."""
    correlation_graph: bool = True
    """Use reference points as inputs: the past periods that most resemble the present, and what
    followed them."""

    @property
    def hidden(self) -> frozenset[str]:
        """The views that are switched off."""
        shown = {
            "sisters": self.cross_location,
            "seasons": self.calendar,
            "references": self.correlation_graph,
        }
        return frozenset(name for name, used in shown.items() if not used)
