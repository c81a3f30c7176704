"""The tilted estimator where each point has a variance of its own."""

import numpy as np
import pytest
from scipy import stats

import rayconvex as rc
from rayconvex.estimators.tilting import variances
from rayconvex.geometry import designs
from rayconvex.geometry.domain import Domain
from tests.literal import bowl, lattice


def with_unit_errors(means, count):
    noise = np.random.default_rng(0).standard_normal((count, len(means)))
    return means + (noise - noise.mean(axis=0)) / stats.sem(noise)


def segments(count):
    """No two of them share a face, so their inequalities are independent."""
    return designs.midpoints(Domain.box([[0, 1]] * 20), np.random.default_rng(0), count)


def log10_chance(bump, dof):
    """That one t variable, raised by `bump`, is below the mean of two others, by quadrature."""
    near = np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(300 * (bump + 1)))
    nodes, t = np.unique([*near, *(near + 2 * bump)]), stats.t(dof)
    weights = np.gradient(nodes) * t.pdf(nodes)
    return np.log10(weights @ t.sf(bump - (nodes[:, None] + nodes) / 2) @ weights)


@pytest.mark.parametrize(
    ("count", "bump", "pieces"), [(2, 1000, 1), (3, 30, 2), (11, 8, 8), (11, 100, 8), (30, 25, 4)]
)
def test_far_out_in_the_tails(count, bump, pieces):
    data = with_unit_errors(np.tile([0, bump, 0], pieces), count)
    result = rc.estimate(segments(pieces), data, noise="independent")
    assert (result.method, result.warnings) == ("tilted", ())
    assert result.log10_probability == pytest.approx(
        pieces * log10_chance(bump, count - 1), abs=0.1
    )
    # The control: one more degree of freedom gives quite another answer.
    assert abs(result.log10_probability - pieces * log10_chance(bump, count)) > 1


@pytest.mark.parametrize(
    ("points", "bend"), [(lattice(7), 0.3), (lattice(3, 3), 0.0), (lattice(6, 6), 1.8)]
)
def test_agrees_with_plain_sampling(points, bend):
    data = with_unit_errors(bend * bowl(points), 8)
    data[:, 0] = data[:, 0].mean()  # One point without noise.
    plain, tilted = (
        rc.estimate(points, data, None, estimator, samples, noise="independent")
        for estimator, samples in (("vanilla", 200_000), ("tilted", 10_000))
    )
    error = np.hypot(tilted.std_error, plain.std_error)
    assert abs(tilted.probability - plain.probability) < 4 * error < 0.5 * plain.probability < 0.03


def test_many_samples_are_precise_at_a_middling_probability():
    data = with_unit_errors(0.8 * bowl(lattice(5)), 5)
    auto, conditional = (
        rc.estimate(lattice(5), data, estimator=name, noise="independent")
        for name in ("auto", "conditional")
    )
    assert auto.std_error < 0.002 < conditional.std_error
    assert abs(auto.probability - conditional.probability) < 0.01


@pytest.mark.parametrize(("count", "bump"), [(2, 1000), (5, 10), (30, 6)])
def test_the_bound_holds_where_no_sample_is_convex(count, bump, monkeypatch):
    monkeypatch.setattr(variances, "_MAX_TILTED", 2)
    data = with_unit_errors(np.tile([0, bump, 0], 8), count)
    result = rc.estimate(segments(8), data, noise="independent", samples=100)
    exact = 8 * log10_chance(bump, count - 1)
    assert result.log10_kind == "upper bound"
    assert exact < result.log10_probability < exact / 3


@pytest.mark.slow
@pytest.mark.parametrize(("count", "bump", "pieces"), [(3, 30, 1), (5, 10, 4), (11, 8, 8)])
def test_its_intervals_cover(count, bump, pieces):
    cone, data = rc.ConvexCone(segments(pieces)), with_unit_errors([0, bump, 0] * pieces, count)
    exact = 10 ** (pieces * log10_chance(bump, count - 1))
    results = [
        rc.estimate(cone, data, None, "tilted", 100, s, noise="independent") for s in range(200)
    ]
    assert np.mean([result.low <= exact <= result.high for result in results]) >= 0.93
    assert np.mean([result.low <= 30 * exact <= result.high for result in results]) < 0.5
