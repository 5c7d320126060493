"""The report: one HTML page that needs no network and runs no script."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import jinja2

from forecastkit.data.keys import readable
from forecastkit.report.attention import Notice
from forecastkit.report.chart import Gallery, Table
from forecastkit.report.drawing import inline_svgs
from forecastkit.report.fans import anchor
from forecastkit.version import __version__

MOST_PLACES = 6
MOST_LISTED = 100
"""A notice shows the first few locations, and unfolds to this many."""


@dataclass(frozen=True)
class Section:
    """A part of the page. One with no chart is left out."""

    title: str
    galleries: Sequence[Gallery]
    tables: Sequence[Table] = ()


def page(
    title: str,
    facts: Mapping[str, str],
    notices: Sequence[Notice],
    sections: Sequence[Section],
    names: Mapping[str, str],
) -> str:
    """A location that goes by a code is shown by its name, with the code after it."""
    pictures = inline_svgs(gallery for section in sections for gallery in section.galleries)
    template = environment().get_template("page.html")
    return template.render(
        title=title,
        facts=facts,
        names=names,
        notices=notices,
        sections=[each for each in sections if any(part.charts for part in each.galleries)],
        pictures=pictures,
        anchors={chart.anchor for chart in pictures},
        most_places=MOST_PLACES,
        most_listed=MOST_LISTED,
        version=__version__,
    )


def environment(
    autoescape: bool = True, finalize: Callable[[object], str] | None = None
) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("forecastkit.report"),
        autoescape=autoescape,
        finalize=finalize,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters |= {"anchor": anchor, "readable": readable}
    return templates
