"""Random points and ends of stencils in unit coordinates, of the kinds that violations need.

A *segment* is a (3, dim) array of a stencil's one end, the midpoint of its ends, and its other end.
"""

import numpy as np

from rayconvex.arrays import Bools, Floats


def points(rng: np.random.Generator, count: int, dim: int) -> Floats:
    """Points all over the box, with more than their share on its faces and near its centre.

    Fixed costs show only on a face, and corners tell most about a quadratic. In many dimensions,
    uniform points never come near the centre.
    """
    drawn = rng.uniform(-1.1, 1.1, (count, dim))
    kinds = rng.random(count)
    outer = kinds < min(0.1 + 0.03 * dim, 0.7)
    drawn[outer] = rng.choice([-1, -1, 0, 1, 1], (outer.sum(), dim))
    drawn[outer] += (
        rng.uniform(-0.3, 0.3, (outer.sum(), dim)) * (drawn[outer] == 0) * (1 + (dim < 6))
    )
    inner = kinds > (0.8 if dim > 2 else 1)
    drawn[inner] *= rng.uniform(0.2, 0.9, (inner.sum(), 1))
    inside: Floats = drawn.clip(-1, 1)
    return inside


def end_pairs(
    rng: np.random.Generator, count: int, movable: Bools, shortest: float
) -> tuple[Floats, Floats]:
    """Pairs of ends at many distances, which differ in one, two or all of the `movable` inputs."""
    starts, ends = points(rng, count, len(movable)), points(rng, count, len(movable))
    moving, most = np.zeros(starts.shape, bool), int(movable.sum())
    ranks = rng.random((count, most)).argsort(axis=1)
    moving[:, movable] = ranks < rng.choice([1, 2, most, most], (count, 1))
    shares = np.minimum(shortest ** rng.uniform(-0.4, 1, (count, 1)), 1)
    return starts, starts + (ends - starts) * moving * shares


def variations(rng: np.random.Generator, parents: Floats) -> tuple[Floats, Floats]:
    """The ends of one segment like each of some (k, 3, dim) others: moved, turned or stretched."""
    count, _, dim = parents.shape
    middles, halves = parents[:, 1], parents[:, 2] - parents[:, 1]
    sizes = np.linalg.norm(halves, axis=1, keepdims=True) / np.sqrt(dim)

    def nudges() -> Floats:
        some = rng.random((count, dim)) < rng.choice([1.5 / dim, 1], (count, 1))
        moves: Floats = rng.standard_normal((count, dim)) * some * sizes
        return moves * rng.uniform(0, 0.8, (count, 1))

    stretches = np.exp(rng.normal(0, 0.45, (count, 1)))
    # Keeping one of the three points in place keeps what it had found.
    pivots = rng.integers(-1, 2, (count, 1))
    fixed = middles + pivots * halves + nudges() * (rng.random((count, 1)) < 0.5)
    halves = halves * stretches + nudges()
    middles = fixed - pivots * halves
    return middles - halves, middles + halves


def near(rng: np.random.Generator, segments: Floats, count: int) -> Floats:
    """Points around the ends and middles of some segments, which tell a model how to move them."""
    dim = segments.shape[2]
    picked = segments[np.minimum(rng.geometric(0.6, count), len(segments)) - 1]
    sizes = np.linalg.norm(picked[:, 2] - picked[:, 1], axis=1, keepdims=True) / np.sqrt(dim)
    centres = picked[np.arange(count), rng.integers(3, size=count)]
    spreads = sizes * rng.uniform(0.3, 1.1, (count, 1))
    nearby: Floats = (centres + spreads * rng.standard_normal((count, dim))).clip(-1, 1)
    return nearby
