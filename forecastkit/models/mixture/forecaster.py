"""The multi-source mixture as a forecaster. Its quantiles, moments and density are exact."""

from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from forecastkit.data.archive import Archive
from forecastkit.data.keys import readable
from forecastkit.data.settings import View
from forecastkit.errors import InputError
from forecastkit.models.base import Prediction
from forecastkit.models.inputs.transforms import OFFSET
from forecastkit.models.inputs.views import choose_views
from forecastkit.models.inputs.windows import Batch, Windows
from forecastkit.models.mixture.distribution import Components
from forecastkit.models.mixture.network import MixtureNetwork, MixtureSettings
from forecastkit.models.neural import Member, NeuralForecaster, Runs

MOST_LOCATION_SOURCES = 64


class Mixture(NeuralForecaster):
    """A forecast from each source, mixed by a gate that follows the data."""

    settings_type = MixtureSettings
    network_type = MixtureNetwork

    def training_windows(self, archive: Archive, reference: int) -> Windows:
        task, settings = self.task, self.settings
        if settings.transform == "auto" and not archive[task.target].signed:
            settings = settings.model_copy(update={"transform": "log"})
        if settings.location_sources:
            task = task.model_copy(update={"views": self._with_locations(archive, reference)})
        chosen = replace(self, task=task, settings=settings)
        return NeuralForecaster.training_windows(chosen, archive, reference)

    def completed(
        self, prediction: Prediction, runs: Runs, steps: np.ndarray, low: float
    ) -> Prediction:
        rows, columns = np.nonzero(steps)
        if not len(rows):
            return prediction
        mixture = components_of(runs, rows, steps[rows, columns] - 1)
        mean, aleatoric, between = mixture.moments()
        solved = np.maximum(mixture.quantiles([*self.task.levels, 0.5]), low)
        prediction.quantiles[rows, columns] = solved[:, :-1]
        prediction.median[rows, columns] = solved[:, -1]
        prediction.mean[rows, columns] = np.maximum(mean, low)
        tasks = pd.DataFrame(
            {
                "location": np.array(prediction.locations)[rows],
                "horizon": np.array(self.task.horizons)[columns],
            }
        )
        network = runs[0][0].network
        assert isinstance(network, MixtureNetwork)
        shares = mixture.weight.reshape(len(tasks), len(runs), -1).sum(axis=1)
        weights = pd.DataFrame(shares, pd.MultiIndex.from_frame(tasks), list(network.views))
        details = {
            "source_weights": weights.rename_axis(columns="view")
            .stack()
            .reset_index(name="weight"),
            "variance": tasks.assign(aleatoric=aleatoric, mixture=between),
            "density": density_table(tasks, mixture),
        }
        return replace(prediction, details=details)

    def _with_locations(self, archive: Archive, reference: int) -> dict[str, View]:
        locations = archive[self.task.target].locations
        if not self.settings.side_views:
            raise InputError("location_sources adds side views, so leave side_views on.")
        if len(locations) > MOST_LOCATION_SOURCES:
            raise InputError(
                f"location_sources takes at most {MOST_LOCATION_SOURCES} locations, and there are "
                f"{len(locations):,}. Give the useful ones a view each in forecastkit.toml."
            )
        views = choose_views(self.task, archive, reference)
        own = [name for view in views.values() if view.location is None for name in view.signals]
        signals = tuple(dict.fromkeys([self.task.target, *own]))
        return views | {
            f"location {readable(each)}": View(signals=signals, location=each) for each in locations
        }


def components_of(runs: Runs, rows: np.ndarray, steps: np.ndarray) -> Components:
    """The mixture, in the target's own units, for each pair of a batch's row and a step from 0."""
    return Components.pooled([_components(*run, rows, steps) for run in runs])


def density_table(tasks: pd.DataFrame, mixture: Components) -> pd.DataFrame:
    """A row for each task and component, as `score --metric nll` reads it."""
    count = mixture.weight.shape[1]
    return (
        tasks.loc[tasks.index.repeat(count)]
        .assign(
            family="lognormal" if mixture.logged else "normal",
            weight=mixture.weight.ravel(),
            loc=mixture.loc.ravel(),
            scale=mixture.scale.ravel(),
            shift=mixture.shift.repeat(count),
        )
        .reset_index(drop=True)
    )


@torch.no_grad()
def _components(member: Member, batch: Batch, rows: np.ndarray, steps: np.ndarray) -> Components:
    network = member.network
    assert isinstance(network, MixtureNetwork)
    standard, (output, log_weights) = network.layout.target, network(batch)
    weight, loc, scale = (
        _array(each)[:, rows, steps].T for each in (log_weights.exp(), output.loc, output.scale)
    )
    anchor = _array(batch.anchor)[rows]
    zero, unit = (_array(each)[rows, steps, None] for each in (batch.zero, batch.scale))
    weight, loc, scale = (
        weight / weight.sum(-1)[:, None],
        anchor + loc * standard.step,
        scale * standard.step,
    )
    if standard.transform == "log":
        mixture = Components(True, weight, loc + np.log(unit), scale, OFFSET * unit)
        origin = anchor + np.log(unit)
    else:
        mixture = Components(False, weight, zero + loc * unit, scale * unit, np.zeros_like(unit))
        origin = zero + anchor * unit
    return mixture.widened(_array(member.widening)[steps], origin, member.trust)


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.cpu().numpy().astype(np.float64)
