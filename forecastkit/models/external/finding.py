"""From the way a user names an outside model to the model itself.

Code is imported only for a name that a caller passes, and never for one in a project's files.
"""

import re
import sys
from collections.abc import Callable
from importlib import import_module, metadata
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path
from typing import Any

from forecastkit.errors import InputError
from forecastkit.protocol import Forecaster

GROUP = "forecastkit.models"
Model = str | Forecaster | Callable[..., Any]
"""A name, `package.module:Class`, or the object, class or function itself."""

CHRONOS = metadata.EntryPoint("chronos", "forecastkit.models.external.chronos:Chronos", GROUP)
_PATH = re.compile(r"([^\W\d][\w.]*):([\w.]+)")


def installed() -> dict[str, metadata.EntryPoint]:
    """The models that packages offer by name. Listing them imports none."""
    return {each.name: each for each in (*metadata.entry_points(group=GROUP), CHRONOS)}


def name_of(model: Model) -> str:
    """The id that its forecasts get by default."""
    if isinstance(model, str):
        return model.rpartition(":")[2]
    model = getattr(model, "func", model)  # A partial.
    return getattr(model, "__name__", type(model).__name__).strip("<>")


def is_path(name: str) -> bool:
    return bool(_PATH.fullmatch(name))


def loaded(model: Model, options: dict[str, Any]) -> Any:
    """The object or function. A class is called with the `options`."""
    name = model if isinstance(model, str) else name_of(model)
    try:
        found = _imported(model) if isinstance(model, str) else model
        made = found(**options) if isinstance(found, type) else found
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f'the model "{name}" cannot be loaded: {type(error).__name__}: {error}. Check its '
            "name and settings, and that its package is installed."
        ) from error
    if options and made is found:
        raise InputError(
            f'the model "{name}" is not a class, so it has no setting '
            f'"{next(iter(options))}". Leave it out.'
        )
    if not (isinstance(made, Forecaster) or callable(made)):
        raise InputError(
            f'the model "{name}" is not a forecaster. It must have a method `forecast(data, '
            "tasks, levels)`, or be a function with those arguments."
        )
    return made


def _imported(name: str) -> Any:
    if not is_path(name):
        return installed()[name].load()
    module, attribute = name.split(":")
    if find_spec(module.partition(".")[0]) is None:  # A file beside the user comes last.
        sys.path.append(str(Path.cwd()))
    return attrgetter(attribute)(import_module(module))
