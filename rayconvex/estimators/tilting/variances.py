"""Tilting for independent noise, where each point's true value is a t variable of its own.

A t variable is a normal one over the root of a gamma-distributed precision. Given the precisions,
the posterior is normal, so each draw of them gets its own minimax tilting. Far from the cone,
convex draws come only with unusually small precisions, so those are drawn as they are among trial
draws that are convex, and weighted back. The estimate is unbiased whatever the trials gave.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from rayconvex.arrays import Floats, Ints
from rayconvex.estimators.tally import Tally
from rayconvex.estimators.tilting import minimax
from rayconvex.estimators.tilting.constraints import LinearConstraints
from rayconvex.estimators.tilting.truncation import draw_above
from rayconvex.geometry.cone import Cone
from rayconvex.posterior.belief import Belief

# The work grows as the cube of this. Inequalities past it are left to the membership test.
_MAX_TILTED = 100
# Plain sequential draws serve if this many of 100 are effective.
_GOOD_ENOUGH = 40
# The trial draws: how many there are, and how often each is drawn again from its own precisions.
_TRIALS, _SWEEPS = 32, 8
# Tilting is slow, so a block's samples share this many draws of the precisions.
_GROUPS = 128


@dataclass(frozen=True)
class VarianceSampler:
    """Importance sampling of each point's precision, and of the values given the precisions."""

    belief: Belief
    #: The points that the chosen inequalities involve, and their degrees of freedom.
    points: Ints
    dof: Floats
    #: The chosen inequalities, as margins + normals @ x ≥ 0 for those points' t variables x.
    normals: Floats
    margins: Floats
    #: Whether they are the whole cone.
    complete: bool
    #: Rows of x that meet them. None means that nothing is tilted.
    trials: Floats | None = None

    @classmethod
    def plan(
        cls,
        constraints: LinearConstraints,
        cone: Cone,
        belief: Belief,
        rng: np.random.Generator,
    ) -> "VarianceSampler":
        """Choose the inequalities to tilt, and make trial draws if untilted ones do badly."""
        order = minimax.least_likely_first(constraints.normals, constraints.margins, _MAX_TILTED)
        normals, margins = constraints.normals[order], constraints.margins[order]
        points = np.flatnonzero(normals.any(axis=0))
        dof = np.asarray(belief.dof, dtype=np.float64)[points]
        complete = (
            constraints.all_kept and not cone.unlisted and len(order) == len(constraints.margins)
        )
        sampler = cls(belief, points, dof, normals[:, points], margins, complete)

        standard, logs = sampler._draw(rng, 100, 1)
        # Far out, plain draws can agree with each other and all miss the few that matter.
        if Tally.of_logs(logs[:, 0]).effective_count < _GOOD_ENOUGH or margins.min() < -2:
            trials = standard[:_TRIALS, 0]
            for _ in range(_SWEEPS):
                precisions = rng.gamma((dof + 1) / 2, 2 / (dof + trials**2))
                trials = sampler._draw_given(rng, precisions, 1, tilt=True)[0][:, 0]
            # Trials can be stuck with the wrong points moving, which their weights will show.
            standard, logs = replace(sampler, trials=trials)._draw(rng, _GROUPS, 1)
            weights = np.exp(logs[:, 0] - logs.max())
            better = standard[rng.choice(len(weights), _TRIALS, p=weights / weights.sum()), 0]
            sampler = replace(sampler, trials=np.vstack([trials, better]))
        return sampler

    def tally(self, cone: Cone, rng: np.random.Generator, count: int) -> Tally:
        """About `count` draws, with one score for each group of them that is not independent."""
        if self.trials is None:
            chosen, logs = self._draw(rng, count + count % 2, 1)
            logs = logs.reshape(-1, 2)
        else:
            size = -(-count // _GROUPS)
            chosen, logs = self._draw(rng, -(-count // size), size)
        if not self.complete:
            standard = rng.standard_normal((logs.size, self.belief.width))
            standard *= self.belief.t_scales(rng, logs.size)
            standard[:, self.points] = chosen.reshape(logs.size, -1)
            inside = cone.contains_within(*self.belief.values(standard))
            logs[~inside.reshape(logs.shape)] = -np.inf
        unit = float(logs.max())
        if unit == -np.inf:
            return Tally(len(logs))
        return Tally.of(np.exp(logs - unit).mean(axis=1), unit)

    def _draw(self, rng: np.random.Generator, groups: int, size: int) -> tuple[Floats, Floats]:
        """Return (groups, size) draws of x that meet the inequalities, and their log weights."""
        half, shape = self.dof / 2, (groups, len(self.dof))
        if self.trials is None:
            return self._draw_given(rng, rng.gamma(half, 1 / half, shape), size, tilt=False)
        # Each point's precision comes from its distribution given one of the trials, or given none.
        shapes = np.vstack([half, np.broadcast_to(half + 0.5, self.trials.shape)])
        rates = np.vstack([half, half + self.trials**2 / 2])
        picks = rng.integers(len(rates), size=shape), np.arange(len(half))
        precisions = rng.gamma(shapes[picks], 1 / rates[picks])
        densities = (shapes - half) * np.log(precisions[:, None]) - rates * precisions[:, None]
        densities += shapes * np.log(rates) - scipy.special.gammaln(shapes)
        peak = densities.max(axis=1)
        mixture = peak + np.log(np.exp(densities - peak[:, None]).mean(axis=1))
        standard, logs = self._draw_given(rng, precisions, size, tilt=True)
        return standard, logs + (densities[:, 0] - mixture).sum(axis=1, keepdims=True)

    def _draw_given(
        self, rng: np.random.Generator, precisions: Floats, size: int, tilt: bool
    ) -> tuple[Floats, Floats]:
        """`size` draws of x for each row of `precisions`, and their log weights."""
        t_scales = 1 / np.sqrt(precisions)
        axes, upper = np.linalg.qr(self.normals.T * t_scales[:, :, None])
        lengths = np.diagonal(upper, axis1=1, axis2=2)
        axes, upper = axes * np.sign(lengths)[:, None], upper * np.sign(lengths)[:, :, None]
        triangles = upper.transpose(0, 2, 1) / np.abs(lengths)[:, :, None]
        offsets = self.margins / np.abs(lengths)
        tilts = minimax.best_tilts(triangles, offsets, 0.0)[0] if tilt else np.zeros(offsets.shape)

        draws, logs = np.empty((*offsets.shape, size)), np.zeros((len(offsets), size))
        log_uniforms = -rng.standard_exponential(draws.size).reshape(draws.shape)
        if not tilt:  # Rows come in pairs that err in opposite directions.
            log_uniforms[1::2] = np.log(-np.expm1(log_uniforms[::2]))
        for k in range(len(self.margins)):
            slack = offsets[:, k, None] + (triangles[:, k, None, :k] @ draws[:, :k])[:, 0]
            shift = tilts[:, k, None]
            steps, log_masses = draw_above(-shift - slack, log_uniforms[:, k])
            draws[:, k] = shift + steps
            logs += log_masses - shift * (shift / 2 + steps)
        normal = rng.standard_normal((*precisions.shape, size))
        normal += axes @ (draws - axes.transpose(0, 2, 1) @ normal)
        return normal.transpose(0, 2, 1) * t_scales[:, None], logs


def log_upper_bound(constraints: LinearConstraints, dof: Floats) -> float:
    """The log of a bound on the probability, from violated inequalities that share no point.

    Those are independent. Each holds less than half of the time, and only if one of its t
    variables does at least its share of the work.
    """
    taken, total = np.zeros(len(dof), dtype=bool), 0.0
    for normal, margin in zip(constraints.normals, constraints.margins, strict=True):
        points = np.flatnonzero(normal)
        if margin <= 0 and not taken[points].any():
            taken[points] = True
            chance = scipy.special.stdtr(dof[points], margin / np.abs(normal).sum()).sum()
            total += math.log(min(max(chance, 1e-300), 0.5))
    return total
