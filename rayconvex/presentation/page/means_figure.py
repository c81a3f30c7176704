"""The picture that explains one study's answer: its means along lines, or over the plane."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rayconvex.arrays import Floats, Ints
from rayconvex.presentation.page import canvas
from rayconvex.presentation.page.beliefs import Beliefs
from rayconvex.presentation.page.lines import design_lines, positions

BLUE, RED, AMBER = canvas.COLOURS[0], canvas.TONE_COLOURS["refuted"], canvas.COLOURS[1]


def lines_figure(beliefs: Beliefs, most_lines: int) -> canvas.Drawing | None:
    chords = [(each.point, *each.others) for each in beliefs.marked if len(each.others) == 2]
    lines = design_lines(beliefs.points, chords, most_lines + 1)
    if not lines:
        return None
    shown = lines[:most_lines]
    rows = math.ceil(len(shown) / 4)
    columns = math.ceil(len(shown) / rows)
    figure, grid = canvas.panels(
        rows, columns, 3.2 if len(shown) == 1 else 2.1, min(canvas.WIDTH, 4.5 + 3 * columns)
    )
    handles: dict[str, Any] = {}
    for axes, line in zip(grid.flat, shown, strict=False):
        handles |= _draw_line(axes, beliefs, line)
    for axes in grid.flat[len(shown) :]:
        axes.remove()
    canvas.legend(figure, handles)
    verdict = beliefs.record.verdict
    shape, side = (
        ("concave", "above") if verdict and verdict.shape == "concave" else ("convex", "below")
    )
    caption = f"A {shape} function stays on or {side} each chord."
    if beliefs.replications is not None:
        caption += " The bars leave out noise that only lifts or tilts a whole line."
    if len(lines) > len(shown):
        caption += f" The design has more lines than these {len(shown)}."
    return canvas.Drawing("lines", "Means along the design's lines", caption, figure)


def _draw_line(axes: Axes, beliefs: Beliefs, line: Ints) -> dict[str, Any]:
    """Draw the means along one line, and return what the legend should show."""
    points, means = beliefs.points[line], beliefs.means[line]
    x = _label_line(axes, beliefs, points)
    axes.set_ylabel(beliefs.response)
    bars = 2 * beliefs.errors_along(line)
    place = {row: index for index, row in enumerate(line.tolist())}
    here = [each for each in beliefs.marked if place.keys() >= {each.point, *each.others}]
    if here:
        chord = [place[row] for row in here[0].others]
        heights = means - _straight(x, x[chord], means[chord])
        if np.ptp(heights) < np.ptp(means) / 6:  # The slope would hide what is marked.
            means = heights
            axes.set_ylabel(f"{beliefs.response}\nminus the chord")
    drawn: dict[str, Any] = {}
    if len(line) > 60:
        band = axes.fill_between(
            x, means - bars, means + bars, color=BLUE, alpha=0.25, linewidth=0, rasterized=True
        )
        drawn["mean ± 2 standard errors"] = band, *axes.plot(x, means, color=BLUE, rasterized=True)
    else:
        drawn["mean ± 2 standard errors"] = axes.errorbar(
            x, means, bars, fmt="o-", color=BLUE, capsize=2.5, linewidth=1.1
        )
    name, colour = _mark(beliefs)
    for each in here:
        middle, ends = place[each.point], [place[row] for row in each.others]
        (drawn[f"chord of the {name}"],) = axes.plot(x[ends], means[ends], "--", color=colour)
        axes.vlines(
            x[middle],
            means[ends] @ each.weights,
            means[middle],
            color=colour,
            linewidth=3,
            alpha=0.5,
        )
        drawn[name] = _ring(axes, x[middle], means[middle], colour)
        if colour == RED:
            gap = means[middle] - means[ends] @ each.weights
            offset = (11, 3 if gap > 0 else -10)
            axes.annotate(
                f"{gap:+.3g}",
                (x[middle], means[middle]),
                offset,
                textcoords="offset points",
                color=RED,
            )
    if not here:
        (drawn["chord"],) = axes.plot(
            x[[0, -1]], means[[0, -1]], "--", color=canvas.FAINT, zorder=1
        )
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
    axes.margins(0.08, 0.12)
    return drawn


def plane_figure(beliefs: Beliefs) -> canvas.Drawing | None:
    free = np.flatnonzero(np.ptp(beliefs.points, axis=0))
    if len(free) != 2:
        return None
    plane = beliefs.points[:, free]
    figure, grid = canvas.panels(1, 2, 3.6)
    layers = [
        (beliefs.means, beliefs.response, "viridis"),
        (beliefs.errors, "its standard error", "Blues"),
    ]
    name, colour = _mark(beliefs)
    handles = {}
    for axes, (values, title, colour_map) in zip(grid.flat, layers, strict=True):
        dots = axes.scatter(
            *plane.T,
            c=values,
            s=min(110, 12_000 / len(plane)),
            cmap=colour_map,
            vmin=0 if values is beliefs.errors else None,
            edgecolors=canvas.FAINT,
            linewidths=0.5 * (len(plane) < 1000),
            zorder=3,
            rasterized=len(plane) > canvas.MOST_VECTOR_MARKS,
        )
        figure.colorbar(dots)
        axes.set(title=title, xlabel=beliefs.name(free[0]), ylabel=beliefs.name(free[1]))
        axes.grid(False)
        axes.margins(0.08)
        for each in beliefs.marked[:1]:
            corners = plane[[*each.others, *each.others[:1] * (len(each.others) > 2)]]
            handles[name] = _ring(axes, plane[each.point, 0], plane[each.point, 1], colour, 17)
            (handles["the points it is compared with"],) = axes.plot(
                *corners.T, "s--", color=colour, markersize=14, markerfacecolor="none"
            )
    if handles:
        canvas.legend(figure, handles)
    caption = "The mean at each design point. Nothing is known about the places between them."
    return canvas.Drawing("plane", "Means over the plane", caption, figure)


def points_figure(beliefs: Beliefs) -> canvas.Drawing:
    """For what no line or plane can show: the means in rising order, and the marked simplex."""
    figure, ((axes,),) = canvas.panels(1, 1, 3.0)
    ranks = np.argsort(np.argsort(beliefs.means))
    many = len(ranks) > canvas.MOST_VECTOR_MARKS
    errors = beliefs.errors_against(beliefs.marked[0]) if beliefs.marked else beliefs.errors
    handles = {
        "mean ± 2 standard errors": axes.errorbar(
            ranks,
            beliefs.means,
            2 * errors,
            fmt="o",
            color=BLUE,
            linewidth=0.8,
            markersize=3,
            rasterized=many,
        )
    }
    name, colour = _mark(beliefs)
    for each in beliefs.marked[:1]:
        others = list(each.others)
        handles[name] = _ring(axes, ranks[each.point], beliefs.means[each.point], colour)
        (handles["the points around it"],) = axes.plot(
            ranks[others],
            beliefs.means[others],
            "s",
            color=colour,
            markersize=8,
            markerfacecolor="none",
        )
        handles["their weighted mean"] = axes.axhline(
            beliefs.means[others] @ each.weights, color=colour, linestyle="--"
        )
    axes.set(
        xlabel="design points, from the lowest mean to the highest",
        ylabel=beliefs.response,
        xticks=[],
    )
    canvas.legend(figure, handles)
    caption = "Each inner point is compared with weighted means of the points around it."
    if beliefs.marked and beliefs.replications is not None:
        caption += " The bars are for the height above the dashed line, where shared noise cancels."
    return canvas.Drawing("points", "Means at the design points", caption, figure)


def means_figures(beliefs: Beliefs, most_lines: int) -> list[canvas.Drawing]:
    plane, lines = plane_figure(beliefs), lines_figure(beliefs, most_lines)
    on_simplex = any(len(each.others) > 2 for each in beliefs.marked[:1])
    rest = points_figure(beliefs) if not plane and (on_simplex or not lines) else None
    return [drawing for drawing in (plane, rest, lines) if drawing]


def _mark(beliefs: Beliefs) -> tuple[str, str]:
    """The name and colour of what is marked."""
    verdict = beliefs.record.verdict
    return ("witness", RED) if verdict and verdict.witness else ("point in doubt", AMBER)


def _straight(x: Floats, ends: Floats, heights: Floats) -> Floats:
    """The line through the first and last of some points, extended to all of `x`."""
    line: Floats = heights[0] + (x - ends[0]) * (heights[-1] - heights[0]) / (ends[-1] - ends[0])
    return line


def _ring(axes: Axes, x: float, y: float, colour: str, size: float = 11) -> Any:
    style: dict[str, Any] = {"markersize": size, "markerfacecolor": "none", "markeredgewidth": 1.8}
    return axes.plot(x, y, "o", color=colour, zorder=4, **style)[0]


def _label_line(axes: Axes, beliefs: Beliefs, points: Floats) -> Floats:
    """Name the line and its x axis, and return its points' positions on that axis."""
    spans = np.ptp(beliefs.points, axis=0)
    moving = np.flatnonzero(np.ptp(points, axis=0))
    if len(moving) == 1:
        axes.set_xlabel(beliefs.name(moving[0]))
        fixed = [axis for axis in np.flatnonzero(spans) if axis != moving[0]]
        title = ", ".join(
            f"{beliefs.name(axis)} = {_level(points[0, axis], spans[axis])}" for axis in fixed
        )
        x = points[:, moving[0]]
    else:
        axes.set_xlabel("share of the way")
        title = " to ".join(_corner(point) for point in points[[0, -1]])
        x = positions(points)
    axes.set_title(
        textwrap.fill(title.replace(" = ", "\xa0=\xa0"), 34, max_lines=2, placeholder=" …"),
        fontsize=8.5,
    )
    axes.xaxis.set_major_locator(MaxNLocator(5 if len(spans) > 1 else 8, steps=[1, 2, 2.5, 5, 10]))
    return x


def _level(value: float, span: float) -> str:
    """To a thousandth of the design's span, however far that lies from 0."""
    return f"{round(value, 3 - math.floor(math.log10(span))) + 0.0:.15g}"


def _corner(point: Floats) -> str:
    shown = [f"{value:.3g}" for value in point[: 3 if len(point) <= 3 else 2]]
    return "(" + ",\xa0".join(shown + ["…"] * (len(point) > 3)) + ")"
