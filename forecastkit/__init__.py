"""Probabilistic forecasts from data that gets revised.

The public API is the names in `__all__`: a function for each command, the `Result` and the errors
that they give, and the `Forecaster` protocol. Every submodule but `testing` is private and may
change. Messages go to the `forecastkit` logger.

The docstrings' examples run in the folder that `forecastkit demo` makes.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from forecastkit.arguments import naming_wrong_types
from forecastkit.errors import (
    DamagedProjectError,
    ForecastkitError,
    InputError,
    NotEnoughDataError,
    ProjectBusyError,
    PullError,
    StaleDataError,
)
from forecastkit.protocol import Forecaster
from forecastkit.version import __version__ as __version__

if TYPE_CHECKING:
    from forecastkit.workflows.backfill_stats import backfill_stats
    from forecastkit.workflows.calibrate import calibrate
    from forecastkit.workflows.common.result import Result
    from forecastkit.workflows.demo import demo
    from forecastkit.workflows.ensemble import ensemble
    from forecastkit.workflows.explain.command import explain
    from forecastkit.workflows.export import export
    from forecastkit.workflows.forecasting.backtest import backtest
    from forecastkit.workflows.forecasting.one_off import forecast
    from forecastkit.workflows.forecasting.train import train
    from forecastkit.workflows.hub.submit import submit
    from forecastkit.workflows.hub.validate import validate
    from forecastkit.workflows.ingest.command import ingest
    from forecastkit.workflows.models import list_models
    from forecastkit.workflows.nowcast import nowcast
    from forecastkit.workflows.pull import pull
    from forecastkit.workflows.refine.command import refine
    from forecastkit.workflows.report.command import write_report
    from forecastkit.workflows.score.command import score
    from forecastkit.workflows.status import status
    from forecastkit.workflows.trend import trend
    from forecastkit.workflows.undo import undo

# Imported on first use, since torch and pandas take seconds and `--help` needs neither.
_WORKFLOWS = {
    "backfill_stats": "backfill_stats",
    "backtest": "forecasting.backtest",
    "calibrate": "calibrate",
    "demo": "demo",
    "ensemble": "ensemble",
    "explain": "explain.command",
    "export": "export",
    "forecast": "forecasting.one_off",
    "list_models": "models",
    "Result": "common.result",
    "ingest": "ingest.command",
    "nowcast": "nowcast",
    "pull": "pull",
    "refine": "refine.command",
    "score": "score.command",
    "status": "status",
    "submit": "hub.submit",
    "train": "forecasting.train",
    "trend": "trend",
    "undo": "undo",
    "validate": "hub.validate",
    "write_report": "report.command",
}

__all__ = [
    "DamagedProjectError",
    "Forecaster",
    "ForecastkitError",
    "InputError",
    "NotEnoughDataError",
    "ProjectBusyError",
    "PullError",
    "Result",
    "StaleDataError",
    "backfill_stats",
    "backtest",
    "calibrate",
    "demo",
    "ensemble",
    "explain",
    "export",
    "forecast",
    "ingest",
    "list_models",
    "nowcast",
    "pull",
    "refine",
    "score",
    "status",
    "submit",
    "train",
    "trend",
    "undo",
    "validate",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _WORKFLOWS:
        raise AttributeError(f"module 'forecastkit' has no attribute {name!r}")
    found = getattr(import_module(f"forecastkit.workflows.{_WORKFLOWS[name]}"), name)
    return globals().setdefault(name, found if name == "Result" else naming_wrong_types(found))


def __dir__() -> list[str]:
    return sorted(__all__)
