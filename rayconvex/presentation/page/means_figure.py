"""The pictures that explain one study's answer: its means along lines, or over the plane."""

import math

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.comparison import Comparison
from rayconvex.numerals import told_apart
from rayconvex.presentation.page.beliefs import Beliefs
from rayconvex.presentation.page.chart import (
    AMBER,
    BLUE,
    RED,
    Axis,
    Dots,
    Drawing,
    Line,
    Mark,
    Panel,
    Rule,
    Shading,
    error_bars,
)
from rayconvex.presentation.page.lines import design_lines, positions
from rayconvex.presentation.page.profiles import MEANS, Chord, profile_panel

_HEIGHT_COLOURS = ("#3b1c63", "#35608d", "#21958b", "#6bcb5a", "#f6e335")
_ERROR_COLOURS = ("#f4f8fd", "#6fadd6", "#0b3570")


def means_figures(beliefs: Beliefs, most_lines: int) -> list[Drawing]:
    plane, lines = plane_figure(beliefs), lines_figure(beliefs, most_lines)
    on_simplex = any(len(each.others) > 2 for each in beliefs.marked[:1])
    rest = points_figure(beliefs) if not plane and not lines and not on_simplex else None
    return [drawing for drawing in (witness_figure(beliefs), plane, rest, lines) if drawing]


def witness_figure(beliefs: Beliefs) -> Drawing | None:
    """The witness's own profile, or the simplex in doubt. In one dimension the line shows it."""
    if not beliefs.marked or np.count_nonzero(np.ptp(beliefs.points, axis=0)) < 2:
        return None
    first, (name, _) = beliefs.marked[0], _mark(beliefs)
    if len(first.others) > 2:
        panel = _simplex_panel(beliefs, first)
        caption = (
            "The point's mean is held against the weighted mean of the corners around it, which "
            "is the height of the simplex there."
        )
        if beliefs.replications is not None:
            caption += " The bars are for the height above that level, where shared noise cancels."
    elif name == "witness":
        (line,) = design_lines(beliefs.points, [(first.point, *first.others)], 1)
        panel, caption = _line_panel(beliefs, line), _line_caption(beliefs)
        panel.title *= not first.table  # The table has the points.
    else:
        return None
    return Drawing("witness", f"The {name}", caption, [panel], 1, 270)


def lines_figure(beliefs: Beliefs, most_lines: int) -> Drawing | None:
    chords = [(each.point, *each.others) for each in beliefs.marked if len(each.others) == 2]
    lines = design_lines(beliefs.points, chords, most_lines + 1)
    if not lines:
        return None
    shown = lines[:most_lines]
    columns = math.ceil(len(shown) / math.ceil(len(shown) / 4))
    caption = _line_caption(beliefs)
    if len(lines) > len(shown):
        caption += f" The design has more lines than these {len(shown)}."
    panels = [_line_panel(beliefs, line) for line in shown]
    height = 270 if len(shown) == 1 else 215
    return Drawing("lines", "Means along the design's lines", caption, panels, columns, height)


def plane_figure(beliefs: Beliefs) -> Drawing | None:
    free = np.flatnonzero(np.ptp(beliefs.points, axis=0))
    if len(free) != 2:
        return None
    x, y = beliefs.points[:, free].T
    radius = float(np.clip(75 / math.sqrt(len(x)), 1.5, 6.5))
    name, colour = _mark(beliefs)
    marked: list[Mark] = []
    for each in beliefs.marked[:1]:
        corners = [*each.others, *each.others[:1] * (len(each.others) > 2)]
        against = "the points it is compared with"
        marked += [
            Line(x[corners], y[corners], colour, dashed=True),
            Dots(x[each.point], y[each.point], colour, name=name, shape="ring", radius=11),
            Dots(x[corners], y[corners], colour, name=against, shape="frame", radius=9),
        ]
    largest = float(beliefs.errors[np.isfinite(beliefs.errors)].max(initial=0))
    layers = [
        (beliefs.means, beliefs.response, _HEIGHT_COLOURS, None),
        (beliefs.errors, "its standard error", _ERROR_COLOURS, (0, largest or 1)),
    ]
    panels = [
        Panel(
            Axis(beliefs.name(free[0]), margin=0.08),
            Axis(beliefs.name(free[1]), margin=0.08),
            [*marked, Dots(x, y, BLUE, radius=radius, shades=values)],
            title,
            grid=False,
            shading=Shading(Axis(limits=limits, margin=0).fitted([values], 6), colours),
        )
        for values, title, colours, limits in layers
    ]
    caption = "The mean at each design point. Nothing is known about the places between them."
    return Drawing("plane", "Means over the plane", caption, panels, 2, 320)


