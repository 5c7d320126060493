"""`--model camul`: one pre-trained network for any disease, frequency and horizon."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import torch

from forecastkit.data.archive import Archive
from forecastkit.data.keys import readable
from forecastkit.data.panel import Panel
from forecastkit.data.settings import View
from forecastkit.errors import listed
from forecastkit.learning.runtime import choose_device, load_weights, repeatable, weights_of
from forecastkit.models.base import Forecaster, Prediction, State, view_details
from forecastkit.models.camul import paths, sources
from forecastkit.models.camul.fine_tuning import Past, fine_tuned, worth_of_views
from forecastkit.models.camul.inputs import VIEWS, read
from forecastkit.models.camul.network import FACTORS, Network
from forecastkit.models.camul.pretrained import foresight, pretrained
from forecastkit.models.camul.scene import Clock
from forecastkit.models.camul.settings import CamulSettings
from forecastkit.models.camul.sources import Side
from forecastkit.models.naive.baselines import fill_released
from forecastkit.revisions.settled import Settled, settled

_LONG_RECORD = 2_000
"""Sub-daily data is fine-tuned on by default if it has at least this many periods."""
_FEW_VALUES = 4
_VALUES_AT_ONCE = 250_000
"""How much history is read in one go, which bounds the memory."""


@dataclass(frozen=True)
class _Group:
    """Series whose newest values share a period, and the scenes in which they are read."""

    origin: int
    rows: np.ndarray  # (scene, series)
    wanted: np.ndarray  # (scene, series), false for a series that is only there as a sister


class Camul(Forecaster):
    settings_type = CamulSettings
    trains = True

    def fit(self, archive: Archive, reference: int) -> State:
        """Chooses the weights and the views. A saved model keeps both."""
        signal, settings = archive[self.task.target], self.settings
        start = pretrained(settings.weights, signal.frequency.label(reference))
        views = sources.chosen_views(self.task, archive) if settings.side_views else {}
        target = self._settled(archive, views).median
        sides = self._sides(views, archive, target, reference)
        long = signal.frequency.subdaily and len(target.periods) >= _LONG_RECORD
        tensors, notes = start.tensors, []
        with repeatable(self.seed, reference):
            network = self._network(start.description["shape"], tensors)
            past = Past(target, sides, signal.signed, settings.hidden, self.random(reference))
            if long if settings.fine_tune == "auto" else settings.fine_tune:
                network, note = fine_tuned(network, past, settings.fine_tune_steps)
                tensors, notes = weights_of(network), [note]
            reach = max(reference + max(self.task.horizons) - target.stop + 1, 1)
            worth = worth_of_views(network, past, reach)
        description = {
            "shape": network.shape,
            "weights": [start.label],
            "newest": start.newest,
            "views": {name: view.model_dump(mode="json") for name, view in views.items()},
            "worth": worth,
            "notes": notes,
        }
        return State(tensors, description)

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        views = {name: View(**each) for name, each in state.description["views"].items()}
        expected = self._settled(archive, views)
        target, scenarios = expected.median, expected.scenarios
        sides = self._sides(views, archive, target, reference)
        periods, count = reference + np.array(self.task.horizons), len(scenarios)
        share = -(-self.settings.samples // count)
        found = np.full((len(target.locations), len(periods), count * share), np.nan)
        weights = np.zeros((len(target.locations), len(VIEWS) + len(sides)))
        with repeatable(self.seed, reference), torch.no_grad():
            network = self._network(state.description["shape"], state.tensors)
            for group in _groups(target, len(sides)):
                rows = group.rows[group.wanted]
                for n, scenario in enumerate(scenarios):
                    drawn, attention = self._futures(
                        network, archive, scenario, sides, group, periods, n, count
                    )
                    found[rows, :, n * share : (n + 1) * share] = drawn
                    weights[rows] += attention
        fill_released(found, expected, periods, self.random(reference))
        fit, date = state.description, target.frequency.label(reference)
        notes = (*foresight(fit["weights"][0], fit["newest"], date), *fit["notes"], *expected.notes)
        return Prediction.from_paths(
            target.locations,
            found,
            self.task.levels,
            details=view_details(_by_view(weights, target, sides), fit["worth"]),
            notes=(*notes, *_limits(target, periods)),
        )

    def _futures(
        self,
        network: Network,
        archive: Archive,
        target: Panel,
        sides: list[Side],
        group: _Group,
        periods: np.ndarray,
        scenario: int,
        scenarios: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """One scenario's paths by (series, period, sample), and the weights by (series, view)."""
        panels = sources.as_panels(target, sides, group.rows, archive[self.task.target].signed)
        clock, count = panels.clock, len(group.rows)
        steps = np.maximum(periods - group.origin, 1)
        covered = paths.within_reach(steps, clock)
        origins = np.full(count, group.origin - target.start)
        scenes, _ = panels.cut(np.arange(count), origins, np.tile(covered, (count, 1)))
        pool = torch.tensor(sources.pooled(self.task, archive, clock, group.origin)).float()
        scenes = replace(scenes, pool=pool.expand(count, -1, -1), hidden=self.settings.hidden)
        inputs, scale, present = read(scenes)
        forecast = network(inputs.changed(lambda each: each.to(choose_device(self.device))))

        # A period's shocks come from its own seed, whichever other periods are asked for.
        def shocks(key: int, *shape: int) -> torch.Tensor:
            random = self.random(group.origin, group.rows[0, 0], scenario, key)
            samples = -(-self.settings.samples // scenarios)
            return torch.from_numpy(random.standard_normal((len(inputs), *shape, samples), "f"))

        moves = paths.drawn(
            paths.widened(forecast.quantiles.cpu(), torch.tensor(steps / covered).float()),
            forecast.loadings.cpu(),
            shocks(0, FACTORS),
            torch.stack([shocks(step) for step in steps], 1),
            (scenario + 0.5) / scenarios,
        )
        values = scale.inverse(moves.unflatten(1, group.rows.shape)).permute(1, 2, 3, 0).numpy()
        side = torch.zeros(present.shape).masked_scatter(present, forecast.side_weights.cpu())
        shown = torch.tensor([name not in scenes.hidden for name in VIEWS[1:]])
        shown[VIEWS.index("sisters") - 1] &= group.rows.shape[1] > 1
        views = (forecast.view_weights.cpu() * shown).unflatten(0, group.rows.shape)
        weights = torch.cat([torch.ones_like(views[..., :1]), views, side], -1).numpy()
        return values[group.wanted], weights[group.wanted]

    def _settled(self, archive: Archive, views: dict[str, View]) -> Settled:
        names = dict.fromkeys(name for view in views.values() for name in view.signals)
        side = tuple(archive[name] for name in names if name in archive.signals)
        return settled(archive[self.task.target], side, self.settings.nowcast)

    def _sides(
        self, views: dict[str, View], archive: Archive, target: Panel, reference: int
    ) -> list[Side]:
        nowcast = self.settings.nowcast
        return list(sources.side_series(self.task, views, archive, target, reference, nowcast))

    def _network(self, shape: dict[str, int], tensors: dict[str, np.ndarray]) -> Network:
        network = Network(**shape)
        load_weights(network, tensors)
        return network.to(choose_device(self.device)).eval()


def _groups(target: Panel, sides: int) -> Iterator[_Group]:
    """Groups the series by the period of their newest value, from which each is forecast."""
    newest, context = target.last_seen, Clock.of(target.frequency).context
    for origin in np.unique(newest[newest >= target.start]):
        series = np.flatnonzero(newest == origin)
        rows, wanted = sources.scenes_of(series, len(newest))
        at_once = max(_VALUES_AT_ONCE // (rows.shape[1] * context * (1 + sides)), 1)
        for first in range(0, len(rows), at_once):
            some = slice(first, first + at_once)
            yield _Group(int(origin), rows[some], wanted[some])


def _by_view(weights: np.ndarray, target: Panel, sides: list[Side]) -> pd.DataFrame:
    """`location,view,weight`, with weights that sum to 1 at each location."""
    table = pd.DataFrame(weights, target.locations, [*VIEWS, *(each.view for each in sides)])
    table = table.T.groupby(level=0, sort=False).sum()
    shares = (table / table.sum()).T.dropna()
    return shares.rename_axis(index="location", columns="view").stack().reset_index(name="weight")


def _limits(target: Panel, periods: np.ndarray) -> Iterator[str]:
    """Warns of locations with very few values, and of horizons beyond those of pre-training."""
    counts, clock = np.isfinite(target.values).sum(axis=1), Clock.of(target.frequency)
    if len(short := np.array(target.locations)[(counts > 0) & (counts < _FEW_VALUES)]):
        names = listed(map(readable, short))
        yield f"With under {_FEW_VALUES} values, the forecast is little more than a guess: {names}."
    if periods.max() - target.stop >= clock.reach:
        yield (
            f"CAMul has learned to forecast {clock.reach} periods past the newest value. Beyond "
            "that, it repeats its last forecasts with wider intervals."
        )
