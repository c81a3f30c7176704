"""How many standard errors a z or t statistic must reach."""

import math
from functools import lru_cache

import scipy


@lru_cache(maxsize=4096)
def one_look(log_level: float, dof: float) -> float:
    """The value that the statistic exceeds with probability exp(`log_level`)."""
    if math.isinf(dof):
        return -float(scipy.special.ndtri_exp(log_level))
    # Further out than this, SciPy's quantile is not to be trusted.
    return -float(scipy.special.stdtrit(dof, math.exp(log_level))) if log_level > -230 else math.inf


@lru_cache(maxsize=4096)
def any_look(log_level: float, dof: float, fewest: float, most: float) -> float:
    """A value that the statistic, as data arrive, ever exceeds with at most that probability.

    Take the Bayes factor of a half-normal effect size against none. With g replications it is

        2 P(effect > 0) (1 + g)^(-1/2) [(1 + t²/ν) / (1 + t²/(ν (1 + g)))]^((ν + 1)/2),

    a martingale when there is no effect, so it reaches 1 / level with at most that probability.
    For g between `fewest` and `most`, each factor takes its smaller value.
    """
    shrinkage = fewest / (1 + fewest)

    def crossing(positive: float) -> float:
        needed = math.log1p(most) - 2 * (log_level + math.log(2 * positive))
        if math.isinf(dof):
            return math.sqrt(needed / shrinkage)
        if needed / (dof + 1) >= math.log1p(fewest):
            return math.inf
        growth = math.expm1(needed / (dof + 1))
        return math.sqrt(dof * growth * (1 + fewest) / (fewest - growth))

    # P(effect > 0) grows with t, so taking it at too low a t errs on the safe side.
    early = crossing(1.0)
    if math.isinf(early):
        return early
    if math.isinf(dof):
        return crossing(float(scipy.special.ndtr(early * math.sqrt(shrinkage))))
    posterior_t = early * math.sqrt(shrinkage * (dof + 1) / (dof + early**2 / (1 + fewest)))
    return crossing(float(scipy.special.stdtr(dof + 1, posterior_t)))
