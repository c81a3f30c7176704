"""The LPs of one face, in that face's own coordinates."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.geometry import simplex, sweep
from rayconvex.geometry.extremes import magnitudes
from rayconvex.geometry.faces import Face, convex_weights
from rayconvex.geometry.highs import HighsProgram
from rayconvex.geometry.inequalities import Inequalities

# What the LPs take for zero, as a share of the largest value once the affine trend is removed.
_LP_TOLERANCE = 1e-11


def pivot_limit(dim: int) -> int:
    """After this many pivots the kernel hands its LP to HiGHS."""
    return 100 + 40 * dim


@dataclass(frozen=True)
class FaceProgram:
    """For each inner point of a face: min Σ λ_j g_j over the convex λ that give that point."""

    #: (n,) rows of the design. The other indices here count within these.
    members: Ints
    #: (k, n), centred and with orthonormal rows times √n, whatever the face's shape.
    coordinates: Floats
    #: (p,) the inner points, and (p, k) their places, which rounding may have moved a little.
    points: Ints
    targets: Floats
    #: (p, k + 1) a feasible basis for each. Feasibility does not depend on the values.
    bases: Ints
    use_kernel: bool

    @classmethod
    def build(cls, face: Face, scaled: Floats, use_kernel: bool) -> "FaceProgram":
        """Set up a face of the (r, d) `scaled` design. Without `use_kernel`, HiGHS solves it."""
        centred = scaled[face.members] - scaled[face.members].mean(axis=0)
        _, extents, axes = np.linalg.svd(centred, full_matrices=False)
        places = centred @ (axes[: face.dim].T * np.sqrt(len(centred)) / extents[: face.dim])
        if face.dim == 1:  # Its members are in order along the line.
            points = np.arange(1, len(places) - 1)
            targets, bases = places[points], np.column_stack([points - 1, points + 1])
        else:
            points = np.searchsorted(face.members, face.inner)
            starts = [_feasible_start(places, point) for point in points.tolist()]
            targets, bases = (np.array(part) for part in zip(*starts, strict=True))
        program = cls(face.members, places.T.copy(), points, targets, bases, use_kernel)
        if face.dim == 1 or not use_kernel:
            return program
        # The optimum for a bowl is a small simplex around each point: a good start for any values.
        return replace(program, bases=program._warm_start((places**2).sum(axis=1))[0])

    @property
    def dim(self) -> int:
        return len(self.coordinates)

    def local(self) -> Inequalities:
        """One inequality for each inner point, among near neighbours, from geometry alone."""
        return self._inequalities(self.points, self.bases, self._start_inverses()[:, :, 0])

    def tightest(self, costs: Floats, which: slice = slice(None)) -> Inequalities:
        """Each inner point's inequality with the least slack, for (n,) costs on the members.

        For (m, n) costs, those of each row follow one another.
        """
        costs = np.ascontiguousarray(np.atleast_2d(self.detrended(costs)))
        points, targets = self.points[which], self.targets[which]
        bases = self.bases[None, which].repeat(len(costs), axis=0)
        weights, doubts = np.zeros(bases.shape), np.ones(bases.shape[:2], dtype=bool)
        if self.use_kernel:
            inverses, doubts = self._solve(costs, points, targets, bases, pivot_limit(self.dim))
            weights = inverses[..., 0]
        for row, k in np.argwhere(doubts) if doubts.any() else ():
            highs = HighsProgram(self.coordinates, int(points[k]), targets[k])
            bases[row, k], weights[row, k] = highs.minimise(costs[row])
        flat = -1, self.dim + 1
        points = points[None].repeat(len(costs), axis=0).ravel()
        return self._inequalities(points, bases.reshape(flat), weights.reshape(flat))

    def shrink(
        self,
        origin: Floats | None,
        origin_tolerance: float,
        directions: Floats,
        tolerances: Floats,
        ends: Floats,
        reach: float = np.inf,
    ) -> None:
        """Cut (m, 2) `ends` down to the steps that this face allows. None is longer than `reach`.

        With no origin this is a membership test: each interval is [1, 1], and stays or is emptied.
        """
        alive = np.flatnonzero(ends[:, 0] <= ends[:, 1])
        if not len(alive):
            return
        if len(alive) < len(ends):
            directions, tolerances = directions.take(alive, axis=0), tolerances[alive]
        if len(self.members) < directions.shape[1] or self.dim == 1:
            directions = directions.take(self.members, axis=1)
        if origin is None:
            sides, origin, directions = 1, np.zeros(len(self.members)), self.detrended(directions)
            points, targets = self.points, self.targets
            bases, inverses, _ = self._warm_start(directions.mean(axis=0))
        else:
            sides, origin = 2, self.detrended(origin[self.members])
            points, targets, bases, inverses = self._points_at_risk(origin, directions, reach)
            if not len(points):
                return
            directions = self.detrended(directions)
        tolerances = tolerances + _LP_TOLERANCE * magnitudes(directions)
        origin_tolerance += _LP_TOLERANCE * float(np.abs(origin).max())

        cuts = ends[alive]
        if self.use_kernel:
            doubts = sweep.shrink(
                self.coordinates, points, targets, bases, inverses, origin,
                origin_tolerance, directions, tolerances, cuts, sides, pivot_limit(self.dim),
            )  # fmt: skip
        else:
            doubts = np.ones((len(alive), len(points)), dtype=bool)
        for k in np.flatnonzero(doubts.any(axis=0)) if doubts.any() else ():
            highs = HighsProgram(self.coordinates, points[k], targets[k])
            for s in np.flatnonzero(doubts[:, k]):
                highs.shrink(origin, directions[s], (origin_tolerance, tolerances[s]), cuts[s])
        ends[alive] = cuts

    def _points_at_risk(
        self, origin: Floats, directions: Floats, reach: float
    ) -> tuple[Ints, Floats, Ints, Floats]:
        """The points that a step of up to `reach` might upset, their targets, and a warm start.

        No inequality of a point has less slack than its optimal one. A step takes from it no more
        than its change at the point plus its largest change anywhere. So one LP at the origin
        clears the point along all of the directions at once.
        """
        bases, inverses, optimal = self._warm_start(origin)
        if reach == np.inf:
            return self.points, self.targets, bases, inverses
        changes = np.maximum(directions.max(axis=0), -directions.min(axis=0))
        slack = (inverses[:, :, 0] * origin[bases]).sum(axis=1) - origin[self.points]
        slack -= 4 * simplex.WEIGHT_ERROR * np.abs(origin).max()
        at_risk = ~(optimal & (slack > reach * (changes[self.points] + changes.max())))
        return self.points[at_risk], self.targets[at_risk], bases[at_risk], inverses[at_risk]

    def detrended(self, values: Floats) -> Floats:
        """Without their affine part, which no inequality sees and which would cost precision."""
        rest: Floats = values - values.mean(axis=-1, keepdims=True)
        rest -= (rest @ self.coordinates.T / len(self.members)) @ self.coordinates
        return rest

    def _warm_start(self, costs: Floats) -> tuple[Ints, Floats, Bools]:
        """Bases with their inverses, and which are optimal for `costs`. The rest are as stored."""
        bases = self.bases.copy()
        if not self.use_kernel:
            return bases, np.zeros((*bases.shape, 1)), np.zeros(len(bases), dtype=bool)
        limit = pivot_limit(self.dim)
        (inverses,), (failed,) = self._solve(
            costs[None], self.points, self.targets, bases[None], limit
        )
        if failed.any():
            bases[failed], inverses[failed] = self.bases[failed], self._start_inverses()[failed]
        return bases, inverses, ~failed

    def _start_inverses(self) -> Floats:
        costs, bases = np.zeros((1, len(self.members))), self.bases[None].copy()
        inverses: Floats = self._solve(costs, self.points, self.targets, bases, 0)[0][0]
        return inverses

    def _solve(
        self, costs: Floats, points: Ints, targets: Floats, bases: Ints, limit: int
    ) -> tuple[Floats, Bools]:
        return simplex.minimise_each(
            self.coordinates, costs, points, targets, bases, _LP_TOLERANCE, limit
        )

    def _inequalities(self, points: Ints, bases: Ints, weights: Floats) -> Inequalities:
        weights = np.where(weights > 1e-14, weights, 0.0)
        weights /= weights.sum(axis=1, keepdims=True)
        return Inequalities(self.members[points], self.members[bases], weights)


def _feasible_start(places: Floats, point: int) -> tuple[Floats, Ints]:
    """A well-shaped simplex of other points that holds this one, and the place that it gives."""
    others = np.delete(np.arange(len(places)), point)
    weights = convex_weights(places[others] - places[point])
    support = others[weights > 1e-13]
    target = weights @ places[others]
    missing = places.shape[1] + 1 - len(support)
    if missing:
        edges = places[others] - places[support[0]]
        spanned = np.linalg.qr((places[support[1:]] - places[support[0]]).T)[0]
        widest = scipy.linalg.qr((edges - edges @ spanned @ spanned.T).T, mode="r", pivoting=True)[
            1
        ]
        support = np.concatenate([support, others[widest[:missing]]])
    return target, support
