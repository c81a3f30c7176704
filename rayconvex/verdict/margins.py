"""How far an observed slack may be from the true one, at the verdict's level."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.geometry.cone import ConvexCone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.posterior.belief import Evidence
from rayconvex.verdict.boundary import any_look, one_look


@dataclass(frozen=True)
class Margins:
    """Each margin is a seminorm of the inequality's weights, which `certificate` relies on."""

    cone: ConvexCone
    evidence: Evidence
    alpha: float
    sequential: bool

    def single(self, inequalities: Inequalities) -> Floats:
        """Margins that fail with probability at most alpha for any one fixed inequality."""
        terms = self.cone.fixed.others.shape[1] + 1
        return self._margins(inequalities, 0.0, terms)

    def union(self, inequalities: Inequalities, log_count: float) -> Floats:
        """Margins that fail with that probability anywhere in a family of exp(`log_count`)."""
        return self._margins(inequalities, log_count, 2 * len(self.cone.points))

    def after_growth(self, growth: float) -> "Margins":
        """As they would be with `growth` times the data, and the same noise."""
        means, fewest, most = self.evidence.means, self.evidence.fewest, self.evidence.most
        dof = (means.dof + 1) * growth - 1
        grown = replace(means, factor=means.factor / math.sqrt(growth), dof=dof)
        return replace(self, evidence=Evidence(grown, fewest * growth, most * growth))

    def _margins(self, inequalities: Inequalities, log_count: float, bounds: int) -> Floats:
        means, log_level = self.evidence.means, math.log(self.alpha) - log_count
        if means.elliptical:
            dof = float(means.dof)
            reach = (
                any_look(log_level, dof, self.evidence.fewest, self.evidence.most)
                if self.sequential
                else one_look(log_level, dof)
            )
            if math.isinf(reach):
                return np.full(len(inequalities), np.inf)
            spreads = inequalities.spreads(means.factor)
            if means.tie_blur is not None:
                spreads[spreads <= self.cone.tolerance(np.append(means.scales, 0), means.blur)] = 0
            return reach * spreads

        # With a variance for each point, no contrast is a t variable. One look can add each
        # point's own t margin in squares (Banerjee's bound). Many looks need `bounds` one-sided
        # bounds on single points to hold at once, and add them as they are.
        dofs, which = np.unique(means.dof, return_inverse=True)
        each = math.log(self.alpha / bounds)
        reaches = np.array(
            [
                any_look(each, dof, dof + 1, dof + 1)
                if self.sequential
                else one_look(log_level, dof)
                for dof in dofs
            ]
        )[which]
        endless, order = np.isinf(reaches), 1 if self.sequential else 2
        margins = inequalities.spreads(np.where(endless, 0.0, reaches) * means.factor, order)
        return np.where(inequalities.spreads(endless.astype(float)) > 0, np.inf, margins)
