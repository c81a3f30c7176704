"""Reuse all of an earlier iteration's samples, weighted by the likelihood ratio."""

import math

import numpy as np

from rayconvex.estimators.request import Outcome, Request
from rayconvex.estimators.reuse import capacity, reusable_samples, to_memory
from rayconvex.estimators.tally import Tally
from rayconvex.estimators.vanilla import draw
from rayconvex.notices import Notice

_NAME = "change_of_measure"


def change_of_measure(request: Request) -> Outcome:
    """Estimate by importance sampling from an earlier posterior, or draw afresh when it is due.

    The estimate is unbiased but heavy-tailed. It is not clipped, so it may exceed 1.
    """
    kept = reusable_samples(request)
    if kept is None or kept.age >= request.refresh_every:
        fresh = draw(request, request.samples, capacity(request))
        memory = to_memory(request, fresh.values, fresh.inside)
        return Outcome(_NAME, fresh.tally, fresh.tally.interval(), request.samples, memory=memory)

    logs, rest = kept.log_ratios, request.samples - len(kept.inside)
    tally = Tally.of_logs(np.where(kept.inside, logs, -np.inf)) + draw(request, rest).tally
    weights = Tally.of_logs(logs) + Tally.of(np.ones(rest))
    # True weights average 1. Far less means that the few large ones were not drawn at all.
    effective = weights.effective_count * min(weights.mean, 1.0)
    warnings = []
    if effective < min(30, request.samples / 4) or effective < request.samples / 100:
        warnings.append(Notice("few_effective_samples"))
    interval = _interval(tally, weights, effective)
    return Outcome(_NAME, tally, interval, effective, len(logs), request.memory, tuple(warnings))


def _interval(tally: Tally, weights: Tally, effective: float) -> tuple[float, float]:
    """The normal interval, widened to hold the binomial one for the effective sample size."""
    count = math.floor(effective)
    low, high = 0.0, 1.0
    if count:
        share = min(tally.mean / weights.mean, 1.0)
        low, high = Tally(count, 0.0, count * share, count * share * (1 - share)).interval()
    half_width = 1.96 * tally.std_error
    return max(min(low, tally.mean - half_width), 0.0), max(high, tally.mean + half_width)
