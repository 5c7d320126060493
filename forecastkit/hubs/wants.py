"""What a hub wants of a target's forecasts. With no hub, nothing is prescribed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecastkit.data.periods import TIME
from forecastkit.errors import InputError
from forecastkit.formats.tables.table import key_of
from forecastkit.hubs.config import Hub
from forecastkit.hubs.horizons import numbering
from forecastkit.hubs.samples import compound_columns
from forecastkit.hubs.tasks import ModelTask, Round, SampleRules

USUAL_PATHS = 100


@dataclass(frozen=True)
class Wants:
    hub: Hub | None

    def horizons(self, target: str) -> tuple[int, ...] | None:
        """The horizons that the hub takes for a target, if there is a hub."""
        return tuple(sorted({n for task in self._tasks(target) for n in task.horizons})) or None

    def horizon_offset(self, target: str) -> int:
        """The hub's number for the period that holds a round's date."""
        found = self.hub and numbering(self.hub, target)
        return found.offset if found else 0

    def rounds(self, target: str) -> np.ndarray:
        """The dates of the hub's rounds for a target; none without a hub."""
        return np.array(self.hub.round_dates(target) if self.hub else [], dtype=TIME)

    def round_after(self, as_of: pd.Timestamp, target: str) -> np.datetime64 | None:
        """The hub's first round for a target after a date, if it has one."""
        return next((each for each in self.rounds(target) if each > as_of), None)

    def paths(self, target: str, asked: int | None = None) -> int | None:
        """The number of samples to write: that `asked` for, or the nearest to the usual that the
        hub allows. If the hub takes no samples, it returns `asked`."""
        own = self._samples(target)
        if own is None:
            return asked
        # A file has one number of samples, so it should suit the round's other targets too.
        ranges = [each.counts for task in own[0].model_tasks if (each := task.samples)]
        low, high = max(low for low, _ in ranges), min(high for _, high in ranges)
        low, high = (low, high) if low <= high else own[1].counts
        allowed = int(min(max(asked or USUAL_PATHS, low), high))
        if asked not in (None, allowed):
            raise InputError(f"--paths {asked}: the hub takes {allowed}. Leave the option out.")
        return allowed

    def spanned(self, target: str) -> list[str]:
        """The keys of a target's series over which each of its samples must be joint."""
        if (own := self._samples(target)) is None:
            return []
        rules, constant = own[0], compound_columns(own[1], own[0])
        names = (name for name in rules.series_columns if name not in constant)
        return ["location" if name == rules.location_column else key_of(name) for name in names]

    def required_types(self, target: str) -> list[str]:
        """The output types without which the hub takes no forecast of a target."""
        kinds = (each for task in self._tasks(target) for each in task.output_type.items())
        return list(dict.fromkeys(name for name, output in kinds if output.required))

    def levels(self, target: str) -> tuple[float, ...] | None:
        """The quantile levels that the hub takes for a target, if there is a hub."""
        return self._numbers(target, "quantile") or None

    def thresholds(self, target: str) -> tuple[float, ...]:
        """The values at which the hub takes a target's cdf."""
        return self._numbers(target, "cdf")

    def _numbers(self, target: str, output_type: str) -> tuple[float, ...]:
        return tuple(sorted({n for task in self._tasks(target) for n in task.numbers(output_type)}))

    def _samples(self, target: str) -> tuple[Round, SampleRules] | None:
        """The hub's newest rules for a target's samples."""
        rounds = self.hub.rounds if self.hub else []
        tasks = [(r, task) for r in rounds for task in r.model_tasks if task.takes(target)]
        return next(((r, task.samples) for r, task in reversed(tasks) if task.samples), None)

    def _tasks(self, target: str) -> list[ModelTask]:
        return self.hub.tasks_for(target) if self.hub else []
