"""A convex function never rises above a chord, and a concave one never falls below one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.shapes.base import Opposite, Shape

if TYPE_CHECKING:
    from rayconvex.geometry.convex_cone import ConvexCone


class Convex(Shape):
    name = "convex"
    contrasts = np.array([[-0.5, 1.0, -0.5]])
    needs = "a point that lies between others"
    tied = "linear"
    allowance_is_distance = True

    def stencil(self, a: Floats, b: Floats) -> Floats:
        return np.stack([a, (a + b) / 2, b], axis=-2)

    def on_design(self, points: Floats, **options: Any) -> "ConvexCone":
        from rayconvex.geometry.convex_cone import ConvexCone

        return ConvexCone(points, **options)

    def describe(self, places: Sequence[str], response: str, amount: str, side: str) -> str:
        here, *others = places
        if len(others) == 2:
            between = f"the chord from {others[0]} to {others[1]}"
        else:
            between = f"the simplex of {', '.join(others[:-1])} and {others[-1]}"
        return f"At {here}, {response} lies {amount} {side} {between}."


CONVEX = Convex()
CONCAVE = Opposite("concave", CONVEX)
