"""The pictures that explain a study of a fixed design: its means along lines, or over the plane."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rayconvex.arrays import Floats, Ints
from rayconvex.numerals import told_apart
from rayconvex.presentation.figures.axes import PlainNumbers, error_bars, finite, ring
from rayconvex.presentation.figures.design_lines import axis_lines, design_lines, positions
from rayconvex.presentation.figures.inputs import input_name, label_input, response_name, scaled
from rayconvex.presentation.figures.picture import BLUE, FAINT, Panel, Picture
from rayconvex.presentation.figures.point_means import PointMeans
from rayconvex.presentation.figures.witness import (
    MEANS,
    Highlight,
    compares_with_chords,
    draw_profile,
    draw_sides,
)
from rayconvex.results import Result


class DesignPictures:
    """Makes the pictures of a result on fixed points."""

    def __init__(self, result: Result, data: PointMeans) -> None:
        self._question, self._data = result.question, data
        self._scaled = scaled(result.question, data.points)
        self._free = np.flatnonzero(np.ptp(data.points, axis=0))
        #: The witness, or else the comparisons in doubt. Their places are rows of the design.
        self._marked = []
        for number, each in enumerate([result.witness] if result.witness else result.doubts):
            highlight = (
                Highlight.of(each) if result.witness else Highlight.of(each, "point in doubt")
            )
            letters = highlight.letters if each.table and number == 0 else ()
            self._marked.append(replace(highlight, places=np.array(each.rows), letters=letters))

    def all(self, most_lines: int) -> list[Picture]:
        """Every picture that suits this design, with the witness's first."""
        found = [self._witness(), self._plane(), self._lines(most_lines)]
        return [picture for picture in found if picture] or [self._points()]

    def _witness(self) -> Picture | None:
        """The witness, or what is in doubt, unless the picture of the lines shows it as well."""
        if not self._marked:
            return None
        data, first = self._data, self._marked[0]
        panel: Panel
        caption = first.rule(self._question.shape.title, self._on_line(first))
        if not self._on_line(first):
            others = np.minimum(first.weights[0], 0)
            panel = partial(
                draw_sides,
                question=self._question,
                points=data.points[first.places],
                means=data.means[first.places],
                errors=data.errors_above(first.places, others / others.sum()),
                highlight=first,
            )
            if data.replications is not None:
                caption += " The bars are for the height above that, where shared noise cancels."
        elif first.name == "witness" and len(self._free) > 1:
            (line,) = design_lines(self._scaled, [first.places], 1)
            panel = partial(self._draw_line, line=line, titled=not first.letters)
            caption += self._bars_note()
        else:
            return None
        return Picture("witness", f"The {first.name}", caption, [panel], 1, 270)

    def _lines(self, most: int) -> Picture | None:
        """A profile along each line of the design, those with a marked comparison first."""
        question = self._question
        marked = [each.places for each in self._marked if self._on_line(each)]
        caption = ""
        if compares_with_chords(question.shape):
            side = "below" if question.shape.sign > 0 else "above"
            caption = f"A {question.shape.title} function stays on or {side} each chord."
        elif marked:
            caption = self._marked[0].rule(question.shape.title, on_line=True)
        if compares_with_chords(question.shape) and not question.along:
            lines = design_lines(self._scaled, marked, most + 1)
        else:  # A slanted line says nothing of this question, unless it is marked.
            lines = axis_lines(self._scaled, marked, np.flatnonzero(question.varying), most + 1)
        if not lines:
            return None
        shown = lines[:most]
        columns = math.ceil(len(shown) / math.ceil(len(shown) / 4))
        caption += self._bars_note()
        if len(lines) > len(shown):
            caption += f" The design has more lines than these {len(shown)}."
        panels = [partial(self._draw_line, line=line) for line in shown]
        height = 270 if len(shown) == 1 else 215
        return Picture("lines", "Means along the design's lines", caption, panels, columns, height)

    def _plane(self) -> Picture | None:
        """The means and their errors as coloured dots, if exactly two inputs vary."""
        if len(self._free) != 2:
            return None
        data, draw = self._data, self._draw_plane
        panels = [partial(draw, values=data.means, title=response_name(self._question))]
        if largest := finite([data.errors]).max(initial=0):
            panels.append(
                partial(draw, values=data.errors, title="its standard error", top=largest)
            )
        caption = "The mean at each design point. Nothing is known about the places between them."
        return Picture("plane", "Means over the plane", caption, panels, len(panels), 320)

    def _points(self) -> Picture:
        """For what no line or plane can show: the means in rising order."""

        def draw(axes: Axes) -> None:
            means = self._data.means
            ranks = np.argsort(np.argsort(means)).astype(float)
            error_bars(axes, ranks, means, self._data.errors, color=BLUE, alpha=0.6)
            axes.plot(ranks, means, "o", color=BLUE, markersize=3, label=MEANS)
            axes.set(xlabel="design points, from the lowest mean to the highest", xticks=[])
            axes.set_ylabel(response_name(self._question))

        caption = "The design has no line to draw them along."
        return Picture("points", "Means at the design points", caption, [draw], 1, 270)

    def _on_line(self, highlight: Highlight) -> bool:
        return highlight.on_line(self._scaled[highlight.places])

    def _bars_note(self) -> str:
        if self._data.replications is None:
            return ""
        moves = "lifts or tilts" if compares_with_chords(self._question.shape) else "lifts"
        return f" The bars leave out noise that only {moves} a whole line."

    def _draw_plane(self, axes: Axes, values: Floats, title: str, top: float = 0) -> None:
        """Colour the points by `values`: on a scale from 0 to `top`, if that is given."""
        x, y = self._data.points[:, self._free].T
        label_input(axes, "x", self._question, self._free[0], x)
        label_input(axes, "y", self._question, self._free[1], y)
        for first in self._marked[:1]:
            own, colour = first.weights[0] > 0, first.colour
            judged, others = first.places[own], first.places[~own]
            if self._on_line(first):
                others = np.delete(first.places, first.judged)
            outline = [*others, others[0] if len(others) > 2 else judged[0]]
            axes.plot(x[outline], y[outline], "--", color=colour)
            ring(axes, x[judged], y[judged], 16, color=colour, label=first.name)
            against = "the points it is compared with"
            ring(axes, x[others], y[others], 13, color=colour, marker="s", label=against)
        area = np.clip(12_000 / len(x), 5, 90)
        dots = axes.scatter(x, y, area, values, edgecolors=FAINT, linewidths=0.3, zorder=3)
        if top:
            dots.set(cmap="Blues", clim=(0, top))
        axes.figure.colorbar(dots, ax=axes, format=PlainNumbers())
        axes.set_title(title)
        axes.margins(0.08)
        axes.grid(False)

    def _draw_line(self, axes: Axes, line: Ints, titled: bool = True) -> None:
        """The profile at the rows `line` of the design, with the comparisons that lie on it."""
        question, data = self._question, self._data
        here = [each for each in self._marked if np.isin(each.places, line).all()]
        here = [each for each in here if self._on_line(each)]
        highlights = [
            replace(each, places=(each.places[:, None] == line).argmax(axis=1)) for each in here
        ]
        points, shares = data.points[line], positions(self._scaled[line])
        moving = np.flatnonzero(np.ptp(points, axis=0))
        if len(moving) == 1:
            x, title = points[:, moving[0]], self._held_text(points[0], moving[0])
            label_input(axes, "x", question, moving[0], x)
        else:
            x, title = shares, _ends_text(points[[0, -1]])
            axes.set_xlabel("share of the way")
        trends = np.vander(shares, 2 if compares_with_chords(question.shape) else 1).astype(float)
        errors = data.errors_without(line, trends)
        draw_profile(axes, question, x, data.means[line], errors, highlights)
        axes.set_title(title if titled else "")

    def _held_text(self, point: Floats, moving: int) -> str:
        """The other inputs' values, to a thousandth of their spans however far from 0 they are."""
        spans, parts = np.ptp(self._data.points, axis=0), []
        for index in self._free[self._free != moving]:
            geometric = self._question.names[index] in self._question.log_scale
            unit = min(spans[index], point[index]) if geometric else spans[index]
            value = round(point[index], 3 - math.floor(math.log10(unit)))
            parts.append(f"{input_name(self._question, index)} = {value + 0.0:.15g}")
        return ", ".join(parts)


def _ends_text(ends: Floats) -> str:
    """Two points as "(a, b) to (c, d)". Of more than three coordinates, two are given."""
    columns = [told_apart(pair) for pair in ends.T[:3].tolist()]
    if ends.shape[1] > 3:
        columns[2] = ["…", "…"]
    return " to ".join("(" + ",\xa0".join(end) + ")" for end in zip(*columns, strict=True))
