"""Turn unit coordinates into points that the domain allows.

The search works in unit coordinates, which run from −1 to 1 over each input that can vary, so that
no input's scale matters.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from rayconvex.arrays import EPSILON, Bools, Floats
from rayconvex.geometry.domain import Domain
from rayconvex.geometry.scale import LogScale

# Feasible points, and the shares of the way from one of them to a target that are tried.
_ANCHORS = 128
# Points on a log scale are rounded to 13 digits, as if their logarithms were this large.
_LOG_ROUNDING = 100
_RETREATS = (0.9, 0.75, 0.5, 0.25, 0.0)


class Space:
    """A domain, or a box within it, on a lattice.

    Continuous inputs have a fine decimal lattice, so that a witness can be typed in again exactly
    as it is printed. Only those that an equality ties together have none.
    """

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self.domain = domain
        self.constrained, self._is_part = not domain.is_box, False
        self._drawn_from = replace(domain, region=domain.design_region)
        self._anchors = self._drawn_from.draw_many(rng, _ANCHORS)
        logs = domain.scale.flags if domain.scale else np.zeros(domain.dim, bool)
        low, high = domain.low, domain.high
        if self.constrained:  # The region may fill only a small part of its bounds.
            margin = np.ptp(self._anchors, axis=0) + domain.integer
            low = np.maximum(low, self._anchors.min(axis=0) - margin)
            high = np.minimum(high, self._anchors.max(axis=0) + margin)
        #: Integer inputs on a log scale. Their points are rounded off the lattice.
        self.whole_logs = domain.integer & logs
        self.axes = np.flatnonzero(low < high)
        self._normals = domain.equalities[:, self.axes]
        self._normals = self._normals[np.linalg.norm(self._normals, axis=1) > 1e-9]
        self._whole = (domain.integer & ~logs)[self.axes]
        self._tied = (np.abs(self._normals) > 1e-12).any(axis=0)
        # Continuous inputs in an equality, which have no lattice.
        self._off_lattice = self._tied & ~self._whole
        ends = self._coordinates(np.array([low, high]))
        width, size = ends[1] - ends[0], abs(ends).max(axis=0)
        powers = np.maximum(np.log10(width) - 3.3, np.log10(size * 50 * EPSILON)) // 1
        powers[self._whole | self._off_lattice] = 0
        # Multiplying or dividing by an exact power of ten gives the float nearest to the decimal.
        self._times, self._over = 10 ** powers.clip(min=0), 10 ** (-powers).clip(min=0)
        #: How far rounding can move a point, as a share of the box.
        self.rounding = float(EPSILON * ((size + _LOG_ROUNDING * logs[self.axes]) / width).sum())
        self._set_box(low, high)

    @property
    def dim(self) -> int:
        """The number of inputs that can vary."""
        return len(self.axes)

    @property
    def smallest_step(self) -> Floats:
        """The unit distance between neighbours in each integer input, and 0 in the others."""
        steps: Floats = self._whole / self.radius
        return steps

    def within(self, box: Floats, anchor: Floats) -> "Space":
        """The part of this space in a (d, 2) box that holds the feasible point `anchor`."""
        part = copy(self)
        part._anchors, part._is_part = anchor[None] + 0.0, True
        part._set_box(np.maximum(box[:, 0], self.low), np.minimum(box[:, 1], self.high))
        return part

    def unit(self, points: Floats) -> Floats:
        """The unit coordinates of some points."""
        scaled: Floats = (self._coordinates(points) - self._centre) / self.radius
        return scaled

    def box_about(self, point: Floats, reach: Floats, whole: bool = True) -> Floats:
        """The (d, 2) box that reaches down and up from a point by (2, dim) unit distances.

        With `whole`, an integer input's edges are rounded inwards.
        """
        domain, moved = self.domain, np.zeros((2, self.domain.dim))
        moved[:, self.axes] = np.array([[-1], [1]]) * reach * self.radius
        if whole:
            moved = np.where(domain.integer & ~self.whole_logs, np.trunc(moved), moved)
        box = point + moved
        if scale := domain.scale:
            box = np.where(scale.flags, point * 10 ** moved.clip(-300, 300), box)
            box = np.where(self.whole_logs, [np.ceil(box[0]), np.floor(box[1])], box)
        edges: Floats = box.clip(domain.low, domain.high).T
        return edges

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Independent random points, spread over the space."""
        if self._is_part:
            return self.place(rng.uniform(-1, 1, (count, self.dim)))
        return self._drawn_from.draw_many(rng, count)

    def plane_projector(self, moving: Bools | None = None) -> Floats:
        """The matrix that projects a direction in unit coordinates onto the equalities' plane.

        With `moving`, the direction is also kept to those inputs.
        """
        normals = self._normals * self.radius
        if moving is not None and not moving.all():
            normals = np.vstack([normals, np.eye(self.dim)[~moving]])
        projector: Floats = np.eye(self.dim) - np.linalg.pinv(normals, 1e-10) @ normals
        return projector

    def place(self, targets: Floats) -> Floats:
        """Feasible points near some (n, dim) unit coordinates."""
        targets = targets.clip(-1, 1)
        if not self.constrained:
            return self._points(self._round(self._steps(self._centre + self.radius * targets)))
        # A target that is refused retreats towards a point that is known to be feasible.
        anchors = self._anchors[np.arange(len(targets)) % len(self._anchors)]
        starts = self.unit(anchors)
        moves = targets - starts
        if len(self._normals):
            projector = self.plane_projector()
            for _ in range(4):
                moves = (starts + moves @ projector).clip(-1, 1) - starts
            moves = moves @ projector
            room = (1 - np.sign(moves) * starts) / np.maximum(abs(moves), 1e-12)
            moves *= np.where(abs(moves) > 1e-12, room, 1).min(axis=1, keepdims=True).clip(0, 1)
        points, left = anchors.copy(), np.arange(len(targets))
        for share in (1.0, *_RETREATS):
            origins = self._steps(self._coordinates(anchors[left]))
            steps = self._steps(self._centre + self.radius * (starts + share * moves)[left])
            tried = self._points(self._onto_plane(self._round(steps), steps, origins))
            allowed = self.allows(tried)
            points[left[allowed]], left = tried[allowed], left[~allowed]
            if not len(left):
                break
        return points

    def lines(self, starts: Floats, ends: Floats, count: int, moving: Bools) -> Floats:
        """(n, count, d) evenly spaced points, from each start to about its end, if feasible."""
        places = np.arange(count)[:, None]
        return self.patterns(
            starts, ends, moving, count - 1, lambda strides: places * strides[:, None]
        )

    def patterns(
        self,
        starts: Floats,
        ends: Floats,
        moving: Bools,
        parts: int,
        offsets: Callable[[Floats], Floats],
    ) -> Floats:
        """(n, k, d) feasible points, laid out from each start towards its end in `moving` inputs.

        The way is cut into `parts` equal strides on the lattice, and `offsets` turns (n, dim)
        strides into the (n, k, dim) steps from the start. A pattern that a constraint forbids is
        shortened, and left out if that does not help.
        """
        origins = self._round(self._steps(self._coordinates(starts)))
        wanted = (self._steps(self._coordinates(ends)) - origins) / parts
        if not moving.all() and len(self._normals):
            # Tied inputs are counted in their own units.
            wanted = (wanted / self.radius) @ self.plane_projector(moving) * self.radius
        wanted = wanted * moving
        lines, left = [], np.arange(len(starts))
        for share in (1.0, 0.85, 0.6, 0.3) if self.constrained else (1.0,):
            exact = share * wanted[left]
            strides = np.where(self._off_lattice, exact, np.trunc(exact * (1 + 1e-9)))
            strides = self._onto_plane(strides, exact, 0 * exact) * moving
            tried = self._points(origins[left, None] + offsets(strides))
            moved = (abs(strides) > 1e-9 * self.radius * self._off_lattice).any(axis=1)
            allowed = moved & self.allows(tried).all(axis=1)
            lines.append((left[allowed], tried[allowed]))
            left = left[~allowed]
        rows, points = map(np.concatenate, zip(*lines, strict=True))
        ordered: Floats = points[np.argsort(rows)]
        return ordered

    def strides(self, starts: Floats, ends: Floats, parts: int) -> Floats:
        """(n, dim): the lattice steps in one of the equal parts from each start to its end."""
        steps = self._steps(self._coordinates(ends)) - self._steps(self._coordinates(starts))
        return np.where(self._off_lattice, steps / parts, np.round(steps / parts))

    def on_line(self, start: Floats, end: Floats, places: Floats) -> tuple[Floats, Floats]:
        """The feasible ones of some places on a line (0 at `start`, 1 at `end`), with points."""
        start, end = self._steps(self._coordinates(start)), self._steps(self._coordinates(end))
        if self._whole.any() and (cuts := np.gcd.reduce((end - start)[self._whole].astype(int))):
            places = np.unique(np.round(places * cuts)) / cuts
        steps = start + places[:, None] * (end - start)
        points = self._points(np.where(self._whole, np.round(steps), steps))
        allowed = self.allows(points)
        places, points, steps = places[allowed], points[allowed], steps[allowed]
        # Rounding an integer input on a log scale takes most of its points off the line.
        close = (abs(self._steps(self._coordinates(points)) - steps) < 2).all(axis=1)
        return places[close], points[close]

    def _set_box(self, low: Floats, high: Floats) -> None:
        self.low, self.high = low, high
        low, high = self._coordinates(low), self._coordinates(high)
        self._centre, self.radius = (low + high) / 2, (high - low) / 2
        first, last = np.round(self._steps(low)), np.round(self._steps(high))
        self._first = np.where(
            self._off_lattice, low, first + (first * self._times / self._over < low)
        )
        self._last = np.where(
            self._off_lattice, high, last - (last * self._times / self._over > high)
        )

    def _coordinates(self, points: Floats) -> Floats:
        """The inputs that can vary, as logarithms where they are on a log scale."""
        scale = self.domain.scale
        return (scale.forward(points) if scale else points)[..., self.axes]

    def _steps(self, coordinates: Floats) -> Floats:
        """Coordinates counted in steps of the lattice. `_points` undoes it."""
        steps: Floats = coordinates * self._over / self._times
        return steps

    def _round(self, steps: Floats) -> Floats:
        return np.where(self._off_lattice, steps, np.round(steps)).clip(self._first, self._last)

    def _points(self, steps: Floats) -> Floats:
        points = np.empty((*steps.shape[:-1], self.domain.dim))
        points[:] = self._anchors[0]
        # Rounding may carry a point without a lattice a hair past its bound.
        near = self._off_lattice & (
            abs(steps - steps.clip(self._first, self._last)) < 1e-13 * self.radius
        )
        steps = np.where(near, steps.clip(self._first, self._last), steps)
        points[..., self.axes] = steps * self._times / self._over + 0.0
        if scale := self.domain.scale:
            varying = np.isin(np.arange(self.domain.dim), self.axes)
            points = LogScale(scale.flags & varying).inverse(points)
            points = np.where(self.whole_logs, points.round(), points)
        return points

    def allows(self, points: Floats) -> Bools:
        """Whether each of (..., d) points lies in the space."""
        allowed: Bools = np.asarray(((self.low <= points) & (points <= self.high)).all(axis=-1))
        if self.constrained and allowed.any():
            allowed[allowed.copy()] = self.domain.holds_all(points[allowed])
        return allowed

    def _onto_plane(self, rounded: Floats, exact: Floats, origins: Floats) -> Floats:
        """Mend what rounding did to the equalities, which hold at `origins`."""
        if not len(self._normals):
            return rounded
        moves = (rounded - origins) * self._tied
        if (self._tied & self._whole).any() and (plane := self.domain.plane):
            basis = plane.basis[self.axes]
            free = ((exact - origins) * self._tied) @ np.linalg.pinv(basis).T
            free[:, : plane.whole] = np.round(free[:, : plane.whole])
            moves = np.where(self._whole, np.round(free @ basis.T), free @ basis.T) * self._tied
        moves -= (
            moves
            @ self._normals.T
            @ np.linalg.pinv(self._normals * self._off_lattice, 1e-10).T
            * self._off_lattice
        )
        return np.where(self._tied, origins + moves, rounded)
