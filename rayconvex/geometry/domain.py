"""Where design points may lie."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Bools, Floats, as_floats
from rayconvex.errors import InputError
from rayconvex.geometry.linear_constraints import Constraint, parse_constraints, quoted

if TYPE_CHECKING:
    from rayconvex.geometry.polytope import Polytope

# A point that the user gives may miss a constraint by this share of the size of its terms.
_TYPED_ROUNDING = 1e-12
_MOST_MISSES = 100_000


@dataclass(frozen=True)
class Domain:
    """A box whose coordinates may be integers, cut down by optional constraints."""

    low: Floats
    high: Floats
    integer: Bools
    #: Constraints that can only be asked about one point at a time, as SimOpt's are.
    feasible: Callable[[Floats], bool] | None = None
    #: Replaces uniform draws where those never meet `feasible`.
    sampler: Callable[[np.random.Generator], Floats] | None = None
    #: The normals of a plane that `sampler` keeps to.
    normals: Floats | None = None
    #: What linear constraints leave of the box.
    polytope: "Polytope | None" = None

    @classmethod
    def build(
        cls,
        bounds: ArrayLike,
        integer: object = False,
        names: Sequence[str] | None = None,
        constraints: object = None,
    ) -> "Domain":
        """Make a domain from the user's settings. Without names, constraints use x1, x2, ..."""
        dim = cls.box(bounds).dim
        names = names_or_default([names] if isinstance(names, str) else names, dim)
        if (
            not all(isinstance(name, str) for name in names)
            or not len({*names}) == len(names) == dim
        ):
            raise InputError(
                f"The names are {list(names)!r:.200}. Give each of {dim} bounds its own."
            )
        domain = cls.box(bounds, integer_flags(integer, names, "integer"))
        return domain.cut(parse_constraints(constraints, names))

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

    def cut(self, constraints: Sequence[Constraint]) -> "Domain":
        """The part of this box that meets the constraints."""
        if not constraints:
            return self
        from rayconvex.geometry.polytope import make_polytope

        box = np.array([self.low, self.high])
        return replace(self, polytope=make_polytope(constraints, box, self.integer))

    @property
    def dim(self) -> int:
        return len(self.low)

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return self.polytope.constraints if self.polytope else ()

    @property
    def is_box(self) -> bool:
        return self.feasible is None and self.sampler is None and self.polytope is None

    @property
    def equalities(self) -> Floats:
        """(k, d): orthonormal normals of the plane that the constraints confine the region to."""
        if self.normals is not None:
            return self.normals
        return self.polytope.normals if self.polytope else np.empty((0, self.dim))

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return a candidate point, which `holds` may still reject."""
        point: Floats = self.candidates(rng, 1)[0]
        return point

    def candidates(self, rng: np.random.Generator, count: int) -> Floats:
        """Return (count, d) points, of which only `feasible` may still reject some."""
        if self.sampler is not None:
            return np.reshape([self.sampler(rng) for _ in range(count)], (count, self.dim))
        if self.polytope is not None:
            return self.polytope.draw(rng, count)
        points = rng.uniform(self.low, self.high + self.integer, (count, self.dim))
        return np.floor(points, out=points, where=self.integer)

    def draw_many(self, rng: np.random.Generator, count: int) -> Floats:
        """Return (count, d) feasible points, spread over the region. They may repeat."""
        found, tried = np.empty((0, self.dim)), 0
        while len(found) < count:
            if tried > _MOST_MISSES and not len(found):
                raise InputError("Hardly any point meets the constraints. Give closer bounds.")
            points = self.candidates(rng, count - len(found))
            found = np.concatenate([found, points[self.holds_all(points)]])
            tried += len(points)
        return found

    def holds(self, point: Floats) -> bool:
        return bool(self.holds_all(point[None])[0])

    def holds_all(self, points: Floats) -> Bools:
        """Whether each row of (n, d) `points` lies in the region."""
        holds: Bools = np.asarray(((self.low <= points) & (points <= self.high)).all(axis=1))
        if self.integer.any():
            holds &= (points[:, self.integer] % 1 == 0).all(axis=1)
        if self.polytope is not None:
            holds &= self.polytope.holds_all(points)
        if self.feasible is not None:
            holds[holds] = [self.feasible(point) for point in points[holds]]
        return holds


def names_or_default(names: Sequence[str] | None, dim: int) -> tuple[str, ...]:
    return tuple(f"x{axis + 1}" for axis in range(dim)) if names is None else tuple(names)


def integer_flags(value: Any, names: Sequence[str] | None, key: str) -> Bools:
    """Read one flag, a flag for each coordinate, or the names of the integer coordinates."""
    value = value.tolist() if hasattr(value, "tolist") else value
    several = isinstance(value, Iterable) and not isinstance(value, str)
    items = list(value) if several else [False if value is None else value]
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        return np.array(items if several else items[0])
    if not all(
        isinstance(item, str) and item in (() if names is None else names) for item in items
    ):
        raise InputError(
            f"{key} is {value!r}. Give true, one true or false for each coordinate, "
            "or some of the coordinates' names."
        )
    return np.array([name in items for name in names] if items and names is not None else False)


def first_broken(constraints: Sequence[Constraint], points: Floats) -> tuple[int, str] | None:
    """The first row that misses a constraint by more than rounding, and that constraint."""
    found = []
    for constraint in constraints:
        terms = points[:, list(constraint.weights)] * [*map(float, constraint.weights.values())]
        excess = terms.sum(axis=1) - float(constraint.limit)
        rounding = _TYPED_ROUNDING * np.abs(terms).sum(axis=1).max(initial=0)
        if (terms % 1 == 0).all():
            rounding = min(rounding, 0.5)
        broken = {"<=": excess > rounding, "<": excess >= 0, "==": np.abs(excess) > rounding}
        rows = np.flatnonzero(broken[constraint.relation])
        found += [(int(row), quoted(constraint.text)) for row in rows[:1]]
    return min(found, default=None)
