import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rayconvex as rc
from rayconvex.geometry.designs import make_design
from rayconvex.geometry.domain import Domain, first_broken
from rayconvex.geometry.linear_constraints import parse_constraints

NAMES = ["a", "b", "lambda", "it's; odd", "a b", "x-1"]


def total(dim):
    return " + ".join(f"x{axis + 1}" for axis in range(dim))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + 1 <= b", [({0: 1, 1: -1}, "<=", -1)]),
        ("2a - (b - 3)/4 ≥ -0.1", [({0: -2, 1: Fraction(1, 4)}, "<=", Fraction(17, 20))]),
        ("0 < a*3 = 1e1", [({0: -3}, "<", 0), ({0: 3}, "==", 10)]),
        ("lambda+it's; odd > a b", [({2: -1, 3: -1, 4: 1}, "<", 0)]),
        ("x-1 - -2(a + 1) == a", [({0: 1, 5: 1}, "==", -2)]),
    ],
)
def test_a_constraint_is_read_exactly(text, expected):
    assert [(c.weights, c.relation, c.limit) for c in parse_constraints(text, NAMES)] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((text, "not linear") for text in ("a*b <= 1", "1/a <= 1", "a**2 <= 1", "abs(a) <= 1")),
        ("__import__('os').mkdir('made') <= 1", "not linear"),
        ("lamda <= 1", "names 'lamda'.*Did you mean lambda"),
        ("a + b", "compares nothing"),
        ("a != b", "uses !="),
        ("a <= 1 and b <= 1", "on its own"),
        ("a - a <= 1", "limits no coordinate"),
        ("a <= (1", "ends too early"),
        ("a / 0 <= 1", "divides by zero"),
        ("a <= 1e999999999", "too large"),
        pytest.param("(" * 9999 + "a", "too many brackets", id="deep"),
        pytest.param("a" + "*1e300" * 9999 + "<1", "too large", id="long"),
        (3, "is not text"),
    ],
)
def test_anything_else_is_refused_by_name(text, message):
    with pytest.raises(rc.InputError, match=message) as error:
        parse_constraints([text], NAMES)
    assert str(text)[:20] in str(error.value)
    assert len(str(error.value)) < 500


#: Bounds, integer flags, constraints, and the same as a user would test them.
REGIONS = {
    "triangle": ([[0, 1]] * 2, False, ["x1 + x2 <= 1"], lambda x: x[0] + x[1] <= 1),
    "corner": ([[0, 1e9]] * 3, False, [f"{total(3)} < 1"], lambda x: x.sum() < 1),
    "thin": (
        [[0, 100]] * 3,
        False,
        ["0 <= x1 - x2 <= 1e-6"],
        lambda x: 0 <= x[0] - x[1] <= 1e-6,
    ),
    "shares": ([[0, 1]] * 12, False, [f"{total(12)} == 1"], lambda x: abs(x.sum() - 1) < 1e-14),
    "pinched": ([[0, 1]] * 3, False, ["x1 <= x2", "x2 <= x1"], lambda x: x[0] == x[1]),
    "inventory": ([[0, 20]] * 2, True, ["x1 < x2"], lambda x: x[0] + 1 <= x[1]),
    "far": ([[1e9, 1e9 + 20]] * 2, True, ["x1 + 1 <= x2"], lambda x: x[0] + 1 <= x[1]),
    "staff": ([[0, 20]] * 15, True, [f"{total(15)} == 12"], lambda x: x.sum() == 12),
    "coins": (
        [[0, 60]] * 4,
        True,
        ["6x1 + 10x2 + 15x3 + 7x4 == 301"],
        lambda x: x @ [6, 10, 15, 7] == 301,
    ),
    "ordered": (
        [[0, 25]] * 10,
        True,
        [f"x{axis} < x{axis + 1}" for axis in range(1, 10)],
        lambda x: (np.diff(x) > 0).all(),
    ),
    "band": (
        [[0, 1e5]] * 2,
        True,
        ["-1 <= 3x1 - 7x2 <= 1"],
        lambda x: abs(3 * x[0] - 7 * x[1]) <= 1,
    ),
    "mixed": (
        [[0, 50], [0, 50], [0, 1], [2, 2]],
        [True, False, False, False],
        ["0 <= x2 - x1 <= 0.001", "x3 + x2/100 == x4/4"],
        lambda x: 0 <= x[1] - x[0] <= 0.001 and abs(x[2] + x[1] / 100 - 0.5) < 1e-14,
    ),
}


