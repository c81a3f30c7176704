"""The vectors of values that fall and then rise along each of some lines."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.errors import InputError
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities

_MOST_PAIRS = 250_000


class UnimodalCone(Cone):
    """A union of cones, one for each place of each line's minimum. It is not convex.

    Its inequalities say that an inner point of a line is no higher than one other point of that
    line. Any one of them may fail. A violation is a *hump*: two fail at the same point, one on
    each side of it.

    Args:
        points: The (r, d) design.
        lines: The rows of each line, in their order along it.
    """

    polyhedral = False

    def __init__(self, points: Floats, lines: Sequence[Ints]) -> None:
        if sum((len(line) - 1) * (len(line) - 2) for line in lines) > _MOST_PAIRS:
            raise InputError(
                f"A hump is looked for among all pairs of points on a line, and these have more "
                f"than {_MOST_PAIRS:,} pairs. Use at most 500 points, or `search`."
            )
        self.lines = lines
        # For each inner point in turn: the points before it, and then those after it.
        inner = [(line, place) for line in lines for place in range(1, len(line) - 1)]
        sides = [side for line, at in inner for side in (line[:at], line[at + 1 :])]
        sizes = np.array([len(side) for side in sides], dtype=np.int64)
        self._sides, self._starts = np.arange(len(sides)).repeat(sizes), sizes.cumsum() - sizes
        middles = np.array([line[at] for line, at in inner], dtype=np.int64)
        others = np.concatenate([np.empty(0, np.int64), *sides])[:, None]
        pairs = Inequalities(middles[self._sides // 2], others, np.ones(others.shape))
        super().__init__(points, pairs, 2.0)
        self.tested = np.sort(middles)

    def joined(self, points: Floats, parts: Sequence[tuple[Ints, Cone]]) -> "UnimodalCone":
        lines = [rows[line] for rows, part in parts for line in cast(UnimodalCone, part).lines]
        return UnimodalCone(points, lines)

    def comparisons(self, scores: Floats) -> Ints:
        """For each inner point, the inequality with the least score on each side of it."""
        least: Ints = np.lexsort((scores, self._sides))[self._starts]
        return least.reshape(-1, 2)

    def contains_within(self, values: Floats, blur: float | Floats | None) -> Bools:
        highest = np.zeros(len(values))
        for line in self.lines:
            on_line = values[:, line]
            before = np.minimum.accumulate(on_line, axis=1)
            after = np.minimum.accumulate(on_line[:, ::-1], axis=1)[:, ::-1]
            highest = np.maximum(highest, (on_line - np.maximum(before, after)).max(axis=1))
        return highest <= self._tolerances(values, blur)

    def interval_within(
        self, origin: Floats, directions: Floats, blur: float | None, reach: float = np.inf
    ) -> Floats:
        raise InputError("A line meets a union of cones in several intervals, not in one.")
