"""Choose between conditional Monte Carlo and tilting, from pilot samples."""

from dataclasses import replace

from rayconvex.estimators.blocks import in_process
from rayconvex.estimators.conditional import conditional, make_scorer
from rayconvex.estimators.request import Outcome, Request
from rayconvex.estimators.tally import Tally
from rayconvex.estimators.tilted import PILOT_SAMPLES, TiltingPlan, make_plan, run_plan
from rayconvex.streams import Purpose, stream

# Above this probability, conditional Monte Carlo is accurate, and tilting not worth its planning.
_SMALL = 0.05
# But this many samples ask for precision, and will not get it if the pilot's error is this large.
_MANY_SAMPLES, _WIDE_ERROR = 10_000, 0.016
# So few listed inequalities are quick to plan for, and tilting can take them all.
_FEW_INEQUALITIES = 100


def auto(request: Request) -> Outcome:
    """Run `conditional` or `tilted`, whichever is more precise for this posterior.

    The pilot samples have their own random streams and are thrown away, so choosing adds no bias.
    """
    failing, holding = request.bounds
    # This far from the thresholds, a pilot could only agree.
    if failing < (_SMALL / 10 if request.samples >= _MANY_SAMPLES else 1 - 5 * _SMALL):
        return conditional(request)
    plan = make_plan(request) if holding < _SMALL / 10 else None
    if plan and plan.effective_samples == PILOT_SAMPLES:
        return run_plan(plan, request)

    scorer = make_scorer(request)
    pilot = replace(request, samples=PILOT_SAMPLES, purpose=Purpose.PILOT, block_map=in_process)
    plan = _better_plan(request, scorer(pilot), plan)
    return conditional(request, scorer) if plan is None else run_plan(plan, request)


def _better_plan(request: Request, pilot: Tally, plan: TiltingPlan | None) -> TiltingPlan | None:
    """A tilting plan that beats conditional Monte Carlo's `pilot`, or None.

    `plan` is one that the caller has already made, if any.
    """
    if pilot.mean >= _SMALL:
        return _more_precise_plan(request, pilot) if request.samples >= _MANY_SAMPLES else None
    # A pilot carried by a few samples says nothing in favour of the estimator that made it.
    if pilot.effective_count < 3:
        return plan or make_plan(request)
    if not request.belief.elliptical:  # Planning for each point's variance is slow.
        return None
    plan = plan or make_plan(request)
    return plan if plan and plan.effective_samples > pilot.effective_count else None


def _more_precise_plan(request: Request, pilot: Tally) -> TiltingPlan | None:
    """For a probability that is not small: a tilting plan with less error than `pilot`, or None."""
    cone = request.cone
    few = not cone.unlisted and len(cone.listed) <= min(request.belief.width, _FEW_INEQUALITIES)
    plan = make_plan(request) if few and pilot.std_error > _WIDE_ERROR else None
    if plan is None or plan.sampler is None:
        return None
    rng = stream(request.seed, Purpose.PILOT, request.iteration, 1)
    return (
        plan if plan.sampler.tally(cone, rng, PILOT_SAMPLES).std_error < pilot.std_error else None
    )
