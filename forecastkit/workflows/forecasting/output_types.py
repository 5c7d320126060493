"""A prediction as the hubverse's output types."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from forecastkit.data.forecasts import level_id
from forecastkit.errors import InputError, unknown
from forecastkit.hubs.wants import USUAL_PATHS
from forecastkit.models.base import Forecaster, Prediction

OUTPUT_TYPES = ("quantile", "sample", "mean", "median", "cdf")


@dataclass(frozen=True)
class OutputTypes:
    names: tuple[str, ...] = ("quantile",)
    paths: int = USUAL_PATHS
    thresholds: tuple[float, ...] = ()
    """Where to give the cdf."""

    def __post_init__(self) -> None:
        for name in set(self.names) - set(OUTPUT_TYPES):
            raise unknown("output type", name, OUTPUT_TYPES)
        if "cdf" in self.names and not self.thresholds:
            raise InputError("a cdf is given at a hub's values. Pass a --hub that lists some.")

    def of(
        self, prediction: Prediction, model: Forecaster
    ) -> Iterator[tuple[str, Sequence[str], np.ndarray]]:
        """Each type, with its ids and its values by (location, horizon, id)."""
        for name in self.names:
            if name == "quantile":
                yield name, list(map(level_id, model.task.levels)), prediction.quantiles
            elif name == "sample":
                ids = [str(number + 1) for number in range(self.paths)]
                yield name, ids, prediction.paths[..., self._chosen(prediction, model.seed)]
            elif name == "cdf":
                shares = [(prediction.paths <= each).mean(axis=-1) for each in self.thresholds]
                known = np.isfinite(prediction.median)[..., None]
                values = np.where(known, np.stack(shares, axis=-1), np.nan)
                yield name, list(map(level_id, self.thresholds)), values
            else:
                point = prediction.mean if name == "mean" else prediction.median
                yield name, [""], point[..., None]

    def _chosen(self, prediction: Prediction, seed: int) -> np.ndarray:
        """The same for every target of a round, so that joint paths stay joint."""
        drawn = prediction.paths.shape[-1]
        if not 1 <= self.paths <= drawn:
            raise InputError(f"--paths must be from 1 to {drawn}. For more, add --set samples=N.")
        return np.random.default_rng(seed).permutation(drawn)[: self.paths]
