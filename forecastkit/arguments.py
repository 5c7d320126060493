"""Names the argument at fault when a public function is called with a wrong type."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Integral, Real
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from forecastkit.errors import InputError

_NUMBERS: dict[type, type] = {int: Integral, float: Real}


class WrongTypeError(InputError, TypeError):
    """An argument is of a type that the function cannot use."""


def naming_wrong_types(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wraps a function. Types are checked only after a call fails, so no working call is
    refused."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except (TypeError, AttributeError, ValueError, KeyError) as error:
            for name, value in signature.bind(*args, **kwargs).arguments.items():
                parameter = signature.parameters[name]
                if not _fits(value, parameter.annotation):
                    raise WrongTypeError(
                        f"{function.__name__}(): `{name}` cannot be this {type(value).__name__}. "
                        f"See help(forecastkit.{function.__name__}) for what it takes."
                    ) from error
            raise

    call.__module__ = "forecastkit"  # Where pickle finds it.
    return call


def _fits(value: Any, kind: Any) -> bool:
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        return any(_fits(value, each) for each in parts)
    if origin is Literal:
        return isinstance(value, str)
    if origin is Any or not isinstance(origin, type):
        return True
    if not isinstance(value, _NUMBERS.get(origin, origin)):
        return False
    if parts and issubclass(origin, Iterable) and isinstance(value, list | tuple | set | dict):
        items = value.values() if isinstance(value, dict) and origin is Mapping else value
        return (origin is Mapping) == isinstance(value, dict) and all(
            _fits(x, parts[-1]) for x in items
        )
    return True
