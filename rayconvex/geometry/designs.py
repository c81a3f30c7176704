"""Ways to place design points in a domain. Each returns an (r, d) array.

A stored study is found by its seed, so the order in which random numbers are drawn here is fixed.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from rayconvex.arrays import Floats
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

    def propose(lacking: int) -> Floats:
        if domain.polytope and not domain.sampler:
            return domain.polytope.segments(rng, max(lacking, 32))
        pairs = domain.candidates(rng, 2 if domain.integer.any() else 2 * lacking)
        start, end = pairs[::2], pairs[1::2]
        odd = domain.integer & ((start + end) % 2 == 1) if domain.integer.any() else np.False_
        if odd.any():
            moved = end + rng.choice([-1.0, 1.0], domain.dim)
            moved = np.where((moved < domain.low) | (moved > domain.high), 2 * end - moved, moved)
            end = np.where(odd, moved, end)
        return np.stack([start, (start + end) / 2, end], axis=1)

    return _collect(propose, whole_number(segments, "segments", 1), 3, domain)


def lines(domain: Domain, rng: np.random.Generator, segments: int) -> Floats:
    """The paper's design: three uniform points on each of some random chords of the region."""
    if domain.integer.any():
        raise InputError("Random lines miss integer points. Use the midpoints or grid design.")
    free = domain.low < domain.high
    box, normals, polytope = np.array([domain.low, domain.high]), domain.equalities, domain.polytope

    def chord(anchor: Floats, direction: Floats) -> Floats:
        axes = free & (direction != 0)
        walls = (box - anchor)[:, axes] / direction[axes]
        first, last = walls.min(axis=0).max(), walls.max(axis=0).min()
        if polytope:
            rates = polytope.matrix @ direction * polytope.walls
            room = polytope.limits - polytope.matrix @ anchor
            first = (room[rates < 0] / rates[rates < 0]).max(initial=first)
            last = (room[rates > 0] / rates[rates > 0]).min(initial=last)
        steps = rng.uniform(first, max(first, last), 3)
        return anchor + np.outer(np.sort(steps), direction)

    def propose(lacking: int) -> Floats:
        if polytope and not domain.sampler:
            # Through a second point of the region: a thin one has only short chords in most others.
            pairs = polytope.draw(rng, 2 * lacking).reshape(lacking, 2, -1)
            return np.array([chord(anchor, other - anchor) for anchor, other in pairs])
        chords = []
        for _ in range(lacking):
            anchor, direction = domain.draw(rng), rng.standard_normal(domain.dim) * free
            if len(normals):
                direction -= (normals @ direction) @ normals
            chords.append(chord(anchor, direction))
        return np.array(chords)

    return _collect(propose, whole_number(segments, "segments", 1), 3, domain)


def uniform(domain: Domain, rng: np.random.Generator, size: int) -> Floats:
    """Independent uniform points. In high dimension few of them lie inside the others' hull."""

    def propose(lacking: int) -> Floats:
        return domain.candidates(rng, max(lacking, 32) if domain.polytope else lacking)[:, None]

    return _collect(propose, whole_number(size, "size", 3), 1, domain)


def grid(domain: Domain, levels: int) -> Floats:
    """The feasible points of a grid with `levels` equally spaced values on each axis.

    Under equalities the grid is over the free coordinates, and the others follow from them.
    """
    levels = whole_number(levels, "levels", 3)
    polytope = domain.polytope
    if polytope and len(polytope.normals):
        # The free numbers' box has a margin for rounding, which would show in the points.
        box = np.array([[float(f"{end:.12g}") for end in ends] for ends in polytope.free_box])
        box = np.where(np.abs(box) < 1e-12 * (box[1] - box[0]), 0.0, box)
        whole = np.arange(box.shape[1]) < polytope.plane.whole
        box = np.where(whole, polytope.free_box, box)
        points = polytope.plane.points(_lattice(Domain(box[0], box[1], whole), levels, cut=True))
    else:
        points = _lattice(domain, levels, cut=polytope is not None)
    if polytope:
        points = polytope.settled(points)
    feasible: Floats = points[domain.holds_all(points)]
    _refuse_too_many(len(feasible), domain.dim)
    if len(feasible) < 3:
        raise InputError(
            f"Only {len(feasible)} grid points lie in the domain. "
            "Use more levels, wider bounds or the midpoints design."
        )
    return feasible


def _lattice(box: Domain, levels: int, cut: bool) -> Floats:
    _refuse_too_many(min(levels, MAX_POINTS + 1), box.dim)
    axes = [
        np.unique(np.round(axis) if integer else axis)
        for axis, integer in zip(np.linspace(box.low, box.high, levels).T, box.integer, strict=True)
    ]
    count = math.prod(len(axis) for axis in axes)
    if not cut or count * box.dim > _MOST_GRID_COORDINATES:
        _refuse_too_many(count, box.dim)
    points, run = np.empty((count, box.dim)), count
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
