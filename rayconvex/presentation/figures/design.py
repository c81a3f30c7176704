"""The pictures that explain a study of a fixed design: its means along lines, or over the plane."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rayconvex.arrays import Floats, Ints
from rayconvex.comparison import Comparison
from rayconvex.numerals import told_apart
from rayconvex.presentation.figures.axes import PlainNumbers, error_bars, finite, ring
from rayconvex.presentation.figures.design_lines import design_lines, positions
from rayconvex.presentation.figures.design_means import DesignMeans
from rayconvex.presentation.figures.picture import BLUE, FAINT, Panel, Picture
from rayconvex.presentation.figures.witness import MEANS, Highlight, draw_profile, draw_simplex


def design_pictures(data: DesignMeans, most_lines: int) -> list[Picture]:
    """Every picture that suits this design, with the witness's first."""
    found = [witness_picture(data), plane_picture(data), lines_picture(data, most_lines)]
    return [picture for picture in found if picture] or [points_picture(data)]


def witness_picture(data: DesignMeans) -> Picture | None:
    """The witness's own profile, or the simplex in doubt. In one dimension the line shows it."""
    if not data.marked or np.count_nonzero(np.ptp(data.points, axis=0)) < 2:
        return None
    first = data.marked[0]
    highlight = _highlight(data, first, np.arange(len(data.points)))
    panel: Panel
    if len(first.others) > 2:
        errors, response = data.errors_against(first), data.response
        panel = partial(
            draw_simplex, means=data.means, errors=errors, highlight=highlight, response=response
        )
        caption = (
            "The point's mean is held against the weighted mean of the corners around it, which "
            "is the height of the simplex there."
        )
        if data.replications is not None:
            caption += " The bars are for the height above that level, where shared noise cancels."
    elif highlight.proven:
        (line,) = design_lines(data.points, [(first.point, *first.others)], 1)
        panel = partial(_draw_line, data=data, line=line, titled=not highlight.letters)
        caption = _line_caption(data)
    else:
        return None
    return Picture("witness", f"The {highlight.name}", caption, [panel], 1, 270)


def lines_picture(data: DesignMeans, most_lines: int) -> Picture | None:
    """A profile along each straight line of the design, those with a marked comparison first."""
    chords = [(each.point, *each.others) for each in data.marked if len(each.others) == 2]
    lines = design_lines(data.points, chords, most_lines + 1)
    if not lines:
        return None
    shown = lines[:most_lines]
    columns = math.ceil(len(shown) / math.ceil(len(shown) / 4))
    caption = _line_caption(data)
    if len(lines) > len(shown):
        caption += f" The design has more lines than these {len(shown)}."
    panels = [partial(_draw_line, data=data, line=line) for line in shown]
    height = 270 if len(shown) == 1 else 215
    return Picture("lines", "Means along the design's lines", caption, panels, columns, height)


def plane_picture(data: DesignMeans) -> Picture | None:
    """The means and their errors as coloured dots, if exactly two inputs vary."""
    if np.count_nonzero(np.ptp(data.points, axis=0)) != 2:
        return None
    largest = finite([data.errors]).max(initial=0) or 1

    def means(axes: Axes) -> None:
        _draw_plane(axes, data, data.means, data.response, "viridis")

    def errors(axes: Axes) -> None:
        _draw_plane(axes, data, data.errors, "its standard error", "Blues", (0, largest))

    caption = "The mean at each design point. Nothing is known about the places between them."
    return Picture("plane", "Means over the plane", caption, [means, errors], 2, 320)


def points_picture(data: DesignMeans) -> Picture:
    """For what no line or plane can show: the means in rising order."""

    def draw(axes: Axes) -> None:
        ranks = np.argsort(np.argsort(data.means)).astype(float)
        error_bars(axes, ranks, data.means, data.errors, color=BLUE, alpha=0.6)
        axes.plot(ranks, data.means, "o", color=BLUE, markersize=3, label=MEANS)
        axes.set(xlabel="design points, from the lowest mean to the highest", xticks=[])
        axes.set_ylabel(data.response)

    caption = "Each inner point is compared with weighted means of the points around it."
    return Picture("points", "Means at the design points", caption, [draw], 1, 270)


