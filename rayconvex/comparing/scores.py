"""Score repeated estimates of one probability against its reference, and rank the estimators."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from rayconvex.comparing.reference import Reference, log10_estimate
from rayconvex.estimators.result import Estimate
from rayconvex.estimators.tally import ROUNDING

#: An estimate that is always 0 has a relative error of 1. From here up, one is no more use.
FAILED_ERROR = 0.75
# An unbiased estimator with normal errors is called biased with at most this chance.
_BIAS_LEVEL = 0.001
# Relative errors this small are those of an exact method's arithmetic.
_EXACT = 100 * ROUNDING


@dataclass(frozen=True)
class Score:
    """How one estimator did on one posterior, over its sampling seeds."""

    #: The root of the mean of (estimate / reference − 1)².
    relative_rmse: float
    #: The share of the 95% intervals that hold the reference.
    coverage: float
    #: The median time of an estimate.
    seconds: float
    #: 1 / (seconds × relative_rmse²), or NaN where that would mislead.
    relative_efficiency: float
    #: "ok", "exact", "biased", "failed", "no spread" or "weak reference": see `compare`.
    status: str
    #: From 1, among the estimators of the same posterior. None if it has no efficiency.
    rank: int | None = None


def score(estimates: Sequence[Estimate], reference: Reference) -> Score:
    """Judge independent estimates of the probability that `reference` estimates."""
    seconds = statistics.median(estimate.seconds for estimate in estimates)
    if reference.log10_probability == -math.inf:
        return Score(math.nan, math.nan, seconds, math.nan, "weak reference")
    logs = np.array([log10_estimate(estimate) for estimate in estimates])
    errors = 10 ** np.minimum(logs - reference.log10_probability, 100) - 1
    rmse = max(math.sqrt(np.mean(errors**2)), ROUNDING)
    efficiency = 1 / (seconds * rmse**2)
    if reference.weak:
        status, efficiency = "weak reference", math.nan
    elif rmse >= FAILED_ERROR:
        status, efficiency = "failed", math.nan
    elif all(estimate.probability == 1 and not estimate.std_error for estimate in estimates):
        status, efficiency = "no spread", math.nan  # Its error lies in samples too rare to be seen.
    elif rmse < _EXACT:
        status = "exact"
    elif rmse < 3 * reference.relative_error and len(estimates) > 2:  # One may be close by luck.
        status = "weak reference"
    elif _biased(errors.tolist(), reference):
        status = "biased"
    else:
        status = "ok"
    return Score(rmse, _coverage(estimates, reference), seconds, efficiency, status)


def ranked(scores: Sequence[Score]) -> list[Score]:
    """The scores of one posterior's estimators, in the same order, with their ranks.

    A biased one comes after the others however fast it is, since more time would not mend it.
    """
    places = [n for n, each in enumerate(scores) if not math.isnan(each.relative_efficiency)]
    places.sort(key=lambda n: (scores[n].status == "biased", -scores[n].relative_efficiency))
    ranks = {place: rank for rank, place in enumerate(places, 1)}
    return [replace(each, rank=ranks.get(place)) for place, each in enumerate(scores)]


def _coverage(estimates: Sequence[Estimate], reference: Reference) -> float:
    truth = reference.probability
    if truth < 1e-290:  # The intervals have underflowed.
        return math.nan
    low, high = truth * (1 - _EXACT), truth * (1 + _EXACT)
    return statistics.fmean(each.low <= high and low <= each.high for each in estimates)


def _biased(errors: list[float], reference: Reference) -> bool:
    """Whether a t test finds the mean error beyond chance and beyond the reference's own error."""
    if len(errors) < 3:
        return False
    chance = math.sqrt(statistics.variance(errors) / len(errors) + reference.relative_error**2)
    critical = float(scipy.special.stdtrit(len(errors) - 1, 1 - _BIAS_LEVEL / 2))
    return abs(statistics.fmean(errors)) > critical * chance
