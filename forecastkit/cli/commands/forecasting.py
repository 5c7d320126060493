"""The commands that run a model."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

import forecastkit
from forecastkit.cli import options
from forecastkit.cli.commands.data import Reading
from forecastkit.cli.options import Keywords, TableFormat, passed
from forecastkit.cli.output import print_summary, print_table
from forecastkit.cli.signatures import Shared

if TYPE_CHECKING:
    from forecastkit.workflows.common.result import Result


class OutputType(StrEnum):
    quantile = "quantile"
    sample = "sample"
    mean = "mean"
    median = "median"
    cdf = "cdf"


Targets = Annotated[
    list[str] | None,
    Option(
        metavar="SIGNAL",
        help="A signal to forecast. Repeatable. [default: the configured or only one]",
    ),
]
RefitEvery = Annotated[int, Option(min=1, help="Fit the model again after this many rounds.")]


_MODEL = "A model that `forecastkit models` lists, or package.module:Class."
Model = Annotated[
    str | None, Option(metavar="NAME", help=f"{_MODEL} [default: chosen for the data]")
]


def _pooling(
    fitting: options.Fitting,
    pool: Annotated[
        list[str] | None,
        Option(metavar="SIGNAL", help="Train on this signal's series too. Repeatable."),
    ] = None,
    jobs: Annotated[
        int | None, Option(min=1, help="The number of processes. [default: one per core, up to 8]")
    ] = None,
) -> Keywords:
    return passed(locals())


Pooling = Annotated[Keywords, Shared(_pooling)]


def _modelling(pooling: Pooling, model: Model = None) -> Keywords:
    return passed(locals())


def _forecasting(
    writing: options.Writing,
    horizons: options.Horizons = None,
    output_types: Annotated[
        list[OutputType] | None,
        Option("--output-type", help="What to write. Repeatable. [default: quantile]"),
    ] = None,
    paths: Annotated[
        int | None,
        Option(min=1, help="The number of sample paths to write. [default: the hub's, or 100]"),
    ] = None,
    derive: Annotated[
        list[str] | None,
        Option(
            metavar="WHAT",
            help="Also forecast growth, yoy, annual, cumulative, above:X, below:X, recession, or a "
            "target that the hub or forecastkit.toml defines. all means every defined target. "
            "Repeatable.",
        ),
    ] = None,
    strict: options.Strict = False,
) -> Keywords:
    return passed(locals() | {"output_types": list(map(str, output_types or ())) or None})


def _one_round(
    as_of: options.AsOf = None,
    reference_date: Annotated[
        str | None,
        Option(metavar="DATE", help="The round's date. Only data released before it is used."),
    ] = None,
) -> Keywords:
    return passed(locals())


Modelling = Annotated[Keywords, Shared(_modelling)]
Forecasting = Annotated[Keywords, Shared(_forecasting)]
OneRound = Annotated[Keywords, Shared(_one_round)]


def train(
    modelling: Modelling,
    dates: OneRound,
    forecasting: Forecasting,
    target: Targets = None,
    name: options.Name = None,
    plot: options.Plot = None,
    form: options.Format = "table",
) -> None:
    """Fit a model, save it, and forecast one round.

    Example: forecastkit train --model camul --as-of 2025-01-08 --out forecast.csv
    """
    result = forecastkit.train(**passed(locals()))
    _print(result, form, forecasting["out"])


def forecast(
    dates: OneRound,
    forecasting: Forecasting,
    reading: Reading,
    settings: options.Settings,
    data: Annotated[
        str | None,
        Argument(metavar="[FILE]", help="Data to forecast with no project; - is standard input."),
    ] = None,
    kind: Annotated[
        Literal["observations", "line-list"] | None,
        Option(help="What FILE holds. [default: observations]"),
    ] = None,
    model: Model = None,
    target: Annotated[
        list[str] | None,
        Option(metavar="SIGNAL", help="One of FILE's signals. Repeatable. [default: all]"),
    ] = None,
    plot: options.Plot = None,
    name: Annotated[
        str | None, Option(metavar="ID", help="The saved model. [default: the only one]")
    ] = None,
    given: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A scenario: the values to assume, with the columns signal,time,value.",
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, help="The seed for sampling. [default: the model's]")
    ] = None,
    device: options.Device = "auto",
    form: options.Format = "table",
) -> None:
    """Forecast a file with no project, or the next round with a saved model.

    Example: forecastkit forecast cases.csv --out forecast.csv --plot forecast.png
    """
    result = forecastkit.forecast(**passed(locals()))
    _print(result, form, forecasting["out"], sketched=data is not None)


def _print(result: "Result", form: TableFormat, out: str | None, sketched: bool = False) -> None:
    if (shown := result.overview) and (form == "table" or out == "-"):
        print_summary(shown.table, form, out, shown.sketch * sketched + shown.title)
    else:
        print_summary(result.summary, form, out)


def backtest(
    start: Annotated[str, Option("--from", metavar="ROUND", help="The date of the first round.")],
    end: Annotated[str, Option("--to", metavar="ROUND", help="The date of the last round.")],
    pooling: Pooling,
    forecasting: Forecasting,
    model: Annotated[
        list[str] | None,
        Option(metavar="NAME", help=f"{_MODEL} Repeatable. [default: chosen for the data]"),
    ] = None,
    every: Annotated[
        Literal["day", "week", "month"] | None,
        Option(help="Make rounds this often, starting at --from. [default: each period's end]"),
    ] = None,
    target: Targets = None,
    name: options.Name = None,
    refit_every: RefitEvery = 4,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    form: options.Format = "table",
) -> None:
    """Forecast past rounds, each with only what was known then.

    Example: forecastkit backtest --model baseline --from 2024-11-23 --to 2025-01-04
    """
    result = forecastkit.backtest(**passed(locals()))
    _print(result, form, forecasting["out"])


def models(form: options.Format = "table", project: options.ProjectDir = None) -> None:
    """List the models that are installed, and what each is good for.

    Example: forecastkit models
    """
    print_table(forecastkit.list_models(), form)


COMMANDS = (models, train, forecast, backtest)
