"""Where design points may lie."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Bools, Floats, as_floats
from rayconvex.errors import InputError


@dataclass(frozen=True)
class Domain:
    """A box whose coordinates may be integers, cut down by optional constraints."""

    low: Floats
    high: Floats
    integer: Bools
    feasible: Callable[[Floats], bool] | None = None
    # Replaces uniform draws from the box where those never meet the constraints.
    sampler: Callable[[np.random.Generator], Floats] | None = None

    @property
    def equalities(self) -> Floats:
        """(k, d): orthonormal normals of the plane that the constraints confine the region to."""
        return np.empty((0, self.dim))

    @classmethod
    def box(cls, bounds: ArrayLike, integer: ArrayLike = False) -> "Domain":
        """Make a domain from (d, 2) bounds, and one integer flag or one for each coordinate."""
        pairs = np.atleast_2d(as_floats(bounds, "The bounds"))
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise InputError("Give the bounds as one [low, high] pair for each coordinate.")
        flags = np.asarray(integer, dtype=bool)
        if flags.shape not in ((), (len(pairs),)):
            raise InputError(f"Give one integer flag, or one for each of {len(pairs)} coordinates.")
        flags = np.broadcast_to(flags, len(pairs))
        low = np.where(flags, np.ceil(pairs[:, 0]), pairs[:, 0])
        high = np.where(flags, np.floor(pairs[:, 1]), pairs[:, 1])
        for axis in np.flatnonzero(~(np.isfinite(pairs).all(axis=1) & (low <= high))):
            whole = " and an integer between them" if flags[axis] else ""
            raise InputError(
                f"Coordinate {axis + 1} runs from {pairs[axis, 0]:g} to {pairs[axis, 1]:g}. "
                f"Give finite bounds with the lower one first{whole}."
            )
        if (low == high).all():
            raise InputError("The bounds hold only one point. Widen at least one of them.")
        return cls(low, high, flags)

    @property
    def dim(self) -> int:
        return len(self.low)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return a candidate point, which `holds` may still reject."""
        if self.sampler is not None:
            return self.sampler(rng)
        point = rng.uniform(self.low, self.high + self.integer)
        return np.where(self.integer, np.floor(point), point)

    def holds(self, point: Floats) -> bool:
        inside = ((self.low <= point) & (point <= self.high)).all()
        whole = (point[self.integer] % 1 == 0).all()
        return bool(inside and whole and (self.feasible is None or self.feasible(point)))

    def draw_many(self, rng: np.random.Generator, count: int) -> Floats:
        """Return (count, d) feasible points, spread over the region. They may repeat."""
        if self.feasible is None and self.sampler is None:
            points = rng.uniform(self.low, self.high + self.integer, (count, self.dim))
            return np.where(self.integer, np.floor(points), points)
        found: list[Floats] = []
        while len(found) < count:
            if self.holds(point := self.draw(rng)):
                found.append(point)
        return np.reshape(found, (count, self.dim))

    def holds_all(self, points: Floats) -> Bools:
        """Whether each row of (n, d) `points` lies in the region."""
        return np.array([self.holds(point) for point in points], bool)
