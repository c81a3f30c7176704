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


def studies(problem, points, seed, iterations=100, **options):
    """Yield the study after its initial replications and after each later one."""
    study = Study(points, seed=seed, shape=problem.shape, **options)
    first = initial_replications("correlated", len(points))
    study.observe(replicate(problem, points, first, seed))
    yield study
    for replication in range(first, first + iterations):
        study.observe(problem.simulate(points, seed, replication, range(len(points))))
        yield study


def first_verdict(problem, points, seed, iterations=100):
    labels = (study.verdict().label for study in studies(problem, points, seed, iterations))
    return next((label for label in labels if label != "undecided"), "undecided")


def last_estimate(problem, points, seed, **options):
    *_, study = studies(problem, points, seed, **options)
    return study.estimate()
