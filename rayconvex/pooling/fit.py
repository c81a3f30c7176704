"""The least-squares fit with a shape."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.geometry.unimodal import UnimodalCone
from rayconvex.pooling.line import unimodal_fit
from rayconvex.pooling.solver import ContrastSolver
from rayconvex.question import Question

_MAX_REPAIRS = 50


def least_squares_fit(question: Question, cone: Cone, means: Floats, weights: Floats) -> Floats:
    """The (r,) values with the question's shape that are nearest to `means` at the cone's points.

    `weights` multiply the squared distances: the points' counts, or their means' precisions.
    """
    level, spread = float(np.median(means)), question.shape.sign * (float(np.ptp(means)) or 1.0)
    target, variances = (means - level) / spread, weights.min() / weights
    if isinstance(cone, UnimodalCone):
        fit = target.copy()
        for line in cone.lines:
            fit[line] = unimodal_fit(target[line], weights[line])
        return means + spread * (fit - target)
    fit = target - variances * ContrastSolver(question, cone, exact=True)(target, variances)
    return means + spread * (_lowered_into_cone(cone, fit) - target)


def _lowered_into_cone(cone: Cone, fit: Floats) -> Floats:
    """Remove the last, tiny violations that an iterative solver leaves on many points."""
    for _ in range(_MAX_REPAIRS):
        found = Inequalities.join([cone.listed, cone.tightest(fit)])
        drops = found.slack(fit) / found.weights.sum(axis=1)
        if drops.min() > -1e-12:
            break
        lowered = fit.copy()
        np.minimum.at(lowered, found.points, fit[found.points] + drops)
        fit = lowered
    return fit
