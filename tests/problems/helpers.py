"""Run a problem through a Study, as a run does but without Ray."""

import numpy as np

from rayconvex.geometry import designs
from rayconvex.posterior import initial_replications
from rayconvex.streams import Purpose, stream
from rayconvex.study import Study


def replicate(problem, points, count, seed=0):
    points = np.asarray(points, dtype=float)
    rows = range(len(points))
    return np.array([problem.simulate(points, seed, index, rows) for index in range(count)])


def design(problem, name, seed):
    segments = problem.segments(problem.domain.dim)
    return getattr(designs, name)(problem.domain, stream(seed, Purpose.DESIGN), segments)


def first_verdict(problem, points, seed):
    """The first decision within 100 iterations, looking after each."""
    first = initial_replications("correlated", len(points))
    study = Study(points, shape=problem.shape)
    for replication in range(first + 100):
        study.observe(problem.simulate(points, seed, replication, range(len(points))))
        if (verdict := study.verdict()).decided:
            break
    return verdict.label


def last_estimate(problem, points, seed, **options):
    """The estimate after 100 iterations."""
    study = Study(points, seed=seed, shape=problem.shape, **options)
    count = initial_replications("correlated", len(points)) + 100
    study.observe(replicate(problem, points, count, seed))
    return study.estimate()
