"""Minimax exponential tilting of a standard normal vector x under triangular constraints.

The constraints are offsets + triangle @ x ≥ 0, with a unit lower triangle, so each bounds one
entry from below, given the earlier ones. Drawing entry k from a truncated N(tilts[k], 1) gives
weights with a known upper bound, and these tilts make that bound least (Botev 2017, arXiv
1603.04166). For a t vector, entry 0 is its chi variable, which adds `power` × log x[0] to the
log weight.
"""

import math

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.compiled import compiled_in_place
from rayconvex.estimators.tilting.truncation import draw_above, moments

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# Constraints whose earlier terms are summed in one matrix product, which is far quicker.
_PANEL = 64
# An inequality with less than this share of its variance left adds no direction of its own.
_DEPENDENT = 1e-8


def least_likely_first(normals: Floats, margins: Floats, most: int) -> Ints:
    """The rows of at most `most` linearly independent constraints, in the order to draw them.

    Each is the least likely to hold, given typical values of the earlier ones.
    """
    order = np.full(min(*normals.shape, most), -1)
    columns = np.empty((len(order), len(normals)))
    _choose(columns, normals @ normals.T, margins.copy(), np.ones(len(normals)), order)
    return order[order >= 0]


@compiled_in_place(lambda columns, *_: 2e-7 * columns.size * (len(columns) + 10))
def _choose(
    columns: Floats, products: Floats, margins: Floats, variances: Floats, order: Ints
) -> None:
    """Fill `order` by a pivoted Cholesky factorisation of the normals' inner `products`."""
    for k in range(len(order)):
        best, least = -1, np.inf
        for j in range(len(margins)):
            if variances[j] > _DEPENDENT and margins[j] / math.sqrt(variances[j]) < least:
                best, least = j, margins[j] / math.sqrt(variances[j])
        if best < 0:
            return
        order[k], column = best, columns[k]
        for j in range(len(column)):
            column[j] = products[best, j]
        for earlier in range(k):
            _add(column, -columns[earlier, best], columns[earlier])
        spread, typical = math.sqrt(variances[best]), moments(-least)[0]
        for j in range(len(column)):
            column[j] /= spread
            margins[j] += column[j] * typical
            variances[j] -= column[j] * column[j]


def best_tilts(triangles: Floats, offsets: Floats, power: float) -> tuple[Floats, Floats]:
    """For a stack of problems, return the tilts and the logs of the bounds on the weights.

    With the tilts minimised out, the log weight is a concave function of x that falls to minus
    infinity at the constraints, so damped Newton steps from inside reach the saddle point.
    """
    triangles, offsets = np.ascontiguousarray(triangles), np.ascontiguousarray(offsets)
    tilts, bounds, size = np.empty(offsets.shape), np.empty(len(offsets)), offsets.shape[1]
    _maximise_each(triangles, offsets, power, tilts, bounds, np.empty((size + 8, size)))
    return tilts, bounds


@compiled_in_place(lambda triangles, *_: 1e-6 * triangles.size * (triangles.shape[1] + 25))
def _maximise_each(
    triangles: Floats, offsets: Floats, power: float, tilts: Floats, bounds: Floats, work: Floats
) -> None:
    """Fill `tilts` and `bounds` by Newton's method with a backtracking line search."""
    for problem in range(len(offsets)):
        triangle, offset = triangles[problem], offsets[problem]
        here, trial, gradient, step = work[0:3], work[3:6], work[6], work[7]
        for k in range(len(offset)):
            bound = -offset[k] - _dot(triangle[k, :k], here[0])
            here[0, k] = math.sqrt(power) if power and not k else bound + moments(bound)[1]
        height, gain = _profile(here, triangle, offset, power), 0.0
        for _ in range(100):
            if not _newton_step(here, triangle, power, gradient, step, work[8:]):
                break  # Any tilts leave the estimate unbiased.
            gain = _dot(gradient, step)
            if not gain > 1e-10:
                break
            length = 1.0
            for _ in range(50):
                for k in range(len(offset)):
                    trial[0, k] = here[0, k] + length * step[k]
                reached = _profile(trial, triangle, offset, power)
                if reached > height + length * gain / 10:
                    here, trial, height = trial, here, reached
                    break
                length /= 2
            else:
                break
        for k in range(len(offset)):
            tilts[problem, k] = here[0, k] - here[1, k]
        # The last step's promised gain covers what is left of the climb.
        bounds[problem] = height + abs(gain) + 1e-9


def _profile(state: Floats, triangle: Floats, offsets: Floats, power: float) -> float:
    """The least log weight at the point state[0].

    Its slopes and curvatures in the constraints go into state[1] and state[2].
    """
    point, height = state[0], 0.0
    for k in range(len(point)):
        slack = offsets[k] + _dot(triangle[k, : k + 1], point)
        state[1, k] = state[2, k] = slack
        if not slack > 0:
            height = -np.inf
    if height < 0:
        return height
    for k in range(len(point)):
        # The best tilt gives each truncated normal a mean at the point. Find its standard bound.
        slack = state[1, k]
        bound = 1 / slack - slack
        for _ in range(7):
            mean, excess, variance = moments(bound)
            if abs(excess - slack) <= 1e-14 * slack:
                break
            bound += (excess - slack) / variance
        if bound > 1:  # The same as below, without the cancellation.
            height += slack * (mean + bound) / 2 - math.log(mean) - _LOG_ROOT_TWO_PI
        else:
            height += mean * mean / 2 + math.log(math.erfc(bound / math.sqrt(2)) / 2)
        height -= point[k] * point[k] / 2
        state[1, k], state[2, k] = mean, mean * slack / variance
    return height + (power * math.log(point[0]) if power else 0.0)


def _newton_step(
    state: Floats, triangle: Floats, power: float, gradient: Floats, step: Floats, root: Floats
) -> bool:
    """Fill in the gradient and the step, by way of minus the Hessian's upper Cholesky `root`."""
    point = state[0]
    for i in range(len(point)):
        row, slope = root[i, i:], -point[i]
        for j in range(len(row)):
            row[j] = 0.0 if j else 1.0
        for k in range(i, len(point)):
            slope += state[1, k] * triangle[k, i]
            _add(row, state[2, k] * triangle[k, i], triangle[k, i : k + 1])
        if power and not i:
            slope += power / point[0]
            row[0] += power / (point[0] * point[0])
        gradient[i] = slope
        for k in range(i):
            _add(row, -root[k, i], root[k, i:])
            slope -= root[k, i] * step[k]
        if not row[0] > 0:
            return False
        pivot = math.sqrt(row[0])
        for j in range(len(row)):
            row[j] /= pivot
        step[i] = slope / pivot
    for i in range(len(point) - 1, -1, -1):
        step[i] = (step[i] - _dot(root[i, i + 1 :], step[i + 1 :])) / root[i, i]
    return True


def _add(total: Floats, factor: float, values: Floats) -> None:
    """total += factor × values, without a temporary array."""
    for j in range(len(values)):
        total[j] += factor * values[j]


def _dot(first: Floats, second: Floats) -> float:
    """The inner product, over the length of `first`."""
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total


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
        steps, log_mass = draw_above(-tilt - slack, log_uniforms[k])
        draws[k] = tilt + steps
        logs += log_mass + tilt * (tilt / 2 - draws[k])
        if is_chi:
            draws[k] = np.maximum(draws[k], 1e-100)  # Rounding can take a tiny one below 0.
            logs += (dof - 1) * np.log(draws[k])
    return draws.T, logs
