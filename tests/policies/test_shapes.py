"""Every shape in a search, also along some inputs and on a log scale."""

import numpy as np
import pytest

from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain
from rayconvex.policies import rule
from rayconvex.question import Question
from rayconvex.shapes import SHAPES
from scripts.search_shapes import BARELY, VIOLATED, shaped
from scripts.search_suite import bowl, cube, wells
from tests.policies.searches import dome, plane, run

LITERAL = {
    "quasiconvex": lambda f, a, m, b: min(f(m) - f(a), f(m) - f(b)) * np.allclose(a + b, 2 * m),
    "increasing": lambda f, a, b: (f(a) - f(b)) * (a <= b).all(),
    "submodular": lambda f, a, b, *_: f(np.minimum(a, b)) + f(np.maximum(a, b)) - f(a) - f(b),
    "lnatural_convex": lambda f, a, b, *_: f((a + b) // 2) + f(-(-(a + b) // 2)) - f(a) - f(b),
}


@pytest.mark.parametrize("opposite", [False, True])
@pytest.mark.parametrize("name", VIOLATED)
def test_a_witness_violates_the_shapes_own_inequality(name, opposite):
    dim, make = VIOLATED[name][0]
    mean = make(np.random.default_rng(1000), dim)
    case = shaped(name, lambda x: 4 * mean(x), dim, opposite)
    found = case.search(1000, 2000)
    assert found.label == f"not {SHAPES[case.options['shape']].title}"
    excess = 4 * LITERAL[name](lambda point: mean(point[None])[0], *found.witness.points)
    assert 0 < found.witness.low < excess < found.witness.high
    assert excess == pytest.approx(case.true_excess(found))


@pytest.mark.parametrize("name", VIOLATED)
def test_a_function_that_only_just_has_the_shape_has_a_bound_of_zero(name):
    case = shaped(name, BARELY[name], 2, False)
    found = run(case.mean, case.bounds, 0, 450, **case.options).found
    assert (found.label, found.bound) == ("no violation found", pytest.approx(0, abs=1e-12))


@pytest.mark.parametrize(
    ("shape", "mean", "distance"),
    [("submodular", lambda x: x.prod(axis=1), 1), ("increasing", lambda x: -x[:, 0], 1)],
)
def test_indifference_is_the_distance_from_the_shape(shape, mean, distance):
    # A constant is within 1 of either function. Their largest excesses are 4 and 2.
    for share, refuted in (0.9, True), (1.01, False):
        found = run(mean, 2, 0, 120, shape=shape, indifference=share * distance).found
        assert (found.witness is not None) == refuted


def test_a_hump_needs_both_contrasts_and_its_upper_bound_shares_the_level(monkeypatch):
    levels, bounds = [], rule.contrast_bounds
    monkeypatch.setattr(rule, "contrast_bounds", lambda *a: levels.append(a[2]) or bounds(*a))
    values = np.random.default_rng(0).normal([0, 9, 9], 1, (1, 50, 3))
    question, weights = Question.checked(), SHAPES["quasiconvex"].contrasts
    (low,), (high,) = rule.excess_bounds(question, values, weights, 0.02, False)
    assert low < 0 < high < 2
    assert levels == [0.02, 0.02, 0.01, 0.01]


def test_along_holds_the_other_inputs():
    assert not run(wells, cube(3, -1.6, 1.6), 0, 150, along=["x2", "x3"]).found.witness
    found = run(wells, cube(3, -1.6, 1.6), along=["x1"]).found
    assert np.ptp(found.witness.points, axis=0).astype(bool).tolist() == [True, False, False]
    assert str(found).startswith("Not convex in x1 ")


@pytest.mark.parametrize(
    ("options", "constraint"),
    [
        ({"shape": "supermodular"}, "x1 + x2 + x3 <= 9"),
        ({"shape": "lnatural_concave", "integer": True}, "x1 + 2*x2 <= 11"),
        ({"shape": "decreasing", "log_scale": ["x1"]}, "x1 <= x2"),
        ({"shape": "concave", "along": ["x1", "x2"]}, "x1 + x2 + x3 == 9"),
    ],
)
def test_no_call_breaks_a_constraint(options, constraint):
    def mean(x):
        return 20 * plane(x) + 2 * bowl(x) - x.sum(axis=1) ** 2 / 2

    searched = run(mean, cube(3, 1, 8), 0.01, 300, constraints=[constraint], **options)
    domain = Domain.build(cube(3, 1, 8), options.get("integer", False), None, [constraint])
    assert domain.holds_all(searched.points).all()
    assert searched.true_excess(mean) > 0


@pytest.mark.parametrize("integer", [False, ["x1"]])
def test_on_a_log_scale_midpoints_are_geometric(integer):
    options = {"log_scale": ["x1"], "integer": integer}
    bounds = [[1, 10_000], [0, 1]]
    linear = run(lambda x: np.log(x[:, 0]) + x[:, 1], bounds, 0, 200, **options)
    assert linear.found.label == "no violation found"
    assert 0.25 < (linear.points[:, 0] < 100).mean() < 0.75
    found = run(lambda x: -(np.log(x[:, 0]) ** 2), bounds, **options).found
    a, middle, b = found.witness.points[:, 0]
    assert middle**2 == pytest.approx(a * b, rel=1e-12)
    assert (middle % 1 == 0) == bool(integer)
    assert "with x1 on a log scale" in str(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": "lnatural_convex"}, "whole numbers"),
        ({"shape": "submodular", "along": ["x1"]}, "at least 2"),
        ({"shape": "increasing", "constraints": ["x1 + x2 == 0"]}, "nothing to search"),
        ({"along": ["x3"]}, "no input"),
        ({"log_scale": ["x1"]}, "above 0"),
    ],
)
def test_a_question_that_cannot_be_asked_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(dome, 2, **options)
