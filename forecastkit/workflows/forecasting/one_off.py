"""`forecast`: from a saved model, or straight from a file or a frame with no project."""

import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from forecastkit.data.periods import When
from forecastkit.errors import InputError, listed
from forecastkit.models.external.finding import Model
from forecastkit.store.project import PathLike
from forecastkit.workflows.common.arguments import Data
from forecastkit.workflows.common.result import Result
from forecastkit.workflows.forecasting.planning import Horizons
from forecastkit.workflows.forecasting.saved import from_saved_model
from forecastkit.workflows.forecasting.train import train
from forecastkit.workflows.ingest.command import ingest

log = logging.getLogger(__name__)

_MOST_TARGETS = 60


def forecast(
    data: Data | None = None,
    *,
    name: str | None = None,
    model: Model | None = None,
    target: str | Sequence[str] | None = None,
    as_of: When | None = None,
    reference_date: When | None = None,
    horizons: Horizons | None = None,
    output_types: Sequence[str] = ("quantile",),
    paths: int | None = None,
    derive: Sequence[str] = (),
    given: Data | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    device: str = "auto",
    out: PathLike | None = None,
    plot: PathLike | None = None,
    hub: PathLike | None = None,
    strict: bool = False,
    project: PathLike | None = None,
    **reading: Any,
) -> Result:
    """Forecasts one round: of a file or a frame, or else with a project's saved model.

    With `data` it needs no project, and writes nothing but `out` and `plot`. Without, it runs a
    model that `train` saved on the project's newest data, and does not fit it again.

    Args:
        data: Any file that `ingest` reads, or a DataFrame or Series.
        name: The saved model. By default, the only one.
        model: With `data`, a model's name or a `Forecaster`. By default, the data decides.
        target: With `data`, the signals to forecast. By default, all of them.
        as_of: Use only what was released by this date. By default, everything.
        reference_date: The round's date. Only data released before it is used.
        horizons: The periods to forecast, such as `"0..3"`, where 0 holds the round's date.
        output_types: Any of `quantile`, `sample`, `mean`, `median` and `cdf`.
        paths: The number of paths among the `sample` rows. By default, 100.
        derive: Further targets to compute from the paths, such as `yoy` or `above:200`.
        given: A scenario for a saved model, with the columns `signal,time,value`.
        settings: With `data`, the model's settings.
        seed: The seed for sampling. By default, the saved model's, or 0.
        device: Where to compute: `auto`, `cpu`, `mps`, `cuda` or `cuda:N`.
        out: A file to write the forecasts to.
        plot: A `.png`, `.svg` or `.pdf` file to draw them in.
        hub: A hub's folder, to follow its tasks and write its submission.
        strict: Stop on any doubt about the forecast.
        project: The saved model's project.
        **reading: With `data`, any of `ingest`'s arguments, such as `time` or `date_format`.

    Returns:
        A `Result`. A scenario's is stored as `<name>-<file's name>`, and its summary sets its
        medians beside the plain forecast's.

    Example:
        >>> import forecastkit, pandas as pd
        >>> weeks = pd.date_range("2024-09-07", periods=8, freq="W-SAT")
        >>> result = forecastkit.forecast(pd.Series([12, 15, 21, 24, 33, 41, 55, 62], weeks))
        >>> figure = result.plot()
    """
    shared: dict[str, Any] = {"as_of": as_of, "reference_date": reference_date}
    shared |= {"horizons": horizons, "output_types": output_types, "paths": paths, "derive": derive}
    shared |= {"device": device, "out": out, "plot": plot, "hub": hub, "strict": strict}
    if data is None:
        _refuse(
            {"model": model, "target": target, "set": settings, **reading}, "a FILE, or `train`"
        )
        return from_saved_model(name=name, given=given, seed=seed, project=project, **shared)
    _refuse({"given": given is not None, "project": project}, "a saved model, and no FILE")
    with tempfile.TemporaryDirectory() as folder, _unstored():
        signals = list(ingest(data, project=folder, **reading)["name"])
        if not target and len(signals) > _MOST_TARGETS:
            raise InputError(f"the data holds many signals ({listed(signals)}). Pass --target.")
        shared |= {"name": name, "settings": settings, "seed": seed or 0, "project": folder}
        result = train(model=model, target=target or signals, **shared)
    for file in result.files:
        log.info("Wrote %s.", file)
    return result


def _refuse(given: Mapping[str, Any], needs: str) -> None:
    for name in (name for name, value in given.items() if value):
        raise InputError(f"--{name.replace('_', '-')} goes with {needs}. Leave it out.")


@contextmanager
def _unstored() -> Iterator[None]:
    """Hides the message that says where the forecasts are stored, since they are not kept."""
    logger = logging.getLogger("forecastkit.workflows.common.publishing")

    def wanted(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO

    logger.addFilter(wanted)
    try:
        yield
    finally:
        logger.removeFilter(wanted)
