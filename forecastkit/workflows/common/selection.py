"""Which models, and which of their tasks, a command scores or combines."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import When, spell, timestamp
from forecastkit.data.settings import parse_horizons
from forecastkit.errors import InputError, listed
from forecastkit.formats.forecasts.columns import Context
from forecastkit.formats.forecasts.files import read_packed
from forecastkit.formats.forecasts.packed import Packed
from forecastkit.formats.tables.sources import is_nameless
from forecastkit.hubs.config import Hub
from forecastkit.progress import track
from forecastkit.store.project import Project
from forecastkit.workflows.common.arguments import Candidates, several, sources_of
from forecastkit.workflows.common.candidates import columns_of, load_candidates
from forecastkit.workflows.common.identity import identified, is_stored
from forecastkit.workflows.common.publishing import SCENARIO

log = logging.getLogger(__name__)

Wanted = Callable[[pd.DataFrame], np.ndarray]
Model = TypeVar("Model", Forecasts, Packed)


def load_models(
    project: Project, sources: Candidates, target: str | None, hub: Hub | None = None
) -> list[Forecasts]:
    """Every model in the sources. Files that hold different rounds of one model are joined."""
    parts: dict[str, list[Forecasts]] = {}
    for source in _reading(sources):
        for model in load_candidates(project, source, target=target, hub=hub):
            named = identified(project, model, source).forecasts if is_nameless(source) else model
            parts.setdefault(named.model_id, []).append(Forecasts(named.model_id, named.table))
    return [Forecasts.concat(_distinct_rounds(each)) for each in parts.values()]


def load_packed(
    project: Project,
    sources: Candidates,
    target: str | None,
    hub: Hub | None = None,
    wanted: Wanted | None = None,
) -> list[Packed]:
    """Like `load_models`, in a fraction of the memory. Only the `wanted` tasks must be valid."""
    named = target or project.config.target
    context = Context(
        project.data.archive(), named, project.data.aliases(), columns_of(hub), wanted
    )
    parts: dict[str, list[Packed]] = {}
    for source in _reading(sources):
        if is_nameless(source) or (Path(source).exists() and not is_stored(project, source)):
            models = read_packed(source, context)
        else:
            models = list(map(Packed.of, load_candidates(project, source)))
        for model in models:
            parts.setdefault(model.model_id, []).append(model)
    return [Packed.joined(_distinct_rounds(each, wanted), name) for name, each in parts.items()]


def forecast_ids(project: Project) -> list[str]:
    """The ids of the stored models. Scenarios are left out, since they are not forecasts."""
    runs = {name: project.results.details("runs", name) for name in project.results.model_ids()}
    return [name for name, own in runs.items() if own is None or own["method"].iloc[-1] != SCENARIO]


def obvious_baseline(ids: Sequence[str]) -> str | None:
    """The one model that is named as a baseline, if there is just one."""
    found = [each for each in ids if each == "baseline" or each.endswith("-baseline")]
    if len(found) == 1:
        log.info('Relative scores are divided by those of "%s".', found[0])
        return found[0]
    if len(ids) > 1:
        log.info("With no --baseline, relative scores are divided by a typical model's.")
    return None


@dataclass(frozen=True)
class Selection:
    """The tasks that the options ask for."""

    start: pd.Timestamp | None
    end: pd.Timestamp | None
    horizons: tuple[int, ...] | None
    without_locations: tuple[str, ...]
    without_rounds: tuple[pd.Timestamp, ...]

    @classmethod
    def of(
        cls,
        start: When | None = None,
        end: When | None = None,
        horizons: str | int | Iterable[int] | None = None,
        exclude_location: str | Iterable[str] = (),
        exclude_round: When | Iterable[When] = (),
    ) -> "Selection":
        return cls(
            None if start is None else timestamp(start, "--from"),
            None if end is None else timestamp(end, "--to"),
            None if horizons is None else parse_horizons(horizons),
            tuple(map(str, several(exclude_location))),
            tuple(timestamp(each, "--exclude-round") for each in several(exclude_round)),
        )

    def apply(self, models: Sequence[Model]) -> list[Model]:
        self._warn_of_idle_exclusions(models)
        masks = [self.keeps(model.table) for model in models]
        if not any(mask.any() for mask in masks):
            rounds = pd.concat([model.table["reference_date"] for model in models])
            raise InputError(
                f"the options leave no forecast; the rounds run from {spell(rounds.min())} to "
                f"{spell(rounds.max())}. Widen --from, --to or --horizons."
            )
        return [m if keep.all() else m.where(keep) for m, keep in zip(models, masks, strict=True)]

    def keeps(self, table: pd.DataFrame) -> np.ndarray:
        keep, rounds = np.ones(len(table), dtype=bool), table["reference_date"]
        if self.start is not None:
            keep &= (rounds >= self.start).to_numpy()
        if self.end is not None:
            keep &= (rounds <= self.end).to_numpy()
        if self.horizons is not None:
            keep &= (table["horizon"].isin(self.horizons) | table["horizon"].isna()).to_numpy(bool)
        if self.without_locations:
            keep &= ~table["location"].isin(self.without_locations).to_numpy()
        if self.without_rounds:
            keep &= ~rounds.isin(self.without_rounds).to_numpy()
        return keep

    def _warn_of_idle_exclusions(self, models: Sequence[Model]) -> None:
        for location in self.without_locations:
            if not any((model.table["location"] == location).any() for model in models):
                log.warning('--exclude-location: no forecast is of "%s".', location)
        for when in self.without_rounds:
            if not any((model.table["reference_date"] == when).any() for model in models):
                log.warning("--exclude-round: no round is dated %s.", spell(when))


def _reading(sources: Candidates) -> Iterable[str]:
    return track(list(dict.fromkeys(sources_of(sources))), "Reading")


def _distinct_rounds(parts: list[Model], wanted: Wanted | None = None) -> list[Model]:
    """Returns the parts of one model, after checking that no two share a round."""
    if len(parts) == 1:
        return parts
    key = ["reference_date", "target"]
    tables = (part.table[wanted(part.table)] if wanted else part.table for part in parts)
    rounds = (table[key].drop_duplicates().itertuples(index=False) for table in tables)
    counts = Counter(each for part in rounds for each in part)
    if twice := sorted({spell(when) for (when, _), count in counts.items() if count > 1}):
        raise InputError(
            f'"{parts[0].model_id}" is given twice for {listed(twice, 3)}. Pass it once, or '
            "give one file another name or a model_id column."
        )
    return parts
