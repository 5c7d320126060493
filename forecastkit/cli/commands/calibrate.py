"""The command that recalibrates forecasts."""

from enum import StrEnum
from typing import Annotated

from typer import Option

import forecastkit
from forecastkit.cli import options
from forecastkit.cli.commands.forecasting import Strict
from forecastkit.cli.options import TableFormat
from forecastkit.cli.output import print_summary


class Calibration(StrEnum):
    auto = "auto"
    conformal = "conformal"
    isotonic = "isotonic"
    multiqt = "multiqt"
    distribution = "distribution"


def calibrate(
    correcting: options.Correcting,
    method: Annotated[
        Calibration, Option(help="One method, or auto to weigh them by their record.")
    ] = Calibration.auto,
    name: Annotated[
        str | None,
        Option(metavar="ID", help="The candidate's id. The result is stored as ID-calibrated."),
    ] = None,
    strict: Strict = False,
    form: options.Format = TableFormat.table,
) -> None:
    """Correct anyone's intervals by how their earlier ones fared.

    Example: forecastkit calibrate --candidate ensemble.csv --out calibrated.csv
    """
    result = forecastkit.calibrate(method=method.value, name=name, strict=strict, **correcting)
    print_summary(result.summary, form, correcting["out"], "Before and after, out of sample")


COMMANDS = (calibrate,)
