"""Charts to pictures: one at a time for the page, or on a sheet for `--plot`."""

import io
import logging
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from math import ceil

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from forecastkit.progress import track
from forecastkit.report.chart import GREY, INK, MUTED, RULE, Chart, Gallery, Key, clipped, short

_STYLE = {
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.labelcolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titley": 1.0,
    "axes.xmargin": 0.02,
    "font.sans-serif": ["Inter", "Helvetica Neue", "Arial", "DejaVu Sans"],
    "font.size": 9,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.solid_capstyle": "round",
    "svg.fonttype": "none",
    "svg.hashsalt": "forecastkit",
    "text.color": INK,
    "text.parse_math": False,  # A name with two dollar signs is not a formula.
    "xtick.color": GREY,
    "xtick.labelcolor": MUTED,
    "xtick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.labelcolor": MUTED,
    "ytick.major.size": 0,
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_MARKS: dict[str, dict[str, object]] = {
    "line": {"lw": 1.6},
    "dashes": {"lw": 1.2, "ls": (0, (3, 2))},
    "dots": {"ls": "", "marker": "o", "ms": 3.5},
}
# In inches.
_EDGE, _LINE, _TITLE = 0.3, 0.19, 0.3
_LEFT, _RIGHT, _TOP, _BELOW = 0.44, 0.12, 0.08, 0.26


def inline_svgs(galleries: Iterable[Gallery]) -> dict[Chart, str]:
    """For each chart, an `<svg>` element that takes its width and font from the page."""
    charts = [(chart, gallery.size) for gallery in galleries for chart in gallery.charts]
    with _styled():
        return {chart: _inline_svg(chart, size) for chart, size in track(charts, "Drawing")}


def _inline_svg(chart: Chart, size: tuple[float, float]) -> str:
    figure = Figure(size)
    _place(figure, chart, (0, 0), size)
    text = _saved(figure, "svg", transparent=True).decode()
    text = re.sub(r"<metadata>.*?</metadata>", "", text[text.index("<svg") :], flags=re.S)
    text = re.sub(r'(<g) id="[^"]*"', r"\1", text)  # They would repeat from chart to chart.
    text = re.sub(r'(<text [^>]*?)font-family: [^;"]*;?', r"\1", text)
    return re.sub(r"\s+", " ", text)


def sheet(galleries: Sequence[Gallery], form: str) -> bytes:
    """As a `png`, `svg` or `pdf` file."""
    with _styled():
        return _saved(figure_of(galleries), form, transparent=False)


class _Shown(Figure):
    """A notebook shows it, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        with _styled():
            return _saved(self, "png", transparent=False)


def figure_of(galleries: Sequence[Gallery]) -> Figure:
    """Galleries one above the other."""
    width = max(6.4, *(_columns(each) * each.size[0] for each in galleries))
    with _styled():
        heights = [_height(each, width) for each in galleries]
        figure = _Shown((width + 2 * _EDGE, sum(heights) + _EDGE))
        top = figure.get_figheight() - _EDGE
        for gallery, height in zip(galleries, heights, strict=True):
            _lay_out(figure, gallery, top, width)
            top -= height
        return figure


@contextmanager
def _styled() -> Iterator[None]:
    """Our style whatever the user's matplotlibrc, and no chatter about fonts."""
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _place(
    figure: Figure, chart: Chart, corner: tuple[float, float], size: tuple[float, float]
) -> None:
    """Fixed margins, since working them out would take longer than all the drawing."""
    axes = figure.add_axes((0, 0, 1, 1))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
    chart.draw(axes)
    _label_ticks(axes)
    left = _LEFT + _LINE * bool(axes.get_ylabel()) if axes.yaxis.get_visible() else 0.01
    below = _BELOW + _LINE * bool(axes.get_xlabel())
    width, height = figure.get_size_inches()
    box = (corner[0] + left, corner[1] + below, size[0] - left - _RIGHT, size[1] - below - _TOP)
    axes.set_position((box[0] / width, box[1] / height, box[2] / width, box[3] / height))
    axes.xaxis.set_label_coords(0.5, -_BELOW / box[3])
    axes.yaxis.set_label_coords(-_LEFT / box[2], 0.5)


def _label_ticks(axes: Axes) -> None:
    if isinstance(axes.xaxis.get_major_locator(), AutoDateLocator):
        dates = AutoDateLocator(minticks=2, maxticks=6)
        axes.xaxis.set_major_locator(dates)
        days = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
        firsts = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
        axes.xaxis.set_major_formatter(
            ConciseDateFormatter(dates, formats=days, zero_formats=firsts, show_offset=False)
        )
    if isinstance(axes.yaxis.get_major_formatter(), ScalarFormatter):
        axes.yaxis.set_major_formatter(lambda value, _: short(value))


def _saved(figure: Figure, form: str, transparent: bool) -> bytes:
    sink = io.BytesIO()
    figure.savefig(sink, format=form, dpi=130, transparent=transparent, metadata=_UNDATED.get(form))
    if form == "svg":  # XML allows no control characters, and a name may have some.
        return re.sub(rb"[\x00-\x08\x0b-\x1f]", b" ", sink.getvalue())
    return sink.getvalue()


def _columns(gallery: Gallery) -> int:
    count = len(gallery.charts)
    return count if count <= 3 else 3 if count in (5, 6, 9) else 4 if count <= 24 else 6


def _caption(gallery: Gallery, width: float) -> list[str]:
    return textwrap.wrap(gallery.caption, int(width * 14))


def _keys_across(gallery: Gallery, width: float) -> int:
    longest = max((len(key.label) for key in gallery.keys), default=0)
    return max(int(width / (0.5 + 0.065 * longest)), 1)


def _heading_height(gallery: Gallery, width: float) -> float:
    key_rows = ceil(len(gallery.keys) / _keys_across(gallery, width))
    return _TITLE + _LINE * (len(_caption(gallery, width)) + key_rows) + 0.15


def _row_height(gallery: Gallery) -> float:
    return gallery.size[1] + _TITLE * any(chart.title for chart in gallery.charts)


def _height(gallery: Gallery, width: float) -> float:
    rows = ceil(len(gallery.charts) / _columns(gallery))
    return _heading_height(gallery, width) + rows * _row_height(gallery) + _EDGE


def _lay_out(figure: Figure, gallery: Gallery, top: float, width: float) -> None:
    _heading(figure, gallery, top, width)
    columns, height = _columns(gallery), gallery.size[1]
    across = min(width / columns, 2 * gallery.size[0])
    top -= _heading_height(gallery, width)
    for number, chart in enumerate(gallery.charts):
        row, column = divmod(number, columns)
        x, y = _EDGE + column * across, top - (row + 1) * _row_height(gallery) + height
        title = clipped(chart.title, max(int(across * 12) - len(chart.note), 8))
        _write(figure, title, x, y + 0.05, weight="semibold", size=9.5)
        _write(figure, chart.note, x + across - 0.27, y + 0.05, color=MUTED, ha="right", size=8.5)
        _place(figure, chart, (x, y - height), (across - 0.15, height))


def _heading(figure: Figure, gallery: Gallery, top: float, width: float) -> None:
    _write(figure, gallery.title, _EDGE, top, size=13, weight="semibold", va="top")
    caption = _caption(gallery, width)
    for number, line in enumerate(caption):
        _write(figure, line, _EDGE, top - _TITLE - number * _LINE, color=MUTED, va="top")
    if gallery.keys:
        figure.legend(
            [_handle(key) for key in gallery.keys],
            [key.label for key in gallery.keys],
            loc="upper left",
            bbox_to_anchor=(_EDGE, top - _TITLE - len(caption) * _LINE - 0.04),
            bbox_transform=figure.dpi_scale_trans,
            ncols=_keys_across(gallery, width),
            borderpad=0,
            borderaxespad=0,
            handlelength=1.5,
        )


def _write(figure: Figure, text: str, x: float, y: float, **style: object) -> None:
    figure.text(x, y, text, transform=figure.dpi_scale_trans).set(**style)


def _handle(key: Key) -> Artist:
    if key.mark == "area":
        return Patch(color=key.colour)
    line = Line2D([], [], color=key.colour)
    line.set(**_MARKS[key.mark])
    return line
