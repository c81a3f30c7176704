"""An increasing function never falls when inputs rise, and a decreasing one never rises."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.shapes.base import Opposite, Shape

if TYPE_CHECKING:
    from rayconvex.geometry.cone import Cone


class Increasing(Shape):
    name = "increasing"
    contrasts = np.array([[1.0, -1.0]])
    needs = "a point that is at least as large as another in every input"
    allowance_is_distance = True

    def stencil(self, a: Floats, b: Floats) -> Floats:
        return np.stack([np.minimum(a, b), np.maximum(a, b)], axis=-2)

    def on_design(self, points: Floats, **options: Any) -> "Cone":
        from rayconvex.geometry.stencils import covering_pairs, stencil_cone

        return stencil_cone(points, self.stencil, self.contrasts[0], covering_pairs(points))

    def describe(self, places: Sequence[str], response: str, amount: str, side: str) -> str:
        return f"At {places[0]}, {response} lies {amount} {side} its value at {places[1]}."


INCREASING = Increasing()
DECREASING = Opposite("decreasing", INCREASING)
