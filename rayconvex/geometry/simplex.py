"""A dense primal simplex for one point's LP: min Σ λ_j g_j over convex λ that give the point.

Column j of the LP is (1, x_j − target), and its right side is (1, 0, ..., 0). So column 0 of a
basis's inverse holds λ, and g_basis @ inverse holds the height and slope of a plane through the
basis. Neither answer relies on that inverse being accurate: a plane is checked against every
point, and weights against the coordinates.
"""

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.compiled import compiled_in_place

SUPPORTED, VIOLATED, IN_DOUBT = 0, 1, 2

# Weights that miss the target by more than this are not trusted.
WEIGHT_ERROR = 1e-9
# The ratio test sees weights raised by unequal amounts of this size, so that it never ties and
# grids cannot make it cycle.
_NUDGE = 1e-12
_SMALLEST_PIVOT = 1e-9
# Rows of the scratch array that `minimise` uses. Those after them are `invert`'s.
_OWN_ROWS = 4


def make_scratch(coordinates: Floats) -> Floats:
    """Working space for the LPs of a face."""
    dim, count = coordinates.shape
    return np.empty((_OWN_ROWS + dim + 1, max(count, 2 * dim + 2)))


def invert(
    coordinates: Floats, target: Floats, basis: Ints, inverse: Floats, scratch: Floats
) -> None:
    """Fill `inverse` by Gauss-Jordan elimination. A singular basis leaves NaN or infinity."""
    size, table = len(basis), scratch[_OWN_ROWS:]
    for row in range(size):
        for slot in range(size):
            table[row, slot] = coordinates[row - 1, basis[slot]] - target[row - 1] if row else 1.0
            table[row, size + slot] = 1.0 if row == slot else 0.0
    for slot in range(size):
        best = slot
        for row in range(slot + 1, size):
            if abs(table[row, slot]) > abs(table[best, slot]):
                best = row
        pivot = table[best, slot]
        for column in range(2 * size):
            entry = table[best, column] / pivot
            table[best, column] = table[slot, column]
            table[slot, column] = entry
        for row in range(size):
            factor = table[row, slot]
            if row != slot:
                for column in range(2 * size):
                    table[row, column] -= factor * table[slot, column]
    for row in range(size):
        for column in range(size):
            inverse[row, column] = table[row, size + column]


def weight_error(coordinates: Floats, target: Floats, basis: Ints, inverse: Floats) -> float:
    """How far the basis's weights are from a convex combination that gives the target."""
    error, total = 0.0, 0.0
    for slot in range(len(basis)):
        total += inverse[slot, 0]
        error += max(-inverse[slot, 0], 0.0)
    for axis in range(len(target)):
        miss = 0.0
        for slot in range(len(basis)):
            miss += inverse[slot, 0] * (coordinates[axis, basis[slot]] - target[axis])
        error += abs(miss)
    return error + abs(total - 1.0)


