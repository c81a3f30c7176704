"""How far an observed slack may be from the true one, if the noise is normal.

An inequality's slack is how far its point lies below the chord or simplex of the others, so it
is negative where convexity fails. Its margin is the error that the verdict allows for.
"""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.notices import Notice
from rayconvex.posterior.belief import SampleMeans
from rayconvex.verdict.boundary import any_look, one_look

#: One inequality's margin as it would be with so many times the data, and the same noise.
Outlook = Callable[[float], float]


class Bound(NamedTuple):
    """Which margin is wanted."""

    #: 1 for how far below the observed slack the true one may lie, and −1 for how far above.
    side: int
    #: None if it must hold for one given inequality; or else at once for exp(this many).
    log_count: float | None = None

    def flipped(self) -> "Bound":
        return Bound(-self.side, self.log_count)


CONFIRMING = Bound(1)
Method = TypeVar("Method", bound=Callable[..., Any])


def once(method: Method) -> Method:
    """Remember a method's answer for some inequalities, as one look asks for it several times."""

    @wraps(method)
    def remembering(self: "Margins", inequalities: Inequalities, *rest: object) -> Any:
        # Not the certificate's contrasts on a large face, which would fill the memory.
        if len(inequalities) > 32 and inequalities is not self.cone.fixed:
            return method(self, inequalities, *rest)
        key = method.__qualname__, id(inequalities), rest
        known = self.answers.get(key)
        if known is None or known[0] is not inequalities:  # In a copy, ids mean nothing.
            known = self.answers[key] = inequalities, method(self, inequalities, *rest)
        return known[1]

    return cast(Method, remembering)


