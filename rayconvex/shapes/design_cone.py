"""A shape's cone on fixed points, along some of the inputs and with some on a log scale."""

from collections.abc import Sequence
from functools import partial
from itertools import compress

from numpy.typing import ArrayLike

from rayconvex.arrays import Bools
from rayconvex.errors import InputError
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.coordinates import as_points, stated_tolerance
from rayconvex.geometry.scale import LogScale
from rayconvex.geometry.slices import sliced_cone
from rayconvex.phrases import listed
from rayconvex.shapes.base import Shape


def design_cone(
    shape: Shape,
    points: ArrayLike,
    names: Sequence[str],
    varying: Bools,
    scale: LogScale | None,
    solver: str,
    tolerance: ArrayLike,
) -> Cone:
    """The cone in which only the `varying` inputs differ within a comparison.

    `points`, `solver` and `tolerance` are as for `ConvexCone`, in the user's units. The inputs'
    `names` serve the InputError for a design that cannot test the shape.
    """
    design = as_points(points, fewest=2)
    coordinates, errors, needs = design, stated_tolerance(points, tolerance), shape.needs
    if scale:
        least = design.min(axis=0)
        if (not_positive := scale.flags & (least <= 0)).any():
            axis = int(not_positive.argmax())
            raise InputError(
                f"{names[axis]} is in log_scale, but is {least[axis]:g} at one of the points. "
                "Leave out the points where it is not above 0, or take it out of log_scale."
            )
        coordinates, errors = scale.forward(design), scale.tolerance(design, errors)
        needs += f", on the log scale of {listed([*compress(names, scale.flags)])}"
    on_slice = partial(shape.on_design, solver=solver, tolerance=errors[varying])
    if cone := sliced_cone(design, coordinates, varying, on_slice):
        return cone
    if not varying.all():
        needs += f", among points that differ only in {listed([*compress(names, varying)])}"
    raise InputError(
        f"This design tests nothing: any values on its {len(design):,} points are {shape.title}. "
        f"It needs {needs}. Use design=grid, or `search`."
    )
