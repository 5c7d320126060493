"""`forecastkit refine`."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.forecasts import Forecasts
from forecastkit.doubts import doubt
from forecastkit.errors import InputError, listed, unknown
from forecastkit.formats.tables.writing import check_destination, write_file
from forecastkit.hubs.config import Hub
from forecastkit.progress import track
from forecastkit.refining.methods import METHODS, settings_of
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.arguments import Candidate, source_of
from forecastkit.workflows.common.candidates import (
    load_candidates,
    remembered,
    required_signals,
)
from forecastkit.workflows.common.correcting import Subject
from forecastkit.workflows.common.identity import Given, identified
from forecastkit.workflows.common.overrides import chosen_settings
from forecastkit.workflows.common.plots import Plot
from forecastkit.workflows.common.publishing import Destination, fingerprinted, run_record
from forecastkit.workflows.common.result import Result
from forecastkit.workflows.common.series import OtherSeriesError, report_stale_data
from forecastkit.workflows.refine import summary
from forecastkit.workflows.refine.run import Run
from forecastkit.workflows.refine.several import Destinations

log = logging.getLogger(__name__)


def refine(
    candidate: Candidate,
    *,
    model: str = "b2f",
    replay: bool = False,
    target: str | None = None,
    name: str | None = None,
    teams: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "auto",
    out: PathLike | None = None,
    hub: PathLike | None = None,
    strict: bool = False,
    plot: PathLike | None = None,
    save_weights: PathLike | None = None,
    project: PathLike | None = None,
) -> Result:
    """Corrects any model's forecasts with Back2Future.

    A round learns only from earlier rounds, given now or remembered, and from what was released
    before it. A candidate that holds several models, such as a hub's model-output folder, is
    refined model by model.

    Args:
        candidate: The forecasts: a file, a folder of per-round files, a stored id, a frame or a
            `Result`.
        model: `b2f`, or one of the methods that it is compared with.
        replay: Correct every round, and not only the newest, each with what was known then.
        target: The signal that is forecast, if the target has another name or is one of several.
        name: The candidate's id. By default, its file's name or its `model_id` column.
        teams: More models for `save_weights` to learn from.
        settings: The model's settings, by name.
        seed: The same seed gives the same result.
        device: Where to compute: `auto`, `cpu`, `mps`, `cuda` or `cuda:N`.
        out: A file to write the forecasts to, besides storing them.
        hub: A hub's folder, to follow its tasks and write its submission.
        strict: Stop, and write nothing, on any doubt about the forecast.
        plot: A `.png`, `.svg` or `.pdf` file to draw the result in.
        save_weights: Train b2f further on these forecasts, and write a file for the setting
            `weights`.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        A `Result`, stored as `<id>-refined`, or as `<id>-refined-<model>` for another model than
        b2f. With several candidates, its tables have a `model_id` column.

    Example:
        >>> import forecastkit
        >>> result = forecastkit.refine("ensemble.csv")
    """
    if model not in METHODS:
        raise unknown("refining model", model, METHODS)
    if model != "b2f" and (teams or save_weights):
        raise InputError(
            "only --model b2f trains across teams. Leave out --teams and --save-weights."
        )
    opened, destinations = Project(project), Destinations(out, hub, strict)
    figure = Plot(plot, project)
    chosen = chosen_settings(opened.config, model, settings_of(METHODS[model]), settings)
    _check_device(device)
    if str(save_weights) == "-":
        raise InputError("--save-weights takes a file, not standard output.")
    check_destination(save_weights)
    archive = opened.data.archive()
    candidate = source_of(candidate)
    given = _load(opened, archive, candidate, name, target, destinations.hub, _stage(model), replay)
    if plot and len(given) > 1:
        raise InputError(f"--plot draws one model, and {candidate} holds several. Leave it out.")
    places = destinations.of([name or each.identity.hub_id("refined") for each in given])
    others = _load(opened, archive, teams, None, target, destinations.hub) if teams else []

    run = Run(opened, archive, [*others, *given], model, chosen, seed, device)
    learned = run.learned_weights() if save_weights else b""
    results = []
    for each, destination in track(list(zip(given, places, strict=True)), "Refining models"):
        refined, result = _refine_one(run, each, destination, told=len(given) == 1)
        results.append(result)
    if save_weights:
        write_file(learned, save_weights)
        log.info("Saved the weights. Use them with --set weights=%s.", save_weights)
    elif teams or getattr(chosen, "pooled_steps", None):
        log.warning("Nothing was learned from other teams: only --save-weights trains on them.")
    run.prune_cache()
    if len(given) > 1:
        return destinations.joined(results)
    if plot is not None:
        from forecastkit.report import figures  # It loads all the charts and the scores.

        figure.save(figures.refinement, given[0].given, refined, given[0].signals)
    return results[0]


def _stage(model: str) -> str:
    return "refined" if model == "b2f" else f"refined-{model}"


def _check_device(device: str) -> None:
    """Refuses a missing device even in a round that turns out to need no training."""
    if device not in ("auto", "cpu"):
        from forecastkit.learning.runtime import choose_device

        choose_device(device)


def _load(
    project: Project,
    archive: Archive,
    source: PathLike,
    name: str | None,
    target: str | None,
    hub: Hub | None,
    stage: str = "",
    replay: bool = False,
) -> Sequence[Subject]:
    """Loads the models in a source. If there are several, it leaves out those that an earlier run
    refined, and those that forecast none of the project's series."""

    def matched(model: Given) -> Subject:
        whole = remembered(project, model.forecasts, model.origin)
        signals = required_signals(whole, archive, project, target, hub)
        return Subject(model, whole, signals, replay)

    models = load_candidates(project, source, name=name, target=target, hub=hub)
    if len(models) == 1:
        return [matched(identified(project, models[0], source, stage=stage, target=target))]
    made = {f"{each.model_id}{joint}refined" for each in models for joint in "-_"}
    found, refused = [], {}
    for model in (each for each in models if each.model_id not in made):
        try:
            found.append(matched(Given(model)))
        except InputError as error:
            refused[model.model_id] = error
    if not found:
        raise next(iter(refused.values()))
    if idle := [each for each, why in refused.items() if not isinstance(why, OtherSeriesError)]:
        log.warning("Left out %s: no target is a signal of this project.", listed(idle))
    for model_id in sorted(refused.keys() - idle):
        doubt("left out a model: %s", refused[model_id])
    return found


