"""The shapes that can be asked about. Each module defines one, with its opposite."""

from rayconvex.errors import InputError
from rayconvex.shapes.base import Shape
from rayconvex.shapes.convex import CONCAVE, CONVEX
from rayconvex.shapes.lnatural import LNATURAL_CONCAVE, LNATURAL_CONVEX
from rayconvex.shapes.monotone import DECREASING, INCREASING
from rayconvex.shapes.quasiconvex import QUASICONCAVE, QUASICONVEX
from rayconvex.shapes.submodular import SUBMODULAR, SUPERMODULAR

SHAPES: dict[str, Shape] = {
    shape.name: shape
    for pair in [
        (CONVEX, CONCAVE),
        (QUASICONVEX, QUASICONCAVE),
        (INCREASING, DECREASING),
        (SUBMODULAR, SUPERMODULAR),
        (LNATURAL_CONVEX, LNATURAL_CONCAVE),
    ]
    for shape in pair
}


def shape_named(name: str) -> Shape:
    """The shape of this name, or an InputError that lists the names."""
    if not isinstance(name, str) or name not in SHAPES:
        # No nearest name is offered: that of "log_concave" or "nonconvex" is another question.
        raise InputError(f"shape is {name!r:.80}. Use one of: {', '.join(SHAPES)}.")
    return SHAPES[name]
