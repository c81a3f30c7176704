"""A submodular function gains less from raising one input when the others are higher."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.shapes.base import Opposite, Shape

if TYPE_CHECKING:
    from rayconvex.geometry.cone import Cone


class Submodular(Shape):
    name = "submodular"
    contrasts = np.array([[-1.0, -1.0, 1.0, 1.0]])
    needs = "two inputs that each take at least two values"
    tied = "additive"
    fewest_inputs = 2

    def stencil(self, a: Floats, b: Floats) -> Floats:
        return np.stack([a, b, np.minimum(a, b), np.maximum(a, b)], axis=-2)

    def on_design(self, points: Floats, **options: Any) -> "Cone":
        from rayconvex.geometry.stencils import grid_pairs, stencil_cone

        cells = grid_pairs(points, cell_diagonals, "sub- or supermodular")
        return stencil_cone(points, self.stencil, self.contrasts[0], cells)

    def describe(self, places: Sequence[str], response: str, amount: str, side: str) -> str:
        lower, a, b, upper = places
        return (
            f"Added over {lower} and {upper}, {response} lies {amount} {side} its sum over {a} "
            f"and {b}."
        )


def cell_diagonals(units: Ints) -> Iterator[Ints]:
    """The steps across a grid's cells that raise one input and lower another (Topkis)."""
    return (up - down for up, down in combinations(units, 2))


SUBMODULAR = Submodular()
SUPERMODULAR = Opposite("supermodular", SUBMODULAR)
