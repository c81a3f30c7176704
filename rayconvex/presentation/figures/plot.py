"""The pictures of any result, and its main one as a figure or as HTML for a notebook."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.policies.finding import Survey
from rayconvex.presentation.figures.axes import say_empty
from rayconvex.presentation.figures.design import DesignPictures
from rayconvex.presentation.figures.diagnosis import diagnosis_pictures, in_grid
from rayconvex.presentation.figures.fit import FitPicture
from rayconvex.presentation.figures.html import figure_html
from rayconvex.presentation.figures.picture import Picture
from rayconvex.presentation.figures.point_means import PointMeans
from rayconvex.presentation.figures.rendering import figure_of
from rayconvex.presentation.figures.search import SearchPictures
from rayconvex.results import Result
from rayconvex.wording.comparisons import ComparisonWriter

#: What a result's pictures need besides the result. A diagnosis needs nothing.
PlotData = Survey | PointMeans | None
MOST_LINES = 32


def pictures(result: Result, data: PlotData = None, most_lines: int = MOST_LINES) -> list[Picture]:
    """All the pictures of a result, with the main one first."""
    if result.diagnosis or data is None:
        return diagnosis_pictures(result)
    result = with_points(result, data.points)
    if isinstance(data, Survey):
        return SearchPictures(result, data).all()
    if data.fit is not None and needs_fit(result):
        return [FitPicture(result, data).picture()]
    return DesignPictures(result, data).all(most_lines)


def needs_fit(result: Result) -> bool:
    """Whether the answer rests on evidence that was pooled over points, which only a fit shows."""
    return result.single_values or bool(result.witness and result.witness.region)


def figure(result: Result, data: PlotData = None) -> Figure:
    """The main picture, as a figure that pyplot does not manage."""
    return figure_of(_main_picture(result, data))


def inline_html(result: Result, data: PlotData = None) -> str:
    """The main picture with its caption, as HTML that needs no other file."""
    return figure_html(_main_picture(result, data))


def with_points(result: Result, points: Floats) -> Result:
    """The result with names for its inputs, and with points and contrasts in its comparisons.

    Earlier releases stored a comparison only as rows of `points` with their weights.
    """
    question = result.question.for_inputs(points.shape[1])

    def whole(old: Comparison) -> Comparison:
        if old.rows:
            return old
        rows, weights = [*old.others], [-weight for weight in old.weights]
        rows.insert(1, old.point)
        weights.insert(1, 1.0)
        estimate = old.excess, old.low, old.high
        new = Comparison.of(question.shape, points, rows, np.array([weights]), estimate)
        new = replace(new, others=old.others, weights=old.weights, text=old.text)
        return ComparisonWriter(points, question).tabulated(new)

    witness, doubts = result.witness and whole(result.witness), tuple(map(whole, result.doubts))
    return replace(result, question=question, witness=witness, doubts=doubts)


def _main_picture(result: Result, data: PlotData) -> Picture:
    found = pictures(result, data, most_lines=8)
    if not found:
        return Picture("", "No picture", "", [lambda axes: say_empty(axes, "too few calls yet")], 1)
    if not result.diagnosis:
        return found[0]
    caption = " ".join(picture.caption for picture in found)
    return in_grid("diagnosis", "The diagnosis", caption, [p for f in found for p in f.panels])