@pytest.mark.parametrize("name", REGIONS)
def test_designs_and_draws_keep_to_the_region(name):
    bounds, integer, constraints, meets = REGIONS[name]
    domain = Domain.build(bounds, integer, None, constraints)
    segments = make_design("midpoints", domain, domain.dim + 1, 0)
    made = [segments, make_design("uniform", domain, 30, 0)]
    made += [domain.draw_many(np.random.default_rng(0), 50)]
    if not domain.integer.any():
        made += [make_design("lines", domain, domain.dim + 1, 0)]
    points = np.concatenate(made)
    assert all(map(meets, points))
    assert ((domain.low <= points) & (points <= domain.high)).all()
    assert (points[:, domain.integer] % 1 == 0).all()
    assert first_broken(domain.constraints, points) is None
    assert set(rc.ConvexCone(segments).tested) >= set(range(1, len(segments), 3))
    free = (domain.low < domain.high).sum() - len(domain.equalities)
    assert np.linalg.matrix_rank(points - points[0], tol=1e-9) == free


@pytest.mark.parametrize("dim", [3, 12])  # The one is drawn by rejection, and the other by walking.
def test_draws_are_uniform(dim):
    domain = Domain.build([[0, 1]] * dim, False, None, f"{total(dim)} <= 1")
    points = domain.draw_many(np.random.default_rng(0), 2000)
    for share in (points[:, 0], points[:, -1], 1 - points.sum(axis=1)):
        assert stats.kstest(share, stats.beta(1, dim).cdf).pvalue > 0.001
        assert stats.kstest(share, stats.beta(1, 1.25 * dim).cdf).pvalue < 0.001


def test_a_grid_keeps_its_boundary_and_never_passes_it():
    points = make_design("grid", Domain.build([[0, 1]] * 2, False, None, "x1 + x2 <= 1"), 11, 0)
    assert len(points) == 66
    assert all(Fraction(x) + Fraction(y) <= 1 for x, y in points)
    assert len(rc.ConvexCone(points).tested) == 63
    strictly = Domain.build([[0, 1]] * 2, False, None, "x1 + x2 < 1")
    assert len(make_design("grid", strictly, 11, 0)) == 55


@pytest.mark.parametrize(("high", "integer"), [(1, False), (10, True)])
def test_a_grid_lies_in_the_plane_of_an_equality(high, integer):
    domain = Domain.build([[0, high]] * 3, integer, None, f"{total(3)} == {high}")
    points = make_design("grid", domain, 11, 0) * 10 / high
    expected = [p for p in itertools.product(range(11), repeat=3) if sum(p) == 10]
    np.testing.assert_allclose(points, expected, atol=1e-13)


@pytest.mark.parametrize(
    ("integer", "constraints", "message"),
    [
        (
            False,
            ["x3 <= 5", "x1 >= x2 + 1", "x2 >= x1"],
            'meets "x1 >= x2 \\+ 1" and "x2 >= x1"\\.',
        ),
        (False, ["x1 + x2 >= 19"], 'empty.*"x1 \\+ x2 >= 19"'),
        (False, ["x1 < x2", "x2 <= x1"], "empty"),
        (False, ["x1 + x2 == 1", "x1 + x2 == 2"], "empty"),
        (True, ["2x1 + 4x2 == 7"], "empty: no integer point"),
        (True, ["x1 < x2 < x1 + 1"], "empty"),
        (True, ["1 <= 7x1 + 9x2 <= 6"], "empty"),
        (False, [f"{total(3)} <= 0"], "Only one point"),
    ],
)
def test_an_empty_region_is_refused_with_its_cause(integer, constraints, message):
    with pytest.raises(rc.InputError, match=message):
        Domain.build([[0, 9]] * 3, integer, None, constraints)


RULES = st.tuples(
    st.lists(st.integers(-4, 4), min_size=3, max_size=3).filter(any),
    st.sampled_from(["<=", "<", "==", ">="]),
    st.integers(-6, 12),
)


@settings(max_examples=60)
@given(st.lists(RULES, min_size=1, max_size=3))
def test_integer_regions_match_a_full_count(rules):
    lattice = np.array(list(itertools.product(range(6), repeat=3)), float)
    compare = {"<=": np.less_equal, "<": np.less, "==": np.equal, ">=": np.greater_equal}
    meets = np.all([compare[sign](lattice @ row, limit) for row, sign, limit in rules], axis=0)
    texts = [f"{a}x1 + {b}x2 + {c}x3 {sign} {limit}" for (a, b, c), sign, limit in rules]
    try:
        domain = Domain.build([[0, 5]] * 3, True, None, texts)
    except rc.InputError as error:
        domain, refusal = None, str(error)
    if domain is None:
        assert meets.sum() == (0 if "empty" in refusal else 1)
        return
    assert (domain.holds_all(lattice) == meets).all()
    drawn = domain.draw_many(np.random.default_rng(0), 4000)
    np.testing.assert_array_equal(np.unique(drawn, axis=0), lattice[meets])
