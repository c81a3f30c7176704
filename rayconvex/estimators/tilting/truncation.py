"""A standard normal variable that is known to lie above a bound, or between two."""

import math

import numpy as np
import scipy

from rayconvex.arrays import Floats


def moments(bound: float) -> tuple[float, float, float]:
    """Above `bound`: the mean, that less the bound, and the variance."""
    if not bound > 6:
        mean = math.sqrt(2 / math.pi) * math.exp(-bound * bound / 2)
        mean /= math.erfc(bound / math.sqrt(2))
        return mean, mean - bound, 1 - mean * (mean - bound)
    rest = 0.0  # Those subtractions would cancel. Laplace's continued fraction needs none.
    for depth in range(int(5 + 120 / bound), 1, -1):
        rest = depth / (bound + rest)
    excess = 1 / (bound + rest)
    return bound + excess, excess, excess * (rest - excess)


def draw_above(bounds: Floats, log_uniforms: Floats) -> tuple[Floats, Floats]:
    """Draws above `bounds`, and the logs of the bounds' probabilities."""
    log_masses = scipy.special.log_ndtr(-bounds)
    return -scipy.special.ndtri_exp(log_uniforms + log_masses), log_masses


def draw_between(low: Floats, high: Floats, uniforms: Floats) -> tuple[Floats, Floats]:
    """Draws within bounds, and the logs of the bounds' probabilities."""
    flipped = low < -high  # Work in the upper tail, where nothing cancels.
    near, far = np.where(flipped, -high, low), np.where(flipped, -low, high)
    tail = scipy.special.log_ndtr(-near)
    share = -np.expm1(np.minimum(scipy.special.log_ndtr(-far) - tail, 0))
    steps = -scipy.special.ndtri_exp(tail + np.log1p(-uniforms * share))
    with np.errstate(divide="ignore"):
        return np.where(flipped, -steps, steps), tail + np.log(share)
