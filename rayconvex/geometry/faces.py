"""Find, for each point, the smallest face of the design's hull that holds it.

Only points of that face can average to it. A point whose face is itself is a vertex: no convex
function constrains it from above, so it is never tested.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import Floats, Ints
from rayconvex.geometry.coordinates import Coordinates, principal_axes, refuse_repeat

# A vertex whose neighbours are this close to opposite, in radians, may be one only by rounding.
_NEAR_MISS = 1e-4
# However coarse the tolerance, directions further apart than this stay distinct.
_WIDEST_ANGLE = 0.05


@dataclass(frozen=True)
class Face:
    """A face of the design's convex hull, of `dim` dimensions."""

    #: Rows of the design that lie on the face.
    members: Ints
    #: Rows of the design for which this is the smallest face.
    inner: Ints
    dim: int


def find_faces(points: Floats, coordinates: Coordinates) -> tuple[list[Face], int]:
    """Return the faces that hold a tested point, and how many vertices are only just vertices."""
    centred = coordinates.scaled - coordinates.scaled.mean(axis=0)
    if not centred.size:
        raise refuse_repeat(points, 0, 1)
    axes, _ = principal_axes(centred, 2 * coordinates.blur)
    flat = centred @ axes.T
    _refuse_repeats(points, centred, coordinates.exact_blur)
    if len(axes) == 1:
        return [_line(np.arange(len(flat)), flat[:, 0])], 0

    lines: list[Face] = []
    inner: dict[tuple[int, bytes], list[int]] = {}
    settled = np.zeros(len(flat), dtype=bool)
    near_misses = 0
    for point in range(len(flat)):
        if settled[point]:
            continue
        offsets = flat - flat[point]
        members, axes, clearance = _smallest_face(offsets, coordinates.blur)
        if len(axes) == 0:
            near_misses += clearance < _NEAR_MISS
        elif len(axes) == 1:
            lines.append(_line(members, offsets[members] @ axes[0]))
            settled[members] = True
        else:
            inner.setdefault((len(axes), members.tobytes()), []).append(point)
    solids = [
        Face(np.frombuffer(members, dtype=np.int64), np.array(rows), dim)
        for (dim, members), rows in inner.items()
    ]
    return lines + solids, int(near_misses)


def _line(members: Ints, positions: Floats) -> Face:
    ordered = members[np.argsort(positions)]
    return Face(ordered, ordered[1:-1], 1)


def _refuse_repeats(points: Floats, centred: Floats, blur: float) -> None:
    # Repeats are close along any direction, and an irregular one keeps other points apart.
    direction = np.sin(np.arange(1, centred.shape[1] + 1))
    positions = centred @ (direction / np.linalg.norm(direction))
    order = np.argsort(positions)
    reach = np.searchsorted(positions[order], positions[order] + blur, side="right")
    for rank in np.flatnonzero(reach > np.arange(1, len(order) + 1)):
        nearby = order[rank + 1 : reach[rank]]
        for twin in nearby[np.linalg.norm(centred[nearby] - centred[order[rank]], axis=1) <= blur]:
            raise refuse_repeat(points, int(order[rank]), int(twin))


def _smallest_face(offsets: Floats, blur: float) -> tuple[Ints, Floats, float]:
    """Grow the face of the point at offset 0 until the rest lie on one side of it.

    Points whose offsets cancel belong to the face. Looking along the face found so far, more may
    cancel. Return the members, the face's axes, and the angle by which the rest fail to cancel.
    """
    axes = np.empty((0, offsets.shape[1]))
    across, allowance = offsets, np.full(len(offsets), 2 * blur)
    reach = distance = np.linalg.norm(offsets, axis=1)
    member = distance == 0
    while not member.all():
        rest = np.flatnonzero(~member)
        rest = rest[np.argsort(distance[rest])]
        leeway = np.minimum(allowance[rest] / distance[rest], _WIDEST_ANGLE)
        cancelling, clearance = _cancelling(across[rest] / distance[rest, None], leeway)
        if not len(cancelling):
            return np.flatnonzero(member), axes, clearance
        member[rest[cancelling]] = True
        axes, extents = principal_axes(offsets[member], min(4 * blur, reach[member].max() / 4))
        along = offsets @ axes.T
        across = offsets - along @ axes
        distance = np.linalg.norm(across, axis=1)
        # A face fitted to blurred points is less certain the further one is from them.
        leverage = np.linalg.norm(along / extents, axis=1) * np.sqrt(member.sum())
        allowance = 2 * blur * (1 + leverage)
        member |= distance <= np.minimum(allowance, _WIDEST_ANGLE * reach)
    return np.flatnonzero(member), axes, 0.0


def _cancelling(directions: Floats, leeway: Floats) -> tuple[Ints, float]:
    """A few unit vectors with a convex combination of 0, each allowed to turn by its `leeway`.

    If there are none, return also a lower bound on the distance from their hull to 0.
    """
    # In high dimension a few near points usually settle it, so others join only when needed.
    working = np.arange(min(len(directions), max(16, 2000 // directions.shape[1])))
    while True:
        weights, nearest = _nearest_to_origin(directions[working])
        length = float(np.linalg.norm(nearest))
        if length <= weights @ leeway[working]:
            return _without_spurious(directions, leeway, working, weights), 0.0
        heights = directions @ (nearest / length)
        if (heights > np.maximum(leeway, _NEAR_MISS)).all():
            return working[:0], float(heights.min())
        heights[working] = np.inf
        joining = np.argsort(heights)[: max(16, len(working) // 2)]
        joining = joining[heights[joining] < length]
        if not len(joining):
            return working[:0], length
        working = np.concatenate([working, joining])


def _without_spurious(directions: Floats, leeway: Floats, working: Ints, weights: Floats) -> Ints:
    """Drop vectors whose small weights only cancel the others' rounding."""
    order = np.argsort(-weights)[: np.count_nonzero(weights)]
    support, tails = working[order], np.cumsum(weights[order][::-1])[::-1]
    for size in np.flatnonzero(tails < 1e3 * leeway[support].max()):
        if size >= 2:
            fewer, nearest = _nearest_to_origin(directions[support[:size]])
            if np.linalg.norm(nearest) <= fewer @ leeway[support[:size]]:
                kept: Ints = support[:size][fewer > 0]
                return kept
    return support


def _nearest_to_origin(vectors: Floats) -> tuple[Floats, Floats]:
    weights = convex_weights(vectors)
    return weights, weights @ vectors


def convex_weights(vectors: Floats) -> Floats:
    """The convex combination of the rows that is nearest to 0."""
    system = np.ones((vectors.shape[1] + 1, len(vectors)))
    system[1:] = vectors.T
    target = np.zeros(len(system))
    target[0] = 1
    weights: Floats = scipy.optimize.nnls(system, target, maxiter=100 * len(vectors))[0]
    return weights / float(weights.sum())
