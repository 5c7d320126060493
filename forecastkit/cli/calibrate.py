"""The command that recalibrates forecasts."""

from enum import StrEnum
from typing import Annotated

from typer import Option

import forecastkit
from forecastkit.cli import options
from forecastkit.cli.options import TableFormat
from forecastkit.cli.output import print_summary


class Calibration(StrEnum):
    conformal = "conformal"
    isotonic = "isotonic"
    multiqt = "multiqt"
    distribution = "distribution"


def calibrate(
    candidate: options.Candidate,
    method: Annotated[
        Calibration, Option(help="How to correct the spread.")
    ] = Calibration.conformal,
    replay: options.Replay = False,
    target: options.OnlySignal = None,
    name: Annotated[
        str | None,
        Option(metavar="ID", help="The candidate's id. The result is stored as ID-calibrated."),
    ] = None,
    assignments: options.Assignments = None,
    seed: options.Seed = 0,
    device: options.Device = options.DeviceName.auto,
    out: options.Out = None,
    hub: options.Hub = None,
    plot: options.Plot = None,
    form: options.Format = TableFormat.table,
    project: options.ProjectDir = None,
) -> None:
    """Correct anyone's intervals by how their earlier ones fared."""
    result = forecastkit.calibrate(
        candidate,
        method=method.value,
        replay=replay,
        target=target,
        name=name,
        settings=options.assigned(assignments),
        seed=seed,
        device=device.value,
        out=out,
        hub=hub,
        plot=plot,
        project=project,
    )
    print_summary(result.summary, form, out, "Before and after, out of sample")


COMMANDS = (calibrate,)
