"""The shapes that can be asked about. Each module defines one, with its opposite."""

from rayconvex.shapes.base import Shape
from rayconvex.shapes.convex import CONCAVE, CONVEX
from rayconvex.validation import one_of

SHAPES: dict[str, Shape] = {shape.name: shape for shape in (CONVEX, CONCAVE)}


def shape_named(name: str) -> Shape:
    """The shape of this name, or an InputError that lists the names."""
    return SHAPES[one_of(name, "shape", SHAPES)]
