"""Move the faces of a box inwards until it holds no proven violation."""

from collections.abc import Sequence

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.policies.confirmation import Violation
from rayconvex.policies.space import Space

# A box narrower than this share of the bounds, in any input, is no basin.
_NARROWEST = 0.01


def contains(edges: Floats, points: Floats) -> bool:
    """Whether all of some (k, d) points lie in a box with (d, 2) edges."""
    return bool(((edges[:, 0] <= points) & (points <= edges[:, 1])).all())


def without(
    edges: Floats | None, violations: Sequence[Violation], space: Space, around: Floats
) -> Floats | None:
    """The part of a box about `around` that holds no violation. None if hardly any is left."""
    if edges is None:
        return None
    edges, centre = edges.copy(), space.unit(around)
    offsets = [space.unit(found.points) - centre for found in violations]
    for row in np.argsort([abs(offset).max() for offset in offsets], kind="stable"):
        if contains(edges, violations[row].points):
            axis, side, distance = _cut(offsets[row])
            reach = np.full((2, space.dim), distance)
            edges[space.axes[axis], side] = space.box_about(around, reach)[space.axes[axis], side]
    widths = np.diff(space.unit(edges.T), axis=0) / 2
    return edges if widths.min() >= _NARROWEST else None


def _cut(offsets: Floats) -> tuple[int, int, float]:
    """The input, the side (0 or 1) and the new distance of the face that best excludes a stencil.

    The flaw lies somewhere between the stencil's points, most likely near their middle. A face
    across which the stencil runs is the likelier to cut the flaw off, and not just this stencil.
    """
    middles, halves = (offsets.max(axis=0) + offsets.min(axis=0)) / 2, np.ptp(offsets, axis=0) / 2
    farthest = abs(middles) + halves
    distances = np.clip(abs(middles) - 0.3 * halves, 0.5 * farthest, 0.9 * farthest)
    axis = int((distances * (0.3 + np.sqrt(halves / halves.max()))).argmax())
    return axis, int(middles[axis] > 0), float(distances[axis])
