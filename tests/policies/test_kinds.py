"""The kinds of flaw that the search finds, and the kinds of domain that it keeps to."""

import numpy as np
import pytest

from rayconvex.geometry.domain import Domain
from scripts.search_suite import HELD_OUT, TUNING, Case, bowl, cube, rosenbrock
from tests.policies.searches import dome, plane, run

SUITE = {name: make for name, make in (TUNING | HELD_OUT).items() if "SimOpt" not in name}
DEAR = ("ambulance", "30")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] if any(map(name.count, DEAR)) else [])
        for name in SUITE
    ],
)
def test_each_kind_of_flaw_is_found(name):
    case = SUITE[name](np.random.default_rng(1000))
    found = case.search(1000)
    assert found.label == "not convex"
    assert case.true_excess(found) > 0


def test_noise_that_grows_with_the_value():
    rng = np.random.default_rng(0)

    def noisy(x):
        return rosenbrock(x) * rng.normal(1, 0.5, len(x))

    assert run(noisy, cube(3, -2, 2), 1.0, 5000).true_excess(rosenbrock) > 0


def test_a_faint_bend_everywhere():
    case = Case(lambda x: 0.15 * dome(x), cube(3), 1.0)
    assert case.true_excess(case.search(0)) > 0


@pytest.mark.parametrize(
    ("scales", "shift", "unit"), [([1e6, 1e-6], 0, 1), ([1, 1], 1e9, 1), ([1, 1], 0, 1e-12)]
)
def test_units_do_not_matter(scales, shift, unit):
    def mean(x):
        return unit * rosenbrock((x - shift) / scales)

    searched = run(mean, np.outer(scales, [-2, 2]) + shift, 100 * unit)
    usual = run(rosenbrock, cube(2, -2, 2), 100)
    assert searched.found.calls == usual.found.calls
    assert searched.true_excess(mean) / unit == pytest.approx(usual.true_excess(rosenbrock), 0.01)


DOMAINS = {
    "integers": (cube(3, -4, 9), True, []),
    "mixed and fixed": ([[0, 7], [0.1, 3.7], [2.5, 2.5], [0, 1]], [True, False, False, True], []),
    "ordered": (cube(2, 0, 12), True, ["x1 + 1 <= x2"]),
    "a sliver of the box": (cube(2, 0, 1000), False, ["x1 + x2 <= 10"]),
    "simplex": (cube(4, 0, 9), False, ["x1 + x2 + x3 + x4 == 9"]),
    "integer plane": (cube(4, 0, 20), True, ["7*x1 + 11*x2 + 3*x3 + x4 == 150"]),
    "mixed plane": (cube(3, 0, 20), [True, True, False], ["x1 + 2*x2 + x3 == 25.5"]),
}


@pytest.mark.parametrize("name", DOMAINS)
def test_calls_keep_to_the_domain_and_a_witness_is_a_midpoint(name):
    bounds, integer, constraints = DOMAINS[name]
    domain = Domain.build(bounds, integer, None, constraints)
    bent, flat = (
        run(mean, bounds, 1.0, 700, integer=integer, constraints=constraints)
        for mean in (dome, plane)
    )
    assert domain.holds_all(np.vstack([bent.points, flat.points])).all()
    assert flat.found.label == "no violation found"
    start, middle, end = bent.chord
    assert np.array_equal((start + end)[domain.integer], 2 * middle[domain.integer])
    assert start + end == pytest.approx(2 * middle, abs=1e-12)


def test_a_function_need_only_be_convex_where_the_constraints_allow():
    def mean(x):
        return bowl(x) - 3 * x.sum(axis=1) ** 2

    assert run(mean, cube(3, 0, 1)).found.witness
    assert not run(mean, cube(3, 0, 1), budget=700, constraints=["x1+x2+x3 == 1"]).found.witness
