import pickle
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rayconvex as rc
from rayconvex.errors import RunError
from rayconvex.geometry import designs, highs, program, sweep
from rayconvex.geometry.domain import Domain
from tests.literal import bowl, each_case, is_convex, lattice, slowly, step_interval

each_solver = pytest.mark.parametrize("solver", ["auto", "highs"])


def assert_same_interval(found, expected):
    if expected[0] > expected[1]:
        assert found[0] > found[1]
    else:
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-9)


def near_the_boundary(cone, rng, count):
    """A bowl plus noise, scaled to fall a little inside or outside the cone."""
    origin, noise = bowl(cone.points), rng.standard_normal((count, len(cone.points)))
    reach = np.minimum(cone.interval(origin, noise)[1], 10 * origin.max())
    return origin + noise * (reach * rng.choice([0.8, 0.98, 1.02, 1.3], count))[:, None]


def random_design(kind, rng):
    dim = int(rng.integers(2, 5))
    box = Domain.box([[0, 1]] * dim)
    if kind == "scattered":
        return np.vstack(
            [rng.random((int(rng.integers(8, 30)), dim)), designs.midpoints(box, rng, 1)]
        )
    if kind == "lines":
        return designs.lines(box, rng, int(rng.integers(1, 9)))
    points = lattice(*[(6, 6), (3, 3, 3), (4, 3, 2), (3, 2, 2, 2)][rng.integers(4)])
    if kind == "holes":
        points = points[(rng.random(len(points)) < 0.7) | (points[:, 1:] == 0).all(axis=1)]
    if kind == "embedded":
        points = points @ rng.standard_normal((points.shape[1], 6)) + rng.random(6)
    return rng.permutation(points)


@pytest.mark.parametrize("solver", ["auto", *slowly("highs")])
@each_case("cone")
def test_reference_cases(case, solver):
    cone = rc.ConvexCone(case["points"], solver=solver)
    np.testing.assert_array_equal(cone.contains(case["values"]), case["convex"])
    for origin, direction, *ends in zip(
        case["origins"], case["directions"], case["low"], case["high"], strict=True
    ):
        assert_same_interval(np.ravel(cone.interval(origin, direction[None])), ends)


@pytest.mark.parametrize("kind", ["holes", *slowly("scattered", "lines", "grid", "embedded")])
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_fast_path_equals_the_primal_programs(kind, seed):
    rng = np.random.default_rng(seed)
    points = random_design(kind, rng)
    cone = rc.ConvexCone(points)
    values = near_the_boundary(cone, rng, 6)
    assert cone.contains(values).tolist() == [is_convex(points, row) for row in values]
    directions = np.array([rng.standard_normal(len(points)), bowl(points) + values[1] / 100])
    for *found, direction in zip(*cone.interval(values[0], directions), directions, strict=True):
        assert_same_interval(found, step_interval(points, values[0], direction))


@each_solver
@pytest.mark.parametrize("levels", [(9,), (4, 4), (8, 8), (4, 4, 4), (3, 3, 3, 3)])
def test_ties_everywhere(levels, solver):
    points, rng = lattice(*levels), np.random.default_rng(0)
    planes = rng.integers(-2, 3, (12, 3, len(levels))) @ points.T + rng.integers(0, 4, (12, 3, 1))
    creased = planes.max(axis=1) / 3
    cone = rc.ConvexCone(points, solver)
    assert cone.contains(creased).all()
    flat = planes[:, 0] / 3
    assert cone.contains(flat).all()
    flat[np.arange(12), rng.choice(cone.tested, 12)] += 1e-8
    assert not cone.contains(flat).any()


@pytest.mark.parametrize("points", [lattice(3, 3), lattice(7, 7), lattice(3, 3, 2)])
@pytest.mark.parametrize(
    "change",
    [
        lambda x, g: (x * np.resize([1e6, 1e-6], x.shape[1]), g),
        lambda x, g: (x + 1e9, g),
        lambda x, g: (x, g * 1e-12),
        lambda x, g: (x, g + 1e6),
        lambda x, g: (x, g + 1e6 * x[:, 0] - 3e5 * x[:, 1]),
        lambda x, g: (np.column_stack([x, np.full(len(x), 7.1)]), g),
        lambda x, g: (np.column_stack([x, np.resize([0.3, 0.1 + 0.2], len(x))]), g),
        lambda x, g: (np.column_stack([x[:, 0] + 1e-6 * x[:, 1], x[:, 0], x[:, 2:]]), g),
        lambda x, g: (np.roll(x[::-1], 4, axis=0), np.roll(g[:, ::-1], 4, axis=1)),
    ],
    ids=["units", "far", "tiny", "level", "tilt", "constant", "jitter", "thin", "reordered"],
)
def test_changes_that_cannot_matter(points, change):
    cone = rc.ConvexCone(points)
    values = near_the_boundary(cone, np.random.default_rng(1), 300)
    expected = cone.contains(values)
    assert 0.2 < expected.mean() < 0.8
    points, values = change(points, values)
    np.testing.assert_array_equal(rc.ConvexCone(points).contains(values), expected)


