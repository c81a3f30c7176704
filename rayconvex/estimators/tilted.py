"""Importance sampling for small probabilities, in logarithms."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rayconvex.estimators.blocks import Blocks
from rayconvex.estimators.conditional import conditional
from rayconvex.estimators.request import Outcome, Request
from rayconvex.estimators.tally import ROUNDING, Tally
from rayconvex.estimators.tilting.constraints import LinearConstraints
from rayconvex.estimators.tilting.particles import MAX_DIRECTIONS, ParticleSampler
from rayconvex.estimators.tilting.subset import SubsetSampler
from rayconvex.estimators.tilting.variances import VarianceSampler, log_upper_bound
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.notices import Notice
from rayconvex.streams import Purpose, stream

PILOT_SAMPLES = 100
# The most entries in a matrix of constraints, which bounds the memory of planning.
_MAX_NUMBERS = 2**22

Sampler = SubsetSampler | ParticleSampler | VarianceSampler


@dataclass(frozen=True)
class TiltingPlan:
    """The sampler that was chosen for a posterior, and how well its pilot did."""

    #: None if the probability is exactly 0.
    sampler: Sampler | None
    #: The log of an upper bound on the probability.
    log_bound: float
    #: How many of the pilot's samples were effective. All, if no pilot was needed.
    effective_samples: float


def tilted(request: Request) -> Outcome:
    """Estimate by importance sampling inside the cone, or by `conditional` if nothing can tilt."""
    plan = make_plan(request)
    return conditional(request) if plan is None else run_plan(plan, request)


def make_plan(request: Request) -> TiltingPlan | None:
    """Choose a sampler from pilot draws. None if no inequality at hand has any noise to tilt."""
    cone, belief = request.cone, request.belief
    known = Inequalities.join([cone.fixed, cone.tightest(belief.location)])
    constraints = LinearConstraints.of(
        known, cone, belief, min(2_000, _MAX_NUMBERS // belief.width)
    )
    if constraints.impossible:
        return TiltingPlan(None, -math.inf, PILOT_SAMPLES)
    if not len(constraints.margins):
        return None
    if not belief.elliptical:
        rng = stream(request.seed, Purpose.PILOT, request.iteration)
        sampler = VarianceSampler.plan(constraints, cone, belief, rng)
        return TiltingPlan(
            sampler, log_upper_bound(constraints, np.asarray(belief.dof, float)), 0.0
        )
    subset = SubsetSampler.plan(constraints, cone, belief)
    if subset.complete:
        return TiltingPlan(subset, subset.log_bound, PILOT_SAMPLES)

    rng = stream(request.seed, Purpose.PILOT, request.iteration)
    best = TiltingPlan(
        subset, subset.log_bound, subset.tally(cone, rng, PILOT_SAMPLES).effective_count
    )
    if best.effective_samples < PILOT_SAMPLES / 5 and belief.width <= MAX_DIRECTIONS:
        # The sites have no limit if the cone meets the posterior's span in nothing or a sliver.
        with (
            suppress(np.linalg.LinAlgError, ArithmeticError),
            np.errstate(over="raise", invalid="raise"),
        ):
            particles = ParticleSampler.plan(known, cone, belief, rng)
            effective = particles.tally(cone, rng, PILOT_SAMPLES).effective_count
            if effective >= best.effective_samples or best.effective_samples < 3:
                return TiltingPlan(particles, subset.log_bound, effective)
    return best


def run_plan(plan: TiltingPlan, request: Request) -> Outcome:
    """Draw the request's samples with the plan's sampler, and make the interval."""
    if plan.sampler is None:
        return Outcome("tilted", Tally(request.samples), (0.0, 0.0), request.samples)
    tally = sum(request.run(_score_block, plan.sampler), Tally())
    if tally.mean > 1:  # The particles' weights have no bound.
        tally = replace(tally, log_unit=-math.log(tally.total / tally.count))
    # The subset's weights obey the bound. The others' have none, so allow for some not seen.
    bounded = isinstance(plan.sampler, SubsetSampler)
    low, high = tally.interval(plan.log_bound if bounded else tally.log_unit + math.log(3))
    log_ceiling, warnings = min(plan.log_bound, 0.0), []
    if tally.effective_count < min(5, tally.count / 4):
        low, high = 0.0, high if bounded else 1.0
        warnings.append(Notice("few_tilted_samples" if tally.total else "no_tilted_sample"))
    interval = low * (1 - ROUNDING), max(min(high, math.exp(log_ceiling)), tally.mean)
    outcome = Outcome("tilted", tally, interval, tally.effective_count, warnings=tuple(warnings))
    if tally.total:
        return outcome
    if bounded:  # The interval's upper end, in logarithms, where it cannot underflow.
        log_ceiling += math.log(tally.interval()[1])
    return replace(outcome, log10=log_ceiling / math.log(10), log10_kind="upper bound")


def _score_block(sampler: Sampler, blocks: Blocks, cone: Cone, block: int) -> Tally:
    return sampler.tally(cone, *blocks.open(block))
