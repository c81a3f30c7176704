"""Test many vectors on one face at once, solving an LP only where a cheap plane does not fit.

Each vector is an end of an interval of steps from an origin along a direction. A violated
inequality moves that end inwards, and the cone is convex, so two good ends vouch for all between.
Membership is the case of an interval that holds only the step 1, which has one end.
"""

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.compiled import compilable, compiled, compiled_if_it_pays
from rayconvex.geometry.simplex import IN_DOUBT, SUPPORTED, minimise, weight_error


@compilable
def end_weights(step: float) -> tuple[float, float]:
    """The multiples of origin and direction that stand for a step, which may be infinite."""
    if abs(step) == np.inf:
        return 0.0, 1.0 if step > 0 else -1.0
    return 1.0, step


@compilable
def _place_end(
    origin: Floats, direction: Floats, step: float, tolerances: tuple[float, float], out: Floats
) -> float:
    """Write the vector at `step`, or the direction of an infinite one. Return its tolerance."""
    share, step = end_weights(step)
    for j in range(len(out)):
        out[j] = share * origin[j] + step * direction[j]
    return share * tolerances[0] + abs(step) * tolerances[1]


@compilable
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


@compilable
def _slack(values: Floats, point: int, basis: Ints, inverse: Floats) -> float:
    total = 0.0
    for slot in range(len(basis)):
        total += inverse[slot, 0] * (values[basis[slot]] - values[point])
    return total


@compilable
def _plane_misses(
    coordinates: Floats,
    columns: Floats,
    lowest: Floats,
    point: int,
    target: Floats,
    basis: Ints,
    inverse: Floats,
    work: Floats,
) -> None:
    """For each vector, how far other points dip below a plane through `point`, into work[-1].

    The plane is parallel to the one through `basis`. `columns` has a row for each point, so these
    loops run over the vectors and vectorise.
    """
    dim, width = len(target), columns.shape[1]
    gap, worst, own = work[dim], work[dim + 1], columns[point]
    slope_range = np.empty((dim, 2))
    for axis in range(dim):
        slopes = work[axis]
        slopes[:] = 0.0
        for slot in range(len(basis)):
            factor, row = inverse[slot, axis + 1], columns[basis[slot]]
            for v in range(width):
                slopes[v] += factor * row[v]
        slope_range[axis, 0], slope_range[axis, 1] = value_range(slopes)
    highest = value_range(own)[1]
    worst[:] = 0.0
    for j in range(len(columns)):
        # Far points clear every vector's plane, which the extremes alone can show.
        clearance = lowest[j] - highest
        for axis in range(dim):
            offset = coordinates[axis, j] - target[axis]
            clearance -= max(slope_range[axis, 0] * offset, slope_range[axis, 1] * offset)
        if clearance >= 0 or j == point:
            continue
        row = columns[j]
        for v in range(width):
            gap[v] = own[v] - row[v]
        for axis in range(dim):
            offset, slopes = coordinates[axis, j] - target[axis], work[axis]
            for v in range(width):
                gap[v] += offset * slopes[v]
        for v in range(width):
            worst[v] = max(worst[v], gap[v])


@compilable
def value_range(values: Floats) -> tuple[float, float]:
    """The least and the greatest, in two interleaved runs that do not wait for each other."""
    low = high = other_low = other_high = values[-1]
    for v in range(0, len(values) - 1, 2):
        low, high = min(low, values[v]), max(high, values[v])
        other_low, other_high = min(other_low, values[v + 1]), max(other_high, values[v + 1])
    return min(low, other_low), max(high, other_high)


@compiled
def shrink(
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
    sides: int,
    pivot_limit: int,
) -> Bools:
    """Shrink (m, 2) `ends` in place. Return the (point, direction) pairs that are left in doubt.

    `bases` are feasible and should be near optimal. `sides` is 1 for membership and otherwise 2.
    """
    count, size = len(origin), bases.shape[1]
    doubts = np.zeros((len(points), len(directions)), np.bool_)

    # The inequalities of the starting bases cost no search, and empty most doomed intervals.
    slacks = np.full(len(points), np.inf)
    for k in range(len(points)):
        if weight_error(coordinates, targets[k], bases[k], inverses[k]) < 1e-13:
            slacks[k] = _slack(origin, points[k], bases[k], inverses[k])
    owners, width = np.empty(sides * len(directions), np.int64), 0
    for s in range(len(directions)):
        interval, tolerances = ends[s], (origin_tolerance, direction_tolerances[s])
        for k in range(len(points)):
            rate = -directions[s, points[k]]
            for slot in range(size):
                rate += inverses[k, slot, 0] * directions[s, bases[k, slot]]
            # Both ends usually hold by far, and this test is easier to predict than the cut's.
            if slacks[k] < np.inf and not min(interval[0] * rate, interval[1] * rate) > -slacks[k]:
                cut(interval, slacks[k], rate, tolerances)
                if interval[0] > interval[1]:
                    break
        if interval[0] <= interval[1]:
            for _ in range(sides):
                owners[width] = s
                width += 1
    if not width:
        return doubts

    rows, columns, allowed = np.empty((width, count)), np.empty((count, width)), np.empty(width)
    lowest = np.full(count, np.inf)
    for v in range(width):
        s = owners[v]
        tolerances = (origin_tolerance, direction_tolerances[s])
        allowed[v] = _place_end(origin, directions[s], ends[s, v % sides], tolerances, rows[v])
        for j in range(count):
            columns[j, v], lowest[j] = rows[v, j], min(lowest[j], rows[v, j])

    work, scratch = np.empty((size + 1, width)), np.empty((4, count))
    basis, inverse = np.empty(size, np.int64), np.empty((size, size))
    for k in range(len(points)):
        point, target = points[k], targets[k]
        _plane_misses(coordinates, columns, lowest, point, target, bases[k], inverses[k], work)
        for v in range(width):
            s = owners[v]
            if work[size, v] <= allowed[v] or ends[s, 0] > ends[s, 1]:
                continue
            for slot in range(size):
                basis[slot] = bases[k, slot]
                for column in range(size):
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
                    doubts[k, s] = True
                    break
                allowed[v] = _place_end(origin, directions[s], ends[s, side], tolerances, vector)
                for j in range(count):
                    columns[j, v], lowest[j] = vector[j], min(lowest[j], vector[j])
    return doubts


def _row_ranges_in_numpy(values: Floats) -> Floats:
    columns = np.ascontiguousarray(values.T)
    return np.array([columns.min(axis=0), columns.max(axis=0)])


@compiled_if_it_pays(lambda values: 5e-6 + 2e-9 * values.size, _row_ranges_in_numpy)
def row_ranges(values: Floats) -> Floats:
    """The (2, m) least and greatest of each row."""
    ranges = np.empty((2, len(values)))
    for row in range(len(values)):
        ranges[0, row], ranges[1, row] = value_range(values[row])
    return ranges


def magnitudes(values: Floats) -> Floats:
    low, high = row_ranges(values)
    largest: Floats = np.maximum(-low, high)
    return largest
