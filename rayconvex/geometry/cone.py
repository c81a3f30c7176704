"""The cone: all the vectors of values that some convex function takes on a design.

Two more words are used throughout the mathematics. The *slack* of an inequality is the amount by
which it holds. A *blur* is how far rounding may have moved a number from its true value.
"""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import EPSILON, Bools, Floats, Ints, as_finite
from rayconvex.errors import InputError
from rayconvex.geometry.coordinates import as_points, normalise
from rayconvex.geometry.extremes import row_ranges
from rayconvex.geometry.faces import find_faces
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.geometry.listing import SIMPLEX_LIMIT, list_inequalities, simplex_count
from rayconvex.geometry.program import FaceProgram
from rayconvex.geometry.simplex import WEIGHT_ERROR
from rayconvex.geometry.size import check_cost

SOLVERS = ("auto", "highs")
# Numbers handled at once, so that working memory does not grow with the caller's array.
_CHUNK = 2**19


class ConvexCone:
    """Tells which values at a set of points could come from a convex function.

    Such vectors of values can be added, and scaled by any positive number, so together they are
    called a cone: the set C of Jian and Henderson (arXiv 1703.04185). It includes its edge: a
    linear function is convex, and so is a vector that misses only through rounding.

    Use it to test exact values, with no noise. Or build it once and give it to `Study` in place of
    the points, so that many studies share the work on their geometry.

    Args:
        points: The design, with a row for each of r points and a column for each of d inputs. A
            flat list is r points on a line.
        solver: "auto", or "highs" to send every linear program to HiGHS, as a slow second opinion.
        tolerance: How far a coordinate may be from its true value, as one number or d of them.
            Give it for points that were rounded, which may no longer quite lie between others.

    Attributes:
        points: The (r, d) design, read-only.
        tested: The rows of the design that lie between other points. Only these can show that a
            function is not convex.

    Raises:
        InputError: If there are fewer than 3 points, one is repeated or not finite, none lies
            between others, or the design cannot fit in memory.

    Warns:
        UserWarning: Before it starts on a design so large that the work will take long.

    Example:
        >>> cone = ConvexCone([0, 1, 2])
        >>> cone.tested
        array([1])
        >>> cone.contains([[1, 0, 1], [0, 1, 0]])
        array([ True, False])
    """

    def __init__(self, points: ArrayLike, solver: str = "auto", tolerance: ArrayLike = 0.0) -> None:
        if solver not in SOLVERS:
            raise InputError(f"solver is {solver!r}. Use one of: {', '.join(SOLVERS)}.")
        self.points = as_points(points)
        check_cost(self.points)
        if getattr(points, "dtype", None) == np.float32:
            single = np.finfo(np.float32).eps * np.abs(self.points).max(axis=0)
            tolerance = np.maximum(as_finite(tolerance, "tolerance"), single)
        coordinates = normalise(self.points, tolerance)
        faces, self.near_misses = find_faces(self.points, coordinates)
        if not faces:
            raise InputError(_tests_nothing(self.points, self.near_misses))
        self.tested: Ints = np.unique(np.concatenate([face.inner for face in faces]))

        fast = solver == "auto"
        self.programs = [FaceProgram.build(face, coordinates.scaled, fast) for face in faces]
        few = sum(simplex_count(face) for face in self.programs if face.dim > 1) <= SIMPLEX_LIMIT
        listed = [fast and (few or face.dim == 1) for face in self.programs]
        pairs = list(zip(self.programs, listed, strict=True))
        self.listed = Inequalities.join([list_inequalities(face) for face, yes in pairs if yes])
        self.unlisted = [face for face, yes in pairs if not yes]
        #: Inequalities that depend on the design alone: all of them, if nothing is unlisted.
        self.fixed = Inequalities.join([self.listed, *(face.local() for face in self.unlisted)])

        # How far the worst of them misses its point, as a share of the design's width.
        miss = float(np.linalg.norm(self.fixed.slack(coordinates.scaled), axis=1).max())
        #: Whether some point lies between others only thanks to `tolerance`.
        self.needed_tolerance = miss > 4 * coordinates.exact_blur
        # Values may have been observed at the true places, which the coordinates miss too.
        self._miss = max(2 * miss, coordinates.blur - coordinates.exact_blur)

    def __repr__(self) -> str:
        count, dim = self.points.shape
        return f"<ConvexCone of {count} points in {dim} dimensions, {len(self.tested)} tested>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Ray hands over read-only arrays, for which numba would compile every kernel again.
        self.__dict__.update(deepcopy(state))

    def contains(self, values: ArrayLike) -> Bools:
        """Tell whether some convex function takes these values at the design's points.

        Args:
            values: One value for each of the r points, or m rows of them.

        Returns:
            One boolean, or an array of m.

        Raises:
            InputError: If a row has the wrong length, or a value is not finite.

        Example:
            >>> bool(ConvexCone([0, 1, 2]).contains([4, 1, 0]))
            True
        """
        rows, shape = self._rows(values, "values")
        parts = [self.contains_within(chunk, 0.0) for chunk in self._chunks(rows)]
        return np.concatenate(parts).reshape(shape)[()]

    def interval(self, origin: ArrayLike, directions: ArrayLike) -> tuple[Floats, Floats]:
        """Find the steps t for which the values origin + t × direction are convex.

        Args:
            origin: One value for each of the r points.
            directions: One change for each of the r points, or m rows of them.

        Returns:
            The least and the greatest such t, as two numbers or two arrays of m. Either may be
            infinite. If no step is convex, the least is above the greatest.

        Raises:
            InputError: If a row has the wrong length, or a value is not finite.

        Example:
            The middle value may rise by 1 before it passes the chord:

            >>> ConvexCone([0, 1, 2]).interval([1, 0, 1], [[0, 1, 0]])
            (array([-inf]), array([1.]))
        """
        start, shape = self._rows(origin, "origin")
        if shape:
            raise InputError(f"origin has shape {np.shape(origin)}. Give one value for each point.")
        rows, shape = self._rows(directions, "directions")
        parts = [self.interval_within(start[0], chunk, 0.0) for chunk in self._chunks(rows)]
        low, high = np.concatenate(parts).T
        return low.reshape(shape)[()], high.reshape(shape)[()]

    def tolerance(self, values: Floats, blur: float | None) -> float:
        """The largest violation of any inequality, listed or found, that rounding could explain."""
        found = WEIGHT_ERROR * float(np.ptp(values)) if blur is not None else 0.0
        return float(self._tolerances(np.array([values]), blur)[0]) + found

    def tightest(self, values: Floats) -> Inequalities:
        """For each point whose inequalities are not listed, the one with the least slack."""
        return Inequalities.join([face.tightest(values[face.members]) for face in self.unlisted])

    def violated(self, rows: Floats) -> Inequalities:
        """Those of `tightest` that fail, for one row of (m, r) values after another."""
        found = [face.tightest(rows[:, face.members]) for face in self.unlisted]
        owners = np.concatenate([np.arange(len(rows)).repeat(len(f) // len(rows)) for f in found])
        joined = Inequalities.join(found)
        rises = rows[owners[:, None], joined.others] - rows[owners, joined.points][:, None]
        failing = np.flatnonzero((joined.weights * rises).sum(axis=1) < 0)
        return joined[failing[np.argsort(owners[failing], kind="stable")]]

    def ignores(self, factor: Floats, blur: float) -> bool:
        """Whether noise of this (r, q) or diagonal factor is affine on every face, so unseen."""
        if factor.ndim == 1:
            return not factor.any()
        allowed = self._tolerances(np.append(factor, 0.0)[None], blur)[0]
        return all(
            np.abs(face.detrended(factor[face.members].T)).max(initial=0.0) <= allowed
            for face in self.programs
        )

    def _tolerances(self, values: Floats, blur: float | Floats | None) -> Floats:
        """For rows that may be off by `blur`. None means noisy draws, which never tie exactly.

        Those get no allowance for rounded coordinates, as it would only inflate the probability.
        """
        low, high = row_ranges(values)
        rounding: Floats = 8 * EPSILON * np.maximum(-low, high)
        return rounding if blur is None else rounding + 2 * blur + 8 * self._miss * (high - low)

    def contains_within(self, values: Floats, blur: float | Floats | None) -> Bools:
        """`contains` for checked values that may each be off by `blur`."""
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
        """`interval`, as (m, 2) ends, for checked values that may each be off by `blur`.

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

    def _rows(self, values: ArrayLike, name: str) -> tuple[Floats, tuple[int, ...]]:
        array = as_finite(values, name)
        if array.ndim not in (1, 2) or array.shape[-1] != len(self.points):
            raise InputError(
                f"{name} has shape {array.shape}. Each row needs one value for each of the "
                f"{len(self.points)} design points."
            )
        return np.atleast_2d(array), array.shape[:-1]

    def _chunks(self, rows: Floats) -> Iterator[Floats]:
        size = max(1, _CHUNK // len(self.points))
        for start in range(0, max(len(rows), 1), size):
            yield np.require(rows[start : start + size], requirements=["C", "W"])


def _tests_nothing(points: Floats, near_misses: int) -> str:
    rounded = (
        f" {near_misses} of them almost do: if the coordinates were rounded, use more digits or "
        "give a tolerance."
    )
    return (
        f"This design tests nothing: none of its {len(points)} points in {points.shape[1]} "
        "dimensions lies between others, so any values on them are convex."
        f"{rounded if near_misses else ''} Use the midpoints design (pairs of points and their "
        "midpoints), which `rayconvex design` writes."
    )
