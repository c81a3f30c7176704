"""Each shape's cone and probability, against literal inequalities and closed forms."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds

import rayconvex as rc
from rayconvex.estimators import ESTIMATORS
from rayconvex.geometry import stencils
from rayconvex.geometry.designs import make_design
from rayconvex.geometry.domain import Domain
from rayconvex.question import Question
from rayconvex.shapes import SHAPES
from tests.literal import bowl, is_convex, lattice
from tests.shapes.definitions import OPPOSITES, largest_violation, strictly

SCATTER = np.unique(np.random.default_rng(0).integers(0, 5, (20, 3)), axis=0).astype(float)
CASES = [
    ("increasing", lattice(5), None),
    ("increasing", SCATTER, None),
    ("increasing", lattice(3, 2, 3), [0, 2]),
    ("submodular", lattice(3, 4), None),
    ("submodular", lattice(2, 3, 2) ** 2, None),
    ("submodular", lattice(3, 2, 3), [0, 2]),
    ("lnatural_convex", lattice(5), None),
    ("lnatural_convex", lattice(4, 3), None),
    ("lnatural_convex", lattice(2, 4), None),
    ("lnatural_convex", lattice(3, 2, 3), None),
    ("lnatural_convex", lattice(4, 2), [0]),
    ("quasiconvex", lattice(6), None),
    ("quasiconvex", lattice(2, 5), [1]),
    ("convex", lattice(4, 3), [0]),
]


def cone_of(shape, points, along=None, **more):
    names = along and [f"x{axis + 1}" for axis in along]
    return Question.checked(shape, along=names, **more).cone(points)


@pytest.mark.parametrize(("shape", "points", "along"), CASES)
def test_membership_is_the_definition(shape, points, along, rng):
    points = rng.permutation(points)
    noise = rng.normal(size=(600, len(points))) * np.geomspace(0.05, 5, 600)[:, None]
    values = strictly(shape, points) + noise
    values[::2] = values[::2].round()  # Ties count as having the shape.
    expected = largest_violation(shape, points, values, along) <= 1e-12
    cone = pickle.loads(pickle.dumps(cone_of(shape, points, along)))
    assert 30 < expected.sum() < 570
    np.testing.assert_array_equal(cone.contains_within(values, 0.0), expected)


def test_convexity_along_two_inputs_is_convexity_of_each_slice(rng):
    points = rng.permutation(lattice(6, 2, 6))
    values = (
        bowl(points)
        - 50 * points[:, 1] * points[:, 0]
        + rng.normal(0, 1, (6, 72)) * np.geomspace(0.1, 1, 6)[:, None]
    )
    cone, slices = cone_of("convex", points, [0, 2]), [points[:, 1] == level for level in (0, 1)]
    expected = [all(is_convex(points[rows], row[rows]) for rows in slices) for row in values]
    assert cone.unlisted
    assert 0 < sum(expected) < 6
    assert cone.contains_within(values, 0.0).tolist() == expected


def test_only_the_inequalities_that_no_others_imply_are_listed():
    assert len(cone_of("increasing", lattice(4, 5)).listed) == 3 * 5 + 4 * 4
    assert len(cone_of("submodular", lattice(4, 5)).listed) == 3 * 4


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("shape", "points", "options", "expected"),
    [
        ("increasing", lattice(4), {}, 1 / 24),
        ("decreasing", lattice(2, 3), {}, 5 / 720),  # The Young tableaux of that form.
        ("increasing", lattice(2, 3), {"along": "x2"}, 1 / 36),
        ("supermodular", lattice(2, 4), {}, 1 / 24),  # The four differences are in order.
        ("quasiconvex", lattice(5), {}, 2**4 / 120),
        ("quasiconcave", lattice(3, 2), {"along": ["x1"]}, (4 / 6) ** 2),
        ("lnatural_convex", lattice(4), {"covariance": 1 + np.minimum(*np.indices((4, 4)))}, 1 / 6),
    ],
)
def test_exchangeable_values_give_the_closed_form(estimator, shape, points, options, expected):
    options = {"covariance": 1.0, "estimator": estimator, "shape": shape, **options}
    if shape.startswith("quasi") and estimator in ("conditional", "tilted"):
        with pytest.raises(rc.InputError, match=f"{estimator} does not apply .* Use auto"):
            rc.Study(points, **options)
        return
    estimate = rc.estimate(points, np.zeros(len(points)), samples=20_000, **options)
    assert estimate.std_error < expected / 10
    assert estimate.probability == pytest.approx(expected, abs=4 * estimate.std_error, rel=1e-3)


def test_a_tiny_probability_of_increasing_is_one_over_a_factorial():
    estimate = rc.estimate(lattice(20), np.zeros(20), covariance=1.0, shape="increasing")
    assert estimate.probability == pytest.approx(1 / math.factorial(20), rel=0.05, abs=0)


@pytest.mark.parametrize("estimator", ["conditional", "tilted"])
@pytest.mark.parametrize("shape", ["increasing", "submodular", "lnatural_convex"])
def test_with_more_inequalities_than_points_estimators_match_literal_draws(shape, estimator, rng):
    points = lattice(3, 2, 2)
    means = 0.8 * strictly(shape, points) * (2 if shape == "increasing" else 1)
    expected = (
        largest_violation(shape, points, means + rng.normal(size=(8000, 12))) <= 1e-12
    ).mean()
    estimate = rc.estimate(points, means, 1.0, estimator, samples=4000, shape=shape)
    error = math.hypot(estimate.std_error, math.sqrt(expected / 8000))
    assert expected > 6 * error
    assert estimate.probability == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([[0, 1], [1, 0]], {"shape": "increasing"}, "tests nothing.* at least as large"),
        (np.eye(3), {"along": ["x1"]}, "tests nothing.* differ only in x1. Use design=grid"),
        (lattice(3, 3)[1:], {"shape": "submodular"}, "full grid.* design=grid.* `search`"),
        (lattice(3, 3)[1:], {"shape": "lnatural_concave"}, "full grid.* design=grid.* `search`"),
        (lattice(3, 3), {"shape": "supermodular", "along": "x1"}, "at least 2 that may differ"),
        (lattice(3, 3) / 2, {"shape": "lnatural_convex"}, "whole numbers.* not: x1, x2"),
        (lattice(3, 3) * [1, 2], {"shape": "lnatural_convex"}, "same step apart"),
        (lattice(3) + 1, {"shape": "lnatural_convex", "log_scale": "x"}, "cannot be in log_scale"),
        (lattice(3, 3), {"shape": "quasiconvex"}, "one input at a time.* `along`.* `search`"),
        (lattice(600), {"shape": "quasiconvex"}, "at most 500 points"),
        ([0, 1, 1], {"shape": "increasing"}, "points 1 and 2 .* both at"),
        (lattice(3, 3), {"along": ["X2"]}, "along names 'X2'.* Did you mean x2"),
        (lattice(3, 3), {"log_scale": [0]}, "list of the inputs' names"),
        (lattice(3), {"log_scale": ["x1"]}, "x is in log_scale, but is 0"),
        (lattice(3), {"shape": "log_convex"}, rf"'log_convex'\. Use one of: {', '.join(SHAPES)}"),
    ],
)
def test_a_question_that_the_design_cannot_answer_is_refused(points, options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.Study(points, **options)


def test_a_large_design_keeps_its_whole_cone_but_not_indifference(monkeypatch):
    monkeypatch.setattr(stencils, "ALL_PAIRS_UP_TO", 10)
    assert len(cone_of("increasing", lattice(40)).listed) == 39
    with pytest.raises(rc.InputError, match="indifference needs every comparison"):
        rc.Study(lattice(40), shape="increasing", indifference=0.1)


def test_every_shape_has_its_opposite():
    assert set(SHAPES) == {*OPPOSITES, *OPPOSITES.values()}
    for name, opposite in OPPOSITES.items():
        np.testing.assert_array_equal(SHAPES[opposite].contrasts, -SHAPES[name].contrasts)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("constraints", [None, "rate + 100 * b <= 3000"])
def test_midpoints_on_a_log_scale_are_geometric(integer, constraints):
    bounds = {"rate": (1, 10_000), "b": (0, 20)}
    domain = Domain.build(bounds, integer, None, constraints, log_scale=["rate"])
    points = make_design("midpoints", domain, 40, 0)
    a, middle, b = points[::3], points[1::3], points[2::3]
    assert domain.holds_all(points).all()
    np.testing.assert_allclose(middle[:, 0] ** 2, a[:, 0] * b[:, 0], rtol=1e-11)
    np.testing.assert_allclose(2 * middle[:, 1], a[:, 1] + b[:, 1])
    assert 10 < np.median(points[:, 0]) < 300
    assert len(cone_of("convex", points, log_scale=["x1"]).tested) >= 40


def test_other_designs_on_a_log_scale():
    domain = Domain.build([[1e-3, 10]], log_scale="x1")
    assert make_design("grid", domain, 5, 0).ravel().tolist() == [1e-3, 1e-2, 0.1, 1, 10]
    domain = Domain.build([[1e-3, 10]] * 6, log_scale="x1")
    assert len(cone_of("convex", make_design("lines", domain, 4, 0), log_scale="x1").tested) == 4
    with pytest.raises(rc.InputError, match="lower bound above 0"):
        Domain.build([[0, 1]], log_scale="x1")
    with pytest.raises(rc.InputError, match="cannot go with an equality"):
        Domain.build([[1, 9]] * 2, constraints="x1 + x2 == 9", log_scale="x1")


def test_bounds_may_be_a_dict_or_scipys():
    expected = make_design("midpoints", Domain.build([[0, 1], [2, 9]], [False, True]), 3, 0)
    for domain in (
        Domain.build({"a": (0, 1), "b": (2, 9)}, ["b"]),
        Domain.build({"b": (2, 9), "a": (0, 1)}, ["b"], ["a", "b"]),
        Domain.build(Bounds([0, 2], [1, 9]), ["x2"]),
    ):
        np.testing.assert_array_equal(make_design("midpoints", domain, 3, 0), expected)
    with pytest.raises(rc.InputError, match="bounds are for a, but the names are b"):
        Domain.build({"a": (0, 1)}, names=["b"])
    with pytest.raises(rc.InputError, match="too far to compute with"):
        Domain.build([[0, 1], [-1e308, 1e308]])
