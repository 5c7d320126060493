"""Scenarios for the networks, which cannot condition on assumed future values.

A small VAR forecasts with and without the assumptions, and the network's paths are shifted by the
difference.
"""

import numpy as np

from forecastkit.data.archive import Archive
from forecastkit.data.scenarios import Scenario
from forecastkit.data.settings import View
from forecastkit.models.base import Forecaster, Prediction, State
from forecastkit.models.bvar.forecaster import Bvar
from forecastkit.models.bvar.settings import BvarSettings


def with_response(
    model: Forecaster, state: State, archive: Archive, reference: int, scenario: Scenario
) -> Prediction:
    names = scenario.signals
    own = model.predict(state, archive, reference)
    # Future values that the network already had also enter the VAR's forecast without the scenario.
    planned = tuple(each for each in names if each in model.task.known_ahead)
    task = model.task.model_copy(
        update={"views": {"given": View(signals=names)}, "pool": (), "known_ahead": planned}
    )
    settings = BvarSettings(samples=400, nowcast=model.settings.nowcast)
    var, known = Bvar(task, settings, model.seed), archive.only([task.target, *names])
    fitted = var.fit(known, reference)
    plain = var.predict(fitted, known, reference).median
    var, assumed = var.assuming(scenario, known)
    given, signal = var.predict(fitted, assumed, reference), assumed[task.target]
    paths = own.paths + (given.median - plain)[..., None]
    if task.target in names:
        periods = reference + np.array(task.horizons)
        held = np.isfinite(
            signal.lookup(np.arange(len(paths))[:, None], periods, signal.versions[-1])
        )
        paths = np.where(held[..., None], given.median[..., None], paths)
    paths = paths if signal.signed else np.maximum(paths, 0)
    return Prediction.from_paths(own.locations, paths, task.levels, notes=own.notes)
