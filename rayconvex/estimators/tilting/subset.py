"""Draw inside an independent subset of the tightest inequalities, by minimax tilting."""

import math
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.estimators.tally import Tally
from rayconvex.estimators.tilting import minimax
from rayconvex.estimators.tilting.constraints import LinearConstraints, chi_constant
from rayconvex.geometry.cone import Cone
from rayconvex.posterior.belief import Belief

# A limit on the work of planning. Inequalities past it are left to the membership test.
_MAX_TILTED = 1_000


@dataclass(frozen=True)
class SubsetSampler:
    """Importance sampling that meets a linearly independent subset of the inequalities.

    A draw that fails one of the others gets a weight of 0, so the estimate is unbiased.
    """

    belief: Belief
    #: (q, k) orthonormal directions of the standard vector, one for each chosen inequality.
    axes: Floats
    #: The arguments of `minimax.sample`.
    triangle: Floats
    offsets: Floats
    tilts: Floats | None
    log_constant: float
    #: No weight is above this, so neither is the probability.
    log_bound: float
    #: Whether the chosen inequalities are the whole cone.
    complete: bool

    @classmethod
    def plan(cls, constraints: LinearConstraints, cone: Cone, belief: Belief) -> "SubsetSampler":
        """Choose the subset from `constraints`, and find its tilts."""
        order = minimax.least_likely_first(constraints.normals, constraints.margins, _MAX_TILTED)
        axes, upper = np.linalg.qr(constraints.normals[order].T)
        signs, lengths = np.sign(np.diag(upper)), np.abs(np.diag(upper))
        axes, triangle = axes * signs, upper.T * signs / lengths[:, None]
        offsets, dof = constraints.margins[order] / lengths, float(belief.dof)
        power = constant = 0.0
        if np.isfinite(dof):  # x = z √ν / chi, so the chi variable scales each margin.
            first = np.append(1.0, offsets / math.sqrt(dof))
            triangle = np.column_stack([first, np.vstack([np.zeros(len(order)), triangle])])
            offsets, power, constant = np.zeros(len(first)), dof - 1, chi_constant(dof)
        found, bounds = minimax.best_tilts(triangle[None], offsets[None], power)
        tilts: Floats | None = found[0]
        bound = float(bounds[0])
        if bound + constant > 0:  # The probability is large, and untilted weights stay below 1.
            tilts, bound, constant = None, 0.0, 0.0
        complete = (
            constraints.all_kept and not cone.unlisted and len(order) == len(constraints.margins)
        )
        return cls(belief, axes, triangle, offsets, tilts, constant, bound + constant, complete)

    def tally(self, cone: Cone, rng: np.random.Generator, count: int) -> Tally:
        """The weights of `count` draws, with 0 for those outside the cone."""
        dof = float(self.belief.dof)
        draws, logs = minimax.sample(self.triangle, self.offsets, dof, self.tilts, rng, count)
        if not self.complete:
            chosen = draws[:, -self.axes.shape[1] :]
            standard = rng.standard_normal((count, self.belief.width))
            standard += (chosen - standard @ self.axes) @ self.axes.T
            if math.isfinite(dof):
                standard *= math.sqrt(dof) / draws[:, :1]
            logs[~cone.contains_within(*self.belief.values(standard))] = -np.inf
        return Tally.of_logs(logs + self.log_constant)
