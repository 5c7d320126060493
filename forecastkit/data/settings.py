"""The base class of settings, which refuses unknown keys, and settings that several layers
share."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from forecastkit.errors import InputError, unknown

MAX_HORIZON = 10_000


class Settings(BaseModel):
    """The base of all settings. Each field's docstring is its help."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False
    )

    former_names: ClassVar[dict[str, str]] = {}
    """Maps the names that settings had in earlier releases to their present names."""

    @classmethod
    def has(cls, name: str) -> bool:
        return cls.former_names.get(name, name) in cls.model_fields

    @model_validator(mode="before")
    @classmethod
    def _accept_former_names(cls, values: Any) -> Any:
        if not (cls.former_names and isinstance(values, dict)):
            return values
        return {cls.former_names.get(name, name): value for name, value in values.items()}

    @classmethod
    def checked(cls, values: Mapping[str, Any], where: str) -> Self:
        """The settings, or an error that names `where` they came from and the key at fault."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, first["loc"]))
            if first["type"] == "extra_forbidden":
                nested = len(first["loc"]) > 1
                if nested and first["loc"][0] != "views":
                    raise InputError(f'{where}: unknown setting "{key}". Remove it.') from None
                known = View.model_fields if nested else cls.model_fields
                raise InputError(f"{where}: {unknown('setting', key, known)}") from None
            reason = first["msg"].removeprefix("Value error, ")
            raise InputError(f"{where}: {key} = {first['input']!r}: {reason}.") from None


class View(Settings):
    """A group of inputs that a model encodes together."""

    kind: Literal["sequence", "static", "graph", "month", "time_of_day"] = "sequence"
    """What the view holds."""
    signals: tuple[str, ...] = ()
    """A sequence view's signals."""
    location: str | None = None
    """Take the signals from this one location, in place of each series' own."""
    features: tuple[str, ...] = ()
    """A static view's features; by default, all of them."""


def parse_horizons(horizons: str | int | Iterable[int]) -> tuple[int, ...]:
    """Horizons in order, from numbers or from text such as `0..3` or `-1,0,2`."""
    if isinstance(horizons, str | int):
        horizons = [each for part in str(horizons).split(",") for each in _horizon_range(part)]
    found = tuple(sorted(set(horizons)))
    if not found or max(-found[0], found[-1]) > MAX_HORIZON:
        raise InputError(
            f"horizons: give at least one, low to high and within {MAX_HORIZON:,}, such as 0..3."
        )
    return found


def _horizon_range(text: str) -> range:
    match = re.fullmatch(r"\s*(-?\d{1,5})(?:\.\.(-?\d{1,5}))?\s*", text)
    if not match:
        raise InputError(
            f'horizons: cannot read "{text}". Write a range (0..3) or a list (0,1,3), '
            f"within {MAX_HORIZON:,}."
        )
    return range(int(match[1]), int(match[2] or match[1]) + 1)
