"""Importance sampling for small probabilities, in logarithms."""

import math
from dataclasses import replace

from rayconvex.estimators.blocks import Blocks
from rayconvex.estimators.conditional import conditional
from rayconvex.estimators.proposal import Proposal, plan
from rayconvex.estimators.request import Outcome, Request
from rayconvex.estimators.tally import Tally
from rayconvex.geometry.cone import ConvexCone

_ROUNDING = 1e-10


def tilted(request: Request) -> Outcome:
    """Draw inside the tightest inequalities, and weigh the draws that are in the whole cone."""
    if not request.belief.elliptical:
        outcome = conditional(request)
        warning = (
            "Tilting needs a normal or multivariate t posterior, which independent noise does not "
            "give, so the conditional estimator ran instead."
        )
        return replace(outcome, warnings=(warning,))
    return tilted_from(plan(request.cone, request.belief), request)


def tilted_from(proposal: Proposal | None, request: Request) -> Outcome:
    if proposal is None:
        return Outcome("tilted", Tally(request.samples), (0.0, 0.0), request.samples)
    if not proposal.axes.size:  # No inequality has noise, so there is nothing to tilt.
        return conditional(request)
    tally = sum(request.run(_score_block, proposal), Tally())
    # With independent inequalities all weights are equal, and the error left is rounding.
    tally = replace(tally, scatter=max(tally.scatter, (_ROUNDING * tally.total) ** 2))
    if tally.mean > 1:  # Weights can pass 1 when the probability is close to it.
        tally = replace(tally, log_unit=-math.log(tally.total / tally.count))
    low, high = tally.interval(proposal.log_bound)
    warnings = []
    if tally.effective_count < min(10, tally.count / 4):
        warnings.append(
            "Few tilted samples met all the inequalities, so only the interval's upper end is "
            "reliable. Use more samples, or a design with fewer inequalities."
        )
    interval = min(low, tally.mean - 2 * _ROUNDING * tally.mean), max(min(high, 1.0), tally.mean)
    return Outcome("tilted", tally, interval, tally.effective_count, warnings=tuple(warnings))


def _score_block(proposal: Proposal, blocks: Blocks, cone: ConvexCone, block: int) -> Tally:
    return Tally.of_logs(proposal.log_scores(cone, *blocks.open(block)))
