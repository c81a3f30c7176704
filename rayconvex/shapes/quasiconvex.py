"""A quasi-convex function has no hump on any line, and a quasi-concave one has no dip."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.shapes.base import Opposite, Shape

if TYPE_CHECKING:
    from rayconvex.geometry.cone import Cone


class Quasiconvex(Shape):
    name = "quasiconvex"
    contrasts = np.array([[-1.0, 1.0, 0.0], [0.0, 1.0, -1.0]])
    needs = "three points on a line along one input"
    allowance_is_distance = True

    def stencil(self, a: Floats, b: Floats) -> Floats:
        return np.stack([a, (a + b) / 2, b], axis=-2)

    def on_design(self, points: Floats, **options: Any) -> "Cone":
        from rayconvex.geometry.unimodal import UnimodalCone

        if np.count_nonzero(np.ptp(points, axis=0)) > 1:
            raise InputError(
                "On fixed points, quasi-convexity and quasi-concavity are tested in one input at "
                "a time. Name it with `along`, on a grid, or use `search`, which takes any number."
            )
        return UnimodalCone(points, [np.lexsort(points.T)])

    def describe(self, places: Sequence[str], response: str, amount: str, side: str) -> str:
        return _describe(places, f"{response} lies {amount} {side} the higher")


class Quasiconcave(Opposite):
    def describe(self, places: Sequence[str], response: str, amount: str, side: str) -> str:
        return _describe(places, f"{response} lies {amount} {side} the lower")


def _describe(places: Sequence[str], finding: str) -> str:
    return f"At {places[0]}, {finding} of its values at {places[1]} and {places[2]}."


QUASICONVEX = Quasiconvex()
QUASICONCAVE = Quasiconcave("quasiconcave", QUASICONVEX)
