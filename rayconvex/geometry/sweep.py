"""Test many vectors on one face at once, solving an LP only where a cheap plane does not fit.

Each vector is an end of an interval of steps from an origin along a direction. A violated
inequality moves that end inwards, and the cone is convex, so it holds all between two good ends.
Membership is the case of an interval that holds only the step 1, which has one end.
"""

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.compiled import compiled_in_place
from rayconvex.geometry.extremes import value_range
from rayconvex.geometry.simplex import IN_DOUBT, SUPPORTED, make_scratch, minimise, weight_error

# Vectors swept together. More would fall out of the processor's cache.
_TILE = 256


def end_weights(step: float) -> tuple[float, float]:
    """The multiples of origin and direction that stand for a step, which may be infinite."""
    if abs(step) == np.inf:
        return 0.0, 1.0 if step > 0 else -1.0
    return 1.0, step


def _place(
    share: float,
    origin: Floats,
    step: float,
    direction: Floats,
    v: int,
    rows: Floats,
    columns: Floats,
    lowest: Floats,
) -> None:
    """Write vector v in both layouts, and keep each point's lowest value up to date."""
    for j in range(len(origin)):
        value = share * origin[j] + step * direction[j]
        rows[v, j], columns[j, v], lowest[j] = value, value, min(lowest[j], value)


def cut(ends: Floats, slack: float, rate: float, tolerances: tuple[float, float]) -> None:
    """Shrink one interval to where slack + step × rate ≥ 0."""
    if abs(slack) <= tolerances[0]:
        slack = 0.0
    if rate > tolerances[1]:
        ends[0] = max(ends[0], -slack / rate)
    elif rate < -tolerances[1]:
        ends[1] = min(ends[1], -slack / rate)
    elif slack < 0:
        ends[0], ends[1] = np.inf, -np.inf


def _slack(values: Floats, point: int, basis: Ints, inverse: Floats) -> float:
    total = 0.0
    for slot in range(len(basis)):
        total += inverse[slot, 0] * (values[basis[slot]] - values[point])
    return total


def _plane_misses(
    coordinates: Floats,
    columns: Floats,
    lowest: Floats,
    point: int,
    target: Floats,
    basis: Ints,
    inverse: Floats,
    width: int,
    work: Floats,
    clearances: Floats,
) -> None:
    """For each vector, how far other points dip below a plane through `point`, into work[0].

    The plane is parallel to the one through `basis`. `columns` has a row for each point, so these
    loops run over the vectors and vectorise.
    """
    worst, gap, own = work[0], work[1], columns[point]
    for axis in range(len(target)):
        slopes = work[2 + axis]
        for v in range(width):
            slopes[v] = 0.0
        for slot in range(len(basis)):
            factor, row = inverse[slot, axis + 1], columns[basis[slot]]
            for v in range(width):
                slopes[v] += factor * row[v]
    # Far points clear every vector's plane, which the extremes alone can show.
    highest = value_range(own, width)[1]
    for j in range(len(columns)):
        clearances[j] = lowest[j] - highest
    for axis in range(len(target)):
        least, most = value_range(work[2 + axis], width)
        places, place = coordinates[axis], target[axis]
        for j in range(len(columns)):
            offset = places[j] - place
            clearances[j] -= (most if offset > 0 else least) * offset
    for v in range(width):
        worst[v] = 0.0
    for j in range(len(columns)):
        if clearances[j] >= 0 or j == point:
            continue
        row = columns[j]
        for v in range(width):
            gap[v] = own[v] - row[v]
        for axis in range(len(target)):
            offset, slopes = coordinates[axis, j] - target[axis], work[2 + axis]
            for v in range(width):
                gap[v] += offset * slopes[v]
        for v in range(width):
            worst[v] = max(worst[v], gap[v])


