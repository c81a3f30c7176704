"""The cone's inequalities as linear constraints on the posterior's standard vector x."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import Floats
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.posterior.belief import Belief


@dataclass(frozen=True)
class LinearConstraints:
    """margins + normals @ x ≥ 0, with unit normals, tightest first."""

    inequalities: Inequalities
    normals: Floats
    margins: Floats
    #: Whether they are all of the given inequalities that have noise.
    all_kept: bool
    #: Whether one that has no noise is violated, so that the probability is 0.
    impossible: bool

    @classmethod
    def of(cls, given: Inequalities, cone: Cone, belief: Belief, limit: int) -> "LinearConstraints":
        """Convert the `limit` tightest of the `given` inequalities that have noise."""
        slack, spreads = given.slack(belief.location), given.spreads(belief.factor)
        noisy = spreads > cone.tolerance(np.append(belief.scales, 0.0), belief.tie_blur)
        impossible = (slack[~noisy] < -cone.tolerance(belief.location, belief.blur)).any()
        rows = np.flatnonzero(noisy)
        rows = rows[np.argsort(slack[rows] / spreads[rows], kind="stable")[:limit]]
        normals = given[rows].normals(belief.factor) / spreads[rows, None]
        all_kept = bool(noisy.sum() <= limit)
        return cls(given[rows], normals, slack[rows] / spreads[rows], all_kept, bool(impossible))


def chi_constant(dof: float) -> float:
    """The chi density is the standard normal's times u^(dof − 1) times the exponential of this."""
    return (
        math.log(2 * math.pi) / 2
        - (dof / 2 - 1) * math.log(2)
        - float(scipy.special.gammaln(dof / 2))
    )
