import numpy as np
import pytest

import rayconvex as rc
from rayconvex.estimators.tally import Tally
from rayconvex.estimators.tilting.particles import ParticleSampler
from rayconvex.posterior.belief import Belief
from tests.literal import bowl, lattice, slowly

SCATTERED = 5 * np.random.default_rng(0).random((30, 2))


def particle_tally(cone, belief, blocks=20):
    rng = np.random.default_rng(1)
    sampler = ParticleSampler.plan(cone.fixed, cone, belief, rng)
    return sum((sampler.tally(cone, rng, 1000) for _ in range(blocks)), Tally())


@pytest.mark.parametrize("dof", [np.inf, 1.0, *slowly(6.0, 500.0)])
@pytest.mark.parametrize("points", [lattice(4, 4), lattice(6, 6), SCATTERED])
def test_agrees_with_plain_sampling(points, dof):
    cone, rng = rc.ConvexCone(points), np.random.default_rng(2)
    belief = Belief(bowl(points), rng.standard_normal((len(points), 14)), dof)
    # Scale the noise so that the probability is small, but still within plain sampling's reach.
    reach = cone.interval(belief.location, belief.draw(rng, 5000)[0] - belief.location)[1]
    belief = Belief(belief.location, belief.factor * np.quantile(reach, 0.995), dof)
    inside = cone.contains(belief.draw(rng, 200_000)[0])
    tally = particle_tally(cone, belief)
    assert inside.sum() > 200
    error = np.hypot(tally.std_error, inside.std() / np.sqrt(len(inside)))
    assert abs(tally.mean - inside.mean()) < 4 * error < 0.3 * inside.mean()


@pytest.mark.parametrize("dof", [np.inf, 1.0, 30.0])
def test_an_exact_case_far_beyond_plain_sampling(dof):
    # A random walk's 20 slopes are in order with probability 1 / 20!, whatever their scale.
    tally = particle_tally(rc.ConvexCone(lattice(21)), Belief(np.zeros(21), np.tri(21), dof))
    assert abs(tally.mean - 1 / 2432902008176640000) < 4 * tally.std_error < 0.1 * tally.mean


@pytest.mark.slow
def test_evidence_can_be_followed_on_a_large_grid():
    points = lattice(8, 8)
    cone = rc.ConvexCone(points)
    results = [rc.estimate(cone, k * bowl(points), 1.0, samples=4000) for k in (-0.2, 0, 0.2)]
    logs = [result.log10_probability for result in results]
    assert -200 < logs[0] < logs[1] - 10 < logs[2] - 20 < -40
    assert all(r.std_error < 0.2 * r.probability and not r.warnings for r in results)


@pytest.mark.slow
@pytest.mark.parametrize("samples", [100, 500])
def test_its_intervals_cover(samples):
    points = lattice(5, 5)
    cone, values = rc.ConvexCone(points), -0.3 * bowl(points)
    truth = rc.estimate(cone, values, 1.0, "tilted", 100_000, seed=1000).probability
    results = [rc.estimate(cone, values, 1.0, "tilted", samples, seed) for seed in range(200)]
    assert np.mean([result.low <= truth <= result.high for result in results]) >= 0.93


@pytest.mark.parametrize("tilt", [-1.0, 0.0])
def test_a_span_that_misses_or_only_touches_the_cone(tilt):
    points = lattice(4, 4)
    saddles = np.column_stack([points[:, 0] * points[:, 1], points[:, 0] ** 2 - points[:, 1] ** 2])
    result = rc.estimate(points, tilt * bowl(points), saddles @ saddles.T, "tilted")
    assert result.probability < 1e-12
    assert result.low == 0
