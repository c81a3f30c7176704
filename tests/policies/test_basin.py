"""The basin about a point."""

import re

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.api.search import Search
from rayconvex.policies.basin.faces import grow_box
from scripts.search_suite import BASINS, FADING, FADING_BOUNDS, Case, bowl, cube, drive
from tests.policies.searches import run


def trough(x):
    """Convex while the first input is within π/2 of 0, whatever the others are."""
    return -np.cos(x[:, 0]) + 0.1 * bowl(x[:, 1:])


def error_of(name, seed):
    mean, bounds, around, edges, deviation = BASINS[name]
    found = Case(mean, bounds, deviation, common=seed % 2 / 2).search(seed, 4000, around=around)
    centre = np.array(around)[:, None]
    return abs((found.region - centre) / (edges - centre) - 1).max()


@pytest.mark.slow
@pytest.mark.parametrize("name", BASINS)
def test_edges_are_near_the_inflections(name):
    assert error_of(name, 1000) <= 0.25


@pytest.mark.slow
def test_an_input_that_is_convex_throughout_reaches_its_bounds():
    searched = run(trough, [[-6, 9], [-4, 4], [1, 1]], budget=3000, around=[0.3, 1, 1])
    region = searched.found.region
    assert region[0] == pytest.approx([-np.pi / 2, np.pi / 2], rel=0.15)
    assert region[1:].tolist() == [[-4, 4], [1, 1]]
    assert searched.true_excess(trough) > 0
    assert region[0, 1] < abs(searched.chord[1, 0]) < 3.5
    assert "an estimate, not a proof" in str(searched.found)


@pytest.mark.slow
@pytest.mark.parametrize("name", FADING)
def test_curvature_that_fades_to_zero_stops_no_face(name):
    mean, edge, deviation = FADING[name]
    region = Case(mean, FADING_BOUNDS, deviation).search(1000, 3000, around=[1, 0]).region
    assert region.ravel()[1:].tolist() == [4, -1, 1]
    assert 1 - region[0, 0] == pytest.approx(1 - edge, rel=0.25)


@pytest.mark.slow
def test_a_plant_that_is_hardly_ever_short_is_convex_up_to_its_bound():
    def cost(point, rng):
        capacity, stock = point
        short = rng.gamma(9, 5, size=100) > capacity + stock / 2
        return capacity + stock**2 / 40 + 150 * short.mean()

    region = rc.search(cost, [[10, 100], [0, 30]], around=[70, 10]).region
    assert region.ravel()[1:].tolist() == [100, 0, 30]
    # With no stock, the inflection is at the commonest demand, 40.
    assert 70 - region[0, 0] == pytest.approx(30, rel=0.25)


@pytest.mark.slow
def test_a_deterministic_basin_is_close_and_ends_by_itself():
    searched = run(trough, cube(2, -4, 4), 0, 10_000, around=[0, 0])
    assert searched.found.region[0] == pytest.approx([-np.pi / 2, np.pi / 2], rel=0.02)
    assert searched.search.settled


@pytest.mark.slow
def test_a_kink_at_the_bottom_is_no_edge():
    def mean(x):
        return np.minimum(abs(x[:, 0]), 1) + x[:, 1] ** 2

    region = run(mean, [[-3, 3], [-1, 1]], 0.001, around=[0, 0]).found.region
    assert region == pytest.approx(np.array(cube(2)), rel=0.25)


def test_integer_edges_are_whole_and_calls_keep_to_the_constraints():
    searched = run(
        lambda x: trough(x / 4),
        cube(2, -16, 16),
        0.02,
        around=[0, 0],
        integer=True,
        constraints=["x1 + x2 <= 20"],
    )
    assert set(abs(searched.found.region[0])) <= {5, 6, 7}
    assert (searched.points % 1 == 0).all()
    assert searched.points.sum(axis=1).max() <= 20


def test_a_peak_has_no_basin():
    found = run(trough, cube(2, -1, 7), around=[np.pi, 0]).found
    assert found.region is None
    assert "no basin around (x1 = 3.14" in str(found)


@pytest.mark.parametrize("budget", [160, 600])
def test_a_dome_has_no_basin_however_few_the_calls(budget):
    shared = np.random.default_rng(0).normal(0, 0.1, 1000)

    def simulate(x, replications):
        return -bowl(x) + shared[replications] * (1 + x[:, 0] ** 2)

    found = drive(Search(cube(2), budget, around=[0, 0]), simulate)
    assert (found.label, found.region) == ("not convex", None)


def test_one_replications_shape_is_not_taken_for_the_means():
    shared = np.random.default_rng(0).standard_normal(5000)

    def simulate(x, replications):
        return trough(x) + 0.05 * shared[replications] * (1 + x[:, 0] ** 2)

    region = drive(Search(cube(2, -4, 4), 2000, around=[0, 0]), simulate).region
    assert region == pytest.approx(np.array([[-np.pi / 2, np.pi / 2], [-4, 4]]), rel=0.2)


def test_a_basin_shrinks_until_it_holds_no_witness():
    """The estimate follows the trough, and misses the step, which only a search finds."""

    def mean(x):
        return trough(x) - 0.02 * (x[:, 1] > 2)

    found = run(mean, cube(2, -4, 4), 0, 2500, around=[0, 0]).found
    assert found.region[0] == pytest.approx([-np.pi / 2, np.pi / 2], rel=0.25)
    assert 1 < found.region[1, 1] <= 2
    assert found.result.basin_calls > 200
    assert "Any violation in the basin" in str(found)


def test_where_no_basin_is_left_it_names_the_indifference_that_gives_one():
    def sawtooth(x):
        return bowl(x / 8) + x[:, 0] % 2

    options = {"around": [1], "integer": True}
    found = run(sawtooth, [[-20, 20]], 0, 1500, **options).found
    assert found.region is None
    indifference = float(re.search(r"`indifference=([\d.]+)`", str(found))[1])
    assert 0.4 < indifference < 0.6
    assert (
        run(sawtooth, [[-20, 20]], 0, 1500, indifference=indifference, **options).found.region
        is not None
    )


def test_a_basin_that_was_not_searched_is_not_given():
    found = run(trough, cube(2, -4, 4), budget=250, around=[0, 0]).found
    assert (found.label, found.region) == ("not convex", None)
    assert "before a basin had been" in found.warnings[0]


def test_around_the_best_point():
    def tilted(x):
        return (x[:, 0] ** 2 - 1) ** 2 - 0.5 * x[:, 0]

    found = run(tilted, [[-1.6, 1.6]], 0.05, 800, around="best").found
    assert found.finding.around == pytest.approx([1.06], abs=0.15)
    assert found.region[0] == pytest.approx([3**-0.5, 1.6], abs=0.12)


def test_a_convex_functions_basin_is_the_whole_box():
    found = run(bowl, 2, budget=300, around=[1, 0]).found
    assert (found.label, found.region.tolist()) == ("no violation found", cube(2))


def test_faces_stop_one_by_one():
    room = np.array([[1.0, 0.2], [1.0, 1.0]])
    # A ragged wall at x = 0.3 stops one face, and does not hold back those that run along it.
    wall = np.array([[0.3, 0], [0.28, 0.5], [0.31, 0.7], [0.26, 0.9]])
    assert grow_box(room, wall, np.tile([1.0, 0], (4, 1))).tolist() == [[1, 0.2], [0.3, 1]]
    corner = np.array([[0.5, 0.48]])
    assert grow_box(room, corner, corner * 2**0.5).tolist() == [[1, 0.2], [0.5, 0.5]]
