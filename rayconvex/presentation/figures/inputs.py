"""The user's inputs and response on a figure's axes: their names, and their log scales."""

import numpy as np
from matplotlib.axes import Axes

from rayconvex.arrays import Floats
from rayconvex.presentation.figures.axes import label_log_axis
from rayconvex.presentation.plaintext import short
from rayconvex.question import Question


def input_name(question: Question, index: int, most: int = 30) -> str:
    return short(question.names[index], most)


def response_name(question: Question) -> str:
    return short(question.response.removeprefix("the "), 34)


def scaled(question: Question, points: Floats) -> Floats:
    """The points in the coordinates in which the shape is asked about: logarithms, where asked."""
    return points if question.scale is None else question.scale.forward(points)


def label_input(axes: Axes, side: str, question: Question, index: int, values: Floats) -> None:
    """Make the "x" or "y" axis that of an input, before these values of it are drawn."""
    axis, name = getattr(axes, f"{side}axis"), input_name(question, index)
    if question.names[index] in question.log_scale:
        axes.set(**{f"{side}scale": "log"})
        label_log_axis(axis, values.max() / values.min())
        name += ", log scale"
    elif (values == np.round(values)).all() and np.ptp(values) > 1:
        axes.locator_params(axis.axis_name, integer=True)
    axis.set_label_text(name)
