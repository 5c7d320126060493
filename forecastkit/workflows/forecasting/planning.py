"""Builds a job. A command's options come first, then the hub's rules, then the settings."""

import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from forecastkit.data.archive import Archive
from forecastkit.data.periods import When, timestamp
from forecastkit.data.settings import parse_horizons
from forecastkit.errors import InputError, unknown
from forecastkit.hubs.config import Hub
from forecastkit.hubs.wants import USUAL_PATHS
from forecastkit.models import registry
from forecastkit.models.base import Forecaster, Task
from forecastkit.models.external import finding
from forecastkit.models.external.adapter import External
from forecastkit.models.external.finding import Model
from forecastkit.models.inputs.views import check_views
from forecastkit.store.config import FILE_NAME, Config
from forecastkit.workflows.common.arguments import several
from forecastkit.workflows.common.overrides import configured_settings
from forecastkit.workflows.common.publishing import Destination
from forecastkit.workflows.common.targets import choose_target
from forecastkit.workflows.forecasting.derived import Derivation, asked_of, plan_derived
from forecastkit.workflows.forecasting.job import Job
from forecastkit.workflows.forecasting.outputs import OUTPUT_TYPES, OutputTypes

Horizons = str | int | Iterable[int]

ALL = "all"

_FRED_MD = dict.fromkeys("234", "level") | dict.fromkeys("567", "growth")
"""By FRED-MD's code, the units in which a series is usually quoted."""

MOST_DEFAULT_JOBS = 8
"""Each process holds its own torch, at some 400 MB."""

_BYTES_A_VALUE = 32
"""A round's paths are copied a few times on their way to quantiles."""
_BYTES_A_ROW = 400


@dataclass(frozen=True)
class ModelOptions:
    """Which model to fit, and to what. None leaves the choice to the data or the settings."""

    model: Model | None = None
    target: str | Sequence[str] | None = None
    pool: str | Sequence[str] = ()
    settings: Mapping[str, Any] | None = None
    seed: int = 0
    device: str = "auto"


@dataclass(frozen=True)
class OutputOptions:
    """Which forecasts to make with it."""

    horizons: Horizons | None = None
    """These are numbered as the hub numbers them, if there is a hub."""
    output_types: Sequence[str] = ("quantile",)
    paths: int | None = None
    derive: str | Sequence[str] = ()
    """Targets to derive from the paths, or `all` for all that the hub takes."""
    any_day: bool = False
    """Whether a round may be dated any day, and not only a period's end."""


def plan_job(
    name: str | None,
    options: ModelOptions,
    outputs: OutputOptions,
    archive: Archive,
    config: Config,
    destination: Destination,
    first: When | None = None,
) -> Job:
    """Builds a job for a new model, whose id is `name` or else the model's own name.

    Signals that were first released after `first` do not affect the choice of a default model.
    """
    pool = tuple(dict.fromkeys(several(options.pool) or config.pool))
    others = (*pool, *config.known_ahead)
    named = dict.fromkeys(several(options.target) or [None])
    signals = [choose_target(archive, config, each, besides=others) for each in named]
    targets = [each.name for each in sorted(signals, key=lambda each: -each.frequency.days)]
    for each in others:
        if archive[each].name in targets:
            raise InputError(f'"{each}" is the target, so it cannot also be pooled or known ahead.')
    check_views(config.views, archive)
    task = Task(
        target=targets[0],
        jointly=tuple(targets) if len(targets) > 1 else (),
        horizons=config.horizons,
        levels=config.levels,
        pool=pool,
        views=config.views or None,
        known_ahead=config.known_ahead,
    )
    chosen = (
        _default_model(task, options, archive, config, first)
        if options.model is None
        else options.model
    )
    # The default keeps one id whichever model the data gets, since users' jobs refer to it.
    own = registry.DEFAULT if options.model is None else finding.name_of(chosen)
    job = Job(own if name is None else name, _model(chosen, task, options, config))
    return shaped(job, outputs, archive, config, destination)


def _model(chosen: Model, task: Task, options: ModelOptions, config: Config) -> Forecaster:
    given, named = options.settings or {}, chosen if isinstance(chosen, str) else ""
    configured = configured_settings(config, named)
    if named in registry.MODELS:
        settings = {f"{FILE_NAME}, models.{named}": configured, "--set": given}
        model = registry.new_model(named, task, settings, options.seed, options.device)
        registry.say_if_earlier(named, model, [*configured, *given])
        return model
    if chosen is named and not (finding.is_path(named) or named in finding.installed()):
        raise unknown("model", named, [*registry.MODELS, *finding.installed()])
    return External.of(chosen, task, {**configured, **given}, options.seed)


