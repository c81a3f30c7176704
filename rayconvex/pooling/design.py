"""All that the pooled test prepares from the points alone: solvers, a smoother, fixed contrasts."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations, product

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.geometry.cone import Cone
from rayconvex.pooling.smoother import Smoother
from rayconvex.pooling.solver import ContrastSolver, coordinates
from rayconvex.question import Question

# By the number of inputs: the shares of the points in the windows along a direction, and in the
# balls, with how many centres these have along each input.
_WINDOWS = {1: (0.6, 0.35, 0.2, 0.1), 2: (0.6, 0.35), 3: (0.6,)}
_BALLS = {2: ((0.5, 3), (0.25, 4)), 3: ((0.4, 2),)}
# Past this many inputs, the diagonals between them are too many to try.
_MAX_DIAGONAL_INPUTS = 5
# Outside its window a target has the shape so strongly that the contrast stays inside.
_WALL = 20.0


class PooledDesign:
    """A table's points, ready for any values at them. Each part is made when it is first needed.

    `cone` is the `question`'s on those points, and was built with this `tolerance`. Values and
    contrasts are those of the question's base shape.
    """

    def __init__(self, question: Question, cone: Cone, tolerance: Floats | float = 0.0) -> None:
        self.question, self.cone, self._tolerance = question, cone, tolerance
        points = coordinates(question, cone)
        #: The inputs that vary, their standard deviations, and the centred points in those units.
        self.inputs = np.flatnonzero(np.ptp(points, axis=0))
        centred = points[:, self.inputs] - points[:, self.inputs].mean(axis=0)
        self.units = centred.std(axis=0)
        self.scaled = centred / self.units
        #: 1 if a slope can violate the shape, or 2 if only a curve can.
        self.order = 1 if question.shape.contrasts.shape[1] == 2 else 2

    @cached_property
    def solver(self) -> ContrastSolver:
        return ContrastSolver(self.question, self.cone, tolerance=self._tolerance)

    @cached_property
    def smoother(self) -> Smoother:
        return Smoother(self.scaled)

    @cached_property
    def halves(self) -> list[tuple[Ints, ContrastSolver]]:
        """For each half of the points: the rows of the other half, and a solver for this one."""
        order = np.lexsort(self.scaled.T[::-1])
        even, odd = np.sort(order[::2]), np.sort(order[1::2])
        return [
            (other, ContrastSolver(self.question, self.cone, half, self._tolerance))
            for half, other in ((even, odd), (odd, even))
        ]

    @cached_property
    def fixed(self) -> tuple[Floats, Floats]:
        """The (K, r) contrasts that depend on the points alone, broadest first, and their shares.

        The shares of alpha add up to 1, and each kind and size of target has as much in all.
        """
        count = len(self.scaled)
        kinds, contrasts = [], []
        for kind, target in _targets(self.scaled, self.order):
            contrast = self.solver(target, np.ones(count))
            if np.abs(contrast).max() > 1e-6:
                kinds.append(kind)
                contrasts.append(contrast)
        if "whole" not in kinds:  # A cap does not violate every shape. This sum always does.
            rows, coefficients = self.cone.fixed.terms()
            kinds.insert(0, "whole")
            contrasts.insert(
                0, np.asarray(np.bincount(rows.ravel(), -coefficients.ravel(), count), float)
            )
        shares = [1 / (kinds.count(kind) * len(set(kinds))) for kind in kinds]
        return np.array(contrasts), np.array(shares)


def _targets(points: Floats, order: int) -> Iterator[tuple[str, Floats]]:
    """Violations to look for, each with its kind: over all of the points, in windows, in balls."""
    dim, squares = points.shape[1], (points**2).sum(axis=1)
    yield "whole", -squares if order == 2 else -points.sum(axis=1)
    directions = list(np.eye(dim))
    if order == 2 and dim <= _MAX_DIAGONAL_INPUTS:
        pairs = combinations(np.eye(dim), 2)
        directions += [(a + sign * b) / 2**0.5 for a, b in pairs for sign in (1, -1)]
    for direction in directions:
        along = points @ direction
        if dim > 1:
            yield "ridge", -(along**order)
        for share in _WINDOWS.get(dim, ()):
            # Each window overlaps the next by two thirds.
            for start in np.linspace(0, 1 - share, round(3 * (1 - share) / share) + 1):
                low, high = np.quantile(along, [start, min(start + share, 1.0)])
                if high > low:
                    yield f"window {share}", _walled((2 * along - low - high) / (high - low), order)
    for share, centres in _BALLS.get(dim, ()) if order == 2 else ():
        margin = 0.38 * share ** (1 / dim)
        places = np.quantile(points, np.linspace(margin, 1 - margin, centres), axis=0)
        for centre in product(*places.T):
            distances = np.linalg.norm(points - centre, axis=1)
            yield f"ball {share}", _walled(distances / np.quantile(distances, share), order)


def _walled(positions: Floats, order: int) -> Floats:
    """A fall (order 1) or a cap (order 2) between -1 and 1, with the opposite beyond them."""
    inside = np.clip(positions, -1, 1)
    return np.asarray(_WALL * (positions - inside) ** order - inside**order)
