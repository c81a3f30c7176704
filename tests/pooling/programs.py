"""Independent answers: each shape's definition on a design, as a literal linear program."""

from functools import cache
from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def constraints(shape, x):
    """Rows A with A @ (values, slopes) ≤ 0 exactly for the values that have the shape."""
    return _constraints(shape, x.tobytes(), x.shape[1])


@cache
def _constraints(shape, coordinates, dim):
    x = np.frombuffer(coordinates).reshape(-1, dim)
    count = len(x)
    rows = []
    for i, j in permutations(range(count), 2):
        row = np.zeros(count * (dim + 1))
        row[i], row[j] = 1, -1
        if shape == "convex":  # The plane through point i lies below point j.
            row[count + i * dim : count + (i + 1) * dim] = x[j] - x[i]
        if shape == "convex" or (x[i] <= x[j]).all():
            rows.append(row)
    return sparse.csr_array(np.array(rows))


def largest_with_shape(shape, x, contrast):
    """The most that a contrast gives on any such values in [-1, 1]: 0 if the contrast is valid."""
    rows = constraints(shape, x)
    bounds = [(-1, 1)] * len(x) + [(None, None)] * x.size
    costs = -np.pad(contrast / np.abs(contrast).sum(), (0, x.size))
    return -linprog(costs, rows, np.zeros(rows.shape[0]), bounds=bounds).fun


def has_shape(shape, x, values):
    rows = constraints(shape, x)
    limits = 1e-8 - rows[:, : len(x)] @ values
    return linprog(np.zeros(x.size), rows[:, len(x) :], limits, bounds=(None, None)).status == 0