def _refine_one(
    run: Run, candidate: Subject, destination: Destination, told: bool
) -> tuple[Forecasts, Result]:
    model_id = candidate.identity.result_id(_stage(run.model))
    values = candidate.whole.table["value"].to_numpy(copy=True)
    handled, rows, used = 0, [], {}
    for label, done in run.refinements(candidate, model_id):
        done.apply_to(values)
        handled += len(done.round.places)
        key = pd.Timestamp(done.round.reference_date), label
        used[key] = run.shipped_weights(candidate.signals[label].name, done)
        rows.append(summary.row(label, candidate.signals[label], done))

    refined = candidate.after(values, model_id)
    table = pd.DataFrame(rows, columns=list(summary.COLUMNS)).astype(summary.COLUMNS)
    report_stale_data(candidate.before, candidate.signals)
    if told:
        summary.report(table, len(refined.table) - handled)
        candidate.mention_replay()
    settings, parent = run.settings.model_dump(), candidate.identity.parent
    runs = run_record(refined, run.model, settings, run.seed, parent=parent)
    rounds = zip(runs["reference_date"], runs["target"], strict=True)
    runs["weights"] = pd.array([used.get(each, "") for each in rounds], dtype="str")
    details = {"runs": fingerprinted(runs, run.inputs.signals), "refinement": table}
    return candidate.publish(run.project, refined, destination, "refinement", table, details)
