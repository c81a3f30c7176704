"""The paper's experiments, against an independent implementation's results.

Each seed draws a new design, so counts are compared as two samples from one population.
"""

import numpy as np
import pytest
from scipy import stats

from rayconvex.problems.catalog import make_problem
from tests.problems.helpers import design, first_verdict, last_estimate


def probabilities(settings, design_name, seeds, estimator="conditional", samples=1000):
    problem = make_problem(settings)
    options = {"estimator": estimator, "samples": samples}
    return np.array(
        [
            last_estimate(problem, design(problem, design_name, seed), seed, **options).probability
            for seed in range(seeds)
        ]
    )


def as_often(flags, reference):
    """Whether `flags` holds about as often as `reference` times in as many seeds."""
    table = [[flags.sum(), (~flags).sum()], [reference, len(flags) - reference]]
    return stats.fisher_exact(table).pvalue > 0.01


def test_convex_in_one_dimension_depends_on_the_design():
    p = probabilities({"kind": "convex"}, "lines", 60)
    assert as_often(p > 0.37, 30)
    assert as_often(p > 0.9, 11)


@pytest.mark.slow
def test_convex_in_thirty_dimensions_is_near_zero_on_lines():
    p = probabilities({"kind": "convex", "dim": 30}, "lines", 30, "tilted")
    assert as_often(p > 2e-11, 15)
    assert 0 < p.min() <= p.max() < 1e-5


def test_convex_in_thirty_dimensions_is_one_on_midpoints():
    assert probabilities({"kind": "convex", "dim": 30}, "midpoints", 30).min() > 0.9995


@pytest.mark.parametrize("dim", [1, 3, 5, 10])
def test_concave_is_near_zero(dim):
    p = probabilities({"kind": "concave", "dim": dim}, "lines", 20)
    assert np.median(p) < 0.0005
    assert as_often(p > 0.02, 0)


@pytest.mark.parametrize(("bases", "zeros", "ones"), [(1, 0, 20), (2, 9, 6), (3, 19, 0)])
@pytest.mark.slow
def test_ambulances_on_lines(bases, zeros, ones):
    p = probabilities({"kind": "ambulance", "bases": bases}, "lines", 20)
    assert as_often(p < 0.005, zeros)
    assert as_often(p > 0.995, ones)


@pytest.mark.parametrize(("bases", "label", "least"), [(1, "convex", 20), (3, "not convex", 17)])
def test_the_verdict_has_power_on_midpoints(bases, label, least):
    problem = make_problem({"kind": "ambulance", "bases": bases})
    labels = [
        first_verdict(problem, design(problem, "midpoints", seed), seed) for seed in range(20)
    ]
    assert labels.count(label) >= least
