"""L-natural convexity: midpoint convexity on whole numbers, with the midpoint rounded both ways.

A point that no step of ±1 on any subset of inputs improves is then a global minimum (Murota).
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.errors import InputError
from rayconvex.shapes.base import Opposite, Shape
from rayconvex.shapes.submodular import SUBMODULAR, cell_diagonals

if TYPE_CHECKING:
    from rayconvex.geometry.cone import Cone


class LNaturalConvex(Shape):
    name = "lnatural_convex"
    contrasts = np.array([[-1.0, -1.0, 1.0, 1.0]])
    needs = "an input with three values, or two inputs with two"
    tied = "linear"
    whole_inputs = True

    @property
    def title(self) -> str:
        return "L-natural convex"

    def stencil(self, a: Floats, b: Floats) -> Floats:
        return np.stack([a, b, np.floor((a + b) / 2), np.ceil((a + b) / 2)], axis=-2)

    def on_design(self, points: Floats, **options: Any) -> "Cone":
        from rayconvex.geometry.stencils import grid_pairs, stencil_cone

        neighbours = grid_pairs(points, _steps, "L-natural convex or concave")
        spacings = np.unique(np.concatenate([np.diff(np.unique(axis)) for axis in points.T]))
        if (points % 1).any() or len(spacings) > 1:
            raise InputError(
                "To ask whether it is L-natural convex or concave on fixed points, they must be "
                "whole numbers, the same step apart in every input. Use design=grid with integer "
                "inputs and a level for each whole number, or `search`."
            )
        # The shape carries over to a coarser grid, if that has one spacing for all inputs.
        corner, spacing = points.min(axis=0), spacings.max(initial=1)

        def stencil(a: Floats, b: Floats) -> Floats:
            steps = self.stencil((a - corner) / spacing, (b - corner) / spacing)
            return np.asarray(corner + spacing * steps)

        return stencil_cone(points, stencil, self.contrasts[0], neighbours)

    def describe(self, places: Sequence[str], response: str, amount: str, side: str) -> str:
        middle, a, b, *rounded_up = places
        if rounded_up and rounded_up[0] != middle:
            return SUBMODULAR.describe(places, response, amount, side)
        return f"Doubled at {middle}, {response} lies {amount} {side} its sum over {a} and {b}."


def _steps(units: Ints) -> list[Ints]:
    """The steps whose inequalities imply the rest: across cells, and (1, .., 2, .., 1)."""
    return [*cell_diagonals(units), *(units + 1)]


LNATURAL_CONVEX = LNaturalConvex()
LNATURAL_CONCAVE = Opposite("lnatural_concave", LNATURAL_CONVEX, "L-natural concave")
