"""A particle filter for designs with many more inequalities than directions, such as grids.

Points join from the design's centre outwards. Each adds one coordinate, which is drawn within
all the inequalities that it completes, while normal sites stand in for those still to come.
Particles are resampled when their weights grow uneven. The estimate is unbiased whatever the
sites are, and the descendants of each first particle give one score, so that its error is known.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import Floats, Ints
from rayconvex.estimators.tally import Tally
from rayconvex.estimators.tilting.constraints import Constraints, chi_constant
from rayconvex.estimators.tilting.propagation import Approximation, approximate
from rayconvex.geometry.cone import ConvexCone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.posterior.belief import Belief

# Limits on the work of planning, which grows as inequalities × directions².
MOST_DIRECTIONS = 250
_MOST_INEQUALITIES = 3_000
_MOST_ROUNDS = 12
_SCOUTS = 64


@dataclass(frozen=True)
class ParticleSampler:
    belief: Belief
    fit: Approximation
    #: Orthonormal columns: the directions of y in the order in which they are drawn.
    axes: Floats
    #: For each constraint, the last of those directions on which it depends.
    stages: Ints

    @classmethod
    def plan(
        cls, known: Inequalities, cone: ConvexCone, belief: Belief, rng: np.random.Generator
    ) -> "ParticleSampler":
        """Add the inequalities that trial draws violate, until most draws are convex."""
        for _ in range(_MOST_ROUNDS):
            known = known[known.first_rows()]
            constraints = Constraints.of(known, cone, belief, _MOST_INEQUALITIES)
            sampler = cls._fitted(constraints, cone, belief)
            if not (cone.unlisted and constraints.whole):
                break
            values, blur = belief.values(sampler._draw(rng, _SCOUTS)[0])
            outside = values[~cone.contains_within(values, blur)]
            if len(outside) < _SCOUTS / 2:
                break
            found = [(row, cone.tightest(row)) for row in outside]
            known = Inequalities.join([known, *(new[new.slack(row) < 0] for row, new in found)])
        return sampler

    @classmethod
    def _fitted(
        cls, constraints: Constraints, cone: ConvexCone, belief: Belief
    ) -> "ParticleSampler":
        normals, margins, dof = constraints.normals, constraints.margins, float(belief.dof)
        arrivals = _arrivals(constraints.inequalities, cone.points)
        if math.isfinite(dof):  # x = z √ν / chi: the chi variable comes first, and scales margins.
            normals = np.column_stack([margins / math.sqrt(dof), normals])
            normals = np.vstack([np.eye(normals.shape[1])[0], normals])
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
            margins, arrivals = np.zeros(len(normals)), np.append(-1, arrivals)
        fit = approximate(normals, margins, dof)

        rest = fit.rates / np.linalg.norm(fit.rates, axis=1, keepdims=True)
        order = np.lexsort((-fit.precisions * (fit.rates**2).sum(axis=1), arrivals))
        rest, stages = rest[order], np.zeros(len(order), np.int64)
        leaders: list[Floats] = []
        while len(order):
            axis = rest[0] / np.linalg.norm(rest[0])
            stages[order] = len(leaders)
            leaders.append(axis)
            rest -= np.outer(rest @ axis, axis)
            still_open = np.einsum("ij,ij->i", rest, rest) > 1e-12
            rest, order = rest[still_open], order[still_open]
        axes, upper = np.linalg.qr(np.transpose(leaders))  # Mends what Gram-Schmidt let drift.
        return cls(belief, fit, axes * np.sign(np.diag(upper)), stages)

    def tally(self, cone: ConvexCone, rng: np.random.Generator, count: int) -> Tally:
        standard, logs, ancestors = self._draw(rng, count)
        convex = cone.contains_within(*self.belief.values(standard)) & (logs > -np.inf)
        if not convex.any():
            return Tally(count)
        unit = float(logs[convex].max())
        weights = np.exp(logs[convex] - unit)
        return Tally.of(np.asarray(np.bincount(ancestors[convex], weights, count), float), unit)

    def _draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Ints]:
        """Return rows of the belief's standard vector, their log weights and their ancestors."""
        fit, dof = self.fit, float(self.belief.dof)
        rates, draws = fit.rates @ self.axes, np.zeros((count, self.axes.shape[1]))
        logs, ancestors = np.full(count, fit.log_mass), np.arange(count)
        for stage in range(draws.shape[1]):
            rows = np.flatnonzero(self.stages == stage)
            rate, precisions, pulls = rates[rows, stage], fit.precisions[rows], fit.pulls[rows]
            slack = fit.slack[rows] + draws[:, :stage] @ rates[rows, :stage].T
            # Without these rows' sites, the coordinate's log density is this quadratic.
            curvature = max(1 - precisions @ rate**2, 1e-12)
            slope = (slack * precisions - pulls) @ rate
            logs += slack**2 @ precisions / 2 - slack @ pulls
            if stage == 0 and math.isfinite(dof):
                draws[:, 0], gains = _draw_chi(rng, count, dof, fit.slack[0], rate[0])
                logs += gains + draws[:, 0] * (slope - curvature * draws[:, 0] / 2)
            else:
                mean, spread = slope / curvature, curvature**-0.5
                edges = (-slack / rate - mean[:, None]) / spread
                low = edges[:, rate > 0].max(axis=1, initial=-np.inf)
                high = edges[:, rate < 0].min(axis=1, initial=np.inf)
                steps, log_masses = _draw_between(rng, low, high)
                draws[:, stage] = mean + spread * steps
                logs += slope * mean / 2 + math.log(spread) + log_masses

            weights = Tally.of_logs(logs)
            if 0 < weights.effective_count < 0.3 * count:
                shares = np.cumsum(np.exp(logs - weights.log_unit))
                marks = (np.arange(count) + 1 - rng.random()) / count
                chosen = np.searchsorted(shares / shares[-1], marks)
                draws, ancestors = draws[chosen], ancestors[chosen]
                logs[:] = weights.log10_mean * math.log(10)

        free = rng.standard_normal((count, len(fit.mean)))
        free += (draws - free @ self.axes) @ self.axes.T
        standard = (
            fit.mean + scipy.linalg.solve_triangular(fit.root.T, free.T, check_finite=False).T
        )
        if math.isfinite(dof):
            standard = standard[:, 1:] * math.sqrt(dof) / standard[:, :1]
        return standard, logs, ancestors


