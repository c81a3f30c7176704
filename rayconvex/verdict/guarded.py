"""The margins for skewed noise: the normal ones, a guard, and a wait."""

import math
from functools import cached_property

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.notices import Notice
from rayconvex.posterior.belief import SampleMeans
from rayconvex.verdict import guard
from rayconvex.verdict.margins import (
    CONFIRMING,
    Bound,
    MarginForecast,
    Margins,
    cached,
    summed_margins,
    terms,
)
from rayconvex.verdict.stored_values import ObservedNoise, largest_among

# Summaries hide the skewness, so it is taken to be this large, and the wrong way.
_UNSEEN_SKEWNESS = 3.0


class GuardedMargins(Margins):
    """The waits that both forms of the guard share. `counts` has each point's number of values."""

    assumes = "skewed"
    refines = True
    _from_summaries = False

    def __init__(
        self,
        cone: Cone,
        observed: SampleMeans,
        alpha: float,
        sequential: bool,
        noise: ObservedNoise,
        counts: Floats,
    ) -> None:
        super().__init__(cone, observed, alpha, sequential)
        self._noise, self._counts = noise, counts.copy()
        self.too_early = bool(counts.max() < guard.SHORT_WAIT)

    def waits_on_ties(self, wait: float, bound: Bound) -> bool:
        return bool(wait and self._counts.min() + wait > guard.short_wait(self.nats(bound)) + 1e-9)

    def why_wait(self, wait: float, bound: Bound) -> Notice | None:
        if not wait:
            return None
        if not self.waits_on_ties(wait, bound):
            return Notice("waits_for_rare_values", more=math.ceil(wait))
        return Notice("waits_on_ties", more=math.ceil(wait), from_summaries=self._from_summaries)


class PairedGuard(GuardedMargins):
    """Each replication gives each inequality a slack, and the guard reads those."""

    #: Whether the noise model's own errors are already those of each inequality's slacks.
    own_errors = False

    @cached
    def of(self, inequalities: Inequalities, bound: Bound) -> Floats:
        own, extra = self._parts(inequalities, bound)
        normal = self.quick_floor(inequalities, bound)
        if not self.own_errors:
            normal = np.maximum(
                normal, _times(self.critical_value(self.nats(bound), self._count), own)
            )
        return normal + extra

    def waits(self, inequalities: Inequalities, bound: Bound) -> Floats:
        return np.maximum(self._noise.slack_waits(inequalities, self.nats(bound)) - self._count, 0)

    def of_contrasts(self, contrasts: Inequalities, allowance: float) -> Floats:
        normal = self.quick_floor(contrasts, CONFIRMING)
        downsides = np.where(normal > 0, self._noise.downsides(contrasts), 0.0)
        return normal + guard.downside_guard(downsides, self._count, self.nats(CONFIRMING))

    def forecast(self, inequalities: Inequalities, row: int, bound: Bound) -> MarginForecast:
        normal, nats = super().forecast(inequalities, row, bound), self.nats(bound)
        own, extra = (float(part[row]) for part in self._parts(inequalities, bound))
        count = self._count

        def margin(growth: float) -> float:
            wider = (
                0.0
                if self.own_errors or not own
                else own * self.critical_value(nats, count * growth)
            )
            return max(normal(growth), wider / math.sqrt(growth)) + extra / growth

        return margin

    @property
    def _count(self) -> float:
        return float(self._counts[0])

    @cached
    def _parts(self, inequalities: Inequalities, bound: Bound) -> tuple[Floats, Floats]:
        """The standard errors that the slacks themselves show, and the guards."""
        profile, root = self._noise.slacks(inequalities), math.sqrt(self._count)
        errors = self.errors(inequalities)
        own = errors if self.own_errors else profile.deviation / root
        deviation = np.maximum(errors, own) * root
        nats = self.nats(bound)
        return own, guard.skew_guard(deviation, profile.skewness, self._count, nats, bound.side)


class CorrelatedGuard(PairedGuard):
    """Under correlated noise, the model's standard errors are the slacks' own."""

    own_errors = True


