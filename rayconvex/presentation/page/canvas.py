"""Draw a chart with matplotlib, for PNG and PDF files. pyplot and its state are never touched."""

import io
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rayconvex.presentation.page import chart
from rayconvex.presentation.page.chart import FAINT, INK
from rayconvex.presentation.plaintext import printable

# A pixel of the page is a hundredth of an inch here.
_POINTS = 0.72
_MARKERS = {"disc": "o", "ring": "o", "frame": "s"}
_STYLE = {
    "text.parse_math": False,  # A user's "$" is no formula.
    "pdf.fonttype": 42,
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.labelcolor": INK,
    "axes.edgecolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": chart.GRID,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
}


def render(drawing: chart.Drawing, file_format: str, dpi: int = 200) -> bytes:
    file = io.BytesIO()
    with style():
        undated = {"CreationDate": None} if file_format == "pdf" else None
        figure_of(drawing).savefig(file, format=file_format, dpi=dpi, metadata=undated)
    return file.getvalue()


@contextmanager
def style() -> Iterator[None]:
    """Draw and render within this, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


def figure_of(drawing: chart.Drawing) -> Figure:
    rows = -(-len(drawing.panels) // drawing.columns)
    width = max(drawing.columns * drawing.panel_width / 100, 6)
    figure = Figure((width, rows * drawing.height / 100 + 0.4))
    figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.07)
    for place, panel in enumerate(drawing.panels, 1):
        _draw_panel(figure.add_subplot(rows, drawing.columns, place), panel, drawing.panel_width)
    if keys := drawing.legend:
        room = int(width * 14)
        fits_one_row = sum(len(text) + 7 for text in keys) <= room
        columns = len(keys) if fits_one_row else max(1, room // (max(map(len, keys)) + 7))
        labels = [textwrap.fill(printable(text), room - 10) for text in keys]
        samples = [_sample(mark) for mark in keys.values()]
        figure.legend(samples, labels, loc="outside lower center", ncols=columns)
    return figure


def _draw_panel(axes: Axes, panel: chart.Panel, width: int) -> None:
    x, y = panel.scales()
    for order, mark in enumerate(panel.marks, 2):
        _draw_mark(axes, mark, panel.shading).set_zorder(order)
    crowded = sum(len(text) + 2 for text in x.ticks.values()) > width / 7
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(list(x.ticks), list(x.ticks.values()), **(slant if crowded else {}))
    axes.set_yticks(list(y.ticks), list(y.ticks.values()))
    axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high), xlabel=panel.x.label, ylabel=panel.y.label)
    axes.set_title(textwrap.fill(panel.title, width // 8), fontweight="bold")
    axes.grid(panel.grid, axis="y")
    if not len(panel.heights):
        middle: dict[str, Any] = {"ha": "center", "va": "center", "transform": axes.transAxes}
        axes.text(0.5, 0.5, panel.if_empty, color=FAINT, **middle)
    if shading := panel.shading:
        colours = LinearSegmentedColormap.from_list("", list(shading.colours))
        scale = ScalarMappable(Normalize(shading.scale.low, shading.scale.high), colours)
        bar = axes.figure.colorbar(scale, ax=axes)
        bar.set_ticks(list(shading.scale.ticks), labels=list(shading.scale.ticks.values()))


def _draw_mark(axes: Axes, mark: chart.Mark, shading: chart.Shading | None) -> Any:
    x, y, look = mark.xs, mark.ys, _look(mark)
    if isinstance(mark, chart.Note):
        side = {"start": "left", "middle": "center", "end": "right"}[mark.anchor]
        offset = _POINTS * mark.offset[0], _POINTS * mark.offset[1]
        look |= {"textcoords": "offset points", "ha": side, "va": "center", "fontweight": "bold"}
        return axes.annotate(mark.text, (x[0], y[0]), offset, **look)
    if isinstance(mark, chart.Dots) and shading and mark.shades is not None:
        area = (2 * _POINTS * mark.radius) ** 2
        return axes.scatter(x, y, area, shading.of(mark.shades), edgecolors=FAINT, linewidths=0.3)
    if isinstance(mark, chart.Rule):
        return axes.axhline(y[0], **look)
    if isinstance(mark, chart.Segments):
        return axes.add_collection(LineCollection(list(np.stack([x, y], axis=-1)), **look))
    if isinstance(mark, chart.Band):
        return axes.fill_between(x, y[0], y[1], linewidth=0, **look)
    if isinstance(mark, chart.Boxes):
        corners = np.stack([x[:, [0, 0, 1, 1]], y[:, [0, 1, 1, 0]]], axis=-1)
        return axes.add_collection(PolyCollection(list(corners), linewidth=0, **look))
    return axes.plot(x, y, **look)[0]


def _look(mark: chart.Mark) -> dict[str, Any]:
    look: dict[str, Any] = {"color": mark.colour, "alpha": mark.opacity}
    if isinstance(mark, chart.Line):
        look |= {"linewidth": _POINTS * mark.width, "linestyle": "--" if mark.dashed else "-"}
    if isinstance(mark, chart.Dots):
        hollow = mark.shape != "disc"
        look |= {
            "linestyle": "none",
            "marker": _MARKERS[mark.shape],
            "markersize": 2 * _POINTS * mark.radius,
            "markerfacecolor": "none" if hollow else mark.colour,
            "markeredgewidth": 1.5 * hollow,
        }
    return look


def _sample(mark: chart.Mark) -> Any:
    if isinstance(mark, chart.Line | chart.Dots):
        look = _look(mark)
        look["alpha"] = 1  # One faint line would not be seen.
        return Line2D([], [], **look)
    return Patch(linewidth=0, **_look(mark))
