"""A reference probability: an independent, far larger sample of the best method for a posterior."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rayconvex.errors import InputError
from rayconvex.estimators.result import Estimate
from rayconvex.estimators.tally import ROUNDING, Tally

#: Estimates one posterior's probability, given an estimator's name, a sample size and a seed.
Sampler = Callable[[str, int, int], Estimate]

# The estimators that reuse samples have none to reuse here, and would be `vanilla` again.
_METHODS = ("conditional", "tilted", "vanilla")
_BATCHES = 10
#: With a larger relative error than this, a reference cannot judge any estimator.
WEAK_ERROR = 0.1


@dataclass(frozen=True)
class Reference:
    """A probability and its error, in forms that do not underflow."""

    #: Minus infinity if no sample had the shape.
    log10_probability: float
    #: The standard error over the probability. Infinite if no sample had the shape.
    relative_error: float
    method: str
    samples: int

    @property
    def probability(self) -> float:
        return float(10**self.log10_probability)

    @property
    def std_error(self) -> float:
        return self.probability * self.relative_error

    @property
    def weak(self) -> bool:
        return self.relative_error > WEAK_ERROR


def make_reference(sampler: Sampler, samples: int, seed: int) -> Reference:
    """Estimate from about `samples` samples, on the seeds from `seed` upwards.

    A pilot of each method picks the most precise. The pilots are thrown away, so choosing adds no
    bias. The sample is then drawn in independent batches, each of which plans afresh.
    """
    size = math.ceil(samples / _BATCHES)
    pilots = {}
    for method in _METHODS:
        with suppress(InputError):  # It does not apply to this shape.
            pilots[method] = _pooled([sampler(method, size, seed)])[1]
    best = min(pilots, key=pilots.__getitem__)
    batches = [sampler(best, size, seed + number) for number in range(1, _BATCHES + 1)]
    return Reference(*_pooled(batches), batches[0].method, size * _BATCHES)


def log10_estimate(estimate: Estimate) -> float:
    """The logarithm of the estimate itself: an upper bound stands for an estimate of 0."""
    return estimate.log10_probability if estimate.log10_kind == "estimate" else -math.inf


def _pooled(batches: Sequence[Estimate]) -> tuple[float, float]:
    """The log10 of the batches' mean, and its relative error.

    That is the larger of what the batches report and what their spread shows, since a batch that
    missed the largest weights reports too little.
    """
    logs = np.array([log10_estimate(batch) for batch in batches]) * math.log(10)
    tally = Tally.of_logs(logs)
    if not tally.total:
        return -math.inf, math.inf
    shares = np.exp(logs - tally.log_unit) / tally.total
    reported = float(np.linalg.norm(shares * [_relative_error(batch) for batch in batches]))
    spread = float(shares.std(ddof=1)) * math.sqrt(len(shares)) if len(shares) > 1 else 0.0
    return tally.log10_mean, max(reported, spread, ROUNDING)


def _relative_error(estimate: Estimate) -> float:
    if estimate.probability > 1e-290:
        # Samples that all agree show no error, but one more might have differed.
        return estimate.std_error / estimate.probability or 1 / estimate.samples
    # The standard error has underflowed, and Kish's count tells the same.
    return math.sqrt(max(1 / max(estimate.effective_samples, 1) - 1 / estimate.samples, 0))