class PointGuard(GuardedMargins):
    """Each point has a margin of its own, and an inequality adds its points' in squares."""

    def quick_floor(self, inequalities: Inequalities, bound: Bound) -> Floats:
        means = self.observed.means
        if means.elliptical:
            return super().quick_floor(inequalities, bound)
        return _times(self._least_critical_value(bound), self.errors(inequalities))

    @cached
    def of(self, inequalities: Inequalities, bound: Bound) -> Floats:
        return self._normal(inequalities, bound._replace(side=1)) + self._extra(inequalities, bound)

    def waits(self, inequalities: Inequalities, bound: Bound) -> Floats:
        short = np.maximum(self._needed(self.nats(bound)) - self._counts, 0)
        return largest_among(inequalities, short) if short.any() else np.zeros(len(inequalities))

    def of_contrasts(self, contrasts: Inequalities, allowance: float) -> Floats:
        return self.of(contrasts, CONFIRMING)

    def forecast(self, inequalities: Inequalities, row: int, bound: Bound) -> MarginForecast:
        (points, weights), nats = terms(inequalities, row), self.nats(bound)
        counts = self._counts[points]
        own = float(np.linalg.norm(weights * self._deviations[points] / np.sqrt(counts)))
        extra, fewest = float(self._extra(inequalities, bound)[row]), float(counts.min())
        pooled = self.observed.means.elliptical and super().forecast(inequalities, row, bound)

        def margin(growth: float) -> float:
            critical = self.critical_value(nats, max(fewest * growth, 2.0)) if own else 0.0
            normal = critical * own / math.sqrt(growth)
            return max(normal, pooled(growth) if pooled else 0.0) + extra / growth

        return margin

    def _least_critical_value(self, bound: Bound) -> float:
        # No count of values gives a boundary inside that of one look at a known variance, and
        # for many looks, inside that of Ville's inequality with nothing lost to the mixture.
        nats = self.nats(bound)
        return (
            math.sqrt(abs(2 * nats - math.log(4)))
            if self.sequential
            else self.critical_value(nats, math.inf)
        )

    def _needed(self, nats: float) -> Floats:
        return self._noise.value_waits(nats)

    @cached
    def _normal(self, inequalities: Inequalities, bound: Bound) -> Floats:
        nats, least = self.nats(bound), self.quick_floor(inequalities, bound)
        counts = self._counts.tolist()
        by_count = {n: self.critical_value(nats, n) if n > 1 else math.inf for n in set(counts)}
        own = _times(np.array([by_count[n] for n in counts]), self._deviations / self._counts**0.5)
        return np.maximum(least, summed_margins(inequalities, own, own, 2))

    @cached_property
    def _deviations(self) -> Floats:
        """Each point's own, also where the noise model pools them."""
        means = self.observed.means
        modelled: Floats = means.scales * np.sqrt(self._counts)
        return (
            np.maximum(modelled, self._noise.residuals.deviation) if means.elliptical else modelled
        )

    def _skewness(self, side: int) -> Floats:
        return self._noise.residuals.skewness

    @cached
    def _extra(self, inequalities: Inequalities, bound: Bound) -> Floats:
        deviations, nats = self._deviations, self.nats(bound)
        raising, lowering = (
            guard.skew_guard(deviations, self._skewness(side), self._counts, nats, side)
            for side in (bound.side, -bound.side)
        )
        return summed_margins(inequalities, raising, lowering, 2)


class SummaryGuard(PointGuard):
    """Means and deviations show neither skewness nor ties, so both are taken to be there."""

    _from_summaries = True

    def _needed(self, nats: float) -> Floats:
        return np.full(len(self._counts), guard.long_wait(nats))

    def _skewness(self, side: int) -> Floats:
        return np.full(len(self._counts), -side * _UNSEEN_SKEWNESS)


def _times(critical: float | Floats, errors: Floats) -> Floats:
    """The product, where an infinite critical value stays infinite even if there is no error."""
    endless = np.isinf(critical)
    if not endless.any():
        return critical * errors
    return np.where(endless, np.inf, np.where(endless, 0.0, critical) * errors)
