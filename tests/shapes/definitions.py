"""Each shape's definition as it is written, over all points of a design, with no shortcuts."""

from itertools import combinations, product

import numpy as np

OPPOSITES = {
    "convex": "concave",
    "quasiconvex": "quasiconcave",
    "increasing": "decreasing",
    "submodular": "supermodular",
    "lnatural_convex": "lnatural_concave",
}


def largest_violation(shape, points, values, along=None):
    """For (..., r) values. `along` has the axes in which compared points may differ."""
    f = dict(zip(map(tuple, points), np.moveaxis(values, -1, 0), strict=True))
    held = [axis for axis in range(points.shape[1]) if along is not None and axis not in along]
    found = []
    for a, b in product(points, repeat=2):
        if (a == b).all() or (a[held] != b[held]).any():
            continue
        fa, fb = f[tuple(a)], f[tuple(b)]
        if shape == "increasing" and (a <= b).all():
            found.append(fa - fb)
        elif shape == "submodular":
            found.append(f[tuple(np.minimum(a, b))] + f[tuple(np.maximum(a, b))] - fa - fb)
        elif shape == "lnatural_convex":
            found.append(f[tuple((a + b) // 2)] + f[tuple(-((a + b) // -2))] - fa - fb)
        elif shape in ("convex", "quasiconvex"):  # Along one input.
            for m in points[((a <= points) & (points <= b)).all(axis=1)]:
                share = (m - a).sum() / (b - a).sum()
                chord = (1 - share) * fa + share * fb
                found.append(f[tuple(m)] - (chord if shape == "convex" else np.maximum(fa, fb)))
    return np.max(found, axis=0)


def strictly(shape, points):
    """Values with the shape, in which no comparison is close. Points are whole numbers from 0."""
    if shape == "increasing":
        return points.sum(axis=1)
    values = ((points - 1.3) ** 2).sum(axis=1)
    if shape in ("submodular", "lnatural_convex"):
        values += sum((a - b) ** 2 for a, b in combinations(points.T, 2))
    return values
