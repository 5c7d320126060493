"""What each command's `--plot` shows."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.report import fans, outlook, scores, weights
from forecastkit.report.chart import Gallery
from forecastkit.scoring.leaderboard import Leaderboard
from forecastkit.scoring.scorecard import Terms, scorable_rows, scorecard


def forecast(
    forecasts: Forecasts,
    signals: Mapping[str, Signal],
    details: Mapping[str, pd.DataFrame],
    known: Archive,
) -> Iterator[Gallery]:
    """The newest round's fan charts, and the weights of the model's views or sources."""
    if len(details.get("outlook", ())):
        yield outlook.fans_gallery(forecasts.model_id, details["outlook"], known, {})
    else:
        yield from newest_fans(forecasts, signals)
    for kind in weights.KINDS:
        if kind in details:
            yield weights.weights_gallery(forecasts.model_id, kind, details[kind])


def newest_fans(forecasts: Forecasts, signals: Mapping[str, Signal]) -> Iterator[Gallery]:
    """The newest round of each target that is a signal, over the data that it knew."""
    for target, signal in signals.items():
        own = _rows_of(forecasts, target, signal)
        if len(own.table):
            yield fans.forecast_gallery(own, signal.as_of(own.table["as_of"].max()))


def refinement(
    before: Forecasts, after: Forecasts, signals: Mapping[str, Signal]
) -> Iterator[Gallery]:
    """The newest round before and after, for each target."""
    for target, signal in signals.items():
        old, new = _rows_of(before, target, signal), _rows_of(after, target, signal)
        if len(new.table):
            yield fans.comparison_gallery(old, new, signal)


def calibration(
    before: Forecasts, after: Forecasts, signals: Mapping[str, Signal], rounds: np.ndarray
) -> Iterator[Gallery]:
    """Coverage on the calibrated `rounds` that have outcomes, and the newest before and after."""
    old, new = (each.where(each.table["reference_date"].isin(rounds)) for each in (before, after))
    yield scores.calibration_gallery(*(scorecard(each, signals, Terms()) for each in (old, new)))
    yield from refinement(old, new, signals)


def leaderboard(board: Leaderboard, baseline: str | None, show: str) -> Iterator[Gallery]:
    """The diagnostic that `show` names, or else the ranking and the coverage."""
    if show not in scores.DIAGNOSTICS:
        yield scores.leaderboard_gallery(board, baseline)
    yield scores.DIAGNOSTICS.get(show, scores.coverage_gallery)(Leaderboard(board.cards))


def _rows_of(forecasts: Forecasts, target: str, signal: Signal) -> Forecasts:
    return forecasts.where(scorable_rows(forecasts.table, {target: signal}))
