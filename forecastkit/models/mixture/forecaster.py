"""The multi-source mixture as a forecaster. Its quantiles, moments and density are exact."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import torch

from forecastkit.data.archive import Archive
from forecastkit.data.keys import readable
from forecastkit.data.settings import View
from forecastkit.errors import InputError
from forecastkit.learning.runtime import as_array
from forecastkit.models.base import Prediction
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.transforms import OFFSET
from forecastkit.models.inputs.views import choose_views
from forecastkit.models.inputs.windows import Batch
from forecastkit.models.mixture.distribution import Components
from forecastkit.models.mixture.network import MixtureNetwork, MixtureSettings
from forecastkit.models.neural.forecaster import NeuralForecaster, Runs
from forecastkit.models.neural.member import Member

MOST_LOCATION_SOURCES = 64


@dataclass(frozen=True)
class Mixture(NeuralForecaster):
    """A forecast from each source, mixed by a gate that follows the data."""

    exact: bool = True
    """Whether to solve for the quantiles. A caller that only pools the paths need not."""

    settings_type = MixtureSettings
    network_type = MixtureNetwork
    shipped_as = "mixture"

    def layout(self, archive: Archive, reference: int) -> Layout:
        task, settings = self.task, self.settings
        if settings.transform == "auto" and not archive[task.target].signed:
            settings = settings.model_copy(update={"transform": "log"})
        if settings.location_sources:
            task = task.model_copy(update={"views": self._with_locations(archive, reference)})
        return Layout.of(task, settings, archive, reference)

    def completed(
        self, prediction: Prediction, runs: Runs, steps: np.ndarray, low: float
    ) -> Prediction:
        rows, columns = np.nonzero(steps)
        if not len(rows):
            return prediction
        tasks = pd.DataFrame(
            {
                "location": np.array(prediction.locations)[rows],
                "horizon": np.array(self.task.horizons)[columns],
            }
        )
        steps = steps[rows, columns] - 1
        details = {kind: each for kind, each in prediction.details.items() if kind == "view_worth"}
        # Without the exact quantiles, one run of each member is enough for the weights.
        runs = runs if self.exact else runs[: self.settings.members]
        mixture, network = components_of(runs, rows, steps), runs[0][0].network
        assert isinstance(network, MixtureNetwork)
        shares = mixture.weight.reshape(len(tasks), len(runs), -1).sum(axis=1)
        weights = pd.DataFrame(shares, pd.MultiIndex.from_frame(tasks), list(network.views))
        by_view = weights.rename_axis(columns="view").stack()
        details["source_weights"] = by_view.reset_index(name="weight")
        if self.exact:
            mean, aleatoric, between = mixture.moments()
            solved = np.maximum(mixture.quantiles([*self.task.levels, 0.5]), low)
            prediction.quantiles[rows, columns] = solved[:, :-1]
            prediction.median[rows, columns] = solved[:, -1]
            prediction.mean[rows, columns] = np.maximum(mean, low)
            details["variance"] = tasks.assign(aleatoric=aleatoric, mixture=between)
            details["density"] = density_table(tasks, mixture)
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
    standard, (output, log_weights) = network.layout.target, network(batch.without(member.hidden))
    weight, loc, scale = (
        as_array(each)[:, rows, steps].T for each in (log_weights.exp(), output.loc, output.scale)
    )
    moves = Components(
        False, weight / weight.sum(-1)[:, None], loc, scale, np.zeros((len(rows), 1))
    )
    moves = moves.adjusted(
        as_array(member.trust)[steps],
        as_array(member.shift(batch))[rows, steps],
        as_array(member.widening)[steps],
    )
    loc = as_array(batch.anchor)[rows] + moves.loc * standard.step
    scale = moves.scale * standard.step
    zero, unit = (as_array(each)[rows, steps, None] for each in (batch.zero, batch.scale))
    if standard.transform == "log":
        return Components(True, moves.weight, loc + np.log(unit), scale, OFFSET * unit)
    return replace(moves, loc=zero + loc * unit, scale=scale * unit)
