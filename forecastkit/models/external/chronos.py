"""`--model chronos`: Amazon's Chronos-2, through nothing but the public protocol."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Chronos:
    weights: str = "amazon/chronos-2"
    """The name of a Chronos model on Hugging Face, or the path of a folder that holds one."""
    context: int = 512
    """The number of recent periods that the model is given."""

    nowcast = True

    def __post_init__(self) -> None:
        if find_spec("chronos") is None:
            raise InputError(
                "--model chronos needs the package chronos-forecasting. Install forecastkit with "
                "its `chronos` extra."
            )
        log.warning(
            "Chronos was pre-trained on public data, which may include the outcomes of a backtest."
        )

    def forecast(
        self, data: pd.DataFrame, tasks: pd.DataFrame, levels: Sequence[float]
    ) -> pd.DataFrame:
        """Side signals are past covariates, and the locations learn from each other. Series that
        are never negative are shown as fourth roots, which suits epidemics far better."""
        target, powers = tasks["target"].iloc[0], {}
        for name, values in data.groupby("signal")["value"]:
            powers[name] = 1 if (values < 0).any() else 4
        rooted = data.assign(value=data["value"] ** (1 / data["signal"].map(powers)))
        series = {
            key: own.set_index("time")["value"]
            for key, own in rooted.groupby(["signal", "location"])
        }
        locations, inputs = pd.Index(tasks["location"].unique()), []
        for location in locations:
            own = series[target, location].tail(self.context)
            side = {
                name: _beside(series.get((name, location), series.get((name, "all"))), own.index)
                for name in sorted(powers.keys() - {target})
            }
            inputs.append({"target": own.to_numpy(copy=True), "past_covariates": side})
        found, _ = _pipeline(self.weights).predict_quantiles(
            inputs, int(tasks["step"].max()), list(levels), cross_learning=True
        )
        roots = np.concatenate(found)[locations.get_indexer(tasks["location"]), tasks["step"] - 1]
        values = np.sort(np.sign(roots) * np.abs(roots) ** powers[target])
        return tasks.join(pd.DataFrame(values, tasks.index, list(levels)))


def _beside(values: pd.Series | None, times: pd.Index) -> np.ndarray:
    """A side signal's mean within each of the target's periods."""
    if values is None:
        return np.full(len(times), np.nan)
    values = values[values.index > times[0] - (times[min(1, len(times) - 1)] - times[0])]
    means = values.groupby(times.searchsorted(values.index)).mean()
    return means.reindex(range(len(times))).to_numpy(copy=True)


@cache
def _pipeline(weights: str) -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained(weights, device_map="cpu")