@pytest.mark.parametrize("decimals", [4, 6, 8])
@pytest.mark.parametrize("dim", [2, 3, 4, 10, 30])
def test_rounded_coordinates_keep_their_geometry(dim, decimals):
    rng = np.random.default_rng([dim, decimals])
    points = designs.midpoints(Domain.box([[-1, 1]] * dim), rng, 2 * dim + 1)
    exact = rc.ConvexCone(points)
    rounded = rc.ConvexCone(points.round(decimals), tolerance=0.5 * 10.0**-decimals)
    np.testing.assert_array_equal(rounded.tested, exact.tested)
    assert rounded.needed_tolerance or dim == 2  # In a plane, midpoints may all be interior.
    assert not exact.needed_tolerance
    noise = rng.standard_normal((100, len(points)))
    np.testing.assert_allclose(
        rounded.interval(bowl(points), noise), exact.interval(bowl(points), noise), rtol=0.02
    )
    assert rounded.contains(points @ rng.standard_normal(dim))


def test_a_rounded_rotated_grid_keeps_its_faces():
    rng = np.random.default_rng(2)
    points = lattice(4, 4, 4) @ rng.standard_normal((3, 5))
    exact, rounded = rc.ConvexCone(points), rc.ConvexCone(points.round(5), tolerance=5e-6)
    assert len(rounded.tested) == 64 - 8
    values = near_the_boundary(exact, rng, 300)
    np.testing.assert_array_equal(rounded.contains(values), exact.contains(values))


def test_rounding_without_a_tolerance_is_noticed():
    points = designs.midpoints(Domain.box([[0, 1]] * 10), np.random.default_rng(3), 11)
    with pytest.raises(rc.InputError, match=r"tests nothing.*11 of them almost do.*tolerance"):
        rc.ConvexCone(points.round(6))
    assert len(rc.ConvexCone(points.astype(np.float32)).tested) == 11
    partly = np.vstack([points[:3], points[3:].round(6)])
    result = rc.estimate(partly, bowl(partly), covariance=1.0)
    assert result.tested_points == 1
    assert "10 of the design points almost lie between others" in result.warnings[-1]


def test_highs_takes_over_from_a_kernel_that_gives_up(monkeypatch):
    points, rng = lattice(7, 7), np.random.default_rng(4)
    cone = rc.ConvexCone(points)
    values, noise = near_the_boundary(cone, rng, 30), rng.standard_normal((4, 49))
    inside, ends = cone.contains(values), cone.interval(bowl(points), noise)
    monkeypatch.setattr(program, "pivot_limit", lambda dim: 0)
    np.testing.assert_array_equal(cone.contains(values), inside)
    np.testing.assert_allclose(cone.interval(bowl(points), noise), ends)

    stopping = {"presolve": "off", "simplex_iteration_limit": 0}
    monkeypatch.setattr(highs, "ATTEMPTS", [stopping, *highs.ATTEMPTS])
    np.testing.assert_array_equal(cone.contains(values), inside)
    monkeypatch.setattr(highs, "ATTEMPTS", [stopping])
    with pytest.raises(RunError, match="HiGHS could not solve"):
        cone.contains(values)


@pytest.mark.parametrize(
    "points", [lattice(10, 10), lattice(5, 5, 5), np.random.default_rng(5).random((150, 4))]
)
def test_the_kernel_needs_no_help_and_ignores_how_samples_are_split(points, monkeypatch):
    monkeypatch.setattr(highs, "ATTEMPTS", [])
    cone = rc.ConvexCone(points)
    values = near_the_boundary(cone, np.random.default_rng(5), 600)
    whole = cone.contains(values)
    assert 0.3 < whole.mean() < 0.7
    assert whole.tolist() == [cone.contains(row) for row in values]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(cone)).contains(values), whole)


@pytest.mark.parametrize("points", [lattice(7, 7), np.random.default_rng(7).random((120, 3))])
@pytest.mark.parametrize("share", [0.01, 0.3, 0.9, 0.999])
def test_a_limit_on_the_steps_only_cuts_their_ends(points, share):
    cone, noise = rc.ConvexCone(points), np.random.default_rng(7).normal(size=(300, len(points)))
    whole = cone.interval_within(bowl(points), noise, None)
    reach = np.quantile(np.abs(whole), share)
    limited = cone.interval_within(bowl(points), noise, None, reach)
    np.testing.assert_allclose(limited, whole.clip(-reach, reach), rtol=1e-8)


