"""Draw a direction, and integrate exactly over the step along it (the paper's Algorithm 3)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from rayconvex.arrays import Floats
from rayconvex.estimators.blocks import Blocks
from rayconvex.estimators.request import Outcome, Request
from rayconvex.estimators.tally import Tally
from rayconvex.geometry.cone import Cone
from rayconvex.notices import Notice
from rayconvex.posterior.belief import Belief

# With fewer degrees of freedom, likely steps are so long that a limit on them saves nothing.
_FEW_DOF = 10
# A probability that a float cannot take from 1.
_NEGLIGIBLE = 1e-18

Scorer = Callable[[Request], Tally]


def conditional(request: Request, scorer: Scorer | None = None) -> Outcome:
    """Estimate by the mean, over random directions, of the chance that a step stays in the cone.

    `scorer` is the result of `make_scorer`, if the caller already has it from a pilot.
    """
    if request.bounds[0] < _NEGLIGIBLE:  # Every sample would score 1.
        tally = Tally(request.samples, 0.0, float(request.samples))
    else:
        tally = (scorer or make_scorer(request))(request)
    warnings = []
    if 0 < tally.mean < 1 / tally.count and tally.effective_count < 10:
        warnings.append(Notice("few_effective_directions"))
    return Outcome("conditional", tally, tally.interval(), tally.count, warnings=tuple(warnings))


def make_scorer(request: Request) -> Scorer:
    """A function that scores the samples of any request with this cone and posterior."""
    relevant, blur = _relevant_directions(request.cone, request.belief), request.belief.tie_blur
    limit = _step_limit(request.cone, relevant, blur)
    return lambda asked: sum(asked.run(_score_block, relevant, blur, limit), Tally())


def _relevant_directions(cone: Cone, belief: Belief) -> Belief:
    """The posterior without the directions that change no inequality, which only add variance."""
    if cone.unlisted or belief.factor.ndim == 1 or len(cone.listed) >= belief.width:
        return belief
    axes = np.linalg.qr(cone.listed.normals(belief.factor).T)[0]
    return replace(belief, factor=belief.factor @ axes)


def _step_limit(cone: Cone, belief: Belief, blur: float | None) -> float:
    """A step length past which the remaining probability is too small to change any score.

    It is infinite unless the location is in the cone: otherwise all of a tiny probability may lie
    far out.
    """
    location, dof = belief.location[None].copy(), _step_dof(belief)
    if not cone.unlisted or dof < _FEW_DOF or not cone.contains_within(location, blur)[0]:
        return np.inf
    lengths = np.sqrt(belief.width) + 2.0 ** np.arange(2, 12, 0.25)
    return float(lengths[_length_sf(lengths, belief.width, dof) < _NEGLIGIBLE].min(initial=np.inf))


def _step_dof(belief: Belief) -> float:
    """The degrees of freedom of the step. Given each point's own variance, it is normal."""
    return float(belief.dof) if belief.elliptical else np.inf


def _score_block(
    belief: Belief, blur: float | None, limit: float, blocks: Blocks, cone: Cone, block: int
) -> Tally:
    """Score one block's directions, each by the probability of its steps inside the cone."""
    rng, count = blocks.open(block)
    standard = rng.standard_normal((count, belief.width))
    lengths = np.sqrt(np.einsum("ij,ij->i", standard, standard))
    standard /= lengths[:, None]
    if not belief.elliptical:
        standard *= belief.t_scales(rng, count)
    ends = cone.interval_within(belief.location, belief.deviations(standard), blur, limit)
    return Tally.of(step_mass(ends[:, 0], ends[:, 1], belief.width, _step_dof(belief)))


def step_mass(low: Floats, high: Floats, dim: int, dof: float) -> Floats:
    """P(low ≤ T ≤ high), for the signed length T of a standard normal or t vector."""
    mass = np.zeros(len(low))
    near, far = np.minimum(np.abs(low), np.abs(high)), np.maximum(np.abs(low), np.abs(high))
    spans_zero = (low < 0) & (high > 0)
    # Far out, a difference of tails keeps the digits that a difference of heads would lose.
    outer = (low < high) & ~spans_zero & (near**2 > dim)
    inner = (low < high) & ~outer
    if outer.any():
        mass[outer] = _length_sf(near[outer], dim, dof) - _length_sf(far[outer], dim, dof)
    signs = np.where(spans_zero[inner], 1.0, -1.0)
    mass[inner] = _length_cdf(far[inner], dim, dof) + signs * _length_cdf(near[inner], dim, dof)
    return np.clip(mass / 2, 0.0, 1.0)


def _length_cdf(length: Floats, dim: int, dof: float) -> Floats:
    """P(|T| ≤ length)."""
    with np.errstate(divide="ignore", over="ignore"):
        if np.isinf(dof):
            return np.asarray(scipy.special.gammainc(dim / 2, length**2 / 2))
        return np.asarray(scipy.special.betainc(dim / 2, dof / 2, 1 / (1 + dof / length**2)))


def _length_sf(length: Floats, dim: int, dof: float) -> Floats:
    """P(|T| > length)."""
    with np.errstate(over="ignore"):
        if np.isinf(dof):
            return np.asarray(scipy.special.gammaincc(dim / 2, length**2 / 2))
        return np.asarray(scipy.special.betainc(dof / 2, dim / 2, dof / (dof + length**2)))