def shrink(
    coordinates: Floats,
    points: Ints,
    targets: Floats,
    bases: Ints,
    inverses: Floats,
    origin: Floats,
    origin_tolerance: float,
    directions: Floats,
    tolerances: Floats,
    ends: Floats,
    sides: int,
    pivot_limit: int,
) -> Bools:
    """Shrink (m, 2) `ends` in place. Return the (direction, point) pairs that are left in doubt.

    `bases` are feasible and should be near optimal. `sides` is 1 for membership and otherwise 2.
    """
    count, size, most = len(origin), bases.shape[1], sides * min(len(ends), _TILE)
    _first_cuts(
        coordinates, points, targets, bases, inverses, origin, origin_tolerance,
        directions, tolerances, ends, np.empty(len(points)),
    )  # fmt: skip
    doubts = np.zeros((len(ends), len(points)), np.bool_)
    alive = np.flatnonzero(ends[:, 0] <= ends[:, 1])
    spaces = (
        np.empty((most, count)), np.empty((count, most)), np.empty(count), np.empty(most),
        np.empty((size + 1, most)), make_scratch(coordinates),
        np.empty(size, np.int64), np.empty((size, size)),
    )  # fmt: skip
    for start in range(0, len(alive), _TILE):
        _search(
            coordinates, points, targets, bases, inverses, origin, origin_tolerance,
            directions, tolerances, ends, alive[start : start + _TILE].repeat(sides), sides,
            pivot_limit, doubts, *spaces,
        )  # fmt: skip
    return doubts


@compiled_in_place()
def _first_cuts(
    coordinates: Floats,
    points: Ints,
    targets: Floats,
    bases: Ints,
    inverses: Floats,
    origin: Floats,
    origin_tolerance: float,
    directions: Floats,
    direction_tolerances: Floats,
    ends: Floats,
    slacks: Floats,
) -> None:
    """The inequalities of the starting bases cost no search, and empty most doomed intervals."""
    for k in range(len(points)):
        sound = weight_error(coordinates, targets[k], bases[k], inverses[k]) < 1e-13
        slacks[k] = _slack(origin, points[k], bases[k], inverses[k]) if sound else np.inf
    for s in range(len(directions)):
        interval, tolerances = ends[s], (origin_tolerance, direction_tolerances[s])
        for k in range(len(points)):
            rate = -directions[s, points[k]]
            for slot in range(bases.shape[1]):
                rate += inverses[k, slot, 0] * directions[s, bases[k, slot]]
            # Both ends usually hold by far, and this test is easier to predict than the cut's.
            if slacks[k] < np.inf and not min(interval[0] * rate, interval[1] * rate) > -slacks[k]:
                cut(interval, slacks[k], rate, tolerances)
                if interval[0] > interval[1]:
                    break


@compiled_in_place()
def _search(
    coordinates: Floats,
    points: Ints,
    targets: Floats,
    bases: Ints,
    inverses: Floats,
    origin: Floats,
    origin_tolerance: float,
    directions: Floats,
    direction_tolerances: Floats,
    ends: Floats,
    owners: Ints,
    sides: int,
    pivot_limit: int,
    doubts: Bools,
    rows: Floats,
    columns: Floats,
    lowest: Floats,
    allowed: Floats,
    work: Floats,
    scratch: Floats,
    basis: Ints,
    inverse: Floats,
) -> None:
    """Settle one tile. Vector v is end v % `sides` of interval owners[v]. From `rows` on, the
    arguments are working space.
    """
    width = len(owners)
    for j in range(len(origin)):
        lowest[j] = np.inf
    for v in range(width):
        s = owners[v]
        share, step = end_weights(ends[s, v % sides])
        allowed[v] = share * origin_tolerance + abs(step) * direction_tolerances[s]
        _place(share, origin, step, directions[s], v, rows, columns, lowest)
    for k in range(len(points)):
        point, target = points[k], targets[k]
        _plane_misses(
            coordinates, columns, lowest, point, target, bases[k], inverses[k],
            width, work, scratch[0],
        )  # fmt: skip
        for v in range(width):
            s = owners[v]
            if work[0, v] <= allowed[v] or ends[s, 0] > ends[s, 1]:
                continue
            for slot in range(len(basis)):
                basis[slot] = bases[k, slot]
                for column in range(len(basis)):
                    inverse[slot, column] = inverses[k, slot, column]
            vector, side = rows[v], v % sides
            while True:
                outcome = minimise(
                    coordinates, vector, point, target, basis, inverse,
                    vector[point] - 2 * allowed[v], allowed[v], pivot_limit, scratch,
                )  # fmt: skip
                if outcome == SUPPORTED:
                    break
                before, tolerances = ends[s, side], (origin_tolerance, direction_tolerances[s])
                if outcome != IN_DOUBT:
                    slack = _slack(origin, point, basis, inverse)
                    cut(ends[s], slack, _slack(directions[s], point, basis, inverse), tolerances)
                if ends[s, 0] > ends[s, 1]:
                    break
                if ends[s, side] == before:
                    doubts[s, k] = True
                    break
                share, step = end_weights(ends[s, side])
                allowed[v] = share * origin_tolerance + abs(step) * direction_tolerances[s]
                _place(share, origin, step, directions[s], v, rows, columns, lowest)
