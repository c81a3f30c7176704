import numpy as np
import pytest

import rayconvex as rc
from rayconvex.geometry import designs
from rayconvex.geometry.domain import Domain


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("design", [designs.midpoints, designs.lines])
def test_segments_stay_in_the_box_and_test_their_middle_points(design, rng):
    domain = Domain.box([[0, 1], [5, 5], *[[-3, 20]] * 8])
    points = design(domain, rng, 10)
    assert points.shape == (30, 10)
    assert ((domain.low <= points) & (points <= domain.high)).all()
    assert rc.ConvexCone(points).tested.tolist() == list(range(1, 30, 3))


def test_integer_midpoints_are_distinct_lattice_points(rng):
    points = designs.midpoints(Domain.box([[0, 9], [0, 1], [0, 1]], [True, True, False]), rng, 20)
    assert (points[:, :2] % 1 == 0).all()
    assert len(np.unique(points, axis=0)) == 60
    np.testing.assert_array_equal(points[1::3], (points[::3] + points[2::3]) / 2)


def test_constraints_hold_in_every_design(rng):
    domain = Domain.box([[0, 1]] * 2).restricted(lambda x: x.sum() <= 1)
    made = [make(domain, rng, 9) for make in (designs.midpoints, designs.lines, designs.uniform)]
    assert (np.vstack(made).sum(axis=1) <= 1).all()
    assert len(designs.grid(domain, 5)) == 15


def test_a_grid_on_integers_has_no_repeats():
    assert designs.grid(Domain.box([[0, 3]], True), 9).ravel().tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rng: designs.grid(Domain.box([[0, 1]] * 30), 3), "more than 20,000 points"),
        (lambda rng: designs.midpoints(Domain.box([[0, 3]], True), rng, 2), "room for only 3 of 6"),
        (lambda rng: designs.lines(Domain.box([[0, 9]], True), rng, 2), "miss integer points"),
        (lambda rng: Domain.box([[1, 0]]), "lower one first"),
        (lambda rng: Domain.box([[0, np.inf]]), "finite bounds"),
        (lambda rng: Domain.box([[0.2, 0.8]], True), "an integer between them"),
    ],
)
def test_impossible_designs_are_refused(call, message, rng):
    with pytest.raises(rc.InputError, match=message):
        call(rng)