def minimise(
    coordinates: Floats,
    costs: Floats,
    point: int,
    target: Floats,
    basis: Ints,
    inverse: Floats,
    floor: float,
    tolerance: float,
    pivot_limit: int,
    scratch: Floats,
) -> int:
    """Pivot `basis` and `inverse` in place, leaving out the column of `point`.

    Return VIOLATED once the objective is below `floor`, and SUPPORTED once the minimum is known
    to be at least `floor` less `tolerance`. With a NaN floor, go on to the minimum.
    """
    size, count = len(basis), len(costs)
    for slot in range(size):
        scratch[1, slot] = max(inverse[slot, 0], 0.0) + _NUDGE * (1 + (slot * 0.618034) % 1)
    for pivots in range(pivot_limit):
        for column in range(size):
            total = 0.0
            for slot in range(size):
                total += (costs[basis[slot]] - costs[point]) * inverse[slot, column]
            scratch[2, column] = total
        objective = scratch[2, 0] + costs[point]
        if objective < floor:
            error, largest = weight_error(coordinates, target, basis, inverse), 0.0
            for j in range(count):
                largest = max(largest, abs(costs[j]))
            certain = error < WEIGHT_ERROR and objective + error * largest < floor + tolerance / 2
            return VIOLATED if certain else IN_DOUBT

        # Lower the plane until it touches a point: its height then bounds the minimum below.
        shift, slope = 0.0, scratch[2, 1]
        for j in range(count):
            scratch[0, j] = costs[j] - slope * coordinates[0, j]
        for axis in range(size - 1):
            slope = scratch[2, axis + 1]
            shift += slope * target[axis]
            if axis:
                for j in range(count):
                    scratch[0, j] -= slope * coordinates[axis, j]
        if not np.isfinite(shift + objective):
            return IN_DOUBT
        scratch[0, point] = np.inf
        entering, lowest = -1, (objective if np.isnan(floor) else floor) - tolerance - shift
        for j in range(count):
            if scratch[0, j] < lowest:
                entering, lowest = j, scratch[0, j]
        if entering < 0:
            return SUPPORTED

        leaving, ratio = -1, np.inf
        for slot in range(size):
            rate = inverse[slot, 0]
            for axis in range(size - 1):
                rate += inverse[slot, axis + 1] * (coordinates[axis, entering] - target[axis])
            scratch[3, slot] = rate
            if rate > _SMALLEST_PIVOT and scratch[1, slot] < ratio * rate:
                leaving, ratio = slot, scratch[1, slot] / rate
        if leaving < 0 or basis[leaving] == entering:
            return IN_DOUBT
        basis[leaving] = entering
        pivot = scratch[3, leaving]
        for column in range(size):
            inverse[leaving, column] /= pivot
        for slot in range(size):
            if slot != leaving:
                scratch[1, slot] = max(scratch[1, slot] - ratio * scratch[3, slot], 0.0)
                for column in range(size):
                    inverse[slot, column] -= scratch[3, slot] * inverse[leaving, column]
        scratch[1, leaving] = ratio
        if not 1e-3 < pivot < 1e3 or pivots % 32 == 31:  # Rounding has had a chance to build up.
            invert(coordinates, target, basis, inverse, scratch)
    return IN_DOUBT


def minimise_each(
    coordinates: Floats,
    costs: Floats,
    points: Ints,
    targets: Floats,
    bases: Ints,
    tolerance: float,
    pivot_limit: int,
) -> tuple[Floats, Bools]:
    """For each row of `costs` and each point, pivot bases[row, point] in place to its optimum.

    Return the inverses, and which are in doubt. `tolerance` is a share of a row's largest cost.
    """
    inverses, doubts = np.empty((*bases.shape, bases.shape[2])), np.empty(bases.shape[:2], np.bool_)
    _minimise_each(
        bases, costs, pivot_limit, coordinates, points, targets, tolerance,
        make_scratch(coordinates), inverses, doubts,
    )  # fmt: skip
    return inverses, doubts


def _seconds_in_python(bases: Ints, costs: Floats, pivot_limit: int, *_: object) -> float:
    size, count = bases.shape[2], costs.shape[1]
    return float(1e-6 * bases.size * (3 * size**2 + min(pivot_limit, size) * count / 2))


@compiled_in_place(_seconds_in_python)
def _minimise_each(
    bases: Ints,
    costs: Floats,
    pivot_limit: int,
    coordinates: Floats,
    points: Ints,
    targets: Floats,
    tolerance: float,
    scratch: Floats,
    inverses: Floats,
    doubts: Bools,
) -> None:
    for row in range(len(costs)):
        largest = 0.0
        for j in range(costs.shape[1]):
            largest = max(largest, abs(costs[row, j]))
        for k in range(len(points)):
            target, basis, inverse = targets[k], bases[row, k], inverses[row, k]
            invert(coordinates, target, basis, inverse, scratch)
            outcome = minimise(
                coordinates, costs[row], points[k], target, basis, inverse,
                np.nan, tolerance * largest, pivot_limit, scratch,
            )  # fmt: skip
            error = weight_error(coordinates, target, basis, inverse)
            doubts[row, k] = outcome == IN_DOUBT or not error < WEIGHT_ERROR
