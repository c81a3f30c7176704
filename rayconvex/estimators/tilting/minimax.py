"""Minimax exponential tilting of a standard normal vector x under triangular constraints.

The constraints are offsets + triangle @ x ≥ 0, with a unit lower triangle, so each bounds one
entry from below, given the earlier ones. Drawing entry k from a truncated N(tilts[k], 1) gives
weights with a known upper bound, and these tilts make that bound least (Botev 2017, arXiv
1603.04166). For a t vector, entry 0 is its chi variable, which adds `power` × log x[0] to the
log weight.
"""

import math

import numpy as np
import scipy

from rayconvex.arrays import Floats

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# Constraints whose earlier terms are summed in one matrix product, which is far quicker.
_PANEL = 64


def truncated(bounds: Floats) -> tuple[Floats, Floats, Floats]:
    """For a standard normal above `bounds`: its mean, that less the bound, and its variance."""
    mean = math.sqrt(2 / math.pi) / scipy.special.erfcx(bounds / math.sqrt(2))
    excess = mean - bounds
    variance = 1 - mean * excess
    far = bounds > 50
    if far.any():  # There the subtractions cancel, and a series is exact enough.
        small = 1 / bounds[far] ** 2
        excess[far] = (1 - small * (2 - small * (10 - 74 * small))) / bounds[far]
        variance[far] = small * (1 - small * (6 - 50 * small))
    return mean, excess, variance


def best_tilts(triangle: Floats, offsets: Floats, power: float) -> tuple[Floats, float]:
    """Return the tilts and the log of the bound on the weights.

    With the tilts minimised out, the log weight is a concave function of x that falls to minus
    infinity at the constraints, so damped Newton steps from inside reach the saddle point.
    """
    point = np.zeros(len(offsets))
    for k in range(len(point)):
        bound = -offsets[k : k + 1] - triangle[k, :k] @ point[:k]
        point[k] = math.sqrt(power) if power and not k else bound[0] + truncated(bound)[1][0]
    height, pulls, curvatures = _profile(point, triangle, offsets, power)
    gain = 0.0
    for _ in range(100):
        gradient = pulls @ triangle - point
        hessian = np.eye(len(point)) + (triangle.T * curvatures) @ triangle
        if power:
            gradient[0] += power / point[0]
            hessian[0, 0] += power / point[0] ** 2
        try:
            step = np.linalg.solve(hessian, gradient)
        except np.linalg.LinAlgError:  # Any tilts leave the estimate unbiased.
            break
        gain = float(gradient @ step)
        if not gain > 1e-10:
            break
        for length in 0.5 ** np.arange(50):
            trial = _profile(point + length * step, triangle, offsets, power)
            if trial[0] > height + length * gain / 10:
                point, (height, pulls, curvatures) = point + length * step, trial
                break
        else:
            break
    # The last step's promised gain covers what is left of the climb.
    return point - pulls, height + abs(gain) + 1e-9


def _profile(
    point: Floats, triangle: Floats, offsets: Floats, power: float
) -> tuple[float, Floats, Floats]:
    """The least log weight at `point`, with its slopes and curvatures in the constraints."""
    slack = offsets + triangle @ point
    if not (slack > 0).all():
        return -math.inf, slack, slack
    # The best tilt gives each truncated normal a mean at the point. Find its standard bound.
    bounds = 1 / slack - slack
    for _ in range(6):
        mean, excess, variance = truncated(bounds)
        bounds = bounds + (excess - slack) / variance
    mean, _, variance = truncated(bounds)
    terms = mean**2 / 2 + scipy.special.log_ndtr(-bounds)
    far = bounds > 1  # The same, without the cancellation.
    terms[far] = (slack * (mean + bounds) / 2)[far] - np.log(mean[far]) - _LOG_ROOT_TWO_PI
    height = terms.sum() - point @ point / 2 + (power * math.log(point[0]) if power else 0.0)
    return float(height), mean, mean * slack / variance


def sample(
    triangle: Floats,
    offsets: Floats,
    dof: float,
    tilts: Floats | None,
    rng: np.random.Generator,
    count: int,
) -> tuple[Floats, Floats]:
    """Return (count, k) draws that meet the constraints, and their log weights.

    With no tilts, the chi variable of a t vector comes from its own distribution.
    """
    draws, logs = np.empty((len(offsets), count)), np.zeros(count)
    log_uniforms = -rng.standard_exponential(draws.shape)
    for k in range(len(offsets)):
        start = k - k % _PANEL
        if k == start:
            earlier = triangle[k : k + _PANEL, :k] @ draws[:k]
        is_chi, tilt = k == 0 and math.isfinite(dof), 0.0 if tilts is None else tilts[k]
        if is_chi and tilts is None:
            draws[k] = np.sqrt(rng.chisquare(dof, count))
            continue
        slack = offsets[k] + earlier[k - start] + triangle[k, start:k] @ draws[start:k]
        log_mass = scipy.special.log_ndtr(slack + tilt)
        draws[k] = tilt - scipy.special.ndtri_exp(log_uniforms[k] + log_mass)
        logs += log_mass + tilt * (tilt / 2 - draws[k])
        if is_chi:
            draws[k] = np.maximum(draws[k], 1e-100)  # Rounding can take a tiny one below 0.
            logs += (dof - 1) * np.log(draws[k])
    return draws.T, logs
