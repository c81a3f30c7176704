"""Every contrast is valid, and the fit is the least-squares one, by the literal programs."""

import numpy as np
import pytest

from rayconvex.pooling import projection, solver
from rayconvex.pooling.design import PooledDesign
from rayconvex.pooling.fit import least_squares_fit
from rayconvex.question import Question
from tests.pooling.programs import has_shape, largest_with_shape

_RNG = np.random.default_rng(0)
DESIGNS = {
    "line": _RNG.uniform(-1, 1, (24, 1)),
    "skewed line": _RNG.lognormal(0, 2, (24, 1)),
    "plane": _RNG.uniform(-1, 1, (24, 2)),
    "grid": np.array([(i, j) for i in range(6) for j in range(4)], float),
    "space": _RNG.uniform(-1, 1, (28, 3)),
}
each_design = pytest.mark.parametrize("x", DESIGNS.values(), ids=DESIGNS)
each_shape = pytest.mark.parametrize("shape", ["convex", "increasing"])


def design_of(shape, x):
    question = Question.checked(shape).for_inputs(x.shape[1])
    return PooledDesign(question, question.cone(x))


def test_the_literal_program_rejects_a_contrast_that_is_not_valid():
    x = np.arange(3.0)[:, None]
    assert largest_with_shape("convex", x, np.array([-1.0, 2, -1])) < 1e-9
    assert largest_with_shape("convex", x, np.array([-1.0, 2.1, -1.1])) > 0.01
    assert largest_with_shape("increasing", x, np.array([-1.0, 2, -1])) > 0.01


@each_shape
@each_design
def test_every_fixed_contrast_is_valid(shape, x):
    contrasts, shares = design_of(shape, x).fixed
    assert len(contrasts) > 3
    assert shares.sum() == pytest.approx(1)
    assert max(largest_with_shape(shape, x, w) for w in np.unique(contrasts, axis=0)) < 1e-7


@each_shape
@each_design
def test_learned_contrasts_are_valid_and_avoid_the_half_that_chose_them(shape, x):
    rng, checked = np.random.default_rng(1), 0
    # The kink is the trap: its inequalities are 0 but for rounding.
    targets = rng.normal(size=len(x)), np.abs(x[:, 0] - x[3, 0]), -np.abs(x - x.mean()).sum(axis=1)
    for other_half, solve in design_of(shape, x).halves:
        for target in targets:
            contrast = solve(target, rng.lognormal(0, 2, len(x)))
            assert not contrast[other_half].any()
            if contrast.any():
                assert largest_with_shape(shape, x, contrast) < 1e-7
                checked += 1
    assert checked


def test_a_contrast_from_blocks_is_valid(monkeypatch):
    monkeypatch.setattr(solver, "_BLOCK_POINTS", 10)
    x = np.random.default_rng(2).uniform(-1, 1, (45, 2))
    design = design_of("convex", x)
    contrast = design.solver(-(x**2).sum(axis=1), np.ones(len(x)))
    assert len(design.solver._blocks) == 3
    assert contrast @ -(x**2).sum(axis=1) > 1
    assert largest_with_shape("convex", x, contrast) < 1e-7


def assert_least_squares(shape, x, values, weights, fit, tolerance=1e-7):
    """A projection onto a cone is in it, and leaves a valid contrast that is orthogonal to it."""
    residuals = weights * (values - fit)
    assert has_shape(shape, x, fit)
    assert largest_with_shape(shape, x, residuals) < tolerance
    assert abs(residuals @ fit) < tolerance * np.abs(residuals).sum()


@each_shape
@each_design
def test_the_fit_meets_the_conditions_of_the_quadratic_program(shape, x):
    rng, design = np.random.default_rng(3), design_of(shape, x)
    values = (design.scaled**2).sum(axis=1) / 2 + rng.normal(size=len(x))
    weights = rng.integers(1, 5, len(x)).astype(float)
    fit = least_squares_fit(design.question, design.cone, values, weights)
    assert_least_squares(shape, x, values, weights, fit)

    opposite = Question.checked({"convex": "concave", "increasing": "decreasing"}[shape])
    assert least_squares_fit(opposite, design.cone, -values, weights) == pytest.approx(-fit)


def test_the_iterative_fit_of_large_tables_has_the_shape_and_is_near_the_exact_one(monkeypatch):
    rng = np.random.default_rng(4)
    x = rng.uniform(-1, 1, (60, 2))
    design, ones = design_of("convex", x), np.ones(len(x))
    values = (x**2).sum(axis=1) + rng.normal(0, 0.3, len(x))
    exact = least_squares_fit(design.question, design.cone, values, ones)
    monkeypatch.setattr(projection, "_MAX_EXACT_POINTS", 0)
    monkeypatch.setattr(projection, "_FINE", (12, 50))
    near = least_squares_fit(design.question, design.cone, values, ones)
    assert design.cone.contains(near)
    assert near == pytest.approx(exact, abs=0.01)


def test_the_quasiconvex_fit_flattens_the_cheaper_side_of_a_hump():
    question, values = Question.checked("quasiconvex"), np.array([5.0, 2, 4, 0, 1, 3])
    cone = question.cone(np.arange(6.0))
    assert least_squares_fit(question, cone, values, np.ones(6)) == pytest.approx(
        [5, 3, 3, 0, 1, 3]
    )
