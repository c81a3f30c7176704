"""A particle filter for designs with many more inequalities than directions, such as grids.

Points join from the design's centre outwards. Each adds one coordinate, which is drawn within
all the inequalities that it completes, while normal sites stand in for those still to come.
Particles are resampled when their weights grow uneven. The estimate is unbiased whatever the
sites are, and the descendants of each first particle give one score, so that its error is known.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from rayconvex.arrays import Floats, Ints
from rayconvex.estimators.tally import Tally
from rayconvex.estimators.tilting.constraints import LinearConstraints, chi_constant
from rayconvex.estimators.tilting.propagation import NormalApproximation, approximate
from rayconvex.estimators.tilting.truncation import draw_above, draw_between
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.posterior.belief import Belief

# Limits on the work of planning, which grows as inequalities × directions².
MAX_DIRECTIONS = 250
_MAX_INEQUALITIES = 3_000
_MAX_ROUNDS = 12
_TRIAL_DRAWS = 64


class _Stage(NamedTuple):
    """The constraints that one direction completes, whose slacks are slack + rates @ y."""

    slack: Floats
    #: The rates in the earlier directions, transposed, and in this one.
    earlier: Floats
    rate: Floats
    #: Their sites.
    precisions: Floats
    shifts: Floats
    #: Of this coordinate's log density, without those sites.
    curvature: float

    @classmethod
    def split(cls, fit: NormalApproximation, axes: Floats, stages: Ints) -> tuple["_Stage", ...]:
        """Group the constraints by `stages`: the last direction on which each depends."""
        order, stops = np.argsort(stages, kind="stable"), np.bincount(stages).cumsum().tolist()
        slack, precisions, shifts = fit.slack[order], fit.precisions[order], fit.shifts[order]
        rates = fit.rates[order] @ axes
        own = rates[np.arange(len(order)), stages[order]]
        curvatures = np.maximum(1 - np.bincount(stages[order], precisions * own**2), 1e-12).tolist()
        return tuple(
            cls(
                slack[rows], rates[rows, :k].T, own[rows], precisions[rows], shifts[rows], curvature
            )
            for k, (rows, curvature) in enumerate(
                zip(map(slice, [0, *stops], stops), curvatures, strict=True)
            )
        )


@dataclass(frozen=True)
class ParticleSampler:
    """Sequential Monte Carlo inside the cone, guided by a normal approximation (`fit`)."""

    belief: Belief
    fit: NormalApproximation
    #: Orthonormal columns: the directions of y in the order in which they are drawn.
    axes: Floats
    #: One for each of those directions.
    stages: tuple["_Stage", ...]

    @classmethod
    def plan(
        cls, known: Inequalities, cone: Cone, belief: Belief, rng: np.random.Generator
    ) -> "ParticleSampler":
        """Start from the `known` inequalities, and add those that trial draws violate."""
        for _ in range(_MAX_ROUNDS):
            known = known[known.first_rows()]
            constraints = LinearConstraints.of(known, cone, belief, _MAX_INEQUALITIES)
            sampler = cls._fitted(constraints, cone, belief)
            if not (cone.unlisted and constraints.all_kept):
                break
            values, blur = belief.values(sampler._draw(rng, _TRIAL_DRAWS)[0])
            outside = values[~cone.contains_within(values, blur)]
            if len(outside) < _TRIAL_DRAWS / 2:
                break
            known = Inequalities.join([known, cone.violated(outside)])
        return sampler

    @classmethod
    def _fitted(
        cls, constraints: LinearConstraints, cone: Cone, belief: Belief
    ) -> "ParticleSampler":
        """Fit the approximation to `constraints`, and order the directions to draw."""
        normals, margins, dof = constraints.normals, constraints.margins, float(belief.dof)
        arrivals = _completion_ranks(constraints.inequalities, cone.points)
        if math.isfinite(dof):  # x = z √ν / chi: the chi variable comes first, and scales margins.
            normals = np.column_stack([margins / math.sqrt(dof), normals])
            normals = np.vstack([np.eye(normals.shape[1])[0], normals])
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
            margins, arrivals = np.zeros(len(normals)), np.append(-1, arrivals)
        fit = approximate(normals, margins, dof)
        if math.isfinite(dof) and not fit.slack[0] > 0:
            raise FloatingPointError("The cone leaves the chi variable no positive value.")

        rest = fit.rates / np.linalg.norm(fit.rates, axis=1, keepdims=True)
        order = np.lexsort((-fit.precisions * (fit.rates**2).sum(axis=1), arrivals))
        rest, stages = rest[order], np.zeros(len(order), np.int64)
        leaders: list[Floats] = []
        while len(order):
            axis = rest[0] / math.sqrt(rest[0] @ rest[0])
            stages[order] = len(leaders)
            leaders.append(axis)
            rest -= (rest @ axis)[:, None] * axis
            still_open = np.einsum("ij,ij->i", rest, rest) > 1e-12
            rest, order = rest[still_open], order[still_open]
        axes, upper = np.linalg.qr(np.transpose(leaders))  # Mends what Gram-Schmidt let drift.
        axes = axes * np.sign(np.diag(upper))
        return cls(belief, fit, axes, _Stage.split(fit, axes, stages))

    def tally(self, cone: Cone, rng: np.random.Generator, count: int) -> Tally:
        """Run `count` particles, and score each first particle by its descendants' weights."""
        standard, logs, ancestors = self._draw(rng, count)
        inside = cone.contains_within(*self.belief.values(standard)) & (logs > -np.inf)
        if not inside.any():
            return Tally(count)
        unit = float(logs[inside].max())
        weights = np.exp(logs[inside] - unit)
        return Tally.of(np.asarray(np.bincount(ancestors[inside], weights, count), float), unit)

    def _draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Ints]:
        """Return rows of the belief's standard vector, their log weights and their ancestors."""
        fit, dof = self.fit, float(self.belief.dof)
        draws = np.zeros((count, len(self.stages)))
        logs, ancestors = np.full(count, fit.log_mass), np.arange(count)
        for k, (slack, earlier, rate, precisions, shifts, curvature) in enumerate(self.stages):
            slack = slack + draws[:, :k].dot(earlier)
            # Without these rows' sites, the coordinate's log density is a quadratic of this slope.
            slope = slack.dot(precisions * rate) - shifts.dot(rate)
            logs += (slack * slack).dot(precisions / 2) - slack.dot(shifts)
            if k == 0 and math.isfinite(dof):
                draws[:, 0], gains = _draw_chi(rng, count, dof, fit.slack[0], rate[0])
                logs += gains + draws[:, 0] * (slope - curvature * draws[:, 0] / 2)
            else:
                spread = curvature**-0.5
                mean = slope * spread  # In units of the spread, like the edges.
                steps, log_masses = _draw_within(rng, slack / (rate * -spread), mean, rate)
                draws[:, k] = spread * (mean + steps)
                logs += mean * mean / 2 + (log_masses + math.log(spread))

            unit = logs.max()
            if unit == -np.inf:
                continue
            weights = np.exp(logs - unit)
            total = weights.sum()
            if total**2 < 0.3 * count * weights.dot(weights):
                shares = np.cumsum(weights)
                marks = (np.arange(count) + 1 - rng.random()) / count
                chosen = np.searchsorted(shares / shares[-1], marks)
                draws, ancestors = draws[chosen], ancestors[chosen]
                logs[:] = unit + math.log(total / count)

        free = rng.standard_normal((count, len(fit.mean)))
        free += (draws - free @ self.axes) @ self.axes.T
        standard = fit.mean + scipy.linalg.lapack.dtrtrs(fit.root, free.T, lower=True, trans=1)[0].T
        if math.isfinite(dof):
            standard = standard[:, 1:] * math.sqrt(dof) / standard[:, :1]
        return standard, logs, ancestors


