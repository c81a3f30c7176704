"""Keep an iteration's samples, and weigh them against a later posterior."""

from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.estimators.request import Memory, Request
from rayconvex.posterior.belief import Belief
from rayconvex.posterior.ratio import LikelihoodRatio

# At most 32 MB of samples are kept, so memory stays flat in m. The rest are always drawn afresh.
_MAX_NUMBERS = 2**22
# The ratio averages 1, so only rounding makes it this large, when there is hardly any noise.
_MAX_LOG_RATIO = 50.0


@dataclass(frozen=True)
class StoredSamples:
    """Draws from the posterior of `age` iterations ago, and whether each lies in the cone.

    `ratio` is the density of the present posterior over that one, here at each draw.
    """

    values: Floats
    inside: Bools
    age: int
    ratio: LikelihoodRatio
    log_ratios: Floats


def capacity(request: Request) -> int:
    """How many of this iteration's samples are worth keeping."""
    if request.iteration < request.fresh_iterations:
        return 0
    return min(request.samples, _MAX_NUMBERS // len(request.cone.points))


def to_memory(request: Request, values: Floats, inside: Bools) -> Memory:
    """Pack draws, with the posterior that they came from, for `Outcome.memory`."""
    if not len(values):
        return {}
    return {
        "values": values,
        "inside": inside,
        "iteration": np.array(request.iteration),
        "location": request.belief.location,
        "factor": request.belief.factor,
        "dof": np.array(request.belief.dof),
    }


def reusable_samples(request: Request) -> StoredSamples | None:
    """The samples that this iteration may reuse, if any."""
    memory = request.memory
    if not memory or request.iteration <= memory["iteration"]:
        return None
    old = Belief(memory["location"], memory["factor"], memory["dof"])
    ratio = LikelihoodRatio.between(old, request.belief)
    if ratio is None or not (logs := ratio.log(memory["values"])).max() < _MAX_LOG_RATIO:
        return None
    age = request.iteration - int(memory["iteration"])
    return StoredSamples(memory["values"], memory["inside"], age, ratio, logs)
