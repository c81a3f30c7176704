"""The part of a box that meets linear constraints: what lies in it, and how to draw from it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.errors import InputError
from rayconvex.geometry.interior import Interior, deepest, lacks_integers, tightened
from rayconvex.geometry.linear_constraints import Constraint, quoted
from rayconvex.geometry.plane import Plane, solve_equalities
from rayconvex.geometry.region import FeasibleRegion

#: How far rounding may leave a point from an equality, as a share of the size of its terms.
ROUNDING = 1e-13
# A region that is thinner than this share of its extent counts as flat.
_FLAT = 1e-10
_TRIALS = 1_000


class _Empty(Exception):
    """No point meets the constraints."""


def make_polytope(constraints: Sequence[Constraint], box: Floats, integer: Bools) -> "Polytope":
    """Cut down a (2, d) box. If nothing is left, InputError names the constraints to blame."""

    def is_empty(some: Sequence[Constraint]) -> bool:
        try:
            Polytope(some, box, integer)
        except (_Empty, InputError) as error:
            return isinstance(error, _Empty)
        return False

    try:
        return Polytope(constraints, box, integer)
    except _Empty:
        blamed = list(constraints)
        for constraint in constraints if len(constraints) <= 30 else ():
            if (rest := [c for c in blamed if c is not constraint]) and is_empty(rest):
                blamed = rest
    point = "integer point" if integer.all() else "point"
    raise InputError(
        f"The region is empty: no {point} within the bounds meets {_listed(blamed)}. "
        "Loosen the constraints, or widen the bounds."
    )


class Polytope(FeasibleRegion):
    """The part of a box that meets linear constraints.

    Points are drawn by their *free* coordinates: those of the plane that the equalities leave.
    """

    plane: Plane

    def __init__(self, constraints: Sequence[Constraint], box: Floats, integer: Bools) -> None:
        super().__init__(box, integer)
        self.constraints = tuple(constraints)
        self._rules = [_in_whole_numbers(constraint, integer) for constraint in constraints]
        self.matrix, self.limits = _arrays(self._rules, len(integer))
        self._strict = np.array([rule.relation == "<" for rule in self._rules])
        self._equal = np.array([rule.relation == "==" for rule in self._rules])
        self._interior = self._find_interior()
        left = np.linalg.svd(self.plane.basis[box[0] < box[1]])[0][:, len(self.free_box[0]) :]
        self.normals = np.zeros((left.shape[1], len(integer)))
        self.normals[:, box[0] < box[1]] = left.T
        reach = np.abs(self.plane.origin) + np.abs(self.plane.basis) @ np.abs(self.free_box).max(0)
        exact = np.array([integer[list(rule.weights)].all() for rule in self._rules])
        sizes = np.abs(self.matrix) @ reach + np.abs(self.limits)
        self._rounding = np.where(exact & (sizes < 2**53), 0.0, ROUNDING * sizes)
        #: Whether each constraint is a wall of the region, and not one that keeps it in its plane.
        self.walls: Bools = ~self._equal & _moving(self.matrix, self.plane.basis)
        self._flat = self._equal | (~self.walls & ~self._strict)
        self._choose_method()

    def holds_all(self, points: Floats) -> Bools:
        """Whether each point meets the constraints. Only equalities allow for rounding."""
        excess = np.einsum("nd,md->nm", points, self.matrix) - self.limits
        excess = np.where(self._equal, np.abs(excess), excess) - self._flat * self._rounding
        return np.asarray(np.where(self._strict, excess < 0, excess <= 0).all(axis=1))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.plane.points(self._draw_free(rng, count))

    def segments(self, rng: np.random.Generator, wanted: int) -> Floats:
        count = max(wanted, 32)
        start, end = self._draw_free(rng, count), self._draw_free(rng, count)
        middle = (start + end) / 2
        if whole := self.plane.whole:
            # Rounding along the region suits a thin one, and towards the start a crowded one.
            cautious = middle.copy()
            cautious[:, :whole] = (start + np.trunc(middle - start))[:, :whole]
            middle = self._interior.rounded(middle + rng.uniform(-1e-3, 1e-3, middle.shape), whole)
            fits = self._allows(2 * middle - start)
            middle = np.where(fits[:, None], middle, cautious)
            end = 2 * middle - start
        return np.stack([self.plane.points(free) for free in (start, middle, end)], axis=1)

    def lines(self, rng: np.random.Generator, count: int) -> Iterator[tuple[Floats, Floats]]:
        # Through a second point of the region: a thin one has only short chords in most directions.
        for anchor, other in self.draw(rng, 2 * count).reshape(count, 2, -1):
            yield anchor, other - anchor

    def step_range(self, anchor: Floats, direction: Floats) -> tuple[float, float]:
        first, last = super().step_range(anchor, direction)
        rates, room = self.matrix @ direction * self.walls, self.limits - self.matrix @ anchor
        first = (room[rates < 0] / rates[rates < 0]).max(initial=first)
        return first, (room[rates > 0] / rates[rates > 0]).min(initial=last)

    def grid(self, lattice: Callable[[Floats, Bools], Floats]) -> Floats:
        """Under equalities the grid is over the free coordinates, and the others follow."""
        if not len(self.normals):
            return self._moved_inside(super().grid(lattice))
        # The free coordinates' box has a margin for rounding, which would show in the points.
        box = np.array([[float(f"{end:.12g}") for end in ends] for ends in self.free_box])
        box = np.where(np.abs(box) < 1e-12 * (box[1] - box[0]), 0.0, box)
        whole = np.arange(box.shape[1]) < self.plane.whole
        free = lattice(np.where(whole, self.free_box, box), whole)
        return self._moved_inside(self.plane.points(free))

    def _moved_inside(self, points: Floats) -> Floats:
        """Move inside, by their last digits, the points that only rounding has left outside."""
        clipped = np.clip(points, *self.box)
        near = np.abs(points - clipped) <= ROUNDING * np.abs(self.box).max(axis=0)
        points = np.where(near & ~self.integer, clipped, points)
        excess = points @ self.matrix.T - self.limits
        touching = (np.abs(excess) <= self._rounding) & (self._rounding > 0) & self.walls
        touching &= (excess <= self._rounding).all(axis=1, keepdims=True)
        for row, index in np.argwhere(touching):
            point, weights = points[row], self.matrix[index]
            if self._strict[index]:
                point[:] = np.nan  # It stands for a point on the wall itself.
                continue
            ends = np.where(weights > 0, self.box[0], self.box[1])
            inwards = np.where(self.integer | (weights == 0), point, ends)
            if not np.isfinite(point).all():
                continue
            for _ in range(16):
                rounded = np.einsum("d,d", point, weights) - self.limits[index]
                if max(rounded, self._rules[index].excess(point)) <= 0:
                    break
                point[:] = np.nextafter(point, inwards)
        return points

    def _find_interior(self) -> Interior:
        """Set the plane. An inequality that leaves no room becomes an equality too."""
        dim = len(self.integer)
        rules = self._rules + _walls_of(self.box)
        walls = [rule for rule in rules if rule.relation != "=="]
        equalities = [rule for rule in rules if rule.relation == "=="]
        while True:
            plane = solve_equalities(equalities, self.integer, self.box[1] - self.box[0])
            if plane is None:
                raise _Empty
            matrix, limits = _arrays(walls, dim)
            moving = _moving(matrix, plane.basis)
            rounding = ROUNDING * (np.abs(matrix) @ np.abs(plane.origin) + np.abs(limits))
            limits = limits - matrix @ plane.origin
            strict = np.array([wall.relation == "<" for wall in walls])
            if (~moving & np.where(strict, limits <= rounding, limits < -rounding)).any():
                raise _Empty
            if not plane.basis.size:
                raise InputError(
                    f"Only one point within the bounds meets {_listed(self.constraints)}. "
                    "Loosen the constraints, or widen the bounds."
                )
            matrix, limits = (matrix @ plane.basis)[moving], limits[moving]
            inverse = np.linalg.pinv(plane.basis)
            middle = inverse @ (self.box.mean(axis=0) - plane.origin)
            half = np.abs(inverse) @ (self.box[1] - self.box[0]) * 0.75
            box = np.array([middle - half, middle + half])
            self.plane, self.free_box = plane, tightened(matrix, limits, box, plane.whole)
            point, depth, row = deepest(matrix, limits, self.free_box)
            if depth > _FLAT:
                return Interior.around(matrix, limits, point)
            if depth < -_FLAT:
                raise _Empty
            equalities.append(walls[np.flatnonzero(moving)[row]])

    def _choose_method(self) -> None:
        """Draw from the free coordinates' box if that often succeeds, and otherwise by walking."""
        for self._walks, enough in ((False, _TRIALS // 100), (True, 2)):
            hits = self._allows(self._propose(np.random.default_rng(0), _TRIALS)).sum()
            if hits >= enough:
                self._share = hits / _TRIALS
                return
        if lacks_integers(self._interior.matrix, self._interior.limits, self.plane.whole):
            raise _Empty
        raise InputError(
            f"Too few points meet {_listed(self.constraints)} to draw any at random. Loosen the "
            "constraints, or leave out the bounds and give the points with design=file."
        )

    def _propose(self, rng: np.random.Generator, count: int) -> Floats:
        if self._walks:
            return self._interior.rounded(self._interior.walk(rng, count), self.plane.whole)
        low, high = self.free_box
        whole = np.arange(len(low)) < self.plane.whole
        free = rng.uniform(low, high + whole, (count, len(low)))
        return np.where(whole, np.floor(free), free)

    def _allows(self, free: Floats) -> Bools:
        points = self.plane.points(free)
        inside = ((self.box[0] <= points) & (points <= self.box[1])).all(axis=1)
        return np.asarray(inside & self.holds_all(points))

    def _draw_free(self, rng: np.random.Generator, count: int) -> Floats:
        found = np.empty((0, len(self.free_box[0])))
        while len(found) < count:
            wanted = math.ceil(1.1 * (count - len(found)) / self._share)
            free = self._propose(rng, min(wanted, 2_000_000 // len(self._interior.limits)))
            found = np.concatenate([found, free[self._allows(free)]])
        return found[:count]


def _in_whole_numbers(constraint: Constraint, integer: Bools) -> Constraint:
    """On integers alone, the same constraint in whole numbers, which compare exactly."""
    weights = constraint.weights
    if not integer[list(weights)].all():
        return constraint
    scale = Fraction(
        math.lcm(*(weight.denominator for weight in weights.values())),
        math.gcd(*(weight.numerator for weight in weights.values())),
    )
    if scale > 2**53:
        return constraint
    limit = constraint.limit * scale
    whole = replace(constraint, weights={axis: weight * scale for axis, weight in weights.items()})
    if constraint.relation == "==":
        return replace(whole, limit=limit)
    most = math.ceil(limit) - 1 if constraint.relation == "<" else math.floor(limit)
    return replace(whole, relation="<=", limit=Fraction(most))


def _walls_of(box: Floats) -> list[Constraint]:
    walls = []
    for axis, ends in enumerate(box.T.tolist()):
        low, high = (Fraction(repr(end)) for end in ends)  # As typed, like a constraint's numbers.
        walls.append(Constraint("", {axis: Fraction(1)}, "==" if low == high else "<=", high))
        walls.append(Constraint("", {axis: Fraction(-1)}, "<=", -low))
    return walls


def _arrays(constraints: Sequence[Constraint], dim: int) -> tuple[Floats, Floats]:
    matrix = np.zeros((len(constraints), dim))
    for row, constraint in zip(matrix, constraints, strict=True):
        row[list(constraint.weights)] = [float(weight) for weight in constraint.weights.values()]
    return matrix, np.array([float(constraint.limit) for constraint in constraints])


def _moving(matrix: Floats, basis: Floats) -> Bools:
    """Whether each row's sum changes along the plane."""
    rounding = ROUNDING * (np.abs(matrix) @ np.abs(basis))
    return np.asarray((np.abs(matrix @ basis) > rounding).any(axis=1))


def _listed(constraints: Sequence[Constraint]) -> str:
    texts = [quoted(text) for text in dict.fromkeys(c.text for c in constraints)]
    if len(texts) > 6:
        texts[6:] = [f"{len(texts) - 6} more"]
    return " and ".join(texts)
