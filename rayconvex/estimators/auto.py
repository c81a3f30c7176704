"""Choose between conditional Monte Carlo and tilting, from pilot samples."""

from dataclasses import replace

from rayconvex.estimators.blocks import in_process
from rayconvex.estimators.conditional import conditional
from rayconvex.estimators.request import Outcome, Request
from rayconvex.estimators.tilted import PILOT_SAMPLES, carry_out, make_plan
from rayconvex.streams import Purpose

# Above this probability, conditional Monte Carlo is accurate, and tilting not worth its planning.
_SMALL = 0.05


def auto(request: Request) -> Outcome:
    """The pilots have streams of their own and are thrown away, so choosing adds no bias."""
    if not request.belief.elliptical:
        return conditional(request)
    pilot = replace(request, samples=PILOT_SAMPLES, purpose=Purpose.PILOT, block_map=in_process)
    plain = conditional(pilot).tally
    plan = make_plan(request) if plain.mean < _SMALL else None
    # A pilot carried by a few samples says nothing in favour of the estimator that made it.
    if plan and (plain.effective_count < 3 or plan.quality > plain.effective_count):
        return carry_out(plan, request)
    return conditional(request)
