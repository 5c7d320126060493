"""The commands that correct and combine anyone's forecasts."""

from enum import StrEnum
from typing import Annotated, Literal

from typer import Argument, Option

import forecastkit
from forecastkit.cli import options
from forecastkit.cli.options import DeviceName, TableFormat
from forecastkit.cli.output import print_summary


class Pooling(StrEnum):
    median = "median"
    mean = "mean"
    pool = "pool"


class Weights(StrEnum):
    equal = "equal"
    skill = "skill"


def refine(
    candidate: options.Candidate,
    model: Annotated[
        Literal["b2f", "ffnreg", "predrnn", "bseqreg", "bseqreg2", "ratio"],
        Option(help="Back2Future, one of its comparison methods, or the plain revision ratio."),
    ] = "b2f",
    replay: options.Replay = False,
    target: options.OnlySignal = None,
    name: Annotated[
        str | None,
        Option(metavar="ID", help="The candidate's id. The result is stored as ID-refined."),
    ] = None,
    assignments: options.Assignments = None,
    seed: options.Seed = 0,
    device: options.Device = DeviceName.auto,
    out: options.Out = None,
    hub: options.Hub = None,
    plot: options.Plot = None,
    form: options.Format = TableFormat.table,
    project: options.ProjectDir = None,
) -> None:
    """Correct anyone's forecasts for the revisions still to come."""
    result = forecastkit.refine(
        candidate,
        model=model,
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
    print_summary(result.summary, form, out)


def ensemble(
    candidates: Annotated[
        list[str], Argument(metavar="FORECASTS...", help="Files, folders, - or stored ids.")
    ],
    method: Annotated[
        Pooling, Option(help="The median or mean of each quantile, or the linear pool.")
    ] = Pooling.median,
    weights: Annotated[
        Weights, Option(help="Weigh members equally, or by their skill as each round knew it.")
    ] = Weights.equal,
    min_members: Annotated[
        int, Option(min=1, metavar="N", help="Leave out tasks that fewer members forecast.")
    ] = 1,
    start: options.Start = None,
    end: options.End = None,
    horizons: options.Horizons = None,
    target: options.OnlySignal = None,
    name: Annotated[
        str | None, Option(metavar="ID", help="The ensemble's id. [default: ensemble-METHOD]")
    ] = None,
    assignments: options.Assignments = None,
    out: options.Out = None,
    hub: options.Hub = None,
    form: options.Format = TableFormat.table,
    project: options.ProjectDir = None,
) -> None:
    """Combine several models into one, round by round."""
    result = forecastkit.ensemble(
        candidates,
        method=method.value,
        weights=weights.value,
        min_members=min_members,
        start=start,
        end=end,
        horizons=horizons,
        target=target,
        name=name,
        settings=options.assigned(assignments),
        out=out,
        hub=hub,
        project=project,
    )
    print_summary(result.summary, form, out, "Members")


COMMANDS = (refine, ensemble)
