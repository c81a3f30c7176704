import tracemalloc

import numpy as np
import pytest
from scipy import stats

from rayconvex.errors import InputError
from rayconvex.problems import quadratic
from rayconvex.problems.catalog import make_problem
from tests.problems.helpers import replicate


def papers_model(kind, points):
    """The means, covariance and box, as the paper words them."""
    dim = points.shape[1]
    squares = (points**2).sum(axis=1)
    kernel = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 2)
    diagonal = np.eye(len(points), dtype=bool)
    if kind == "concave":
        return -squares, diagonal * dim**2 / 4, 1
    if kind == "linear":
        return 0 * squares, diagonal * 1e-4, 1
    if dim == 1:
        return squares, np.where(diagonal, 0.01, 1e-4 * kernel), 1
    off_diagonal = 1e-2 * kernel * 0.04 * np.outer(squares, squares)
    return squares, np.where(diagonal, 0.04 * squares**2, off_diagonal), 10


def full(covariance):
    return np.diag(covariance) if covariance.ndim == 1 else covariance


@pytest.mark.parametrize(
    ("kind", "dim"), [("convex", 1), ("convex", 30), ("concave", 3), ("linear", 5)]
)
def test_defaults_are_the_papers(kind, dim):
    problem = make_problem({"kind": kind, "dim": dim})
    points = np.random.default_rng(0).uniform(-0.3, 0.3, (6, dim))
    means, covariance, radius = papers_model(kind, points)
    np.testing.assert_allclose(full(problem.covariance(points)), covariance)
    assert problem.domain.high.tolist() == [radius] * dim == (-problem.domain.low).tolist()
    errors = replicate(problem, points, 1000).mean(axis=0) - means
    assert (abs(errors) < 4 * np.sqrt(covariance.diagonal() / 1000)).all()


@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_noise_has_the_stated_covariance(correlation):
    settings = {"variance": 0.5, "relative_variance": 1, "correlation": correlation}
    problem = make_problem({"kind": "convex", "dim": 2, **settings})
    points = np.random.default_rng(1).uniform(-1, 1, (5, 2))
    noise = replicate(problem, points, 4000) - (points**2).sum(axis=1)
    white = np.linalg.solve(np.linalg.cholesky(full(problem.covariance(points))), noise.T)
    assert abs(white @ white.T / 4000 - np.eye(5)).max() < 4 * np.sqrt(2 / 4000)
    assert stats.kstest(white.ravel(), "norm").pvalue > 1e-4


@pytest.mark.parametrize(("dim", "radius"), [(1, 1), (2, 5), (30, 10)])
def test_the_factor_gives_the_kernel(dim, radius):
    points = np.random.default_rng(2).uniform(-radius, radius, (150, dim))
    factor = quadratic._kernel_factor(points)
    kernel = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 2)
    np.testing.assert_allclose(factor.T @ factor, kernel, atol=1e-9)


def test_the_kernel_is_factored_once_for_each_design(monkeypatch):
    calls, factor = [], quadratic._kernel_factor
    monkeypatch.setattr(quadratic, "_kernel_factor", lambda x: calls.append(x) or factor(x))
    problem = make_problem({"kind": "convex"})
    replicate(problem, [[0], [0.5], [1]], 5)
    other = replicate(problem, [[0], [0.1], [1]], 5)
    assert len(calls) == 2
    assert (other == replicate(make_problem({"kind": "convex"}), [[0], [0.1], [1]], 5)).all()


@pytest.mark.parametrize("kind", ["convex", "concave"])
def test_ten_thousand_points_build_no_square_matrix(kind):
    problem = make_problem({"kind": kind})
    tracemalloc.start()
    replicate(problem, np.linspace(-1, 1, 10_000)[:, None], 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


def test_a_noise_level_replaces_the_papers_whole():
    problem = make_problem({"kind": "convex", "dim": 3, "variance": 2, "correlation": 0})
    assert problem.covariance(np.ones((4, 3))).tolist() == [2.0] * 4


def test_a_default_written_out_is_the_same_problem():
    plain = make_problem({"kind": "convex", "radius": None}).identity()
    assert plain == make_problem({"kind": "convex", "dim": 1, "radius": 1}).identity()
    assert plain != make_problem({"kind": "convex", "radius": 2}).identity()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "convx"}, "Did you mean convex"),
        ({}, "problem._target_"),
        ({"kind": "convex", "dims": 2}, "problem.dims is not a key.*Did you mean dim"),
        ({"kind": "convex", "dim": 0}, "problem.dim is 0"),
        ({"kind": "convex", "dim": 10**9}, "at most"),
        ({"kind": "convex", "radius": 0}, "positive"),
        ({"kind": "linear", "variance": float("nan")}, "problem.variance is nan"),
        ({"kind": "convex", "correlation": 1.5}, "from 0 to 1"),
        ({"kind": "ambulance", "bases": 1.5}, "problem.bases is 1.5"),
        ({"kind": "convex", "_target_": "a.b"}, "problem=simulator"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        make_problem(settings)