def points_figure(beliefs: Beliefs) -> Drawing:
    """For what no line or plane can show: the means in rising order."""
    ranks = np.argsort(np.argsort(beliefs.means))
    marks = [
        error_bars(ranks, beliefs.means, 2 * beliefs.errors, BLUE, 0.6),
        Dots(ranks, beliefs.means, BLUE, name=MEANS, radius=2),
    ]
    across = Axis("design points, from the lowest mean to the highest", ticks={})
    caption = "Each inner point is compared with weighted means of the points around it."
    panel = Panel(across, Axis(beliefs.response), marks)
    return Drawing("points", "Means at the design points", caption, [panel], 1, 270)


def _simplex_panel(beliefs: Beliefs, comparison: Comparison) -> Panel:
    name, colour = _mark(beliefs)
    rows = [comparison.point, *comparison.others]
    x, means = np.arange(len(rows), dtype=float), beliefs.means[rows]
    level = means[1:] @ comparison.weights
    letters = comparison.table[0][1:] if comparison.table else ()
    ticks = dict(zip(x.tolist(), letters, strict=True)) if len(letters) == len(rows) else {}
    marks = [
        Rule([], level, colour, name="weighted mean of the corners", dashed=True),
        Line([0, 0], [level, means[0]], colour, width=4, opacity=0.5),
        error_bars(x, means, 2 * beliefs.errors_against(comparison)[rows], BLUE),
        Dots(x, means, BLUE, name=MEANS),
        Dots(0, means[0], colour, name=name, shape="ring", radius=7),
    ]
    across = Axis("the point, and the corners around it", ticks=ticks, margin=0.1)
    return Panel(across, Axis(beliefs.response, margin=0.1), marks)


def _line_caption(beliefs: Beliefs) -> str:
    verdict = beliefs.record.verdict
    concave = verdict is not None and verdict.shape == "concave"
    shape, side = ("concave", "above") if concave else ("convex", "below")
    bars = " The bars leave out noise that only lifts or tilts a whole line."
    return f"A {shape} function stays on or {side} each chord." + bars * (
        beliefs.replications is not None
    )


def _line_panel(beliefs: Beliefs, line: Ints) -> Panel:
    name, colour = _mark(beliefs)
    place = {row: index for index, row in enumerate(line.tolist())}
    here = [each for each in beliefs.marked if place.keys() >= {each.point, *each.others}]
    if here and here[0].table and place[here[0].others[0]] > place[here[0].others[-1]]:
        return _line_panel(beliefs, line[::-1])  # The table's A stands on the left.
    chords = [
        Chord(
            *(place[each.others[0]], place[each.point], place[each.others[-1]]),
            *(name, colour, bool(each.table) and each is beliefs.marked[0]),
        )
        for each in here
    ]
    x, across, title = _along(beliefs, beliefs.points[line])
    means, errors = beliefs.means[line], beliefs.errors_along(line)
    panel = profile_panel(x, means, errors, chords, Axis(across), beliefs.response)
    panel.title = title
    return panel


def _mark(beliefs: Beliefs) -> tuple[str, str]:
    """The name and colour of what is marked."""
    verdict = beliefs.record.verdict
    return ("witness", RED) if verdict and verdict.witness else ("point in doubt", AMBER)


def _along(beliefs: Beliefs, points: Floats) -> tuple[Floats, str, str]:
    """The positions of a line's points, the name of that axis, and the name of the line."""
    spans = np.ptp(beliefs.points, axis=0)
    moving = np.flatnonzero(np.ptp(points, axis=0))
    if len(moving) > 1:
        return positions(points), "share of the way", _ends(points[[0, -1]])
    fixed = [axis for axis in np.flatnonzero(spans) if axis != moving[0]]
    title = ", ".join(
        f"{beliefs.name(axis)} = {_level(points[0, axis], spans[axis])}" for axis in fixed
    )
    return points[:, moving[0]], beliefs.name(moving[0]), title


def _level(value: float, span: float) -> str:
    """To a thousandth of the design's span, however far that lies from 0."""
    return f"{round(value, 3 - math.floor(math.log10(span))) + 0.0:.15g}"


def _ends(ends: Floats) -> str:
    many = ends.shape[1] > 3
    columns = [told_apart(pair) for pair in ends.T[: 3 - many].tolist()] + [["…", "…"]] * many
    return " to ".join("(" + ",\xa0".join(end) + ")" for end in zip(*columns, strict=True))
