"""What a figure is made of. The page and `--plot` lay out the same charts, each in its own way."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK = "#1c2430"
MUTED = "#667080"
GREY = "#a3aab5"
RULE = "#e6e4de"
BLUE = "#1d6a96"
MID_BLUE = "#93bdd6"
PALE_BLUE = "#d9e9f2"
AMBER = "#d08a2e"
SERIES = (BLUE, AMBER, "#4f9a7d", "#b5554a", "#8571b0", MID_BLUE, "#d9c27a", GREY)
"""Colours for unordered categories. Neighbours differ in lightness as well as in hue."""


@dataclass(frozen=True)
class Key:
    """An entry of a legend."""

    label: str
    colour: str
    mark: Literal["line", "dashes", "dots", "area"] = "area"


@dataclass(frozen=True)
class Chart:
    title: str
    draw: Callable[["Axes"], None]
    note: str = ""
    """A few words beside the title."""
    anchor: str = ""
    """What a link to this chart points at."""
    flagged: bool = False


@dataclass(frozen=True)
class Gallery:
    """Charts of one size that share a heading and a legend."""

    title: str
    caption: str
    charts: Sequence[Chart]
    keys: Sequence[Key] = ()
    size: tuple[float, float] = (3.2, 2.0)
    """Of each chart, in inches. It is kept narrow enough to read on a phone."""

    def with_titles(self, names: Mapping[str, str]) -> "Gallery":
        """With names in place of the ids that title its charts."""
        charts = [replace(each, title=names.get(each.title, each.title)) for each in self.charts]
        return replace(self, charts=charts)


@dataclass(frozen=True)
class Table:
    """A table whose cells are already formatted as text. The first cell of a row names it."""

    title: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


def figure(value: float, form: str = "") -> str:
    """A number for a table, by default to three digits."""
    if math.isnan(value):
        return "\N{EN DASH}"
    usual = ",.0f" if abs(value) >= 100 else ".4f" if 0 < abs(value) < 0.01 else "#.3g"
    return format(value, form or usual).rstrip(".")


def short(value: float) -> str:
    """A round number in few characters: 12.5k."""
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.6g}{letter}"
    return f"{round(value, 10) + 0.0:.6g}"


def amount(value: float) -> str:
    """A number for a sentence: whole from 100 up."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def clipped(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 or noun.endswith("s") else "s")
