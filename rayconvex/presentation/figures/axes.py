"""Scales and marks that several figures put on their axes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from rayconvex.arrays import Floats
from rayconvex.presentation.figures.picture import FAINT


class PlainNumbers(Formatter):
    """Tick labels that give whole values, with no offset or factor to look for elsewhere."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x + 0.0:.7g}"

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        if len(values) < 2:
            return [self(value) for value in values]
        step = abs(values[1] - values[0])
        digits = int(np.clip(math.log10(max(map(abs, values)) / step) + 3, 7, 17))
        return [f"{value:.{digits}g}" if abs(value) > 1e-9 * step else "0" for value in values]


class ProbabilityScale:
    """Heights for log10 probabilities: linear, or logarithmic with 0 drawn along the bottom.

    matplotlib's log scale would not do, since a probability may be far below the smallest float.
    """

    def __init__(self, typical: ArrayLike, drawn: Iterable[Floats]) -> None:
        """The scale is logarithmic if a `typical` value is tiny, or one `drawn` is far above 1."""
        values = np.concatenate([np.ravel(part) for part in drawn])
        self._top, self._lowest = finite([values]).max(initial=0), finite([values]).min(initial=-1)
        self.logarithmic = bool((finite([typical]) < -3).any() or self._top > 0.7)
        self._has_zero = bool(np.isneginf(values).any())
        self._zero = self._lowest - 0.12 * (self._top - self._lowest)

    def heights(self, logs: Floats) -> Floats:
        return np.maximum(logs, self._zero) if self.logarithmic else 10**logs

    def apply(self, axes: Axes) -> None:
        """Set the y axis. Dashed lines set 0 apart from the logarithms, and mark 1 if exceeded."""
        rule: dict[str, Any] = {"color": FAINT, "linewidth": 0.6, "linestyle": "--"}
        if self._top > 1e-9:
            axes.axhline(float(self.heights(np.zeros(1))[0]), **rule)
        if self.logarithmic:
            bottom, top = self._lowest, self._top
            powers = MaxNLocator(5, steps=[1, 2, 5, 10], integer=True).tick_values(bottom, top)
            ticks = {p: f"1e{p:.0f}" if p else "1" for p in powers if bottom <= p <= top}
            if self._has_zero:
                axes.axhline((self._zero + bottom) / 2, **rule)
                bottom, ticks[self._zero] = self._zero, "0"
            axes.set_yticks(list(ticks), list(ticks.values()))
            axes.set_ylabel("probability, log scale")
        else:
            bottom, top = 0, 10**self._top
            axes.set_ylabel("probability")
        room = 0.04 * (top - bottom)
        axes.set_ylim(bottom - room, top + room)


def log10(values: ArrayLike) -> Floats:
    """The logarithms, with no warning for 0 or NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log10(values), dtype=float)


def finite(parts: Iterable[ArrayLike]) -> Floats:
    """All the finite numbers in these arrays, as one flat array."""
    values = np.concatenate([np.empty(0), *(np.ravel(np.asarray(part)) for part in parts)])
    kept: Floats = values[np.isfinite(values)]
    return kept


def log_scale_y(axes: Axes, label: str, values: Floats) -> None:
    """Give the y axis a log scale that holds these positive values and spans at least a decade."""
    axes.set_ylabel(label)
    if not len(values):
        axes.set_yticks([])
        return
    middle = math.sqrt(values.min()) * math.sqrt(values.max())
    low, high = min(values.min() / 1.2, middle / 3), max(values.max() * 1.2, middle * 3)
    axes.set(yscale="log", ylim=(low, high))
    label_log_axis(axes.yaxis, high / low)


def label_log_axis(axis: Axis, ratio: float) -> None:
    """Put plain numbers on a log axis whose ends differ by this factor."""
    if ratio < 5:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        factors = (1, 2, 5) if ratio < 50 else (1, 3) if ratio < 500 else (1,)
        axis.set_major_locator(LogLocator(subs=factors, numticks=7))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def say_empty(axes: Axes, text: str) -> None:
    """Write why there is nothing to draw, in place of the y scale."""
    axes.text(0.5, 0.5, text, color=FAINT, ha="center", va="center", transform=axes.transAxes)
    axes.set_yticks([])


def write(
    axes: Axes, text: str, at: Sequence[float], offset: Sequence[float], **style: Any
) -> None:
    """Write beside the data point `at`, by an offset in typographic points."""
    style = {"ha": "center", "va": "center", "fontweight": "bold", **style}
    place, shift = (at[0], at[1]), (offset[0], offset[1])
    axes.annotate(text, place, shift, textcoords="offset points", **style)


def segments(axes: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    """Draw a line through each row of (n, k) `x` and `y`, as one path, which keeps an SVG small."""
    xs, ys = (np.atleast_2d(np.asarray(each, float)) for each in (x, y))
    gaps = np.full(len(xs), np.nan)
    axes.plot(np.column_stack([xs, gaps]).ravel(), np.column_stack([ys, gaps]).ravel(), **style)


def error_bars(axes: Axes, x: Floats, means: Floats, errors: Floats, **style: Any) -> None:
    """Draw a bar of ± 2 standard errors about each mean."""
    ends = np.column_stack([means - 2 * errors, means + 2 * errors])
    segments(axes, np.column_stack([x, x]), ends, linewidth=1, **style)


def boxes(axes: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    """Fill a rectangle for each row of (n, 2) `x` and `y`. The axes' limits stay as they are."""
    sides = np.asarray(x, float)[:, [0, 0, 1, 1]], np.asarray(y, float)[:, [0, 1, 1, 0]]
    path = Path.make_compound_path_from_polys(np.stack(sides, axis=-1))
    axes.add_artist(PathPatch(path, linewidth=0, **style))


def ring(axes: Axes, x: ArrayLike, y: ArrayLike, size: float = 10, **style: Any) -> None:
    """Draw a hollow marker, to pick out a point that is already drawn."""
    style = {"marker": "o", "markerfacecolor": "none", "markeredgewidth": 1.5, **style}
    axes.plot(x, y, linestyle="none", markersize=size, **style)


def band(axes: Axes, x: Floats, curve: Floats, colour: str, width: float = 1.3) -> None:
    """Draw the middle of the three rows of `curve` as a line, and the others as a band about it."""
    if len(x) == 1:
        axes.plot([x[0], x[0]], curve[::2, 0], color=colour, linewidth=3.5, alpha=0.4)
    else:
        axes.fill_between(x, curve[0], curve[2], color=colour, alpha=0.18, linewidth=0)
    axes.plot(x, curve[1], color=colour, linewidth=width)
    known = np.pad(~np.isnan(curve[1]), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # A line would not show these.
    if alone.any():
        axes.plot(x[alone], curve[1, alone], "o", color=colour, markersize=2.6)
