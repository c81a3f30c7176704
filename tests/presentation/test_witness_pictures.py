"""A witness of any shape is drawn where its points and contrasts put it."""

from dataclasses import replace

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.presentation.figures import plot
from rayconvex.presentation.figures.point_means import PointMeans
from rayconvex.presentation.figures.rendering import figure_of

LINE = np.arange(1.0, 6)[:, None]
GRID = np.array([[x, y] for x in (1.0, 2.0, 3.0) for y in (1.0, 2.0, 3.0)])


def drawn(points, values, **question):
    """The witness of nearly exact values, and the first panel of each of its pictures."""
    study = rc.Study(points, covariance=1e-6, **question)
    study.observe(values)
    result = study.result()
    pictures = plot.pictures(result, PointMeans(points, *study.means()))
    return result.witness, {picture.name: figure_of(picture).axes[0] for picture in pictures}


def line_named(axes, start):
    points = next(line for line in axes.lines if line.get_label().startswith(start)).get_xydata()
    return points[np.isfinite(points).all(axis=1)]


@pytest.mark.parametrize(
    ("shape", "values", "limits"),
    [
        ("convex", [3, 0, 4, 1, 3], [0.5]),
        ("concave", [-3, 0, -4, -1, -3], [-0.5]),
        ("quasiconvex", [3, 0, 4, 1, 3], [0, 1]),
        ("quasiconcave", [-3, 0, -4, -1, -3], [-1, 0]),
        ("increasing", [0, 1, 4, 2, 5], [2]),
        ("decreasing", [0, -1, -4, -2, -5], [-2]),
    ],
)
def test_the_dashed_lines_end_at_what_the_shape_allows_the_ringed_point(shape, values, limits):
    _, panels = drawn(LINE, values, shape=shape)
    assert line_named(panels["lines"], "witness").tolist() == [[3, values[2]]]
    dashed = line_named(panels["lines"], ("chord of", "limit for"))
    assert sorted({height for x, height in dashed if x == 3}) == pytest.approx(limits)


@pytest.mark.parametrize(("shape", "sign"), [("submodular", 1), ("supermodular", -1)])
def test_four_points_are_drawn_as_two_sides(shape, sign):
    witness, panels = drawn(GRID, sign * GRID.prod(axis=1), shape=shape)
    ringed = line_named(panels["witness"], "witness")[:, 1]
    level = line_named(panels["witness"], "weighted mean")[0, 1]
    assert len(ringed) == 2
    assert 2 * sign * (ringed.mean() - level) == pytest.approx(witness.excess)


def test_a_log_scale_is_drawn_as_one_in_the_users_units():
    rates = 10 ** (LINE - 3)
    _, panels = drawn(rates, [3, 0, 4, 1, 3], names=["rate"], log_scale=["rate"])
    axes = panels["lines"]
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "rate, log scale")
    assert line_named(axes, "mean")[:, 0].tolist() == rates[:, 0].tolist()
    assert [1, pytest.approx(0.5)] in line_named(axes, "chord of").tolist()


def test_along_one_input_only_its_lines_are_drawn():
    study = rc.Study(GRID, covariance=1e-6, along=["x2"])
    study.observe(GRID[:, 1] ** 2 - GRID[:, 0] ** 2)
    lines = plot.pictures(study.result(), PointMeans(GRID, *study.means()))[-1]
    assert [axes.get_xlabel() for axes in figure_of(lines).axes] == ["x2"] * 3


@pytest.mark.parametrize("shape", ["convex", "concave"])
def test_a_witness_stored_as_rows_and_weights_gets_its_points_and_contrasts(shape):
    study = rc.Study(LINE, covariance=1e-6, shape=shape)
    study.observe([3, 0, 4, 1, 3])
    result = study.result()
    old = replace(result.witness, rows=(), coordinates=(), coefficients=())
    witness = plot.with_points(replace(result, witness=old), LINE).witness
    values = np.array([3, 0, 4, 1, 3])[witness.points[:, 0].astype(int) - 1]
    assert witness.contrasts @ values == pytest.approx([old.excess])
