"""Ways to place design points in a domain. Each returns an (r, d) array."""

import math
from collections.abc import Callable

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain
from rayconvex.streams import Purpose, stream
from rayconvex.validation import whole_number

MAX_POINTS = 20_000
#: Each design, with the key that says how large it is.
SIZE_KEYS = {"midpoints": "segments", "lines": "segments", "grid": "levels", "uniform": "size"}
_ATTEMPTS = 5_000


def make_design(kind: str, domain: Domain, count: int, seed: int) -> Floats:
    """Return the points of a design. `count` is the value of its key in SIZE_KEYS."""
    if kind == "grid":
        return grid(domain, count)
    place = {"midpoints": midpoints, "lines": lines, "uniform": uniform}[kind]
    return place(domain, stream(seed, Purpose.DESIGN), count)


def default_count(kind: str, dim: int, segments: int | None = None) -> int:
    """A design's size unless the user gives one. `segments` is a problem's own default."""
    return {"grid": 5, "uniform": 10 * (dim + 1)}.get(kind, segments or dim + 1)


def midpoints(domain: Domain, rng: np.random.Generator, segments: int) -> Floats:
    """Pairs of uniform points with their midpoints, which on integers are lattice points."""

    def segment() -> Floats:
        start, end = domain.draw(rng), domain.draw(rng)
        odd = domain.integer & ((start + end) % 2 == 1)
        if odd.any():
            moved = end + rng.choice([-1.0, 1.0], domain.dim)
            moved = np.where((moved < domain.low) | (moved > domain.high), 2 * end - moved, moved)
            end = np.where(odd, moved, end)
        return np.array([start, (start + end) / 2, end])

    return _collect(segment, whole_number(segments, "segments", 1), 3, domain)


def lines(domain: Domain, rng: np.random.Generator, segments: int) -> Floats:
    """The paper's design: three uniform points on each of some random chords of the box."""
    if domain.integer.any():
        raise InputError("Random lines miss integer points. Use the midpoints or grid design.")
    free = domain.low < domain.high

    def segment() -> Floats:
        anchor, direction = domain.draw(rng), rng.standard_normal(domain.dim) * free
        walls = (np.array([domain.low, domain.high]) - anchor)[:, free] / direction[free]
        steps = rng.uniform(walls.min(axis=0).max(), walls.max(axis=0).min(), 3)
        return anchor + np.outer(np.sort(steps), direction)

    return _collect(segment, whole_number(segments, "segments", 1), 3, domain)


def uniform(domain: Domain, rng: np.random.Generator, size: int) -> Floats:
    """Independent uniform points. In high dimension few of them lie inside the others' hull."""
    return _collect(lambda: domain.draw(rng)[None], whole_number(size, "size", 3), 1, domain)


def grid(domain: Domain, levels: int) -> Floats:
    """The feasible points of a grid with `levels` equally spaced values on each axis."""
    levels = whole_number(levels, "levels", 3)
    _refuse_too_many(min(levels, MAX_POINTS + 1))
    axes = [
        np.unique(np.round(axis) if integer else axis)
        for axis, integer in zip(
            np.linspace(domain.low, domain.high, levels).T, domain.integer, strict=True
        )
    ]
    _refuse_too_many(math.prod(len(axis) for axis in axes))
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, domain.dim)
    feasible: Floats = points[[domain.holds(point) for point in points]]
    if len(feasible) < 3:
        raise InputError(
            f"Only {len(feasible)} grid points lie in the domain. "
            "Use more levels, wider bounds or the midpoints design."
        )
    return feasible


def _collect(propose: Callable[[], Floats], count: int, size: int, domain: Domain) -> Floats:
    """Gather `count` feasible groups of `size` points, with no point used twice."""
    _refuse_too_many(count * size)
    chosen: dict[tuple[float, ...], None] = {}
    for _ in range(count):
        for _ in range(_ATTEMPTS):
            group = propose()
            new = dict.fromkeys(tuple(point) for point in group if tuple(point) not in chosen)
            if len(new) == size and all(domain.holds(point) for point in group):
                chosen |= new
                break
        else:
            raise InputError(
                f"Found room for only {len(chosen)} of {count * size} distinct feasible points. "
                "Ask for fewer, change the bounds, or try another design: midpoints "
                "suits constraints, and grid small integer domains."
            )
    return np.array(list(chosen))


def _refuse_too_many(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(
            f"This design has more than {MAX_POINTS:,} points. "
            "Ask for fewer, or use the midpoints design, which needs only 3(d + 1)."
        )