def _draw_within(
    rng: np.random.Generator, edges: Floats, mean: Floats, rate: Floats
) -> tuple[Floats, Floats]:
    """Normal steps from `mean` that pass each edge in the direction of its rate's sign."""
    uniforms = rng.random(len(mean))
    if len(rate) == 1 and rate[0] > 0:
        return draw_above(edges[:, 0] - mean, np.log1p(-uniforms))
    rising = rate > 0
    low = edges.T[rising].max(axis=0, initial=-np.inf) - mean
    if rising.all():
        return draw_above(low, np.log1p(-uniforms))
    return draw_between(low, edges.T[rate < 0].min(axis=0, initial=np.inf) - mean, uniforms)


def _completion_ranks(inequalities: Inequalities, points: Floats) -> Ints:
    """For each inequality, the rank of its last point, counting from the centre outwards."""
    widths = np.ptp(points, axis=0)
    offsets = (points - points.mean(axis=0)) / np.where(widths > 0, widths, 1)
    ranks = np.argsort(np.argsort((offsets**2).sum(axis=1).round(9), kind="stable"))
    others = np.where(inequalities.weights != 0, ranks[inequalities.others], 0)
    return np.asarray(np.maximum(ranks[inequalities.points], others.max(axis=1)))


def _draw_chi(
    rng: np.random.Generator, count: int, dof: float, mean: float, rate: float
) -> tuple[Floats, Floats]:
    """Draw the chi variable, mean + rate × y, from a gamma. Return y and its log weight."""
    scale = mean / dof
    chi = rng.gamma(dof, scale, count)
    constant = scipy.special.gammaln(dof) + dof * math.log(scale) + chi_constant(dof)
    return (chi - mean) / rate, chi / scale + constant - math.log(rate * math.sqrt(2 * math.pi))