def _default_model(
    task: Task, options: ModelOptions, archive: Archive, config: Config, first: When | None
) -> str:
    """Picks the model that suits the data, unless the user's settings are meant for another."""
    known = archive if first is None else archive.as_of(timestamp(first))
    names = [*task.targets, *(each for each in known.signals if each not in task.pool)]
    suited, given = registry.default_for(archive.only(names), *task.targets), options.settings or {}
    able = [name for name in suited if registry.takes(registry.kind_for(name, given), given)]
    configured = [name for name in reversed(able) if config.models.get(name)]
    return [*configured, *able, registry.DEFAULT][0]


def shaped(
    job: Job, outputs: OutputOptions, archive: Archive, config: Config, destination: Destination
) -> Job:
    """Sets the forecasts that a job makes, using the hub's horizons and levels if there is one."""
    task, wants = job.model.task, destination.wants
    asked = wants.horizons(task.target) if outputs.horizons is None else outputs.horizons
    offset = wants.horizon_offset(task.target)
    horizons = task.horizons if asked is None else [n - offset for n in parse_horizons(asked)]
    levels = wants.levels(task.target) or task.levels
    task = task.model_copy(update={"horizons": tuple(horizons), "levels": levels})
    required = (each for each in wants.required_types(task.target) if each in OUTPUT_TYPES)
    types = tuple(dict.fromkeys([*several(outputs.output_types), *required]))
    paths = wants.paths(task.target, outputs.paths) if "sample" in types else None
    # Figures by the month or the quarter take weeks to come out, and are wanted meanwhile.
    slow = archive[task.target].frequency.days > 7
    chosen = asked is not None or "horizons" in config.model_fields_set
    job = replace(
        job,
        model=replace(job.model, task=task),
        types=OutputTypes(
            types, USUAL_PATHS if paths is None else paths, wants.thresholds(task.target)
        ),
        horizon_offset=offset,
        unreleased_too=outputs.any_day and slow and not chosen,
        derived=_derivations(task, outputs, archive, config, destination.hub),
    )
    return _within_memory(_with_enough_samples(job, outputs), archive)


def _derivations(
    task: Task, outputs: OutputOptions, archive: Archive, config: Config, hub: Hub | None
) -> dict[str, Derivation]:
    """Plans the derived targets that were named, or else those in the settings. A hub's other
    derived targets are only added by `all`."""
    names, targets = several(outputs.derive), [archive[name] for name in task.targets]
    offered = [] if names else [n for n in config.derived if hub is None or n in hub.targets]
    if ALL in names:
        offered = list(config.derived if hub is None else hub.targets)
    elif not names and hub is not None:
        names, offered = [n for n in offered if config.derived[n].of in task.targets], []
    elif not names:  # Nobody reads inflation as a second difference of logarithms.
        names = [
            f"{x.name} {_FRED_MD[x.transform]}"
            for x in targets
            if x.levels and x.transform in _FRED_MD
        ]
    asked = asked_of(targets, [name for name in names if name != ALL], config)
    return {x.name: plan_derived(x, archive, config, hub, asked[x.name], offered) for x in targets}


def _with_enough_samples(job: Job, outputs: OutputOptions) -> Job:
    """Makes the model draw as many samples as a hub needs. A wrong --paths fails here, before any
    fitting."""
    settings = job.model.settings
    drawn = getattr(settings, "samples", job.types.paths)
    if "sample" not in job.types.names or 1 <= job.types.paths <= drawn:
        return job
    if outputs.paths is not None:
        raise InputError(f"--paths must be from 1 to {drawn}. For more, add --set samples=N.")
    more = settings.model_copy(update={"samples": job.types.paths})
    return replace(job, model=replace(job.model, settings=more))


def _within_memory(job: Job, archive: Archive) -> Job:
    model: Forecaster = job.model
    series, horizons = len(archive[model.task.target].locations), model.task.horizons
    # A model steps through the periods between those that are asked for.
    span = max(horizons[-1], 0) - min(horizons[0], 0) + 1
    samples = getattr(model.settings, "samples", 1)
    ids = {"quantile": len(model.task.levels), "sample": job.types.paths}
    rows = series * len(horizons) * sum(ids.get(each, 1) for each in job.types.names)
    # Half is left for the libraries and the data.
    if series * span * samples * _BYTES_A_VALUE + rows * _BYTES_A_ROW > _memory() / 2:
        raise InputError(
            f"{samples:,} paths of {series:,} series over {span:,} periods, and {rows:,} rows, "
            "would take too much memory. Ask for fewer --horizons, or lower --set samples=N."
        )
    return job


def _memory() -> float:
    """The bytes that this process may use, as far as the system says."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = (resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([installed, *(each for each in limits if each > 0)])


def choose_jobs(jobs: int | None, model: Forecaster) -> int:
    """The number of processes asked for, or else one per core for a model that trains on the
    CPU."""
    if jobs is not None and jobs < 1:
        raise InputError("--jobs must be at least 1.")
    if jobs or not model.trains:
        return jobs or 1
    from joblib import cpu_count

    from forecastkit.learning.runtime import choose_device

    return min(cpu_count(), MOST_DEFAULT_JOBS) if choose_device(model.device).type == "cpu" else 1
