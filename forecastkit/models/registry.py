"""The forecasting models by name. Each is imported only when asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

from forecastkit.errors import unknown

if TYPE_CHECKING:
    from forecastkit.models.base import Forecaster

DEFAULT = "blend"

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
}


def model_type(name: str) -> type["Forecaster"]:
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    module, _, attribute = MODELS[name].rpartition(".")
    return getattr(import_module(f"forecastkit.models.{module}"), attribute)
