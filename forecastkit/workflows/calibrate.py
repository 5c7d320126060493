"""`forecastkit calibrate`."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.calibration.method import CalibrationSettings, Method
from forecastkit.calibration.points import FEWEST_ERRORS, point_fans
from forecastkit.calibration.registry import DEFAULT, method_named
from forecastkit.calibration.replay import calibrate_rounds
from forecastkit.calibration.weighing import Weighing, WeighingSettings
from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import spell
from forecastkit.errors import listed
from forecastkit.report import figures
from forecastkit.scoring.history import History
from forecastkit.scoring.leaderboard import Leaderboard
from forecastkit.scoring.scorecard import Terms, scorecard
from forecastkit.store.config import Config
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.arguments import Candidate, source_of
from forecastkit.workflows.common.candidates import (
    load_candidate,
    remembered,
    required_signals,
    with_answers,
)
from forecastkit.workflows.common.correcting import Moves, Subject
from forecastkit.workflows.common.identity import identified
from forecastkit.workflows.common.overrides import chosen_settings
from forecastkit.workflows.common.plots import Plot
from forecastkit.workflows.common.publishing import Destination, fingerprinted, run_record
from forecastkit.workflows.common.result import Result
from forecastkit.workflows.common.series import report_stale_data

log = logging.getLogger(__name__)

_STAGE = "calibrated"
_RECORD = ("wis", "coverage_50", "coverage_95", "coverage_gap")
_NOTABLY_WORSE = 0.02


def calibrate(
    candidate: Candidate,
    *,
    method: str = DEFAULT,
    replay: bool = False,
    target: str | None = None,
    name: str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "auto",
    out: PathLike | None = None,
    hub: PathLike | None = None,
    strict: bool = False,
    plot: PathLike | None = None,
    project: PathLike | None = None,
) -> Result:
    """Corrects the width of any model's intervals, using its past errors.

    A round learns only from the candidate's earlier rounds, given now or remembered, and from
    outcomes released before it. A point forecast is given quantiles.

    Args:
        candidate: The forecasts: a file, a folder of per-round files, a stored id, a frame or a
            `Result`.
        method: `conformal`, `isotonic`, `multiqt`, `distribution`, or `auto` to blend them by their
            past scores.
        replay: Correct every round, and not only the newest, each with what was known then.
        target: The signal that is forecast, if the target has another name or is one of several.
        name: The candidate's id. By default, its file's name or its `model_id` column.
        settings: The method's settings, by name.
        seed: The same seed gives the same result.
        device: Where to compute: `auto`, `cpu`, `mps`, `cuda` or `cuda:N`.
        out: A file to write the forecasts to, besides storing them.
        hub: A hub's folder, to follow its tasks and write its submission.
        strict: Stop, and write nothing, on any doubt about the forecast.
        plot: A `.png`, `.svg` or `.pdf` file to draw the result in.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        A `Result`, stored as `<id>-calibrated`. Its summary has the scores before and after.

    Example:
        >>> import forecastkit
        >>> result = forecastkit.calibrate("ensemble.csv", method="conformal")
    """
    opened, figure = Project(project), Plot(plot, project)
    destination = Destination(out, hub, strict=strict)
    calibrator = _calibrator(method, opened.config, settings, seed, device)
    chosen = calibrator.settings
    candidate = source_of(candidate)
    read = load_candidate(opened, candidate, name=name, target=target, hub=destination.hub)
    known = identified(opened, read, candidate, stage=_STAGE, target=target)
    destination.submit_as(name or known.hub_id(_STAGE))
    model_id = known.result_id(_STAGE)
    whole = remembered(opened, known.forecasts, known.origin)
    archive = with_answers(opened.data.archive(), whole)
    signals = required_signals(whole, archive, opened, target, destination.hub)
    subject = Subject(known, whole, signals, replay)

    wanted = subject.rounds
    earlier = whole.rounds[whole.rounds < wanted[0]][::-1][: chosen.record_rounds]
    done = wanted if replay else np.union1d(earlier, wanted)
    calibrated = calibrate_rounds(whole, signals, done, calibrator)
    fans = point_fans(whole, signals, done, opened.config.levels, chosen)
    after = _with_fans(whole.with_values(calibrated.values, model_id), fans)
    summary = _before_and_after(whole, after, signals, done)

    result = subject.after(calibrated.values, model_id)
    shares = calibrated.weights[subject.asked]
    fans = fans.merge(result.table[["reference_date", "target"]].drop_duplicates())
    weights = _report_weights(result, shares, method, chosen, fans)
    _report_moves(subject.before, result, shares > 0, signals)
    result = _with_fans(result, fans)
    report_stale_data(subject.before, signals)
    subject.mention_replay()
    runs = run_record(result, method, chosen.model_dump(), seed, parent=known.parent)
    details = {"runs": fingerprinted(runs, signals), "calibration": weights}
    if len(choices := calibrated.choices[calibrated.choices["reference_date"].isin(wanted)]):
        details["method_weights"] = choices
        _report_choices(choices)
    _, published = subject.publish(opened, result, destination, "calibration", summary, details)
    figure.save(figures.calibration, whole, after, signals, done)
    return published


def _with_fans(forecasts: Forecasts, fans: pd.DataFrame) -> Forecasts:
    """Adds the quantiles made for point forecasts. The result is then a hubverse table, whatever
    the candidate's layout was."""
    if fans.empty:
        return forecasts
    return Forecasts(forecasts.model_id, pd.concat([forecasts.table, fans], ignore_index=True))


