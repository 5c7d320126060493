"""Flattens groups of options into the list that Typer reads, and gathers their values again."""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from enum import Enum
from inspect import Parameter, signature
from typing import Annotated, Any, Literal, get_args, get_origin

from typer.models import OptionInfo


@dataclass(frozen=True)
class Shared:
    """Marks a parameter as a group of options.

    The command takes all the parameters of `gather` as options, and the marked parameter receives
    what `gather` returns.
    """

    gather: Callable[..., Any]


def options_of(command: Callable[..., Any]) -> Iterator[Parameter]:
    for parameter in signature(command).parameters.values():
        if shared := _shared(parameter):
            yield from options_of(shared.gather)
        else:
            annotation = _with_placeholder(parameter.annotation)
            yield parameter.replace(kind=Parameter.KEYWORD_ONLY, annotation=annotation)


def call(command: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Calls a command with the values that Typer parsed for its options."""
    return command(
        **{
            name: call(shared.gather, values) if (shared := _shared(parameter)) else values[name]
            for name, parameter in signature(command).parameters.items()
        }
    )


def _shared(parameter: Parameter) -> Shared | None:
    return next((each for each in get_args(parameter.annotation) if isinstance(each, Shared)), None)


def _with_placeholder(annotation: Any) -> Any:
    if get_origin(annotation) is not Annotated:
        return annotation
    kind, option = get_args(annotation)
    if isinstance(option, OptionInfo) and option.metavar is None:
        option = copy(option)
        option.metavar = _placeholder(kind)
    return Annotated[kind, option]


def _placeholder(kind: Any) -> str | None:
    """The text shown after an option's name: its choices or its type. A flag has none."""
    if get_origin(kind) is Literal:
        return "|".join(get_args(kind))
    if get_args(kind):  # Optional, or repeatable.
        return _placeholder(get_args(kind)[0])
    if issubclass(kind, Enum):
        return "|".join(each.value for each in kind)
    return {bool: None, int: "N", float: "NUMBER"}.get(kind, "TEXT")
