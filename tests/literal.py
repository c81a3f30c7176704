"""Independent answers: the paper's primal programs as written, and the stored reference cases."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

_INFEASIBLE, _UNBOUNDED = 2, 3


def each_case(folder):
    paths = sorted((Path(__file__).parent / "cases" / folder).glob("*.npz"))
    assert paths
    return pytest.mark.parametrize(
        "case", [pytest.param(dict(np.load(p)), id=p.stem) for p in paths]
    )


def is_convex(points, values):
    """LS(i): at each point, some plane through it lies on or below all the others."""
    for i in range(len(points)):
        offsets = points - points[i]
        result = linprog(
            np.zeros(points.shape[1]), offsets, values - values[i], bounds=(None, None)
        )
        if result.status == _INFEASIBLE:
            return False
        assert result.status == 0
    return True


def step_interval(points, origin, direction):
    """LP(i): the least and greatest step at which each point has such a plane."""
    ends = [-np.inf, np.inf]
    for i in range(len(points)):
        rows = np.column_stack([direction[i] - direction, points - points[i]])
        for side, sign in enumerate((1, -1)):
            costs = sign * np.eye(rows.shape[1])[0]
            # Presolve cannot tell an infeasible program from an unbounded one.
            result = linprog(
                costs, rows, origin - origin[i], bounds=(None, None), options={"presolve": False}
            )
            if result.status == _INFEASIBLE:
                return np.inf, -np.inf
            if result.status != _UNBOUNDED:
                assert result.status == 0
                ends[side] = (max, min)[side](ends[side], result.x[0])
    return tuple(ends)


def distance_from_convex(points, values):
    """The least ε for which some convex vector is within ε of `values` at every point."""
    count, dim = points.shape
    fitted, slopes = np.eye(count, 1 + count + count * dim, 1), 1 + count
    rows = []
    for i in range(count):
        block = fitted[i] - fitted
        block[:, slopes + i * dim : slopes + (i + 1) * dim] = points - points[i]
        rows.append(block)
    epsilon = np.eye(fitted.shape[1])[0]
    matrix = np.vstack([*rows, fitted - epsilon, -fitted - epsilon])
    right = np.concatenate([np.zeros(count**2), values, -values])
    return linprog(epsilon, matrix, right, bounds=(None, None)).fun


def lattice(*levels):
    return np.indices(levels).reshape(len(levels), -1).T.astype(float)


def bowl(points):
    return ((points - points.mean(axis=0)) ** 2).sum(axis=1)


def slowly(*values):
    """Values of a parameter that only `scripts/test --all` tries."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]
