"""The best contrast against a target on some of the points, by the quickest way that fits them."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.errors import InputError
from rayconvex.geometry.cone import Cone
from rayconvex.pooling.line import LINE_SOLVERS
from rayconvex.pooling.projection import best_contrast
from rayconvex.question import Question

# Linear programs take time as the square of the points, so more than this many for each input are
# split at random into blocks, whose contrasts are added.
_BLOCK_POINTS = 130


def coordinates(question: Question, cone: Cone) -> Floats:
    """The cone's points on the scale on which the shape is asked: in logarithms, where it says."""
    return question.scale.forward(cone.points) if question.scale else cone.points


class ContrastSolver:
    """Finds contrasts that have weight only at some `rows` of the cone's points, or at all.

    If `exact`, a contrast is the best one. If not, it is nearly as good, and far quicker to find.
    `tolerance` is the rounding of the coordinates with which the cone was built.
    """

    def __init__(
        self,
        question: Question,
        cone: Cone,
        rows: Ints | None = None,
        tolerance: Floats | float = 0.0,
        exact: bool = False,
    ) -> None:
        points, self._exact = coordinates(question, cone), exact
        rows = np.arange(len(points)) if rows is None else rows
        varying = points[:, np.ptp(points, axis=0) > 0]
        self._line = LINE_SOLVERS.get(question.shape.base.name) if varying.shape[1] == 1 else None
        self._blocks: list[tuple[Ints, Cone]] = []
        if self._line:
            self._rows = rows[np.argsort(varying[rows, 0])]
            self._places = varying[self._rows, 0] - varying.min()
            return
        largest = max((len(face.members) for face in cone.unlisted), default=1)
        count = largest * len(rows) / len(points) / (_BLOCK_POINTS * varying.shape[1])
        if len(rows) == len(points) and (exact or count <= 1):
            self._blocks = [(rows, cone)]
        else:
            self._blocks = list(_blocks(question, cone, rows, int(np.ceil(count)), tolerance))

    def __call__(self, target: Floats, variances: Floats) -> Floats:
        """The (r,) contrast for a `target` and noise of these `variances`, at all of the points.

        It is (target − fit) / variances, for the weighted least-squares fit with the base shape.
        """
        contrast = np.zeros(len(target))
        if self._line:
            rows = self._rows
            contrast[rows] = self._line(self._places, target[rows], variances[rows])
        for rows, cone in self._blocks:
            contrast[rows] = best_contrast(cone, target[rows], variances[rows], self._exact)
        return contrast


def _blocks(
    question: Question, cone: Cone, rows: Ints, count: int, tolerance: Floats | float
) -> Iterator[tuple[Ints, Cone]]:
    """`rows` in `count` random blocks with their cones, leaving out those that test nothing."""
    for block in map(np.sort, np.array_split(np.random.default_rng(0).permutation(rows), count)):
        with suppress(InputError):
            yield block, question.cone(cone.points[block], tolerance=tolerance)
