"""The picture of `compare`: each estimator's error, coverage, time and efficiency by dimension."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from rayconvex.arrays import Floats
from rayconvex.comparing.scores import FAILED_ERROR, Score
from rayconvex.comparing.standings import Standing
from rayconvex.presentation.figures.axes import finite, log_scale_y, say_empty
from rayconvex.presentation.figures.picture import FAINT, RED, Panel, Picture
from rayconvex.presentation.figures.sweep_layout import Series, SweepLayout
from rayconvex.presentation.standings import setting_keys

# Exact and wild estimates would stretch the scale until the others could not be told apart.
_LEAST_ERROR, _MOST_ERROR = 1e-4, 10


def standings_picture(standings: Sequence[Standing]) -> Picture:
    """A row of panels for each setting other than the dimension and the estimator."""
    records = [each.record for each in standings]
    scores = {each.record.id: each for each in standings}
    layout = SweepLayout(records, setting_keys(standings), prefer=("problem.dim", "dim"))
    panels = [panel for title, row in layout.rows for panel in _row(layout, title, row, scores)]
    caption = [
        "The error is the relative RMSE against the reference, over the sampling seeds, drawn "
        f"between {_LEAST_ERROR:g} and {_MOST_ERROR:g}. Efficiency is 1 / (seconds × that error²). "
        "An estimator that failed has none, and nor has one whose reference cannot judge it.",
        *layout.omitted_note(),
    ]
    title = "Estimators against the reference"
    return Picture("compare", title, " ".join(caption), panels, 4, layout.height, layout.legend())


def _row(
    layout: SweepLayout, title: str, row: list[Series], standings: dict[str, Standing]
) -> list[Panel]:
    def draw(axes: Axes, measure: Callable[[Score], float]) -> Floats:
        """Draw the measure, with its median and range where several seeds share a place."""
        curves = []
        for series in row:
            cells = [[standings[record.id] for record in cell] for cell in series.cells]
            values = [[measure(each.score) for each in cell] for cell in cells]
            curves.append(np.column_stack([_summary(np.array(cell)) for cell in values]))
        layout.draw(axes, row, curves)
        return finite(curves)

    def error(axes: Axes) -> None:
        log_scale_y(axes, "relative RMSE", np.append(draw(axes, _drawn_error), 1.5))
        axes.axhspan(FAILED_ERROR, axes.get_ylim()[1], color=RED, alpha=0.1, lw=0, label="failed")
        axes.set_title(title)

    def coverage(axes: Axes) -> None:
        draw(axes, lambda score: score.coverage)
        axes.axhline(0.95, color=FAINT, linewidth=0.6, linestyle="--")
        axes.set(ylabel="interval coverage", ylim=(-0.04, 1.04))

    def seconds(axes: Axes) -> None:
        log_scale_y(axes, "seconds", draw(axes, lambda score: score.seconds))

    def efficiency(axes: Axes) -> None:
        values = draw(axes, _drawn_efficiency)
        log_scale_y(axes, "relative efficiency", values)
        if not len(values):
            say_empty(axes, "none has a rank")

    return [error, coverage, seconds, efficiency]


def _drawn_error(score: Score) -> float:
    return float(np.clip(score.relative_rmse, _LEAST_ERROR, _MOST_ERROR))


def _drawn_efficiency(score: Score) -> float:
    return score.relative_efficiency * (score.relative_rmse / _drawn_error(score)) ** 2


def _summary(values: Floats) -> Floats:
    """The least, the median and the most. A place at which any value is missing stays empty."""
    return np.array([values.min(), np.median(values), values.max()])
