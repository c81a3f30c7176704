"""What all figures share: their style, their files and the probability axis."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from rayconvex.arrays import Floats

WIDTH = 11.0
INK, FAINT = "#1f2933", "#7b8794"
# Red, green and grey are kept for verdicts.
COLOURS = ("#2166ac", "#e08214", "#8e5fbf", "#17a5b8", "#8c613c", "#d96fb0")
TONE_COLOURS = {"holds": "#1b7f4b", "undecided": "#c3cad1", "refuted": "#c62f2f"}
# More marks than this are drawn as pixels, which keeps the page small.
MOST_VECTOR_MARKS = 400

_STYLE = {
    "text.parse_math": False,  # A user's "$" is no formula.
    "svg.fonttype": "none",
    "svg.hashsalt": "rayconvex",
    "pdf.fonttype": 42,
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.labelcolor": INK,
    "axes.edgecolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.offset_threshold": 6,
    "axes.formatter.limits": (-4, 7),
    "grid.color": "#e8ebee",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.frameon": False,
}


@dataclass(frozen=True)
class Drawing:
    #: Part of its file's name.
    name: str
    title: str
    caption: str
    figure: Figure

    def render(self, file_format: str) -> bytes:
        file = io.BytesIO()
        undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
        with warnings.catch_warnings():
            if file_format == "svg":  # The browser draws its text, with all its own fonts.
                warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            dpi = 120 if file_format == "svg" else 200
            self.figure.savefig(
                file, format=file_format, dpi=dpi, metadata=undated.get(file_format)
            )
        return file.getvalue()


@contextmanager
def style() -> Iterator[None]:
    """Draw and render within this, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


def panels(rows: int, columns: int, height: float, width: float = WIDTH) -> tuple[Figure, Any]:
    """A figure whose rows are each `height` inches high, and its (rows, columns) axes."""
    figure = Figure((width, rows * height + 0.4))
    figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.07)
    return figure, figure.subplots(rows, columns, squeeze=False)


def legend(figure: Figure, handles: dict[str, Any]) -> None:
    """One legend above all panels, with as many columns as its longest label allows."""
    room = int(figure.get_figwidth() * 13)
    labels = [textwrap.fill(text, room - 10) for text in handles]
    fits_one_row = sum(len(text) + 7 for text in handles) <= room
    columns = len(labels) if fits_one_row else max(1, room // (max(map(len, handles)) + 7))
    figure.legend(handles.values(), labels, loc="outside upper center", ncols=columns)


def log_scale(axes: Axes, values: ArrayLike | None = None) -> None:
    """A logarithmic y axis with plain labels, since mathematical text is off."""
    shown = np.asarray(axes.dataLim.intervaly if values is None else values)
    low, high = shown.min(), shown.max()
    if not 0 < low <= high < np.inf:
        return
    axes.set_yscale("log")
    middle = np.sqrt(low * high)
    axes.set_ylim(min(low / 1.2, middle / 3), max(high * 1.2, middle * 3))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 30 * low else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())


def say_if_empty(axes: Axes, text: str) -> None:
    if not np.isfinite(axes.dataLim.intervaly).all():
        axes.text(0.5, 0.5, text, ha="center", va="center", color=FAINT, transform=axes.transAxes)
        axes.set_yticks([])


def log10(values: ArrayLike) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log10(values), dtype=float)


class ProbabilityAxis:
    """Heights for log10 probabilities: linear, or logarithmic with 0 drawn along the bottom."""

    def __init__(self, typical: ArrayLike, drawn: Sequence[Floats]) -> None:
        """The scale is logarithmic if a `typical` value is tiny, or one `drawn` is far above 1."""
        values = np.concatenate([np.ravel(part) for part in drawn])
        finite = values[np.isfinite(values)]
        self._top, lowest = finite.max(initial=0.0), finite.min(initial=-1.0)
        usual = np.asarray(typical)
        self.logarithmic = bool((usual[np.isfinite(usual)] < -3).any() or self._top > 0.7)
        self._lowest, self._has_zero = lowest, bool(np.isneginf(values).any())
        self._zero = lowest - 0.12 * (self._top - lowest)

    def heights(self, logs: Floats) -> Floats:
        return np.maximum(logs, self._zero) if self.logarithmic else 10**logs

    def label(self, axes: Axes) -> None:
        axes.set_ylabel("probability, log scale" if self.logarithmic else "probability")
        bottom, top = 0.0, 10 ** min(self._top, 1)
        if self.logarithmic:
            bottom, top = self._zero if self._has_zero else self._lowest, self._top
            powers = MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]).tick_values(
                self._lowest, top
            )
            ticks = {p: f"1e{p:.0f}" if p else "1" for p in powers if self._lowest <= p <= top}
            if self._has_zero:
                ticks[bottom] = "0"
                axes.axhline((bottom + self._lowest) / 2, color=FAINT, linewidth=0.6, linestyle=":")
            axes.set_yticks(list(ticks), list(ticks.values()))
        if self._top > 1e-9:
            axes.axhline(0 if self.logarithmic else 1, color=FAINT, linewidth=0.8, linestyle="--")
        axes.set_ylim(bottom - 0.04 * (top - bottom), top + 0.04 * (top - bottom))
