"""The calibration methods by name. Each is imported only when asked for: one needs torch."""

from importlib import import_module
from typing import TYPE_CHECKING

from forecastkit.errors import unknown

if TYPE_CHECKING:
    from forecastkit.calibration.method import Method

METHODS = {
    "conformal": "Conformal",
    "isotonic": "Isotonic",
    "multiqt": "MultiQt",
    "distribution": "Distribution",
}
DEFAULT = "auto"
"""The default, which combines the methods by how well each has done for the candidate."""
NAMES = (DEFAULT, *METHODS)


def method_named(name: str) -> type["Method"]:
    if name not in METHODS:
        raise unknown("method", name, NAMES)
    return getattr(import_module(f"forecastkit.calibration.{name}"), METHODS[name])
