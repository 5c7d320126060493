"""Which of a hub's targets and output types can be forecast, and why not the others."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.keys import join_keys, place_of, readable
from forecastkit.data.periods import When, spell
from forecastkit.doubts import doubt
from forecastkit.errors import NotEnoughDataError, StaleDataError, listed
from forecastkit.formats.tables.table import key_of
from forecastkit.hubs.config import Hub
from forecastkit.hubs.derived import definitions
from forecastkit.hubs.tasks import ModelTask
from forecastkit.store.config import Config
from forecastkit.workflows.common.arguments import several
from forecastkit.workflows.common.publishing import Destination
from forecastkit.workflows.common.targets import choose_as_of
from forecastkit.workflows.forecasting.job import Job
from forecastkit.workflows.forecasting.outputs import OUTPUT_TYPES, Outputs
from forecastkit.workflows.forecasting.planning import ALL, ModelOptions, OutputOptions, plan_job
from forecastkit.workflows.forecasting.schedule import Schedule

log = logging.getLogger(__name__)

_GIVEN_UP_DAYS = 183
"""A series this far behind the target's others is no longer reported."""


@dataclass(frozen=True)
class Submitter:
    """Forecasts each target that a hub takes in some rounds."""

    name: str
    options: ModelOptions
    archive: Archive
    config: Config
    destination: Destination
    """Its hub has only the tasks of those rounds."""
    schedule: Schedule
    _reasons: dict[str, str] = field(default_factory=dict)

    @property
    def _hub(self) -> Hub:
        assert self.destination.hub is not None
        return self.destination.hub

    @property
    def _observed(self) -> list[str]:
        derived, signals = definitions(self.config.derived), list(self.archive.signals)
        return [name for name in self._hub.targets if name in signals and name not in derived]

    def require_fresh(self, as_of: When | None) -> None:
        """Leaves out each target older than `max_age_days`. It is an error if they all are."""
        stale = {}
        for name in self._observed:
            try:
                choose_as_of(self.archive[name], self.config, as_of)
            except StaleDataError as error:
                stale[name] = error
            except NotEnoughDataError:
                continue
        for name, fault in stale.items():
            if self.destination.strict or len(stale) == len(self._observed):
                raise fault
            doubt("%s", fault)
            self._reasons[name] = "its data is stale"

    def forecast(self, run: Callable[[Job, Schedule], Outputs]) -> Outputs:
        """Plans every target before fitting any, so that a bad option fails at once."""
        plans = [plan for name in self._observed for plan in self._plan(name)]
        parts = []
        for job, rounds in plans:
            target = job.model.task.target
            if len(self.schedule) == 1:
                dates = map(spell, (rounds.as_of[0], rounds.reference_dates[0]))
                log.info('Forecasting "%s" as of %s, for the round %s.', target, *dates)
            try:
                parts.append(self._still_reported(run(job, rounds), self.archive[target]))
            except NotEnoughDataError as error:
                if self.destination.strict:
                    raise
                doubt('"%s" could not be forecast: %s', target, error)
                self._reasons[target] = "it has too little data"
        if not parts:
            reasons = "; ".join(f'"{name}": {self._reason(name)}' for name in self._hub.targets)
            raise NotEnoughDataError(f"none of the hub's targets can be forecast. {reasons}.")
        return self._explained(Outputs.concat(parts))

    def summary(self, forecasts: Forecasts, doubtful: Mapping[str, set[str]]) -> pd.DataFrame:
        """A row for each of the hub's targets. What is missing is also logged."""
        rows = []
        for name in self._hub.targets:
            own = forecasts.table[forecasts.table["target"] == name]
            taken = self._hub.locations(name)
            own = own[own["location"].isin(taken)] if taken else own
            types = list(own["output_type"].unique())
            gaps = self._gaps(name, own, doubtful.get(name, set()) & taken)
            left_out = "; ".join(gaps) if len(own) else f"everything, since {self._reason(name)}"
            if left_out:
                log.warning('left out of "%s": %s.', name, left_out)
            counts = own["reference_date"].nunique(), own["location"].nunique()
            rows.append((name, ",".join(types), *counts, left_out))
        columns = ["target", "output_types", "rounds", "locations", "left_out"]
        return pd.DataFrame(rows, columns=columns)

    def _plan(self, name: str) -> Iterator[tuple[Job, Schedule]]:
        signal, tasks = self.archive[name], self._hub.tasks_for(name)
        first = signal.changes.dropna(subset="value")["version"].min()
        taken = np.isin(self.schedule.reference_dates, self.destination.wants.rounds(name))
        rounds = self.schedule[taken & (self.schedule.as_of >= first)]
        if not len(rounds):
            self._reasons.setdefault(name, f"its first release is of {spell(first)}")
        elif obstacle := next(self._obstacles(signal, tasks), None):
            self._reasons.setdefault(name, obstacle)
        if name in self._reasons:
            return
        types = [each for each in OUTPUT_TYPES if any(_can_make(task, each) for task in tasks)]
        types = [each for each in types if each != "sample" or not self._other_count(name)]
        # One target may be in the pool of the others.
        pool = tuple(n for n in several(self.options.pool) or self.config.pool if n != name)
        job = plan_job(
            self.name,
            replace(self.options, target=name, pool=()),
            OutputOptions(None, types, derive=ALL),
            self.archive,
            self.config.model_copy(update={"pool": pool}),
            self.destination,
            rounds.as_of[0],
        )
        self._reasons.update(job.derived[name].left_out)
        yield job, rounds

    def _other_count(self, name: str) -> bool:
        """Whether a target's optional samples must be left out, because the hub does not allow it
        the number that the file's other targets have."""
        wants = self.destination.wants
        needed = [each for each in self._observed if "sample" in wants.required_types(each)]
        count = next(filter(None, map(wants.paths, (*needed, *self._observed))), None)
        return name not in needed and wants.paths(name) not in (None, count)

    def _obstacles(self, signal: Signal, tasks: list[ModelTask]) -> Iterator[str]:
        kinds = {kind: each for task in tasks for kind, each in task.output_type.items()}
        beyond = [kind for kind in kinds if not any(_can_make(task, kind) for task in tasks)]
        if len(beyond) == len(kinds) or any(kinds[each].required for each in beyond):
            yield f"its {listed(beyond)} has no definition: add one to forecastkit.toml"
        for rules in self._hub.rounds:
            for column in set(rules.series_columns) - {rules.location_column}:
                several = any(len(task.choices(column).allowed) > 1 for task in tasks)
                if several and key_of(column) not in signal.keys:
                    yield f"its data has no column {column}"
        taken = self._hub.locations(signal.name)
        if taken and taken.isdisjoint(map(place_of, signal.locations)):
            yield f"its data has none of the hub's locations, such as {min(taken)}"

    def _still_reported(self, outputs: Outputs, signal: Signal) -> Outputs:
        """Removes the series that stopped long ago, unless the hub requires them."""
        table, needed = outputs.forecasts.table, self._hub.locations(signal.name, required=True)
        series, keep = join_keys(table, signal.keys), np.ones(len(table), dtype=bool)
        for when in table["as_of"].unique():
            panel = signal.as_of(when).panel()
            behind = (panel.stop - 1 - panel.last_seen) * signal.frequency.days > _GIVEN_UP_DAYS
            stopped = [s for s in np.array(panel.locations)[behind] if place_of(s) not in needed]
            keep &= ~(series.isin(stopped) & (table["as_of"] == when)).to_numpy()
        return replace(outputs, forecasts=outputs.forecasts.where(keep))

    def _explained(self, outputs: Outputs) -> Outputs:
        """Moves the reasons for wholly missing targets from the warnings to the summary."""
        made = set(outputs.forecasts.table["target"].unique())
        missing = (outputs.absent.keys() & self._hub.targets) - made
        self._reasons.update({name: outputs.absent[name] for name in missing} | self._reasons)
        return replace(
            outputs, absent={k: v for k, v in outputs.absent.items() if k not in missing}
        )

    def _gaps(self, name: str, rows: pd.DataFrame, doubtful: set[str]) -> Iterator[str]:
        tasks = self._hub.tasks_for(name)
        kinds = {kind for task in tasks for kind in task.output_type}
        if self._other_count(name):
            kinds.remove("sample")
            yield "sample, since a file has one number of samples and none suits all targets"
        if lacking := sorted(kinds - set(rows["output_type"])):
            yield f"{listed(lacking)}, which has no definition"
        if doubtful:
            yield f"{', '.join(sorted(doubtful))}, as doubtful"
        if lacking := sorted(self._hub.locations(name) - set(rows["location"]) - doubtful):
            yield f"{listed(map(readable, lacking), 5)}, as there is no recent data"
        dates = np.intersect1d(self.schedule.reference_dates, self.destination.wants.rounds(name))
        if len(missed := np.setdiff1d(dates, rows["reference_date"].to_numpy(dates.dtype))):
            yield f"the rounds {listed(map(spell, missed), 2)}"

    def _reason(self, name: str) -> str:
        if name in self._reasons:
            return self._reasons[name]
        if definition := definitions(self.config.derived).get(name):
            return f'it follows from "{definition.of}", which is not forecast'
        return "it has neither data nor a definition in forecastkit.toml"


def _can_make(task: ModelTask, output_type: str) -> bool:
    """Whether a model can give this output type. A cdf's ids must be numbers."""
    if output_type == "cdf":
        return bool(task.numbers("cdf"))
    return output_type in task.output_type and output_type in OUTPUT_TYPES