def _highlight(data: DesignMeans, comparison: Comparison, rows: Ints) -> Highlight:
    """The comparison, for a panel that draws these rows of the design in this order."""
    verdict = data.record.result
    assert verdict is not None
    places = [rows.tolist().index(row) for row in (comparison.point, *comparison.others)]
    sign = -1 if verdict.question.shape.title == "concave" else 1
    contrasts = sign * np.array([[1, *(-weight for weight in comparison.weights)]])
    letters: tuple[str, ...] = ()
    if comparison.table and comparison is data.marked[0]:
        letters = ("P", *(letter for letter in comparison.table[0][1:] if letter != "P"))
    if len(letters) != len(places):  # The table leaves out the lightest corners.
        letters = ()
    return Highlight(np.array(places), contrasts, verdict.witness is not None, letters)


def _draw_plane(
    axes: Axes,
    data: DesignMeans,
    values: Floats,
    title: str,
    colours: str,
    limits: tuple[float, float] | None = None,
) -> None:
    across, up = np.flatnonzero(np.ptp(data.points, axis=0))
    x, y = data.points[:, across], data.points[:, up]
    if data.marked:
        highlight = _highlight(data, data.marked[0], np.arange(len(x)))
        (judged, *corners), colour = highlight.places, highlight.colour
        outline = [*corners, corners[0]] if len(corners) > 2 else corners
        axes.plot(x[outline], y[outline], "--", color=colour)
        ring(axes, x[judged], y[judged], 16, color=colour, label=highlight.name)
        against = "the points it is compared with"
        ring(axes, x[corners], y[corners], 13, color=colour, marker="s", label=against)
    area = np.clip(12_000 / len(x), 5, 90)
    dots = axes.scatter(
        x, y, area, values, cmap=colours, edgecolors=FAINT, linewidths=0.3, zorder=3
    )
    if limits:
        dots.set_clim(*limits)
    axes.figure.colorbar(dots, ax=axes, format=PlainNumbers())
    axes.set(title=title, xlabel=data.name(across), ylabel=data.name(up))
    axes.margins(0.08)
    axes.grid(False)


def _line_caption(data: DesignMeans) -> str:
    verdict = data.record.result
    concave = verdict is not None and verdict.question.shape.title == "concave"
    shape, side = ("concave", "above") if concave else ("convex", "below")
    caption = f"A {shape} function stays on or {side} each chord."
    if data.replications is not None:
        caption += " The bars leave out noise that only lifts or tilts a whole line."
    return caption


def _draw_line(axes: Axes, data: DesignMeans, line: Ints, titled: bool = True) -> None:
    """The profile at the rows `line` of the design, with the marked comparisons that lie on it."""
    here = [each for each in data.marked if np.isin([each.point, *each.others], line).all()]
    if here and here[0].table:
        _, start, *_, end = _highlight(data, here[0], line).places
        if start > end:  # The table's A stands on the left.
            line = line[::-1]
    x, across, title = _along(data, data.points[line])
    highlights = [_highlight(data, each, line) for each in here]
    draw_profile(axes, x, data.means[line], data.errors_along(line), highlights, data.response)
    axes.set(xlabel=across, title=title if titled else "")


def _along(data: DesignMeans, points: Floats) -> tuple[Floats, str, str]:
    """The positions of a line's points, the name of that axis, and the name of the line."""
    spans = np.ptp(data.points, axis=0)
    moving = np.flatnonzero(np.ptp(points, axis=0))
    if len(moving) > 1:
        return positions(points), "share of the way", _ends(points[[0, -1]])
    fixed = [axis for axis in np.flatnonzero(spans) if axis != moving[0]]
    title = ", ".join(
        f"{data.name(axis)} = {_level(points[0, axis], spans[axis])}" for axis in fixed
    )
    return points[:, moving[0]], data.name(moving[0]), title


def _level(value: float, span: float) -> str:
    """The value to a thousandth of the design's span, however far that lies from 0."""
    return f"{round(value, 3 - math.floor(math.log10(span))) + 0.0:.15g}"


def _ends(ends: Floats) -> str:
    """Two points as "(a, b) to (c, d)". Of more than three coordinates, two are given."""
    columns = [told_apart(pair) for pair in ends.T[:3].tolist()]
    if ends.shape[1] > 3:
        columns[2] = ["…", "…"]
    return " to ".join("(" + ",\xa0".join(end) + ")" for end in zip(*columns, strict=True))
