"""Compare points along some inputs only: split a design into slices in which the rest are held."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.coordinates import NothingTested, refuse_repeat


def sliced_cone(
    points: Floats, coordinates: Floats, varying: Bools, on_slice: Callable[[Floats], Cone]
) -> Cone | None:
    """The values that have a shape in every slice, or None if no slice holds a comparison.

    Args:
        points: The (r, d) design, in the user's units.
        coordinates: The same points on the scale on which they are compared.
        varying: (d,), the inputs that may differ within a slice.
        on_slice: Gives the shape's cone, from those coordinates of a slice's points.
    """
    for rows in _equal_rows(points):
        if len(rows) > 1:
            raise refuse_repeat(points, int(rows[0]), int(rows[1]))
    parts = []
    for rows in _equal_rows(points[:, ~varying]):
        if len(rows) > 1:
            with suppress(NothingTested):
                parts.append((rows, on_slice(coordinates[rows][:, varying])))
    return parts[0][1].joined(points, parts) if parts else None


def _equal_rows(table: Floats) -> list[Ints]:
    """The groups of rows that are equal, each in rising order."""
    groups: dict[bytes, list[int]] = {}
    for row, values in enumerate(table + 0.0):  # Adding zero turns -0.0 into 0.0.
        groups.setdefault(values.tobytes(), []).append(row)
    return [np.array(rows) for rows in groups.values()]
