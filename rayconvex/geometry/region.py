"""The allowed points within a box, and how to draw them.

A stored study is found by its seed, so the order in which random numbers are drawn here is fixed.
"""

from collections.abc import Callable, Iterator

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.geometry.linear_constraints import Constraint
from rayconvex.geometry.plane import Plane


class FeasibleRegion:
    """A whole (2, d) box, whose `integer` coordinates are whole. Subclasses allow less of it."""

    constraints: tuple[Constraint, ...] = ()
    #: The solutions of its linear equalities, if it has linear constraints.
    plane: Plane | None = None

    def __init__(self, box: Floats, integer: Bools) -> None:
        self.box, self.integer = box, integer
        #: (k, d): orthonormal normals of the plane that it lies in, apart from fixed coordinates.
        self.normals: Floats = np.empty((0, len(integer)))

    def holds_all(self, points: Floats) -> Bools:
        """Whether it allows each of (n, d) points of the box."""
        return np.ones(len(points), dtype=bool)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """(count, d) random points, of which `holds_all` may still reject some."""
        points = rng.uniform(self.box[0], self.box[1] + self.integer, (count, len(self.integer)))
        return np.floor(points, out=points, where=self.integer)

    def segments(self, rng: np.random.Generator, wanted: int) -> Floats:
        """(n, 3, d) random pairs about their midpoints, towards the `wanted` number of them."""
        pairs = self.draw(rng, 2 if self.integer.any() else 2 * wanted)
        start, end = pairs[::2], pairs[1::2]
        odd = self.integer & ((start + end) % 2 == 1)
        if odd.any():  # Move the end by 1, so that the midpoint is whole.
            moved = end + rng.choice([-1.0, 1.0], len(self.integer))
            moved = np.where((moved < self.box[0]) | (moved > self.box[1]), 2 * end - moved, moved)
            end = np.where(odd, moved, end)
        return np.stack([start, (start + end) / 2, end], axis=1)

    def chords(self, rng: np.random.Generator, count: int) -> Floats:
        """(count, 3, d): three uniform points, in order, on each of some random chords."""
        chords = []
        for anchor, direction in self.lines(rng, count):
            first, last = self.step_range(anchor, direction)
            steps = np.sort(rng.uniform(first, max(first, last), 3))
            chords.append(anchor + np.outer(steps, direction))
        return np.array(chords)

    def lines(self, rng: np.random.Generator, count: int) -> Iterator[tuple[Floats, Floats]]:
        """Random lines, each as a point of the region and a direction within its plane."""
        for _ in range(count):
            anchor = self.draw(rng, 1)[0]
            direction = rng.standard_normal(len(anchor)) * (self.box[0] < self.box[1])
            yield anchor, direction - (self.normals @ direction) @ self.normals

    def step_range(self, anchor: Floats, direction: Floats) -> tuple[float, float]:
        """The least and greatest step along a line that stay within the region's known walls."""
        axes = (self.box[0] < self.box[1]) & (direction != 0)
        walls = (self.box - anchor)[:, axes] / direction[axes]
        return walls.min(axis=0).max(), walls.max(axis=0).min()

    def grid(self, lattice: Callable[[Floats, Bools], Floats]) -> Floats:
        """The candidates for a grid. `lattice` makes the grid of a box with integer flags."""
        return lattice(self.box, self.integer)


class RestrictedRegion(FeasibleRegion):
    """The points of another region that pass a test, which can only be asked point by point.

    Args:
        outer: The region that holds it.
        allows: The test.
        sampler: Draws one point, in place of `outer`, whose draws may never pass the test.
        normals: Those of the plane that `sampler` keeps to, if that is not `outer`'s.
    """

    def __init__(
        self,
        outer: FeasibleRegion,
        allows: Callable[[Floats], bool],
        sampler: Callable[[np.random.Generator], Floats] | None = None,
        normals: Floats | None = None,
    ) -> None:
        super().__init__(outer.box, outer.integer)
        self._outer, self._allows, self._sampler = outer, allows, sampler
        self.constraints, self.plane = outer.constraints, outer.plane
        self.normals = outer.normals if normals is None else normals

    def holds_all(self, points: Floats) -> Bools:
        holds = self._outer.holds_all(points)
        holds[holds] = [self._allows(point) for point in points[holds]]
        return holds

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if self._sampler is None:
            return self._outer.draw(rng, count)
        return np.reshape([self._sampler(rng) for _ in range(count)], (count, len(self.integer)))

    def segments(self, rng: np.random.Generator, wanted: int) -> Floats:
        if self._sampler is None:
            return self._outer.segments(rng, wanted)
        return super().segments(rng, wanted)

    def lines(self, rng: np.random.Generator, count: int) -> Iterator[tuple[Floats, Floats]]:
        if self._sampler is None:
            return self._outer.lines(rng, count)
        return super().lines(rng, count)

    def step_range(self, anchor: Floats, direction: Floats) -> tuple[float, float]:
        return self._outer.step_range(anchor, direction)

    def grid(self, lattice: Callable[[Floats, Bools], Floats]) -> Floats:
        return self._outer.grid(lattice)