def _arrivals(inequalities: Inequalities, points: Floats) -> Ints:
    """For each inequality, the rank of its last point, counting from the centre outwards."""
    widths = np.ptp(points, axis=0)
    offsets = (points - points.mean(axis=0)) / np.where(widths > 0, widths, 1)
    ranks = np.argsort(np.argsort((offsets**2).sum(axis=1).round(9), kind="stable"))
    others = np.where(inequalities.weights > 0, ranks[inequalities.others], 0)
    return np.asarray(np.maximum(ranks[inequalities.points], others.max(axis=1)))


def _draw_chi(
    rng: np.random.Generator, count: int, dof: float, mean: float, rate: float
) -> tuple[Floats, Floats]:
    """Draw the chi variable, mean + rate × y, from a gamma. Return y and its log weight."""
    scale = mean / dof
    chi = rng.gamma(dof, scale, count)
    constant = scipy.special.gammaln(dof) + dof * math.log(scale) + chi_constant(dof)
    return (chi - mean) / rate, chi / scale + constant - math.log(rate * math.sqrt(2 * math.pi))


def _draw_between(rng: np.random.Generator, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Standard normal draws within bounds, and the logs of the bounds' probabilities."""
    flipped = low < -high  # Work in the upper tail, where nothing cancels.
    near, far = np.where(flipped, -high, low), np.where(flipped, -low, high)
    tail = scipy.special.log_ndtr(-near)
    share = -np.expm1(np.minimum(scipy.special.log_ndtr(-far) - tail, 0))
    steps = -scipy.special.ndtri_exp(tail + np.log1p(-rng.random(len(low)) * share))
    with np.errstate(divide="ignore"):
        return np.where(flipped, -steps, steps), tail + np.log(share)
