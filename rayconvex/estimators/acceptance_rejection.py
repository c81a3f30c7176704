"""Keep each earlier sample with probability L / c, and replace the others with fresh ones."""

import numpy as np

from rayconvex.estimators.request import Outcome, Request
from rayconvex.estimators.reuse import capacity, reusable_samples, to_memory
from rayconvex.estimators.tally import Tally
from rayconvex.estimators.vanilla import draw
from rayconvex.streams import Purpose, stream


def acceptance_rejection(request: Request) -> Outcome:
    """Estimate from the accepted earlier samples, topped up with fresh ones.

    All are exact draws from the posterior, so the estimate has the distribution of `vanilla`'s.
    """
    values, inside = np.empty((0, len(request.cone.points))), np.empty(0, bool)
    if kept := reusable_samples(request):
        rng = stream(request.seed, Purpose.ACCEPTANCE, request.iteration)
        chances = np.exp(kept.log_ratios - kept.ratio.log_bound())
        accepted = rng.random(len(chances)) < chances
        values, inside = kept.values[accepted], kept.inside[accepted]

    reused = len(inside)
    fresh = draw(request, request.samples - reused, capacity(request) - reused)
    tally = Tally.of(inside.astype(float)) + fresh.tally
    memory = to_memory(request, np.vstack([values, fresh.values]), np.append(inside, fresh.inside))
    return Outcome("acceptance_rejection", tally, tally.interval(), tally.count, reused, memory)
