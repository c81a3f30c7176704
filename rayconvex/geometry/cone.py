"""The vectors of values on a design that have a shape, as a set of linear inequalities.

Two more words are used throughout the mathematics. The *slack* of an inequality is the amount by
which it holds. A *blur* is how far rounding may have moved a number from its true value.
"""

import math
from collections.abc import Hashable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from rayconvex.arrays import EPSILON, Bools, Floats, Ints
from rayconvex.geometry.coordinates import NothingTested
from rayconvex.geometry.extremes import row_ranges
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.geometry.program import FaceProgram
from rayconvex.geometry.simplex import WEIGHT_ERROR

#: What may solve the linear programs of `faces`.
SOLVERS = ("auto", "highs")


class Cone:
    """The values at a design's points that meet all of a shape's inequalities.

    Estimators test samples against it, and the verdict tests its inequalities one by one.

    Args:
        points: The (r, d) design.
        listed: Inequalities between near neighbours. With `unlisted` they define the cone.
        absolute_weight: The sum of the sizes of an inequality's coefficients, at most. An error
            of ε in each value moves a slack by up to this many ε.
        implied: Longer comparisons, which follow from those. A slow drift shows in them sooner.
        faces: For convexity, the linear programs that find such comparisons without a list.
        unlisted: Those of `faces` that have too many inequalities to be in `listed`.
        complete: Whether `implied` and `faces` hold all the longer comparisons.

    Raises:
        NothingTested: If there is no inequality.
    """

    #: Whether every inequality must hold. If not, the set is a union of such cones.
    polyhedral = True
    #: How many points just fail to lie between others, perhaps because they were rounded.
    near_misses = 0
    #: Whether some point lies between others only thanks to a tolerance.
    needed_tolerance = False
    #: How far the inequalities' points may be from their true places, in widths of the design.
    coordinate_error = 0.0
    #: The `Question.cone_key` that it was made for, if a question made it.
    key: Hashable = None

    def __init__(
        self,
        points: Floats,
        listed: Inequalities,
        absolute_weight: float,
        implied: Inequalities | None = None,
        faces: Sequence[FaceProgram] = (),
        unlisted: Sequence[FaceProgram] = (),
        complete: bool = True,
    ) -> None:
        if not (len(listed) or unlisted):
            raise NothingTested("This design tests nothing: no points of it can be compared.")
        self.points, self.listed, self.absolute_weight = points, listed, absolute_weight
        self.implied = implied or Inequalities.join([])
        self.faces, self.unlisted, self.complete = faces, unlisted, complete
        #: Inequalities that depend on the design alone: all of them, if nothing is unlisted.
        self.fixed = Inequalities.join([listed, *(face.local() for face in unlisted)])
        #: The faces with longer chords than those. Three points on a line have only one.
        self.large_faces = [face for face in faces if len(face.members) > 3]
        #: The rows of the design at which a violation could show.
        self.tested: Ints = (
            np.unique(np.concatenate([face.members[face.points] for face in faces]))
            if faces
            else np.unique(listed.terms()[0][listed.terms()[1] != 0])
        )

    def __repr__(self) -> str:
        (count, dim), name = self.points.shape, type(self).__name__
        return f"<{name} of {count} points in {dim} dimensions, {len(self.tested)} tested>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Ray hands over read-only arrays, for which numba would compile every kernel again.
        self.__dict__.update(deepcopy(state))

    def joined(self, points: Floats, parts: Sequence[tuple[Ints, "Cone"]]) -> "Cone":
        """The cone of this kind on `points` that meets each of some cones on some of its rows."""
        faces: list[FaceProgram] = []
        unlisted: list[FaceProgram] = []
        for rows, part in parts:
            moved = {id(face): replace(face, members=rows[face.members]) for face in part.faces}
            faces += moved.values()
            unlisted += [moved[id(face)] for face in part.unlisted]
        cones = [part for _, part in parts]
        cone = Cone(
            points,
            Inequalities.join([part.listed.renumbered(rows) for rows, part in parts]),
            self.absolute_weight,
            Inequalities.join([part.implied.renumbered(rows) for rows, part in parts]),
            faces,
            unlisted,
            complete=all(part.complete for part in cones),
        )
        cone.near_misses = sum(part.near_misses for part in cones)
        cone.needed_tolerance = any(part.needed_tolerance for part in cones)
        cone.coordinate_error = max(part.coordinate_error for part in cones)
        return cone

    def comparisons(self, scores: Floats) -> Ints:
        """(n, m): the sets of inequalities that make a violation if all m fail. Here, each alone.

        Where there is a choice, it takes those with the least `scores`.
        """
        return np.arange(len(scores))[:, None]

    def tolerance(self, values: Floats, blur: float | None) -> float:
        """The largest violation of any inequality, listed or found, that rounding could explain."""
        found = WEIGHT_ERROR * float(np.ptp(values)) if self.faces and blur is not None else 0.0
        return float(self._tolerances(np.array([values]), blur)[0]) + found

    def tightest(self, values: Floats) -> Inequalities:
        """For each point whose inequalities are not listed, the one with the least slack."""
        return Inequalities.join([face.tightest(values[face.members]) for face in self.unlisted])

    @property
    def long_count(self) -> int:
        """An upper bound on the number of comparisons that `tightest_long` chooses from."""
        return len(self.implied) + sum(
            len(face.points) * math.comb(len(face.members) - 1, face.dim + 1)
            for face in self.large_faces
        )

    def tightest_long(self, values: Floats) -> Inequalities:
        """For each point that has longer comparisons, the one with the least slack."""
        found = [face.tightest(values[face.members]) for face in self.large_faces]
        return Inequalities.join([*found, self.implied.tightest(values)])

    def violated(self, rows: Floats) -> Inequalities:
        """Those of `tightest` that fail, for one row of (m, r) values after another."""
        found = [face.tightest(rows[:, face.members]) for face in self.unlisted]
        owners = np.concatenate([np.arange(len(rows)).repeat(len(f) // len(rows)) for f in found])
        joined = Inequalities.join(found)
        rises = rows[owners[:, None], joined.others] - rows[owners, joined.points][:, None]
        failing = np.flatnonzero((joined.weights * rises).sum(axis=1) < 0)
        return joined[failing[np.argsort(owners[failing], kind="stable")]]

    def ignores(self, factor: Floats, blur: float) -> bool:
        """Whether noise of this (r, q) or diagonal factor leaves every slack as it is."""
        if factor.ndim == 1:
            return not factor.any()
        allowed = self._tolerances(np.append(factor, 0.0)[None], blur)[0]
        if not self.faces:
            return bool(self.listed.spreads(factor).max() <= allowed)
        return all(
            np.abs(face.detrended(factor[face.members].T)).max(initial=0.0) <= allowed
            for face in self.faces
        )

    def _tolerances(self, values: Floats, blur: float | Floats | None) -> Floats:
        """For rows that may be off by `blur`. None means noisy draws, which never tie exactly.

        Those get no allowance for rounded coordinates, as it would only inflate the probability.
        """
        low, high = row_ranges(values)
        rounding: Floats = 8 * EPSILON * np.maximum(-low, high)
        if blur is not None:
            rounding = rounding + 2 * blur + 8 * self.coordinate_error * (high - low)
        return rounding * (self.absolute_weight / 2)

    def contains_within(self, values: Floats, blur: float | Floats | None) -> Bools:
        """Whether each row of (m, r) values, which may each be off by `blur`, is in the cone."""
        tolerances = self._tolerances(values, blur)
        inside = self.listed.hold(values, tolerances)
        if not self.unlisted:
            return inside
        ends = np.column_stack([np.ones(len(values)), inside])
        for face in self.unlisted:
            face.shrink(None, 0.0, values, tolerances, ends)
        inside = ends[:, 0] <= ends[:, 1]
        return inside

    def interval_within(
        self, origin: Floats, directions: Floats, blur: float | None, reach: float = np.inf
    ) -> Floats:
        """The (m, 2) ends of the steps t for which origin + t × direction is in the cone.

        Steps longer than `reach` are cut off, which spares the LPs that only they would need.
        """
        tolerance = float(self._tolerances(np.array([origin]), blur)[0])
        tolerances = self._tolerances(directions, blur)
        ends = self.listed.interval(origin, tolerance, directions, tolerances)
        if reach < np.inf:
            ends[:, 0], ends[:, 1] = np.maximum(ends[:, 0], -reach), np.minimum(ends[:, 1], reach)
        for face in self.unlisted:
            face.shrink(origin, tolerance, directions, tolerances, ends, reach)
        ends[ends[:, 0] > ends[:, 1]] = np.inf, -np.inf
        return ends