def _calibrator(
    method: str, config: Config, settings: Mapping[str, Any] | None, seed: int, device: str
) -> Method | Weighing:
    if method == DEFAULT:
        # Projects hold settings such as a target's bounds under the earlier default's name.
        chosen = chosen_settings(config, method, WeighingSettings, settings, base="conformal")
        return Weighing.of(chosen, seed, device)
    kind = method_named(method)
    return kind(chosen_settings(config, method, kind.settings_type, settings), seed, device)


def _report_choices(choices: pd.DataFrame) -> None:
    newest = choices[choices["reference_date"] == choices["reference_date"].max()]
    for target, rows in newest.sort_values("weight", ascending=False).groupby("target"):
        shares = zip(rows["method"], rows["weight"], strict=True)
        log.info(
            'From their past scores on "%s", the methods get the weights: %s.',
            *(target, listed(f"{name} {weight:.0%}" for name, weight in shares)),
        )


def _report_moves(
    before: Forecasts, after: Forecasts, moved: np.ndarray, signals: Mapping[str, Signal]
) -> None:
    """Logs how far the `moved` rows changed in each target's newest round."""
    table = before.table
    for target, signal in signals.items():
        rows = moved & (table["target"] == target) & (table["reference_date"] == before.rounds[-1])
        if not rows.any():
            continue
        old, new = (History(list(each.where(rows).blocks()), signal) for each in (before, after))
        ends = [each.values_at(np.array([0.025, 0.5, 0.975])) for each in (old, new)]
        tasks = signal, old.cells.codes, old.cells.periods
        medians = Moves.of(ends[0][:, 1], ends[1][:, 1], *tasks)
        widths = Moves.of(np.ptp(ends[0], axis=1), np.ptp(ends[1], axis=1), *tasks)
        log.info('The medians of "%s" %s. The 95%% intervals\' widths %s.', target, medians, widths)


def _before_and_after(
    before: Forecasts, after: Forecasts, signals: Mapping[str, Signal], rounds: np.ndarray
) -> pd.DataFrame:
    """Scores both models on `rounds`. No round was fitted on its own outcomes."""
    both = (each.where(each.table["reference_date"].isin(rounds)) for each in (before, after))
    cards = [scorecard(each, signals, Terms()) for each in both]
    by = ["target"] if cards[0].tasks["target"].nunique() > 1 else []
    points = any(not len(cases.levels) for cases in cards[0].cases)
    table = Leaderboard(cards, by).scores([*["ae_median"] * points, *_RECORD])
    if cards[0].tasks.empty:
        log.info("No round has an outcome yet to score the calibration on.")
    wis = table.groupby("model_id")["wis"].sum()
    if 0 < (old := wis.get(before.model_id, 0)) * (1 + _NOTABLY_WORSE) < wis[after.model_id]:
        log.warning(
            "on the rounds with an outcome, calibrating raised WIS by %.1f%%.",
            100 * (wis[after.model_id] / old - 1),
        )
    return table


def _report_weights(
    result: Forecasts,
    weights: np.ndarray,
    method: str,
    settings: CalibrationSettings,
    fans: pd.DataFrame,
) -> pd.DataFrame:
    """Logs what was calibrated, and returns the correction's weight by round and horizon."""
    rows = result.table[["reference_date", "target", "horizon"]].astype({"target": "str"})
    table = rows.assign(weight=weights).groupby(list(rows), as_index=False).max().dropna()
    applied, waiting = table[table["weight"] > 0], table[table["weight"] == 0]
    if len(applied):
        newest = applied[applied["reference_date"] == applied["reference_date"].max()]
        log.info(
            "Calibrated %s (%s); the correction got %.0f%% weight in round %s.",
            f"{(weights > 0).sum():,} rows",
            method,
            100 * newest["weight"].mean(),
            spell(newest["reference_date"].iloc[0]),
        )
    if len(waiting):
        log.log(
            logging.INFO if len(applied) else logging.WARNING,
            "%s passed through unchanged for too little history, at horizons %s of %s. A horizon "
            "needs %d earlier rounds and %d tasks with a released outcome.",
            f"{(weights == 0).sum():,} rows",
            listed(np.unique(waiting["horizon"])),
            listed(map(spell, waiting["reference_date"].unique()), 3),
            settings.min_rounds,
            settings.min_tasks,
        )
    points = result.table["output_type"].isin(["mean", "median"]).to_numpy()
    if len(fans) or points.all():
        log.log(
            logging.INFO if len(fans) else logging.WARNING,
            "%s of %s point forecasts got quantiles, which needs %d past errors at that horizon.",
            f"{len(fans.drop_duplicates(result.task_columns)):,}",
            f"{points.sum():,}",
            FEWEST_ERRORS,
        )
        weights = weights[~points]
    if unhandled := np.isnan(weights).sum():
        log.info(
            "%s passed through unchanged: only quantiles, or 20 samples or more, with some spread "
            "and of a period of a signal, can be calibrated.",
            f"{unhandled:,} rows",
        )
    return table
