"""A shape's stencils within a space, and their contrasts.

A *stencil* is the k points that a shape compares, as a (k, d) array. Two *ends* fix it. Its
*excess* is the least of its contrasts, so the shape is violated where that is above 0. All that the
search knows about a shape is worked out here, from `Shape.stencil` and `Shape.contrasts`.
"""

from itertools import permutations

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.errors import InputError
from rayconvex.geometry.scale import whole_chords
from rayconvex.policies.space import Space
from rayconvex.shapes.base import Shape

# Two whole ends that rise in some inputs and fall in others, by even and by odd amounts.
_PROBE = np.array([[0.0, 24, 1, 9], [12, 0, 6, 2]])


class Stencils:
    """Makes stencils that the space allows, and weighs their values.

    Args:
        shape: The shape to test.
        space: Where the points may lie.
        sign: The factor, 1 or -1, that the history's values carry.
        along: Whether each of the d inputs may differ within a stencil. By default all may.

    Attributes:
        moving: `along`, for the inputs of the unit coordinates.
        contrasts: (m, k), the weights of the history's values at a stencil's points.
        columns: (t,), the point of each value of one replication. A point with twice the weight
            of the others has two, which makes independent noise symmetric in the contrast.
        column_weights: (m, t), the contrasts for those values.
    """

    def __init__(
        self, shape: Shape, space: Space, sign: float = 1.0, along: Bools | None = None
    ) -> None:
        self.shape, self.space = shape, space
        self.moving = np.ones(space.dim, bool) if along is None else along[space.axes]
        self.contrasts = sign * shape.contrasts
        sizes = abs(self.contrasts).max(axis=0)
        self.size = len(sizes)
        self.columns = np.append(np.arange(self.size), np.flatnonzero(sizes >= 2 * sizes.min()))
        self._copies = np.bincount(self.columns)
        self.column_weights = (self.contrasts / self._copies)[:, self.columns]

        probe = shape.stencil(*_PROBE)
        self._ends = next(
            list(pair)
            for pair in permutations(range(self.size), 2)
            if np.allclose(shape.stencil(*probe[list(pair)]), probe)
        )
        self._midpoint = np.flatnonzero((probe == probe[self._ends].mean(axis=0)).all(axis=1))
        self._mirror = self._mirror_order(probe, shape.stencil(*_PROBE[::-1]))
        # The ends must be a multiple of this many lattice steps apart, for all points to be on it.
        self._parts = next(
            parts
            for parts in range(1, 13)
            if (shape.stencil(np.zeros(1), np.full(1, float(parts))) % 1 == 0).all()
        )
        spans = np.array([[2.0], [-2.0]]) * self._parts
        #: (2, k): each point's share of the way from end to end, in an input that rises or falls.
        self.fractions = shape.stencil(0 * spans, spans)[..., 0] / spans
        #: Whether a plane has an excess, as it has for a monotone shape and not for convexity.
        self.sees_slopes = bool((abs(self.contrasts @ self.fractions.T) > 1e-9).any())
        #: Whether it matters which end is the lower in an input, as it does for a minimum of both.
        self.sorts_ends = not np.array_equal(*self.fractions)
        #: Whether the points are rounded, so that short stencils are unlike long ones.
        self.rounds = not np.allclose(shape.stencil(*2 * _PROBE), 2 * probe)

    def between(self, starts: Floats, ends: Floats) -> Floats:
        """The stencils from some feasible points to about some others. Not every pair has one."""
        stencils = self.space.patterns(starts, ends, self.moving, self._parts, self._offsets)
        if (whole := self.space.whole_logs).any() and len(self._midpoint):
            start, end = (stencils[:, row][:, whole] for row in self._ends)
            rows = [self._ends[0], self._midpoint[0], self._ends[1]]
            stencils[:, np.array(rows)[:, None], np.flatnonzero(whole)] = whole_chords(start, end)
            stencils = stencils[self.space.allows(stencils).all(axis=1)]
        valid: Floats = stencils[self._valid(stencils)]
        return valid

    def near(self, starts: Floats, ends: Floats) -> Floats:
        """The same for pairs of ends in unit coordinates, which need not be feasible."""
        return self.between(self.space.place(starts), self.space.place(ends))

    def uniform(self, rng: np.random.Generator, count: int) -> Floats:
        """Independent stencils whose ends are random points of the space."""
        found = np.empty((0, self.size, self.space.domain.dim))
        for attempt in range(200):
            ends = self.space.draw(rng, 2 * (count + attempt))
            found = np.concatenate([found, self.between(ends[::2], ends[1::2])])
            if len(found) >= count:
                return found[:count]
        raise InputError(
            f"Hardly any allowed points can be compared to see whether the function is "
            f"{self.shape.title}, so there is nothing to search. Widen the bounds, let more "
            "inputs vary, or drop an equality that ties them. For a midpoint, an integer input "
            "needs at least three values."
        )

    def best_on_lines(self, lines: Floats, values: Floats) -> tuple[Floats, Floats]:
        """On each of some (n, p, d) lines with (n, p) values, the stencil of largest excess.

        Returns the stencils and their excesses, which are -inf where a line holds no stencil.
        """
        count, length = values.shape
        pairs = np.array([(i, i + gap) for gap in range(1, length) for i in range(length - gap)])
        strides = self.space.strides(lines[:, 0], lines[:, -1], length - 1)[:, None]
        offsets = self.shape.stencil(pairs[:, :1] * strides, pairs[:, 1:] * strides)
        strides = strides[:, None]
        places = np.round((offsets * strides).sum(axis=3) / ((strides**2).sum(axis=3) + 1e-300))
        on_line = (abs(offsets - places[..., None] * strides) <= 1e-9 * abs(strides)).all((2, 3))
        rows, places = np.arange(count), places.astype(np.int64).clip(0, length - 1)
        excess = (values[rows[:, None, None], places] @ self.contrasts.T).min(axis=2)
        on_line &= ~(strides * ~self.moving).any(axis=(2, 3))
        excess[~on_line | np.isnan(excess)] = -np.inf
        best = excess.argmax(axis=1)
        stencils = lines[rows[:, None], places[rows, best]]
        return stencils, np.where(self._valid(stencils), excess[rows, best], -np.inf)

    def units(self, stencils: Floats) -> Floats:
        """The stencils in unit coordinates, with any midpoint exactly midway between the ends."""
        units = self.space.unit(stencils)
        units[:, self._midpoint] = units[:, self._ends].mean(axis=1, keepdims=True)
        return units

    def segments(self, stencils: Floats, space: Space | None = None) -> Floats:
        """(n, 3, dim): each stencil's two ends with their midpoint between, in unit coordinates."""
        units = (space or self.space).unit(stencils)
        start, end = units[:, self._ends[0]], units[:, self._ends[1]]
        middle = units[:, self._midpoint[0]] if len(self._midpoint) else (start + end) / 2
        return np.stack([start, middle, end], axis=1)

    def ordered(self, stencils: Floats) -> Floats:
        """The stencils with their lower end first, so that each has only one form."""
        spans = stencils[:, self._ends[1]] - stencils[:, self._ends[0]]
        backward = spans[np.arange(len(spans)), (spans != 0).argmax(axis=1)] < 0
        return np.where(backward[:, None, None], stencils[:, self._mirror], stencils)

    def contrast_values(self, values: Floats) -> Floats:
        """The (n, m) contrasts of n replications' (n, t) values."""
        return np.column_stack([values @ weights for weights in self.column_weights])

    def weakest_contrast(self, values: Floats) -> Floats:
        """(n,): in each of n replications, the contrast whose mean is the excess."""
        contrasts = self.contrast_values(values)
        weakest: Floats = contrasts[:, contrasts.mean(axis=0).argmin()]
        return weakest

    def point_values(self, values: Floats) -> Floats:
        """(n, k): the value at each point, from n replications' (n, t) values."""
        means: Floats = values @ (np.eye(self.size) / self._copies)[self.columns]
        return means

    def _offsets(self, strides: Floats) -> Floats:
        return self.shape.stencil(0 * strides, self._parts * strides)

    def _valid(self, stencils: Floats) -> Bools:
        """Whether each stencil compares anything, and has a true midpoint if it needs one."""
        valid = self._compare_anything(stencils)
        for row in self._midpoint:
            whole = stencils[..., self.space.whole_logs]
            valid &= (whole[:, row] ** 2 == whole[:, self._ends].prod(axis=1)).all(axis=1)
        return valid

    def _compare_anything(self, stencils: Floats) -> Bools:
        """False where points coincide, so that a contrast is 0 whatever the function is."""
        same = (stencils[:, :, None] == stencils[:, None]).all(axis=3)
        informative: Bools = (abs(same @ self.contrasts.T) > 1e-9).any(axis=1).all(axis=1)
        return informative

    def _mirror_order(self, stencil: Floats, swapped: Floats) -> Ints:
        """The order of the points when the ends are swapped, if that compares the same things."""
        order: Ints = abs(swapped[:, None] - stencil).sum(axis=2).argmin(axis=1)
        same_contrasts = sorted(self.contrasts[:, order].tolist()) == sorted(
            self.contrasts.tolist()
        )
        if same_contrasts and np.allclose(stencil[order], swapped):
            return order
        return np.arange(self.size)
