import numpy as np
import pytest
from scipy import stats

import rayconvex as rc
from rayconvex.estimators.conditional import step_mass
from rayconvex.estimators.tally import Tally
from rayconvex.geometry import designs
from rayconvex.geometry.domain import Domain

# Five segments that share no face: 15 points and five independent inequalities.
CONE = rc.ConvexCone(designs.midpoints(Domain.box([[0, 1]] * 12), np.random.default_rng(0), 5))
RUNS = 500


def test_scores_of_0_and_1_get_clopper_and_pearsons_interval():
    ends = np.array([Tally.of(1.0 * (np.arange(100) < hits)).interval() for hits in range(101)])
    exact = [stats.binomtest(hits, 100).proportion_ci(method="exact") for hits in range(101)]
    np.testing.assert_allclose(ends, exact, atol=1e-9)
    for p in np.linspace(0.001, 0.999, 999):
        covering = np.flatnonzero((ends[:, 0] <= p) & (p <= ends[:, 1]))
        assert stats.binom.pmf(covering, 100, p).sum() >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize("p", [0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999])
def test_coverage_and_width_at_100_samples(p):
    # After 40 replications with these means, each inequality holds with probability p^(1/5).
    means = np.tile([0, -stats.norm.ppf(p**0.2) * np.sqrt(1.5 / 40), 0], 5)
    widths = {}
    for estimator in "vanilla", "acceptance_rejection", "conditional", "auto":
        ends = np.empty((RUNS, 2))
        for seed in range(RUNS):
            study = rc.Study(CONE, 1.0, estimator, 100, seed, fresh_iterations=0)
            study.observe(np.tile(means, (39, 1)))
            if estimator == "acceptance_rejection":
                study.estimate()
            study.observe(means)
            ends[seed] = study.estimate().low, study.estimate().high
        assert np.mean((ends[:, 0] <= p) & (p <= ends[:, 1])) >= 0.93, estimator
        widths[estimator] = np.diff(ends).mean()
    assert widths["conditional"] <= widths["vanilla"]


@pytest.mark.parametrize("scale", [1.0, 1e-250])
def test_tallies_merge_and_survive_tiny_scores(scale):
    scores = np.append(np.zeros(10), np.random.default_rng(0).random(90) ** 9)
    tally = sum((Tally.of(scale * part) for part in np.split(scores, [0, 10, 30, 70])), Tally())
    assert tally.mean / scale == pytest.approx(scores.mean())
    assert tally.std_error / scale == pytest.approx(stats.sem(scores))
    assert tally.effective_count == pytest.approx(scores.sum() ** 2 / (scores**2).sum())


@pytest.mark.parametrize("count", [2, 100, 10**7])
@pytest.mark.parametrize("scatter", [0.0, 1e-30, 1e-12, 1e-3])
@pytest.mark.parametrize("log_unit", [0.0, -1e-13, -3.0, -600.0])
def test_nearly_equal_scores_have_a_finite_interval(count, scatter, log_unit):
    tally = Tally(count, log_unit, count - np.sqrt(scatter), scatter)
    low, high = tally.interval()
    assert 0 <= low < tally.mean <= high <= 1


@pytest.mark.parametrize("dof", [np.inf, 1.0, 7.0])
@pytest.mark.parametrize(
    "ends", [(10, 11), (1e-7, 2e-7), (-1e-7, 3e-7), (0.5, 4), (-2, np.inf), (0, 1), (20, np.inf)]
)
def test_a_step_interval_and_its_mirror_image_have_the_right_mass(ends, dof):
    low, high = ends
    law = stats.chi2(3) if np.isinf(dof) else stats.f(3, dof, scale=3)
    mass = (
        law.sf(low**2) - law.sf(high**2)
        if low > 1
        else law.cdf(high**2) - np.sign(low) * law.cdf(low**2)
    )
    found = step_mass(np.array([low, -high], float), np.array([high, -low], float), 3, dof)
    assert found[0] == found[1] > 0
    assert found[0] == pytest.approx(mass / 2, rel=1e-9, abs=0)
