"""A tilted proposal that meets an independent subset of the cone's tightest inequalities."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from rayconvex.arrays import Floats, Ints
from rayconvex.estimators import minimax
from rayconvex.geometry.cone import ConvexCone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.posterior.belief import Belief

# Limits on the work of planning. Inequalities past them are left to the membership test.
_MOST_TILTED = 1_000
_MOST_NUMBERS = 2**22
# An inequality with less than this share of its variance left adds no direction of its own.
_DEPENDENT = 1e-8


@dataclass(frozen=True)
class Proposal:
    belief: Belief
    #: (q, k) orthonormal directions of the standard vector, one for each chosen inequality.
    axes: Floats
    #: The arguments of `minimax.sample`.
    triangle: Floats
    offsets: Floats
    power: float
    tilts: Floats
    log_constant: float
    #: No weight is above this, so neither is the probability.
    log_bound: float
    #: Whether the chosen inequalities are the whole cone.
    complete: bool

    def log_scores(self, cone: ConvexCone, rng: np.random.Generator, count: int) -> Floats:
        """Log weights of `count` draws, or minus infinity for those that are not convex."""
        draws, logs = minimax.sample(
            self.triangle, self.offsets, self.power, self.tilts, rng, count
        )
        logs += self.log_constant
        if self.complete:
            return logs
        chosen = draws[:, draws.shape[1] - self.axes.shape[1] :]
        standard = rng.standard_normal((count, self.belief.width))
        standard += (chosen - standard @ self.axes) @ self.axes.T
        if np.isfinite(self.belief.dof):
            standard *= np.sqrt(self.belief.dof) / draws[:, :1]
        return np.where(cone.contains_within(*self.belief.values(standard)), logs, -np.inf)


def plan(cone: ConvexCone, belief: Belief) -> Proposal | None:
    """None if an inequality that has no noise is violated, so that the probability is 0."""
    tightest = [face.tightest(belief.location[face.members]) for face in cone.unlisted]
    candidates = Inequalities.join([cone.fixed, *tightest])
    slack, spreads = candidates.slack(belief.location), candidates.spreads(belief.factor)
    noisy = spreads > cone.tolerance(np.append(belief.scales, 0.0), belief.blur)
    if (slack[~noisy] < -cone.tolerance(belief.location, belief.blur)).any():
        return None
    rows = np.flatnonzero(noisy)
    rows = rows[np.argsort(slack[rows] / spreads[rows], kind="stable")]
    rows = rows[: min(2 * _MOST_TILTED, _MOST_NUMBERS // belief.width)]
    normals = candidates[rows].normals(belief.factor) / spreads[rows, None]
    margins = slack[rows] / spreads[rows]
    order = _least_likely_first(normals, margins)

    axes, upper = np.linalg.qr(normals[order].T)
    diagonal = np.diag(upper)
    axes, triangle = (
        axes * np.sign(diagonal),
        upper.T * np.sign(diagonal) / np.abs(diagonal)[:, None],
    )
    offsets, dof = margins[order] / np.abs(diagonal), float(belief.dof)
    power = log_constant = 0.0
    if np.isfinite(dof):  # x = z √ν / chi, so the chi variable scales each margin.
        first = np.append(1.0, offsets / math.sqrt(dof))
        triangle = np.column_stack([first, np.vstack([np.zeros(len(order)), triangle])])
        offsets, power = np.zeros(len(first)), dof - 1
        log_constant = math.log(2 * math.pi) / 2 - (dof / 2 - 1) * math.log(2) - gammaln(dof / 2)
    tilts, log_bound = minimax.best_tilts(triangle, offsets, power)
    complete = not cone.unlisted and len(order) == noisy.sum()
    return Proposal(
        belief, axes, triangle, offsets, power, tilts, log_constant, log_bound + log_constant,
        bool(complete),
    )  # fmt: skip


def _least_likely_first(normals: Floats, margins: Floats) -> Ints:
    """Choose each next inequality as the least likely, given typical values of the earlier ones."""
    limit = min(*normals.shape, _MOST_TILTED)
    products = normals @ normals.T
    columns = np.zeros((limit, len(normals)))
    variances, margins = np.ones(len(normals)), margins.copy()
    order: list[int] = []
    for k in range(limit):
        scores = margins / np.sqrt(np.maximum(variances, _DEPENDENT))
        scores[variances <= _DEPENDENT] = np.inf
        best = int(scores.argmin())
        if scores[best] == np.inf:
            break
        order.append(best)
        columns[k] = (products[best] - columns[:k, best] @ columns[:k]) / math.sqrt(variances[best])
        margins += columns[k] * minimax.truncated(-scores[best : best + 1])[0]
        variances -= columns[k] ** 2
    return np.array(order, dtype=np.int64)
