"""Render a picture with matplotlib: as one figure, or as an SVG image for each panel.

pyplot is never used, and the user's matplotlibrc is neither obeyed nor changed.
"""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rayconvex.presentation.figures.axes import PlainNumbers
from rayconvex.presentation.figures.picture import FAINT, GRID, INK, Panel, Picture
from rayconvex.presentation.plaintext import printable
from rayconvex.text_blocks import text_width

_PIXELS_PER_INCH = 100
# The width of an average letter and the height of a line, in pixels.
_LETTER, _LINE = 7, 15
# Beyond this many points, dots and bands are far smaller as a bitmap than as SVG elements.
_MOST_VECTOR_POINTS = 400
_STYLE = {
    "text.parse_math": False,  # A user's "$" is no formula.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",  # The browser sets the text, and has fonts for every script.
    "svg.hashsalt": "rayconvex",  # The same results give the same page.
    "font.size": 8.5,
    "text.color": INK,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.3,
    "lines.markeredgewidth": 0,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.labelcolor": INK,
    "axes.edgecolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": GRID,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
}
_SYSTEM_FONT = b"<style>text{font-family:system-ui,sans-serif!important}</style></svg>"


class _NotebookFigure(Figure):
    """A notebook shows a plain figure only after pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return _saved(self, format="png")


def figure_of(picture: Picture) -> Figure:
    """All the panels side by side, with the legend below them."""
    rows = math.ceil(len(picture.panels) / picture.columns)
    width = max(picture.columns * picture.width, 600)
    with _style():
        figure = _blank(width, rows * picture.height + 40)
        figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.07)
        grid = [
            _draw(panel, figure.add_subplot(rows, picture.columns, place), picture)
            for place, panel in enumerate(picture.panels, 1)
        ]
        if legend := _legend(picture, grid):
            room = width // _LETTER
            if sum(len(text) + 7 for text in legend) <= room:
                columns = len(legend)
            else:
                columns = max(1, room // (max(map(len, legend)) + 7))
            # matplotlib hides a label that starts with an underscore, as a user's name may.
            labels = [f" {textwrap.fill(text, room - 10)}" for text in legend]
            figure.legend(legend.values(), labels, loc="outside lower center", ncols=columns)
    return figure


def file_of(picture: Picture, file_format: str, dpi: int = 200) -> bytes:
    """The whole picture as the content of a "png" or "pdf" file."""
    undated = {"CreationDate": None} if file_format == "pdf" else None
    with _style():
        return _saved(figure_of(picture), format=file_format, dpi=dpi, metadata=undated)


def svgs_of(picture: Picture) -> tuple[list[tuple[str, bytes]], dict[str, bytes]]:
    """Each panel's description and SVG image, and a small SVG image for each legend entry."""
    with _style(), warnings.catch_warnings():
        # matplotlib only measures the text here, so a letter that its font lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        grid = [
            _draw(panel, _blank(picture.width, picture.height).add_subplot(), picture)
            for panel in picture.panels
        ]
        descriptions = [axes.get_title() or axes.get_ylabel() or axes.get_xlabel() for axes in grid]
        title_lines = max(len(axes.get_title().splitlines()) for axes in grid)
        for axes in grid:
            _set_margins(axes, title_lines, picture.width, picture.height)
        images = [_panel_svg(axes) for axes in grid]
        samples = {text: _sample_svg(artist) for text, artist in _legend(picture, grid).items()}
    return list(zip(descriptions, images, strict=True)), samples


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]):
        yield


def _blank(width: int, height: int) -> Figure:
    size = width / _PIXELS_PER_INCH, height / _PIXELS_PER_INCH
    return _NotebookFigure(size, dpi=_PIXELS_PER_INCH)


def _draw(panel: Panel, axes: Axes, picture: Picture) -> Axes:
    """Draw a panel, and fit its title and labels to its size."""
    axes.xaxis.set_major_formatter(PlainNumbers())
    axes.yaxis.set_major_formatter(PlainNumbers())
    axes.locator_params(nbins=5, steps=[1, 2, 2.5, 5, 10])
    axes.locator_params("x", nbins=6)
    panel(axes)
    letters = picture.width // _LETTER
    axes.title.set(text=_wrapped(axes.get_title(), letters - 5), x=0, horizontalalignment="left")
    axes.set_xlabel(_wrapped(axes.get_xlabel(), letters - 6))
    axes.set_ylabel(_wrapped(axes.get_ylabel(), max((picture.height - 45) // _LETTER, 8)))
    labels = axes.get_xticklabels()
    if sum(_width(label.get_text()) + _LETTER for label in labels) > picture.width - 40:
        for label in labels:
            label.set(rotation=35, horizontalalignment="right", rotation_mode="anchor")
    return axes


def _wrapped(text: str, letters: int) -> str:
    """At most two lines, in which a name stays with its value."""
    bound = printable(text).replace(" = ", "\xa0=\xa0")
    return textwrap.fill(bound, letters, max_lines=2, placeholder=" …")


def _legend(picture: Picture, grid: Iterable[Axes]) -> dict[str, Artist]:
    entries = dict(picture.legend)
    for axes in grid:
        for artist, text in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(text, artist)
    return {printable(text): artist for text, artist in entries.items() if text}


def _set_margins(axes: Axes, title_lines: int, width: int, height: int) -> None:
    """Leave room for the labels, and for `title_lines`, so that neighbouring panels stay level.

    matplotlib's layout engines measure all text several times, which would double a report's time.
    """
    names = axes.get_xticklabels()
    below: float = 7 + _LINE * max((name.get_text().count("\n") + 1 for name in names), default=0)
    if names and names[0].get_rotation():
        below += 0.55 * max(_width(name.get_text()) for name in names) - 6
    beside = 10 + max((_width(label.get_text()) for label in axes.get_yticklabels()), default=0)
    left = 4 + beside + _LINE * len(axes.get_ylabel().splitlines())
    bottom = 5 + below + _LINE * len(axes.get_xlabel().splitlines())
    right, top = width - 16, height - 12 - _LINE * title_lines
    axes.figure.subplots_adjust(left / width, bottom / height, right / width, top / height)
    frame = axes.get_window_extent()
    axes.xaxis.set_label_coords(0.5, -(below + 2) / frame.height)
    axes.yaxis.set_label_coords(-(beside + 2) / frame.width, 0.5)
    axes.title.set_x((6 - left) / frame.width)


def _width(text: str) -> float:
    """In pixels, in the widest of the usual fonts."""
    return 7.5 * max(map(text_width, text.split("\n")))


def _panel_svg(axes: Axes) -> bytes:
    figure = axes.figure
    assert isinstance(figure, Figure)
    for line in axes.lines:
        dots = line.get_marker() != "None"
        line.set_rasterized(dots and np.size(line.get_xdata()) > _MOST_VECTOR_POINTS)
    for collection in axes.collections:
        corners = sum(map(len, collection.get_paths())) + np.size(collection.get_offsets()) // 2
        collection.set_rasterized(corners > _MOST_VECTOR_POINTS)
    return _svg(figure)


def _sample_svg(artist: Artist) -> bytes:
    figure = _blank(26, 18)
    figure.legend([artist], [""], loc="center", borderpad=0, handletextpad=0)
    return _svg(figure)


def _svg(figure: Figure) -> bytes:
    unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    image = _saved(figure, format="svg", dpi=200, metadata=unsigned)
    return image[image.index(b"<svg") :].replace(b"</svg>", _SYSTEM_FONT)


def _saved(figure: Figure, **options: Any) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, **options)
    return file.getvalue()
