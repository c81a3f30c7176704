"""The pictures of a diagnosis: a slice through the best point for each input, and each witness."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rayconvex.arrays import Floats
from rayconvex.phrases import listed
from rayconvex.presentation.figures.axes import finite
from rayconvex.presentation.figures.inputs import input_name, label_input, response_name
from rayconvex.presentation.figures.picture import INK, Panel, Picture
from rayconvex.presentation.figures.witness import Highlight, draw_comparison, draw_means
from rayconvex.results import DiagnosisRow, Result
from rayconvex.shapes import shape_named

_MOST_COLUMNS = 3


def diagnosis_pictures(result: Result) -> list[Picture]:
    """The slices and the witnesses, as far as there are any."""
    pictures = []
    if slices := _slice_panels(result):
        caption = (
            "The function along each input, with the others held at the best point. The panels "
            "share their scale. A slice is a view, and proves nothing."
        )
        pictures.append(in_grid("slices", "Through the best point", caption, slices))
    if rows := witness_rows(result):
        caption = (
            "Each panel shows a proven violation: what is ringed lies beyond the dashed limit that "
            "the shape sets."
        )
        panels: list[Panel] = [partial(_draw_witness, result=result, row=row) for row in rows]
        pictures.append(in_grid("witnesses", "The witnesses", caption, panels))
    return pictures


def witness_rows(result: Result) -> list[DiagnosisRow]:
    """For each distinct witness, the row whose own shape it is a comparison of."""
    rows: dict[object, DiagnosisRow] = {}
    for row in result.diagnosis:
        if row.witness and row.means:
            key = row.witness.coordinates, row.witness.coefficients
            # A hump also refutes convexity, and a witness along one input refutes the whole.
            own = shape_named(row.shape).contrasts.shape == row.witness.contrasts.shape
            if own or key not in rows:
                rows[key] = row
    return list(rows.values())


def refutation(row: DiagnosisRow) -> str:
    """Such as "Not convex in stock"."""
    along = f" in {listed(row.along)}" if row.along else ""
    return f"Not {shape_named(row.shape).title}{along}"


def in_grid(name: str, title: str, caption: str, panels: list[Panel]) -> Picture:
    """A picture of these panels, in rows that are as even as they can be."""
    columns = math.ceil(len(panels) / math.ceil(len(panels) / _MOST_COLUMNS))
    return Picture(name, title, caption, panels, columns, 240)


def _slice_panels(result: Result) -> list[Panel]:
    slices = {index: np.array(rows) for index, rows in enumerate(result.slices) if rows}
    heights = finite(rows[:, 1] for rows in slices.values())
    return [
        partial(_draw_slice, result=result, index=index, rows=rows, shared=heights)
        for index, rows in slices.items()
    ]


def _draw_slice(axes: Axes, result: Result, index: int, rows: Floats, shared: Floats) -> None:
    x, means, errors = rows[np.argsort(rows[:, 0])].T
    label_input(axes, "x", result.question, index, x)
    draw_means(axes, x, means, errors)
    if result.best:
        at = result.best.coordinates[index], result.best.mean
        axes.plot(*at, "*", color=INK, markersize=11, label="best point seen")
    axes.update_datalim([(x[0], shared.min()), (x[0], shared.max())])
    axes.set(
        title=f"Along {input_name(result.question, index)}", ylabel=response_name(result.question)
    )


def _draw_witness(axes: Axes, result: Result, row: DiagnosisRow) -> None:
    assert row.witness is not None
    question = replace(result.question, shape=shape_named(row.shape))
    highlight = Highlight.of(row.witness)
    draw_comparison(axes, question, highlight, row.witness.points, np.array(row.means, float))
    for line in axes.lines:  # The shapes call their limits by several names.
        if line.get_linestyle() == "--":
            line.set_label("the shape's limit")
    axes.set_title(refutation(row))
