"""How far an observed slack may be from the true one, if the noise is normal.

An inequality's slack is the amount by which it holds, so it is negative where the shape fails.
Its margin is the error that the verdict allows for.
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
MarginForecast = Callable[[float], float]


class Bound(NamedTuple):
    """Which margin is wanted."""

    #: 1 for how far below the observed slack the true one may lie, and −1 for how far above.
    side: int
    #: None if it must hold for one given inequality; or else at once for exp(this many).
    log_count: float | None = None
    #: The share of alpha that it may spend.
    share: float = 1.0


CONFIRMING = Bound(1)
Method = TypeVar("Method", bound=Callable[..., Any])


def cached(method: Method) -> Method:
    """Remember a method's answer for some inequalities, as one look asks for it several times."""

    @wraps(method)
    def wrapper(self: "Margins", inequalities: Inequalities, *rest: object) -> Any:
        # Not the certificate's contrasts on a large face, which would fill the memory.
        if len(inequalities) > 32 and inequalities is not self.cone.fixed:
            return method(self, inequalities, *rest)
        key = method.__qualname__, id(inequalities), rest
        known = self.cache.get(key)
        if known is None or known[0] is not inequalities:  # In a copy, ids mean nothing.
            known = self.cache[key] = inequalities, method(self, inequalities, *rest)
        return known[1]

    return cast(Method, wrapper)


class Margins:
    """The margins of a cone's inequalities at one look, for normal noise. Subclasses widen them.

    Args:
        cone: The inequalities.
        observed: The means, with their sampling error.
        alpha: The chance that a margin fails.
        sequential: Whether that holds over any number of looks, or for this one.
    """

    assumes = "normal"
    #: Whether `of` costs more than `quick_floor`, and may exceed it.
    refines = False
    #: Whether every inequality must still wait.
    too_early = False

    def __init__(self, cone: Cone, observed: SampleMeans, alpha: float, sequential: bool):
        self.cone, self.observed, self.alpha, self.sequential = cone, observed, alpha, sequential
        self.cache: dict[object, tuple[Inequalities, Any]] = {}

    def of(self, inequalities: Inequalities, bound: Bound) -> Floats:
        """Margins that fail with probability at most alpha, once their `waits` are over."""
        return self.quick_floor(inequalities, bound)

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
        return self.quick_floor(contrasts, CONFIRMING)

    @cached
    def quick_floor(self, inequalities: Inequalities, bound: Bound) -> Floats:
        """A lower bound on `of` that is cheap to compute, and spares most inequalities the rest."""
        means = self.observed.means
        if means.elliptical:
            critical = self._shared_critical_value(bound)
            if math.isinf(critical):
                return np.full(len(inequalities), np.inf)
            return critical * self.errors(inequalities)
        dofs, which = np.unique(means.dof, return_inverse=True)
        by_point = np.array([self._point_critical_value(bound, dof) for dof in dofs])[which]
        endless, order = np.isinf(by_point), 1 if self.sequential else 2
        margins = inequalities.spreads(np.where(endless, 0.0, by_point) * means.factor, order)
        return np.where(inequalities.spreads(endless.astype(float)) > 0, np.inf, margins)

    @cached
    def errors(self, inequalities: Inequalities) -> Floats:
        """The slacks' standard errors: 0 where rounding could explain them."""
        means = self.observed.means
        errors = inequalities.spreads(means.factor)
        if means.elliptical and means.tie_blur is not None:
            errors[errors <= self.cone.tolerance(np.append(means.scales, 0), means.blur)] = 0
        return errors

    def forecast(self, inequalities: Inequalities, row: int, bound: Bound) -> MarginForecast:
        """How the margin of one of the inequalities would fall."""
        means = self.observed.means
        if means.elliptical:
            error = float(self.errors(inequalities)[row])

            def shared(growth: float) -> float:
                critical = self._shared_critical_value(bound, growth)
                return critical * error / math.sqrt(growth) if critical < math.inf else critical

            return shared
        points, weights = terms(inequalities, row)
        dofs, order = np.asarray(means.dof)[points].tolist(), 1 if self.sequential else 2
        errors = (np.abs(weights) * means.factor[points]).tolist()

        def by_point(growth: float) -> float:
            critical = [self._point_critical_value(bound, (dof + 1) * growth - 1) for dof in dofs]
            if math.inf in critical:
                return math.inf
            total = sum((a * b) ** order for a, b in zip(critical, errors, strict=True))
            return float(total ** (1 / order) / math.sqrt(growth))

        return by_point

    def nats(self, bound: Bound) -> float:
        """ln(1 / level), for the level at which one inequality's margin may fail."""
        return (bound.log_count or 0.0) - math.log(self.alpha * bound.share)

    def point_nats(self, bound: Bound) -> float:
        """The same for one-sided bounds on single points that must all hold at once."""
        alone = bound.log_count is None
        bounds = self.cone.fixed.others.shape[1] + 1 if alone else 2 * len(self.cone.points)
        return -math.log(self.alpha * bound.share / bounds)

    def critical_value(self, nats: float, count: float) -> float:
        """The standard errors in the margin of a mean of `count` values."""
        if self.sequential:
            return any_look(-nats, count - 1, count, count)
        return one_look(-nats, count - 1)

    def _shared_critical_value(self, bound: Bound, growth: float = 1.0) -> float:
        observed = self.observed
        dof = (float(observed.means.dof) + 1) * growth - 1
        if self.sequential:
            fewest, most = float(observed.fewest) * growth, float(observed.most) * growth
            return any_look(-self.nats(bound), dof, fewest, most)
        return one_look(-self.nats(bound), dof)

    def _point_critical_value(self, bound: Bound, dof: float) -> float:
        # With a variance for each point, no contrast is a t variable. One look can add each
        # point's own t margin in squares (Banerjee's bound). A proof for many looks needs bounds
        # on single points to hold at once, and adds them as they are.
        return self.critical_value(
            (self.point_nats if self.sequential else self.nats)(bound), dof + 1
        )


class ExactMargins(Margins):
    """No margins at all, for a simulator that is known to have no noise."""

    assumes = "skewed"

    def quick_floor(self, inequalities: Inequalities, bound: Bound) -> Floats:
        return np.zeros(len(inequalities))

    def forecast(self, inequalities: Inequalities, row: int, bound: Bound) -> MarginForecast:
        return lambda growth: 0.0


def terms(inequalities: Inequalities, row: int) -> tuple[list[int], Floats]:
    """The points of one inequality, and their weights in its slack."""
    used = inequalities.weights[row] != 0
    weights = inequalities.weights[row, used]
    points = [int(inequalities.points[row]), *inequalities.others[row, used].tolist()]
    return points, np.append(-weights.sum(), weights)


def summed_margins(inequalities: Inequalities, below: Floats, above: Floats, order: int) -> Floats:
    """Lower margins of slacks, as the `order`-norm of their points' lower and upper margins."""
    points, weights = inequalities.terms()
    margins = np.where(weights > 0, below[points], np.where(weights < 0, above[points], 0.0))
    total: Floats = (np.abs(weights * margins) ** order).sum(axis=1) ** (1 / order)
    return total