@pytest.mark.parametrize("noise", ["known", "pooled", "independent"])
def test_one_lp_clears_samples_near_the_mean(noise, monkeypatch):
    points, rng = np.random.default_rng(8).random((120, 3)), np.random.default_rng(9)
    cone, errors = rc.ConvexCone(points), rng.standard_normal((30, 120))

    def estimate(spread):
        data, known = bowl(points) + spread * errors, spread**2 if noise == "known" else None
        return rc.estimate(cone, data, known, "conditional", 300, noise=noise).probability

    limited = [estimate(spread) for spread in (0.003, 0.01, 0.02)]
    assert 0.01 < limited[-1] < 0.99
    with monkeypatch.context() as patch:
        patch.setattr(
            sys.modules["rayconvex.estimators.conditional"], "_step_limit", lambda *_: np.inf
        )
        assert limited == pytest.approx([estimate(s) for s in (0.003, 0.01, 0.02)], rel=1e-9)
    shrink, swept = sweep.shrink, []
    monkeypatch.setattr(
        sweep, "shrink", lambda *given: swept.append(len(given[7])) or shrink(*given)
    )
    assert estimate(1e-4) == 1
    assert swept == [1]  # Only the mean itself.


def test_the_papers_lines_in_30_dimensions_are_31_inequalities():
    points = designs.lines(Domain.box([[-10, 10]] * 30), np.random.default_rng(6), 31)
    cone = rc.ConvexCone(points)
    assert cone.tested.tolist() == list(range(1, 93, 3))
    assert (len(cone.listed), cone.unlisted) == (31, [])


def test_shapes_of_results():
    cone = rc.ConvexCone([0, 1, 2])
    assert cone.contains(np.empty((0, 3))).shape == (0,)
    assert cone.contains([1, 0, 1]) is np.True_
    assert cone.interval([1, 0, 1], [0, 0, 0]) == (-np.inf, np.inf)
    assert cone.interval([0, 1, 0], [1, 1, 1]) == (np.inf, -np.inf)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: rc.ConvexCone(np.random.default_rng(0).random((33, 10))),
            "tests nothing.*midpoints",
        ),
        (lambda: rc.ConvexCone(lattice(2, 2, 2)), "tests nothing"),
        (lambda: rc.ConvexCone([0, 1, 2, 1]), r"points 1 and 3 .* both at \(1\)"),
        (lambda: rc.ConvexCone([[0, 0], [1, 0.3], [2, 1], [1, 0.1 + 0.2]]), "points 1 and 3"),
        (lambda: rc.ConvexCone([5, 5, 5]), "both at"),
        (lambda: rc.ConvexCone([0, 1]), "at least 3"),
        (lambda: rc.ConvexCone([0, np.nan, 2]), r"points\[1\] is nan"),
        (lambda: rc.ConvexCone([[0, 1], [2], [3]]), "rows of equal length"),
        (lambda: rc.ConvexCone(["a", "b", "c"]), "real numbers"),
        (lambda: rc.ConvexCone([0, 1, 2], solver="gurobi"), "auto, highs"),
        (lambda: rc.ConvexCone([0, 1, 2], tolerance=-1), "at least 0"),
        (lambda: rc.ConvexCone([0, 1, 2]).contains([[1, 2]]), "each of the 3 design points"),
        (lambda: rc.ConvexCone([0, 1, 2]).contains([[1, np.inf, 2]]), r"values\[0, 1\] is inf"),
        (lambda: rc.ConvexCone([0, 1, 2]).interval([[1, 2, 3]] * 2, [1, 2, 3]), "origin has shape"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rc.InputError, match=message):
        call()


@pytest.mark.parametrize("seed", [*range(5), *slowly(*range(5, 20))])
def test_creased_functions_stay_convex_on_rounded_and_almost_degenerate_grids(seed):
    rng = np.random.default_rng(seed)
    points = lattice(4, 3, 2) @ np.linalg.qr(rng.standard_normal((3, 3)))[0]
    slopes, centre = rng.standard_normal((30, 3)), points.mean(axis=0)
    rounded = rc.ConvexCone(points.round(6), tolerance=5e-7)
    assert rounded.contains(np.abs(slopes @ (points - centre).T)).all()
    points = lattice(6, 6) + 1e-10 * rng.standard_normal((36, 2))
    assert rc.ConvexCone(points).contains(np.abs(slopes[:, :2] @ (points - 2.5).T)).all()
