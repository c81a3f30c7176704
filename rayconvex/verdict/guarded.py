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
from rayconvex.verdict.margins import CONFIRMING, Bound, Margins, Outlook, added, once, terms
from rayconvex.verdict.sample import Noise, largest_among

# Summaries hide the skewness, so it is taken to be this large, and the wrong way.
_UNSEEN_SKEWNESS = 3.0


class GuardedMargins(Margins):
    """What the guard's two forms share. `counts` has each point's number of values."""

    assumes = "skewed"
    refines = True
    _from_summaries = False

    def __init__(
        self,
        cone: Cone,
        evidence: SampleMeans,
        alpha: float,
        sequential: bool,
        noise: Noise,
        counts: Floats,
    ) -> None:
        super().__init__(cone, evidence, alpha, sequential)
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

    @once
    def of(self, inequalities: Inequalities, bound: Bound) -> Floats:
        own, extra = self._parts(inequalities, bound)
        normal = self.least(inequalities, bound)
        if not self.own_errors:
            normal = np.maximum(normal, _times(self.reach(self.nats(bound), self._count), own))
        return normal + extra

    def waits(self, inequalities: Inequalities, bound: Bound) -> Floats:
        return np.maximum(self._noise.slack_waits(inequalities, self.nats(bound)) - self._count, 0)

    def of_contrasts(self, contrasts: Inequalities, allowance: float) -> Floats:
        normal = self.least(contrasts, CONFIRMING)
        reaches = np.where(normal > 0, self._noise.reaches(contrasts), 0.0)
        return normal + guard.reach_guard(reaches, self._count, self.nats(CONFIRMING))

    def outlook(self, inequalities: Inequalities, row: int, bound: Bound) -> Outlook:
        normal, nats = super().outlook(inequalities, row, bound), self.nats(bound)
        own, extra = (float(part[row]) for part in self._parts(inequalities, bound))
        count = self._count

        def margin(growth: float) -> float:
            wider = 0.0 if self.own_errors or not own else own * self.reach(nats, count * growth)
            return max(normal(growth), wider / math.sqrt(growth)) + extra / growth

        return margin

    @property
    def _count(self) -> float:
        return float(self._counts[0])

    @once
    def _parts(self, inequalities: Inequalities, bound: Bound) -> tuple[Floats, Floats]:
        """The standard errors that the slacks themselves show, and the guards."""
        profile, root = self._noise.slacks(inequalities), math.sqrt(self._count)
        errors = self.errors(inequalities)
        own = errors if self.own_errors else profile.deviation / root
        deviation = np.maximum(errors, own) * root
        nats = self.nats(bound)
        return own, guard.skew_guard(deviation, profile.skewness, self._count, nats, bound.side)


class CorrelatedGuard(PairedGuard):
    own_errors = True


class PointGuard(GuardedMargins):
    """Each point has a margin of its own, and an inequality adds its points' in squares."""

    def least(self, inequalities: Inequalities, bound: Bound) -> Floats:
        means = self.evidence.means
        if means.elliptical:
            return super().least(inequalities, bound)
        return _times(self._least_reach(bound), self.errors(inequalities))

    @once
    def of(self, inequalities: Inequalities, bound: Bound) -> Floats:
        return self._normal(inequalities, bound.log_count) + self._extra(inequalities, bound)

    def waits(self, inequalities: Inequalities, bound: Bound) -> Floats:
        short = np.maximum(self._needed(self.nats(bound)) - self._counts, 0)
        return largest_among(inequalities, short) if short.any() else np.zeros(len(inequalities))

    def of_contrasts(self, contrasts: Inequalities, allowance: float) -> Floats:
        return self.of(contrasts, CONFIRMING)

    def outlook(self, inequalities: Inequalities, row: int, bound: Bound) -> Outlook:
        (points, weights), nats = terms(inequalities, row), self.nats(bound)
        counts = self._counts[points]
        own = float(np.linalg.norm(weights * self._deviations[points] / np.sqrt(counts)))
        extra, fewest = float(self._extra(inequalities, bound)[row]), float(counts.min())
        pooled = self.evidence.means.elliptical and super().outlook(inequalities, row, bound)

        def margin(growth: float) -> float:
            reach = self.reach(nats, max(fewest * growth, 2.0)) if own else 0.0
            normal = reach * own / math.sqrt(growth)
            return max(normal, pooled(growth) if pooled else 0.0) + extra / growth

        return margin

    def _least_reach(self, bound: Bound) -> float:
        # No count of values gives a boundary inside that of one look at a known variance, and
        # for many looks, inside that of Ville's inequality with nothing lost to the mixture.
        nats = self.nats(bound)
        return (
            math.sqrt(abs(2 * nats - math.log(4)))
            if self.sequential
            else self.reach(nats, math.inf)
        )

    def _needed(self, nats: float) -> Floats:
        return self._noise.value_waits(nats)

    @once
    def _normal(self, inequalities: Inequalities, log_count: float | None) -> Floats:
        bound = Bound(1, log_count)
        nats, least = self.nats(bound), self.least(inequalities, bound)
        counts = self._counts.tolist()
        by_count = {n: self.reach(nats, n) if n > 1 else math.inf for n in set(counts)}
        own = _times(np.array([by_count[n] for n in counts]), self._deviations / self._counts**0.5)
        return np.maximum(least, added(inequalities, own, own, 2))

    @cached_property
    def _deviations(self) -> Floats:
        """Each point's own, also where the noise model pools them."""
        means = self.evidence.means
        modelled: Floats = means.scales * np.sqrt(self._counts)
        return (
            np.maximum(modelled, self._noise.residuals.deviation) if means.elliptical else modelled
        )

    def _skewness(self, side: int) -> Floats:
        return self._noise.residuals.skewness

    @once
    def _extra(self, inequalities: Inequalities, bound: Bound) -> Floats:
        deviations, nats = self._deviations, self.nats(bound)
        raising, lowering = (
            guard.skew_guard(deviations, self._skewness(side), self._counts, nats, side)
            for side in (bound.side, -bound.side)
        )
        return added(inequalities, raising, lowering, 2)


class SummaryGuard(PointGuard):
    """Means and deviations show neither skewness nor ties, so both are taken to be there."""

    _from_summaries = True

    def _needed(self, nats: float) -> Floats:
        return np.full(len(self._counts), guard.long_wait(nats))

    def _skewness(self, side: int) -> Floats:
        return np.full(len(self._counts), -side * _UNSEEN_SKEWNESS)


def _times(reach: float | Floats, errors: Floats) -> Floats:
    """The product, where an endless reach stays endless even if there is no error."""
    endless = np.isinf(reach)
    if not endless.any():
        return reach * errors
    return np.where(endless, np.inf, np.where(endless, 0.0, reach) * errors)