class Margins:
    """The margins for normal noise. Those for other noise refine them."""

    assumes = "normal"
    #: Whether `of` costs more than `least`, and may exceed it.
    refines = False
    #: Whether every inequality must still wait.
    too_early = False

    def __init__(self, cone: Cone, evidence: SampleMeans, alpha: float, sequential: bool):
        self.cone, self.evidence, self.alpha, self.sequential = cone, evidence, alpha, sequential
        self.answers: dict[object, tuple[Inequalities, Any]] = {}

    def of(self, inequalities: Inequalities, bound: Bound) -> Floats:
        """Margins that fail with probability at most alpha, once their `waits` are over."""
        return self.least(inequalities, bound)

    def waits(self, inequalities: Inequalities, bound: Bound) -> Floats:
        """How many more replications each inequality needs, whatever its slack."""
        return np.zeros(len(inequalities))

    def after_waits(self, inequalities: Inequalities, bound: Bound) -> Floats:
        """The margins, or infinity for those that must still wait."""
        if self.too_early:
            return np.full(len(inequalities), np.inf)
        margins = self.of(inequalities, bound)
        if not self.refines:
            return margins
        return np.where(self.waits(inequalities, bound) > 0, np.inf, margins)

    def waits_on_ties(self, wait: float, bound: Bound) -> bool:
        """Whether one of those waits is for a rare event."""
        return False

    def why_wait(self, wait: float, bound: Bound) -> Notice | None:
        """The reason for such a wait, and what would shorten it."""
        return None

    def of_contrasts(self, contrasts: Inequalities, allowance: float) -> Floats:
        """Confirming margins, such that a mean of contrasts has at most the mean of theirs."""
        return self.least(contrasts, CONFIRMING)

    @once
    def least(self, inequalities: Inequalities, bound: Bound) -> Floats:
        """A quick figure that `of` is never below."""
        means = self.evidence.means
        if means.elliptical:
            reach = self._shared_reach(bound)
            if math.isinf(reach):
                return np.full(len(inequalities), np.inf)
            return reach * self.errors(inequalities)
        dofs, which = np.unique(means.dof, return_inverse=True)
        reaches = np.array([self._point_reach(bound, dof) for dof in dofs])[which]
        endless, order = np.isinf(reaches), 1 if self.sequential else 2
        margins = inequalities.spreads(np.where(endless, 0.0, reaches) * means.factor, order)
        return np.where(inequalities.spreads(endless.astype(float)) > 0, np.inf, margins)

    @once
    def errors(self, inequalities: Inequalities) -> Floats:
        """The slacks' standard errors: 0 where rounding could explain them."""
        means = self.evidence.means
        errors = inequalities.spreads(means.factor)
        if means.elliptical and means.tie_blur is not None:
            errors[errors <= self.cone.tolerance(np.append(means.scales, 0), means.blur)] = 0
        return errors

    def outlook(self, inequalities: Inequalities, row: int, bound: Bound) -> Outlook:
        """How the margin of one of the inequalities would fall."""
        means = self.evidence.means
        if means.elliptical:
            error = float(self.errors(inequalities)[row])

            def shared(growth: float) -> float:
                reach = self._shared_reach(bound, growth)
                return reach * error / math.sqrt(growth) if reach < math.inf else reach

            return shared
        points, weights = terms(inequalities, row)
        dofs, order = np.asarray(means.dof)[points].tolist(), 1 if self.sequential else 2
        errors = (np.abs(weights) * means.factor[points]).tolist()

        def by_point(growth: float) -> float:
            reaches = [self._point_reach(bound, (dof + 1) * growth - 1) for dof in dofs]
            if math.inf in reaches:
                return math.inf
            total = sum((a * b) ** order for a, b in zip(reaches, errors, strict=True))
            return float(total ** (1 / order) / math.sqrt(growth))

        return by_point

    def nats(self, bound: Bound) -> float:
        """ln(1 / level), for the level at which one inequality's margin may fail."""
        return (bound.log_count or 0.0) - math.log(self.alpha)

    def point_nats(self, bound: Bound) -> float:
        """The same for one-sided bounds on single points that must all hold at once."""
        alone = bound.log_count is None
        bounds = self.cone.fixed.others.shape[1] + 1 if alone else 2 * len(self.cone.points)
        return -math.log(self.alpha / bounds)

    def reach(self, nats: float, count: float) -> float:
        """The standard errors in the margin of a mean of `count` values."""
        if self.sequential:
            return any_look(-nats, count - 1, count, count)
        return one_look(-nats, count - 1)

    def _shared_reach(self, bound: Bound, growth: float = 1.0) -> float:
        evidence = self.evidence
        dof = (float(evidence.means.dof) + 1) * growth - 1
        if self.sequential:
            fewest, most = float(evidence.fewest) * growth, float(evidence.most) * growth
            return any_look(-self.nats(bound), dof, fewest, most)
        return one_look(-self.nats(bound), dof)

    def _point_reach(self, bound: Bound, dof: float) -> float:
        # With a variance for each point, no contrast is a t variable. One look can add each
        # point's own t margin in squares (Banerjee's bound). A proof for many looks needs bounds
        # on single points to hold at once, and adds them as they are.
        return self.reach((self.point_nats if self.sequential else self.nats)(bound), dof + 1)


class ExactMargins(Margins):
    """No margins at all, for a simulator that is known to have no noise."""

    assumes = "skewed"

    def least(self, inequalities: Inequalities, bound: Bound) -> Floats:
        return np.zeros(len(inequalities))

    def outlook(self, inequalities: Inequalities, row: int, bound: Bound) -> Outlook:
        return lambda growth: 0.0


def terms(inequalities: Inequalities, row: int) -> tuple[list[int], Floats]:
    """The points of one inequality, and their weights in its slack."""
    used = inequalities.weights[row] != 0
    weights = inequalities.weights[row, used]
    points = [int(inequalities.points[row]), *inequalities.others[row, used].tolist()]
    return points, np.append(-weights.sum(), weights)


def added(inequalities: Inequalities, below: Floats, above: Floats, order: int) -> Floats:
    """Lower margins of slacks, as the `order`-norm of their points' lower and upper margins."""
    points, weights = inequalities.terms()
    margins = np.where(weights > 0, below[points], np.where(weights < 0, above[points], 0.0))
    total: Floats = (np.abs(weights * margins) ** order).sum(axis=1) ** (1 / order)
    return total
