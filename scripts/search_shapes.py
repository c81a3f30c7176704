"""Functions that violate each shape by about two noise deviations, and ones that only just have it.

The noise has a deviation of 1. Each function takes the box from -1 to 1, but those for L-natural
convexity take the whole numbers from 0 to 8.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.shapes import SHAPES
from scripts.search_suite import Case, Mean, bowl, cube, direction

Maker = Callable[[np.random.Generator, int], Mean]


def shaped(name: str, mean: Mean, dim: int, opposite: bool, **noise: Any) -> Case:
    """The case that asks for a shape of a function, or for its opposite of the negative."""
    shape = SHAPES[name]
    if opposite:
        shape = next(other for other in SHAPES.values() if other.base == shape != other)
    bounds = cube(dim, 0, 8) if shape.whole_inputs else cube(dim)
    options = {"shape": shape.name, "integer": shape.whole_inputs}
    return Case(lambda x: shape.sign * mean(x), bounds, 1.0, options=options, **noise)


def two_wells(rng: np.random.Generator, dim: int) -> Mean:
    """Wells at ±0.7 in one input, with a hump of 2 between them."""
    axis = rng.integers(dim)
    return lambda x: 2 * (x[:, axis] ** 2 / 0.49 - 1) ** 2 + bowl(np.delete(x, axis, axis=1))


def slanting_ridge(rng: np.random.Generator, dim: int) -> Mean:
    across = direction(rng, dim)
    return lambda x: 2.3 * np.exp(-((x @ across) ** 2) / 0.1) + 0.5 * bowl(x)


def falling_input(rng: np.random.Generator, dim: int) -> Mean:
    slopes = rng.permutation(np.append(np.full(dim - 1, 3.0), -1))
    return lambda x: x @ slopes


def dip_in_one_input(rng: np.random.Generator, dim: int) -> Mean:
    """It rises in every input, but falls by about 2 over a short stretch of one."""
    axis, place = rng.integers(dim), rng.uniform(-0.5, 0.5)
    return lambda x: 2 * x.sum(axis=1) - 1.6 * np.tanh(8 * (x[:, axis] - place))


def one_complement(rng: np.random.Generator, dim: int) -> Mean:
    """Submodular, but for one pair of inputs."""
    i, j = rng.permutation(dim)[:2]
    return lambda x: 0.8 * x[:, i] * x[:, j] - 0.15 * x.sum(axis=1) ** 2 + bowl(x)


def bonus_in_a_corner(rng: np.random.Generator, dim: int) -> Mean:
    i, j = rng.permutation(dim)[:2]
    return lambda x: 2.0 * ((x[:, i] > 0) & (x[:, j] > 0)) + bowl(x)


def slanting_valley(rng: np.random.Generator, dim: int) -> Mean:
    """Convex and submodular, but a step of (2, 1) violates L-natural convexity by 2."""
    i, j = rng.permutation(dim)[:2]
    return lambda x: 4 * (x[:, i] - 2 * x[:, j]) ** 2 + 0.1 * bowl(x - 4)


def whole_complement(rng: np.random.Generator, dim: int) -> Mean:
    """Convex, but a step of (1, -1) violates L-natural convexity by 2."""
    i, j = rng.permutation(dim)[:2]
    return lambda x: (x[:, i] + x[:, j] - 8) ** 2 + 0.1 * bowl(x - 4)


def _in_dimensions(first: Maker, second: Maker) -> list[tuple[int, Maker]]:
    return [(2, first), (4, first), (10, first), (2, second), (3, second), (6, second)]


#: Six functions for each shape, with their dimensions.
VIOLATED = {
    "quasiconvex": _in_dimensions(two_wells, slanting_ridge),
    "increasing": _in_dimensions(falling_input, dip_in_one_input),
    "submodular": _in_dimensions(one_complement, bonus_in_a_corner),
    "lnatural_convex": _in_dimensions(whole_complement, slanting_valley),
}


def flat(x: Floats) -> Floats:
    return np.zeros(len(x))


#: Functions with many contrasts of exactly 0. Any witness is a false alarm.
BARELY: dict[str, Mean] = {
    "convex": lambda x: x.sum(axis=1),
    "quasiconvex": lambda x: 3.0 * (x[:, 0] > 0),
    "increasing": flat,
    "submodular": bowl,
    "lnatural_convex": lambda x: x.sum(axis=1),
}
