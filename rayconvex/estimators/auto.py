"""Choose between conditional Monte Carlo and tilting, from a pilot sample."""

from dataclasses import replace

from rayconvex.estimators.blocks import in_process
from rayconvex.estimators.conditional import conditional
from rayconvex.estimators.proposal import plan
from rayconvex.estimators.request import Outcome, Request
from rayconvex.estimators.tilted import tilted_from
from rayconvex.streams import Purpose

_PILOT_SAMPLES = 100
# Above this probability, conditional Monte Carlo is accurate, and tilting not worth its planning.
_SMALL = 0.05


def auto(request: Request) -> Outcome:
    """The pilot has a stream of its own and is thrown away, so choosing adds no bias."""
    if not request.belief.elliptical:
        return conditional(request)
    pilot = replace(request, samples=_PILOT_SAMPLES, purpose=Purpose.PILOT, block_map=in_process)
    plain = conditional(pilot).tally
    if plain.mean < _SMALL:
        proposal = plan(request.cone, request.belief)
        # A pilot carried by a few samples says nothing in favour of the estimator that made it.
        if (
            plain.effective_count < 3
            or tilted_from(proposal, pilot).effective_samples > plain.effective_count
        ):
            return tilted_from(proposal, request)
    return conditional(request)
