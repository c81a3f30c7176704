"""The vectors of values that some convex function takes on a design."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Bools, Floats, as_finite
from rayconvex.errors import InputError
from rayconvex.geometry.cone import SOLVERS, Cone
from rayconvex.geometry.coordinates import NothingTested, as_points, normalise, stated_tolerance
from rayconvex.geometry.faces import find_faces
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.geometry.listing import SIMPLEX_LIMIT, list_inequalities, simplex_count
from rayconvex.geometry.program import FaceProgram
from rayconvex.geometry.size import check_cost

# Numbers handled at once, so that working memory does not grow with the caller's array.
_CHUNK = 2**19


class ConvexCone(Cone):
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
        design = as_points(points)
        check_cost(design)
        coordinates = normalise(design, stated_tolerance(points, tolerance))
        found, self.near_misses = find_faces(design, coordinates)
        if not found:
            raise NothingTested(_tests_nothing(design, self.near_misses))

        fast = solver == "auto"
        faces = [FaceProgram.build(face, coordinates.scaled, fast) for face in found]
        few = sum(simplex_count(face) for face in faces if face.dim > 1) <= SIMPLEX_LIMIT
        listed, unlisted = [], []
        for face in faces:
            if fast and (few or face.dim == 1):
                listed.append(list_inequalities(face))
            else:
                unlisted.append(face)
        # The point has a coefficient of 1, and the weights of its chord or simplex add up to 1.
        super().__init__(design, Inequalities.join(listed), 2.0, faces=faces, unlisted=unlisted)

        # How far the worst inequality misses its point, as a share of the design's width.
        miss = float(np.linalg.norm(self.fixed.slack(coordinates.scaled), axis=1).max())
        self.needed_tolerance = miss > 4 * coordinates.exact_blur
        # Values may have been observed at the true places, which the coordinates miss too.
        self.coordinate_error = max(2 * miss, coordinates.blur - coordinates.exact_blur)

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
    rounded = ""
    if near_misses:
        rounded = (
            f" {near_misses} of them almost do: if the coordinates were rounded, use more digits "
            "or give a tolerance."
        )
    return (
        f"This design tests nothing: none of its {len(points)} points in {points.shape[1]} "
        "dimensions lies between others, so any values on them are convex."
        f"{rounded} Use the midpoints design (pairs of points and their "
        "midpoints), which `rayconvex design` writes."
    )
