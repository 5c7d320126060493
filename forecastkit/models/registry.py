"""The forecasting models by name. Each is imported only when asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

from forecastkit.errors import unknown

if TYPE_CHECKING:
    from forecastkit.data.archive import Archive
    from forecastkit.models.base import Forecaster

DEFAULT = "blend"
DEFAULT_WITH_INDICATORS = "bridge"

MODELS = {
    "blend": "blend.Blend",
    "camul": "camul.network.Camul",
    "mixture": "mixture.forecaster.Mixture",
    "mtsnet": "mtsnet.network.Mtsnet",
    "dscm": "dscm.network.Dscm",
    "baseline": "naive.baselines.Baseline",
    "seasonal-naive": "naive.baselines.SeasonalNaive",
    "ar": "linear.autoregression.Autoregression",
    "var": "linear.autoregression.VectorAutoregression",
    "bridge": "linear.bridge.Bridge",
    "factor": "factor.forecaster.Factor",
}


def model_type(name: str) -> type["Forecaster"]:
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    module, _, attribute = MODELS[name].rpartition(".")
    return getattr(import_module(f"forecastkit.models.{module}"), attribute)


def default_for(archive: "Archive", target: str) -> str:
    """The model that suits a target, among the signals of an archive.

    A monthly or coarser target has too few periods for a network, and is nowcast from indicators
    if it has any: finer signals or, for a growth rate or a lone series, those of its own frequency.
    """
    signal = archive[target]
    if signal.frequency.unit not in ("month", "quarter", "year"):
        return DEFAULT
    days = signal.frequency.days
    others = [each.frequency.days for each in archive.signals.values() if each.name != target]
    finest = min(others, default=float("inf"))
    economic = signal.signed or len(signal.locations) == 1
    return DEFAULT_WITH_INDICATORS if finest < days or (finest == days and economic) else DEFAULT
