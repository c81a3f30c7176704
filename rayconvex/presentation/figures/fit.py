"""The picture of a table's values against their least-squares fit with the shape."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rayconvex.arrays import Bools, Floats
from rayconvex.presentation.figures.inputs import label_input, response_name, scaled
from rayconvex.presentation.figures.picture import BLUE, INK, RED, Picture
from rayconvex.presentation.figures.point_means import PointMeans
from rayconvex.results import Result


class FitPicture:
    """Draws along the one input, or the witness's direction, or else the fit's own values."""

    def __init__(self, result: Result, data: PointMeans) -> None:
        assert data.fit is not None
        self._question, self._values, self._fit = result.question, data.means, data.fit
        witness, points = result.witness, scaled(result.question, data.points)
        spreads = points.std(axis=0)
        self._one_input = np.count_nonzero(spreads) == 1
        self._inside: Bools = np.zeros(len(points), bool)
        direction = spreads if self._one_input else np.zeros(len(spreads))
        if witness and witness.region:
            low, high = np.array(witness.region).T
            self._inside = ((low <= data.points) & (data.points <= high)).all(axis=1)
            direction = np.array(witness.direction) * (spreads > 0)
        #: The inputs that the x axis moves along.
        self._moving = np.flatnonzero(direction)
        if len(self._moving) == 1:
            self._x = data.points[:, self._moving[0]]
        elif len(self._moving):  # Project in standard units, so that no input's unit matters.
            position = points[:, self._moving] @ (
                direction[self._moving] / spreads[self._moving] ** 2
            )
            self._x = (position - position.min()) / np.ptp(position)
        else:
            self._x = data.fit

    def picture(self) -> Picture:
        title = self._question.shape.title
        caption = (
            f"The fit is the {title} function that is closest to the values, by least squares. If "
            f"the mean is {title}, the values differ from it only by noise, which has no pattern."
        )
        if len(self._moving) and not self._one_input:
            caption += " The points also differ in other directions, so the fit is no one curve."
        return Picture("fit", "The values and the fit", caption, [self._both, self._gaps], 2, 300)

    def _both(self, axes: Axes) -> None:
        self._draw_dots(axes, self._values)
        order = np.argsort(self._x)
        curve = self._one_input or not len(self._moving)
        style: dict[str, Any] = (
            {"linewidth": 1.6} if curve else {"ls": "none", "marker": "_", "mew": 1, "alpha": 0.5}
        )
        label = f"{self._question.shape.title} fit"
        axes.plot(self._x[order], self._fit[order], color=INK, label=label, **style)
        response = response_name(self._question).removeprefix("mean ")
        axes.set(title="The values, and the fit", ylabel=response)

    def _gaps(self, axes: Axes) -> None:
        gaps, order = self._values - self._fit, np.argsort(self._x)
        self._draw_dots(axes, gaps)
        axes.axhline(0, color=INK, linewidth=1)
        if (width := len(gaps) // 8) > 2:
            average = partial(np.convolve, v=np.full(width, 1 / width), mode="valid")
            x = self._x[order][width // 2 :][: len(gaps) - width + 1]
            axes.plot(x, average(gaps[order]), "--", color=INK, label="moving average")
        axes.set(title="How far they part", ylabel="value minus fit")

    def _draw_dots(self, axes: Axes, heights: Floats) -> None:
        x, inside = self._x, self._inside
        if len(self._moving) == 1:
            label_input(axes, "x", self._question, self._moving[0], x)
        elif len(self._moving):
            axes.set_xlabel("along the witness's direction")
        else:
            axes.set_xlabel("the fit")
        size = float(np.clip(50 / np.sqrt(len(x)), 1.2, 5))
        dots = partial(axes.plot, marker="o", linestyle="none", markersize=size, alpha=0.7)
        dots(x[~inside], heights[~inside], color=BLUE, label="value")
        if inside.any():
            dots(x[inside], heights[inside], color=RED, label="value in the witness's region")
            axes.axvspan(x[inside].min(), x[inside].max(), color=RED, alpha=0.06, linewidth=0)
