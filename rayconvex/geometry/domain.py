"""Where design points may lie."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Bools, Floats, as_floats
from rayconvex.errors import InputError
from rayconvex.geometry.linear_constraints import Constraint, parse_constraints, quoted
from rayconvex.geometry.plane import Plane
from rayconvex.geometry.polytope import make_polytope
from rayconvex.geometry.region import FeasibleRegion, RestrictedRegion
from rayconvex.geometry.scale import LogRegion, LogScale
from rayconvex.phrases import listed
from rayconvex.validation import suggestion

# A point that the user gives may miss a constraint by this share of the size of its terms.
_TYPED_ROUNDING = 1e-12
_MOST_MISSES = 100_000
# Squares of distances must not overflow.
_LARGEST_BOUND = 1e150


@dataclass(frozen=True)
class Domain:
    """A box whose coordinates may be integers, cut down by optional constraints."""

    low: Floats
    high: Floats
    integer: Bools
    #: The points of the box that are allowed.
    region: FeasibleRegion
    #: The inputs that are compared on a log scale, if any are.
    scale: LogScale | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "region" not in state:  # Release 73afc36 pickled a polytope or None in its place.
            box = Domain.box(np.column_stack([state["low"], state["high"]]), state["integer"])
            state = vars(box.cut(state["polytope"].constraints if state["polytope"] else ()))
        self.__dict__.update(state)

    @classmethod
    def build(
        cls,
        bounds: Any,
        integer: object = False,
        names: Sequence[str] | None = None,
        constraints: object = None,
        log_scale: object = None,
    ) -> "Domain":
        """Make a domain from the user's settings. Without names, constraints use x1, x2, ..."""
        bounds, names = read_bounds(bounds, names)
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
        scale = LogScale(named_inputs(log_scale, names, "log_scale"))
        return domain.cut(parse_constraints(constraints, names)).with_scale(scale)

    @classmethod
    def box(cls, bounds: Any, integer: ArrayLike = False) -> "Domain":
        """Make a domain from (d, 2) bounds, and one integer flag or one for each coordinate."""
        pairs = np.atleast_2d(as_floats(read_bounds(bounds)[0], "The bounds"))
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise InputError("Give the bounds as one [low, high] pair for each coordinate.")
        flags = np.asarray(integer, dtype=bool)
        if flags.shape not in ((), (len(pairs),)):
            raise InputError(f"Give one integer flag, or one for each of {len(pairs)} coordinates.")
        flags = np.broadcast_to(flags, len(pairs))
        low = np.where(flags, np.ceil(pairs[:, 0]), pairs[:, 0])
        high = np.where(flags, np.floor(pairs[:, 1]), pairs[:, 1])
        valid = np.isfinite(pairs).all(axis=1) & (low <= high)
        if not valid.all():
            axis = int(valid.argmin())
            whole = " and an integer between them" if flags[axis] else ""
            raise InputError(
                f"Coordinate {axis + 1} runs from {pairs[axis, 0]:g} to {pairs[axis, 1]:g}. "
                f"Give finite bounds with the lower one first{whole}."
            )
        if np.abs(pairs).max(initial=0) > _LARGEST_BOUND:
            axis = int(np.abs(pairs).max(axis=1).argmax())
            raise InputError(
                f"Coordinate {axis + 1} runs from {pairs[axis, 0]:g} to {pairs[axis, 1]:g}, which "
                f"is too far to compute with. Give bounds within ±{_LARGEST_BOUND:g}, around the "
                "values that matter to you."
            )
        if (low == high).all():
            raise InputError("The bounds hold only one point. Widen at least one of them.")
        return cls(low, high, flags, FeasibleRegion(np.array([low, high]), flags))

    def cut(self, constraints: Sequence[Constraint]) -> "Domain":
        """The part of this box that meets the constraints."""
        if not constraints:
            return self
        return replace(self, region=make_polytope(constraints, self.region.box, self.integer))

    def restricted(
        self,
        allows: Callable[[Floats], bool] = lambda point: True,
        sampler: Callable[[np.random.Generator], Floats] | None = None,
        normals: Floats | None = None,
    ) -> "Domain":
        """This domain with a test or a sampler of points, as in `RestrictedRegion`."""
        return replace(self, region=RestrictedRegion(self.region, allows, sampler, normals))

    def with_scale(self, scale: LogScale | None) -> "Domain":
        """This domain with some inputs on a log scale, which makes its designs geometric."""
        if scale is None or not scale.flags.any():
            return self
        if (not_positive := scale.flags & (self.low <= 0)).any():
            axis = int(not_positive.argmax())
            raise InputError(
                f"Coordinate {axis + 1} is in log_scale, but starts at {self.low[axis]:g}. "
                "Give it a lower bound above 0."
            )
        if len(self.equalities):
            raise InputError(
                "log_scale cannot go with an equality among the inputs, which geometric midpoints "
                "would break. Solve it for one input inside your function, or leave log_scale out."
            )
        return replace(self, scale=scale)

    def scaled(self) -> "Domain":
        """This domain in the coordinates of its scale. `unscaled` leads back."""
        if self.scale is None:
            return self
        box = LogRegion(self.region, self.scale).scaled
        domain = Domain(box.box[0], box.box[1], box.integer, box)
        return domain if self.is_box else domain.restricted(self._holds_scaled)

    def unscaled(self, points: Floats) -> Floats:
        """The points in the user's units for which (..., d) points of `scaled` stand."""
        return LogRegion(self.region, self.scale).unscaled(points) if self.scale else points

    def _holds_scaled(self, point: Floats) -> bool:
        return self.holds(self.unscaled(point))

    @property
    def design_region(self) -> FeasibleRegion:
        """The region, drawing its points evenly on the domain's scale."""
        return LogRegion(self.region, self.scale) if self.scale else self.region

    @property
    def dim(self) -> int:
        return len(self.low)

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return self.region.constraints

    @property
    def plane(self) -> Plane | None:
        return self.region.plane

    @property
    def is_box(self) -> bool:
        return type(self.region) is FeasibleRegion

    @property
    def equalities(self) -> Floats:
        """(k, d): orthonormal normals of the plane that the constraints confine the region to."""
        return self.region.normals

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return a candidate point, which `holds` may still reject."""
        point: Floats = self.region.draw(rng, 1)[0]
        return point

    def draw_many(self, rng: np.random.Generator, count: int) -> Floats:
        """Return (count, d) feasible points, spread over the region. They may repeat."""
        found, tried = np.empty((0, self.dim)), 0
        while len(found) < count:
            if tried > _MOST_MISSES and not len(found):
                raise InputError("Hardly any point meets the constraints. Give closer bounds.")
            points = self.region.draw(rng, count - len(found))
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
        holds[holds] = self.region.holds_all(points[holds])
        return holds


def read_bounds(bounds: Any, names: Any = None) -> tuple[Any, Any]:
    """Bounds as (low, high) pairs, with the inputs' names or None.

    They may be such pairs, a dict of them by name, or SciPy's `Bounds`.
    """
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return np.column_stack(np.broadcast_arrays(*np.atleast_1d(bounds.lb, bounds.ub))), names
    if not isinstance(bounds, Mapping):
        return bounds, names
    order = list(bounds) if names is None else [names] if isinstance(names, str) else list(names)
    if set(order) != set(bounds):
        raise InputError(
            f"The bounds are for {listed(list(bounds))}, but the names are {listed(order)}. "
            "Leave the names out: the bounds' keys serve."
        )
    return [bounds[name] for name in order], order


def input_names(value: Any, key: str) -> tuple[str, ...]:
    """The setting `key` as distinct names. It may be None, one name, or a list of them."""
    if value is None:
        return ()
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(item, str) for item in items):
        raise InputError(
            f"{key} is {value!r:.80}. Give a list of the inputs' names, which are x1, x2 and so "
            "on unless you have named them."
        )
    return tuple(dict.fromkeys(map(str, items)))


def named_inputs(value: Any, names: Sequence[str], key: str) -> Bools:
    """Which of the inputs the setting `key` names."""
    given = input_names(value, key)
    if list(names) in (["x"], ["x1"]):  # A lone input goes by either default name.
        given = tuple(names[0] if name in ("x", "x1") else name for name in given)
    if unknown := [name for name in given if name not in names]:
        raise InputError(
            f"{key} names {unknown[0]!r:.80}, which is no input.{suggestion(unknown[0], names)} "
            f"Use some of: {listed(names, 20)}."
        )
    return np.array([name in given for name in names], dtype=bool)


def names_or_default(names: Sequence[str] | None, dim: int) -> tuple[str, ...]:
    """The inputs' names, which are x1, x2 and so on unless some are given."""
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
