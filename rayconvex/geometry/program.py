"""The LPs of one face, in that face's own coordinates."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from rayconvex.arrays import Floats, Ints
from rayconvex.geometry import simplex, sweep
from rayconvex.geometry.faces import Face, convex_weights
from rayconvex.geometry.highs import HighsProgram
from rayconvex.geometry.inequalities import Inequalities

# What the LPs take for zero, as a share of the largest value once the affine trend is removed.
_LP_TOLERANCE = 1e-11
# Vectors swept together. More would fall out of the processor's cache.
_TILE = 256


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
        return self._inequalities(slice(None), self.bases, self._start_inverses()[:, :, 0])

    def tightest(self, costs: Floats, which: slice = slice(None)) -> Inequalities:
        """Each inner point's inequality with the least slack, for (n,) costs on the members."""
        costs = self.detrended(costs)
        points, targets, bases = self.points[which], self.targets[which], self.bases[which].copy()
        weights, doubts = np.zeros(bases.shape), np.arange(len(points))
        if self.use_kernel:
            inverses, outcomes = self._solve(costs, points, targets, bases, pivot_limit(self.dim))
            weights, doubts = inverses[:, :, 0], np.flatnonzero(outcomes == simplex.IN_DOUBT)
        for k in doubts:
            highs = HighsProgram(self.coordinates, int(points[k]), targets[k])
            bases[k], weights[k] = highs.minimise(costs)
        return self._inequalities(which, bases, weights)

    def shrink(
        self,
        origin: Floats | None,
        origin_tolerance: float,
        directions: Floats,
        tolerances: Floats,
        ends: Floats,
    ) -> None:
        """Cut (m, 2) `ends` down to the steps that this face allows.

        With no origin this is a membership test: each interval is [1, 1], and stays or is emptied.
        """
        alive = np.flatnonzero(ends[:, 0] <= ends[:, 1])
        if not len(alive):
            return
        sides = 1 if origin is None else 2
        directions = self.detrended(directions.take(alive, axis=0).take(self.members, axis=1))
        tolerances = tolerances[alive] + _LP_TOLERANCE * sweep.magnitudes(directions)
        if origin is None:
            origin, typical = np.zeros(len(self.members)), directions.mean(axis=0)
        else:
            origin = typical = self.detrended(origin[self.members])
        origin_tolerance += _LP_TOLERANCE * float(np.abs(origin).max())

        cuts = ends[alive]
        doubts = np.ones((len(self.points), len(alive)), dtype=bool)
        if self.use_kernel:
            bases, inverses = self._warm_start(typical)
            for start in range(0, len(alive), _TILE):
                tile = slice(start, start + _TILE)
                doubts[:, tile] = sweep.shrink(
                    self.coordinates, self.points, self.targets,
                    bases, inverses, origin, origin_tolerance, directions[tile], tolerances[tile],
                    cuts[tile], sides, pivot_limit(self.dim),
                )  # fmt: skip
        for k in np.flatnonzero(doubts.any(axis=1)):
            highs = HighsProgram(self.coordinates, self.points[k], self.targets[k])
            for s in np.flatnonzero(doubts[k]):
                highs.shrink(origin, directions[s], (origin_tolerance, tolerances[s]), cuts[s])
        ends[alive] = cuts

    def detrended(self, values: Floats) -> Floats:
        """Without their affine part, which no inequality sees and which would cost precision."""
        rest: Floats = values - values.mean(axis=-1, keepdims=True)
        rest -= (rest @ self.coordinates.T / len(self.members)) @ self.coordinates
        return rest

    def _warm_start(self, costs: Floats) -> tuple[Ints, Floats]:
        """The optimal bases for `costs` with their inverses, or the stored ones where in doubt."""
        bases = self.bases.copy()
        limit = pivot_limit(self.dim)
        inverses, outcomes = self._solve(costs, self.points, self.targets, bases, limit)
        failed = outcomes == simplex.IN_DOUBT
        if failed.any():
            bases[failed], inverses[failed] = self.bases[failed], self._start_inverses()[failed]
        return bases, inverses

    def _start_inverses(self) -> Floats:
        costs = np.zeros(len(self.members))
        return self._solve(costs, self.points, self.targets, self.bases.copy(), 0)[0]

    def _solve(
        self, costs: Floats, points: Ints, targets: Floats, bases: Ints, limit: int
    ) -> tuple[Floats, Ints]:
        tolerance = _LP_TOLERANCE * float(np.abs(costs).max())
        return simplex.minimise_each(
            self.coordinates, costs, points, targets, bases, tolerance, limit
        )

    def _inequalities(self, which: slice, bases: Ints, weights: Floats) -> Inequalities:
        weights = np.where(weights > 1e-14, weights, 0.0)
        weights /= weights.sum(axis=1, keepdims=True)
        return Inequalities(self.members[self.points[which]], self.members[bases], weights)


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
