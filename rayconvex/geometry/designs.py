"""Ways to place design points in a domain. Each returns an (r, d) array.

A stored study is found by its seed, so the order in which random numbers are drawn here is fixed.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain
from rayconvex.geometry.size import refuse_too_large
from rayconvex.streams import Purpose, stream
from rayconvex.validation import whole_number

MAX_POINTS = 20_000
#: Each design, with the key that says how large it is.
SIZE_KEYS = {"midpoints": "segments", "lines": "segments", "grid": "levels", "uniform": "size"}
_ATTEMPTS = 5_000
# Constraints may remove most of a grid, so more of its points are tried than may be kept.
_MOST_GRID_COORDINATES = 10_000_000

# Returns some candidate groups of points, as (n, size, d), when told how many groups are lacking.
_Proposal = Callable[[int], Floats]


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
    propose = partial(domain.design_region.segments, rng)
    return _collect(propose, whole_number(segments, "segments", 1), 3, domain)


def lines(domain: Domain, rng: np.random.Generator, segments: int) -> Floats:
    """The paper's design: three uniform points on each of some random chords of the region."""
    if domain.integer.any():
        raise InputError("Random lines miss integer points. Use the midpoints or grid design.")
    propose = partial(domain.design_region.chords, rng)
    return _collect(propose, whole_number(segments, "segments", 1), 3, domain)


def uniform(domain: Domain, rng: np.random.Generator, size: int) -> Floats:
    """Independent uniform points. In high dimension few of them lie inside the others' hull."""

    def propose(lacking: int) -> Floats:
        return domain.design_region.draw(rng, max(lacking, 32))[:, None]

    return _collect(propose, whole_number(size, "size", 3), 1, domain)


def grid(domain: Domain, levels: int) -> Floats:
    """The feasible points of a grid with `levels` equally spaced values on each axis."""
    levels = whole_number(levels, "levels", 3)
    points = domain.design_region.grid(
        partial(_lattice, levels=levels, cut=bool(domain.constraints))
    )
    feasible: Floats = points[domain.holds_all(points)]
    _refuse_too_many(len(feasible), domain.dim)
    if len(feasible) < 3:
        raise InputError(
            f"Only {len(feasible)} grid points lie in the domain. "
            "Use more levels, wider bounds or the midpoints design."
        )
    return feasible


def _lattice(box: Floats, integer: Bools, levels: int, cut: bool) -> Floats:
    """The full grid of a (2, d) box. `cut` says that constraints will remove some of it."""
    dim = len(integer)
    _refuse_too_many(min(levels, MAX_POINTS + 1), dim)
    axes = [
        np.unique(np.round(axis) if whole else axis)
        for axis, whole in zip(np.linspace(box[0], box[1], levels).T, integer, strict=True)
    ]
    count = math.prod(len(axis) for axis in axes)
    if not cut or count * dim > _MOST_GRID_COORDINATES:
        _refuse_too_many(count, dim)
    points, run = np.empty((count, dim)), count
    for column, axis in zip(points.T, axes, strict=True):
        run //= len(axis)
        column[:] = axis[np.arange(count) // run % len(axis)]
    return points


def _collect(propose: _Proposal, count: int, size: int, domain: Domain) -> Floats:
    """Gather `count` feasible groups of `size` points, with no point used twice."""
    _refuse_too_many(count * size, domain.dim)
    chosen: list[Floats] = []
    seen: set[bytes] = set()

    def candidates() -> Iterator[tuple[Floats, bool]]:
        while True:
            groups = propose(count - len(chosen))
            holds = domain.holds_all(groups.reshape(-1, domain.dim)).reshape(-1, size)
            yield from zip(groups, map(all, holds.tolist()), strict=True)

    misses = 0
    for group, holds in candidates():
        keys = {point.tobytes() for point in group + 0.0}  # Adding zero turns -0.0 into 0.0.
        if holds and len(keys) == size and seen.isdisjoint(keys):
            chosen.append(group)
            seen |= keys
            misses = 0
        elif (misses := misses + 1) == _ATTEMPTS:
            raise InputError(
                f"Found room for only {len(seen)} of {count * size} distinct feasible points. "
                "Ask for fewer, change the bounds, or try another design: midpoints "
                "suits constraints, and grid small integer domains."
            )
        if len(chosen) == count:
            break
    return np.concatenate(chosen)


def _refuse_too_many(count: int, dim: int) -> None:
    if count > MAX_POINTS:
        raise InputError(
            f"This design has more than {MAX_POINTS:,} points. "
            "Ask for fewer, or use the midpoints design, which needs only 3(d + 1)."
        )
    refuse_too_large(count, dim)
