"""`--model bvar`: a Bayesian VAR of the targets and a few other signals, for each location."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from forecastkit.data.archive import Archive
from forecastkit.data.keys import readable
from forecastkit.errors import listed
from forecastkit.learning.runtime import repeatable
from forecastkit.models.base import JointForecaster, Prediction, State
from forecastkit.models.bvar.series import Series
from forecastkit.models.bvar.settings import BvarSettings
from forecastkit.models.bvar.system import System
from forecastkit.models.bvar.variables import Variable
from forecastkit.models.linear.bridge import Bridge, BridgeSettings
from forecastkit.models.linear.news import Linear, Projection
from forecastkit.models.linear.volatility import Volatility
from forecastkit.models.naive.baselines import stand_in

_LAGS = {"day": 7, "month": 12, "year": 2}


class Bvar(JointForecaster, Linear):
    """The VAR has the frequency of the least frequent target. It is always fitted on the CPU."""

    settings_type = BvarSettings

    def fit(self, archive: Archive, reference: int) -> State:
        frequency, known = archive[self.task.targets[0]].frequency, self.completed(archive)
        reference = self._reference(archive, reference)
        data = Series(self, known, frequency, reference)
        parts: dict[str, State] = {}
        with repeatable():
            for location in known[self.task.targets[0]].locations:
                variables, table = data.chosen(location)
                lags = self.settings.lags or _LAGS.get(frequency.unit, 4)
                lags = max(min(lags, np.isfinite(table).all(axis=1).sum() // 4), 1)
                if system := System.fit(table, int(lags), Volatility.of(frequency), self.settings):
                    about = {"location": location, "variables": list(map(asdict, variables))}
                    parts[str(len(parts))] = State(system.tensors, about)
        finer = any(each.frequency.days < frequency.days for each in archive.signals.values())
        if finer and self.settings.nowcast:
            parts["nowcast"] = self._bridge().fit(archive, reference)
        return State.joined(parts)

    def predict_jointly(
        self, state: State, archive: Archive, reference: int, periods: Mapping[str, np.ndarray]
    ) -> dict[str, Prediction]:
        lead, samples = archive[self.task.targets[0]], self.settings.samples
        reference, parts = self._reference(archive, reference), state.parts
        bridge = parts.pop("nowcast", None)
        nowcasts = self._bridge().nowcasts(bridge, archive, reference, samples) if bridge else {}
        data = Series(self, self.completed(archive), lead.frequency, reference)
        found: dict[str, dict[str, np.ndarray]] = {name: {} for name in periods}
        with repeatable():
            for number, part in enumerate(parts.values()):
                variables = [Variable(**each) for each in part.description["variables"]]
                nowcast = nowcasts.get(part.description["location"], {})
                paths = data.paths(System.of(part.tensors), variables, nowcast, periods, number)
                for variable, values in paths:
                    found[variable.signal].setdefault(variable.location, values)
        return {n: self._prediction(archive, n, periods[n], found[n]) for n in periods}

    def projections(
        self, state: State, earlier: Archive, archive: Archive, reference: int, period: int
    ) -> dict[str, Projection]:
        """The bridge model's projections, since that model makes the VAR's nowcast."""
        nowcast = state.parts.get("nowcast")
        if nowcast is None or self.task.target != self.task.targets[0] or period > reference:
            return {}
        return self._bridge().projections(nowcast, earlier, archive, reference, period)

    def responds_to(self, state: State) -> set[str]:
        parts = state.description["parts"].values()
        return {each["signal"] for part in parts for each in part.get("variables", ())}

    def account(self, state: State) -> str:
        parts = [each for each in state.description["parts"].values() if "variables" in each]
        forms: dict[str, list[str]] = {}
        for each in parts[0]["variables"] if parts else ():
            forms.setdefault(each["form"], []).append(each["signal"])
        how = {"level": "in levels", "log": "in logarithms", "growth": "as growth rates"}
        held = "; ".join(f"{listed(names, 20)} {how[form]}" for form, names in forms.items())
        return f"The VAR holds {held}." if held else ""

    def _reference(self, archive: Archive, reference: int) -> int:
        """The round's number in the VAR's periods."""
        own, lead = (archive[name].frequency for name in (self.task.target, self.task.targets[0]))
        return int(lead.index(own.label(reference)))

    def _bridge(self) -> Bridge:
        task = self.task.model_copy(update={"target": self.task.targets[0]})
        return Bridge(task, BridgeSettings(samples=self.settings.samples), self.seed)

    def _prediction(
        self, archive: Archive, name: str, periods: np.ndarray, found: Mapping[str, np.ndarray]
    ) -> Prediction:
        signal = archive[name]
        notes: tuple[str, ...] = ()
        paths = np.empty((len(signal.locations), len(periods), self.settings.samples))
        if short := [readable(each) for each in signal.locations if each not in found]:
            alone = self.with_task(target=name, horizons=tuple(periods.tolist()))
            paths = stand_in(alone, archive, 0, self.settings.samples).paths
            notes = (
                f'Too little recent data, so the baseline stands in for "{name}": {listed(short)}.',
            )
        for location, values in found.items():
            paths[signal.locations.index(location)] = values.T
        paths = paths if (signal.changes["value"] < 0).any() else np.maximum(paths, 0)
        return Prediction.from_paths(signal.locations, paths, self.task.levels, notes=notes)
