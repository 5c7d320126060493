"""What a job produces: forecasts in the hubverse's output types, with their details and notes."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import Forecasts, level_id
from forecastkit.data.hierarchy import Totals
from forecastkit.data.periods import TIME, When
from forecastkit.errors import InputError, listed, unknown
from forecastkit.hubs.wants import USUAL_PATHS
from forecastkit.models.base import Forecaster, Prediction

log = logging.getLogger(__name__)

OUTPUT_TYPES = ("quantile", "sample", "mean", "median", "cdf")


@dataclass(frozen=True)
class OutputTypes:
    names: tuple[str, ...] = ("quantile",)
    paths: int = USUAL_PATHS
    thresholds: tuple[float, ...] = ()
    """The values at which to give the cdf."""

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
        """Picks the paths to write. All targets get the same, so that joint paths stay joint."""
        drawn = prediction.paths.shape[-1]
        if not 1 <= self.paths <= drawn:
            raise InputError(f"--paths must be from 1 to {drawn}. For more, add --set samples=N.")
        return np.random.default_rng(seed).permutation(drawn)[: self.paths]


@dataclass(frozen=True)
class Outputs:
    """The forecasts of one or more rounds, and what goes with them."""

    forecasts: Forecasts
    details: dict[str, pd.DataFrame]
    notes: tuple[str, ...]
    absent: dict[str, str] = field(default_factory=dict)
    """The derived targets that some round lacks, and why."""
    totals: dict[str, Totals] = field(default_factory=dict)
    """What the hierarchy adds up, for each target of the newest round."""

    def fitted(self, as_of: When) -> "Outputs":
        """Adds the date of the fit to the run records."""
        runs = self.details["runs"].assign(fitted=pd.Timestamp(as_of)).astype({"fitted": TIME})
        return replace(self, details=self.details | {"runs": runs})

    @classmethod
    def concat(cls, parts: Sequence["Outputs"]) -> "Outputs":
        kinds = dict.fromkeys(kind for part in parts for kind in part.details)
        details = {
            kind: pd.concat(
                [p.details[kind] for p in parts if kind in p.details], ignore_index=True
            )
            for kind in kinds
        }
        notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
        absent = {name: why for part in reversed(parts) for name, why in part.absent.items()}
        totals = {name: each for part in parts for name, each in part.totals.items()}
        forecasts = Forecasts.concat([part.forecasts for part in parts])
        return cls(forecasts, details, notes, absent, totals)


def report_notes(outputs: Outputs) -> None:
    labels = (label for each in outputs.details["runs"]["weights"] for label in each.split())
    if used := list(dict.fromkeys(labels)):
        log.info("Used the shipped weights %s.", listed(used))
    notes = [*outputs.notes, *(f'No "{name}": {why}.' for name, why in outputs.absent.items())]
    for note in notes[:5]:
        log.warning("%s", note)
    if len(notes) > 5:
        log.warning("And %d more such notes.", len(notes) - 5)
