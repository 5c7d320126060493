"""The tests that a model of your own should pass. This module is public."""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import forecastkit
from forecastkit.models.external.finding import Model

__all__ = ["check_forecaster"]


def check_forecaster(model: Model) -> None:
    """Runs a model on made-up data, and fails if it breaks the `Forecaster` contract.

    The model must forecast every task of weekly counts, of daily counts, of a signed monthly series
    and of awkward series: short, constant, late or with gaps. It must repeat itself for the same
    seed, also after it has seen a later round, and in a worker process. It must follow its data.

    Args:
        model: The object, class or function, or its name as for `--model`.

    Raises:
        AssertionError: It says which check failed, and why.

    Example:
        >>> from forecastkit.testing import check_forecaster
        >>> check_forecaster("baseline")
    """
    for what, rows in _cases():
        with _Trial(model, what, rows) as trial:
            trial.medians()
    weekly = next(_cases())[1]
    early, late = weekly["time"].unique()[[-12, -1]]
    with _Trial(model, "weekly counts", weekly) as trial:
        first, newest = trial.medians(rounds=[early]), trial.medians(rounds=[late])
        if not trial.medians(rounds=[early]).equals(first):
            raise AssertionError(
                "The model gave another forecast when a round was repeated. It remembers later "
                "rounds, or has a random generator that the seed does not reach."
            )
        apart = trial.medians(rounds=[early, late], jobs=2, refit_every=1)
        if not np.allclose(apart, pd.concat([first, newest])):
            raise AssertionError("The model gave other forecasts in worker processes.")
    with _Trial(model, "larger counts", weekly.assign(value=weekly["value"] * 100)) as trial:
        if not trial.medians(rounds=[late]).sum() > 10 * newest.sum():
            raise AssertionError("The model did not follow data that is a hundred times as large.")


class _Trial(tempfile.TemporaryDirectory[str]):
    """A project that holds one data set."""

    def __init__(self, model: Model, what: str, rows: pd.DataFrame) -> None:
        super().__init__()
        self._model, self._what, self._last = model, what, rows["time"].max()
        forecastkit.ingest(rows, project=self.name)

    def __enter__(self) -> "_Trial":  # type: ignore[override]
        return self

    def medians(self, **options: Any) -> pd.Series:
        options = {"rounds": [self._last], "target": "y", "project": self.name} | options
        try:
            return forecastkit.backtest(model=self._model, **options).quantiles()[0.5]
        except Exception as error:
            raise AssertionError(f"On {self._what}: {error}") from error


def _cases() -> Iterator[tuple[str, pd.DataFrame]]:
    random = np.random.default_rng(0)

    def table(values: np.ndarray, frequency: str, signal: str = "y") -> pd.DataFrame:
        times = pd.date_range(
            end="2019-11-30", periods=values.shape[1], freq=frequency, name="time"
        )
        wide = pd.DataFrame(values.T, times, [f"{n:02d}" for n in range(len(values))])
        return (
            wide.melt(var_name="location", ignore_index=False).reset_index().assign(signal=signal)
        )

    counts = random.poisson(np.outer([20, 80, 300], np.exp(np.sin(np.arange(120) / 8.3)))) * 1.0
    yield "weekly counts", pd.concat([table(counts, "W-SAT"), table(counts / 7, "W-SAT", "side")])
    yield "daily counts", table(counts, "D")
    yield "a signed monthly series", table(random.normal(size=(1, 120)), "ME")
    awkward = np.vstack([counts, np.zeros(120)])
    awkward[0, :-12], awkward[1, -4:], awkward[2, [30, 31, -5]] = np.nan, np.nan, np.nan
    yield "short, late, gappy and constant series", table(awkward, "W-SAT").dropna()
