"""A model's or method's settings: those in forecastkit.toml, overridden by `--set`."""

from collections.abc import Mapping
from typing import Any, TypeVar

from forecastkit.calibration.registry import NAMES as CALIBRATORS
from forecastkit.data.settings import Settings
from forecastkit.errors import InputError, unknown
from forecastkit.models.external.finding import installed
from forecastkit.models.registry import MODELS
from forecastkit.refining.methods import METHODS as REFINERS
from forecastkit.store.config import FILE_NAME, Config

S = TypeVar("S", bound=Settings)

_SECTIONS = (*MODELS, *REFINERS, *CALIBRATORS, "ensemble")


def configured_settings(config: Config, name: str) -> dict[str, Any]:
    """Returns one section's settings. It refuses any misspelt section, whose settings would
    otherwise be ignored in silence."""
    for section in sorted(set(config.models) - set(_SECTIONS)):
        if section not in installed():
            fault = unknown("model or method", section, _SECTIONS)
            raise InputError(f"{FILE_NAME}, models: {fault}")
    return config.models.get(name, {})


def chosen_settings(
    config: Config, name: str, kind: type[S], given: Mapping[str, Any] | None, *, base: str = ""
) -> S:
    """Combines the sections `base` and `name` with the `given` settings. Later ones win."""
    configured: dict[str, Any] = {}
    for section in filter(None, (base, name)):
        configured |= configured_settings(config, section)
        kind.checked(configured, f"{FILE_NAME}, models.{section}")
    return kind.checked({**configured, **(given or {})}, "--set")
