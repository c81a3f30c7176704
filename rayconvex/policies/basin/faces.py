"""Grow a box about the origin until its faces meet places where the function is not convex."""

import numpy as np

from rayconvex.arrays import Floats

# Where the function bends across one input, a place this close to that input's face is that face's
# edge, seen with a small error. It must not stop another face.
_CLOSE, _ACROSS = 0.6, 0.9
# A corner that meets a slanting edge stops all its faces.
_CORNER, _SLANTING = 0.75, 0.4
# An edge that still touches a face that stopped long before runs along that face.
_TOUCHING = 0.92


def grow_box(room: Floats, places: Floats, directions: Floats) -> Floats:
    """How far the (2, dim) low and high faces get, out of the `room` that each has.

    All faces move at one speed. `directions` are those in which the function bends at the `places`.
    """
    dim = room.shape[1]
    reach, axes = room.copy(), np.arange(dim)
    stopped = np.zeros(room.shape, bool)
    for index in np.argsort(abs(places).max(axis=1), kind="stable"):
        faces, distances = ((places[index] > 0).astype(int), axes), abs(places[index])
        if (distances > reach[faces] * (1 + 1e-9)).any():
            continue
        time, bending = distances.max(), abs(directions[index])
        across = (bending >= _ACROSS) & (distances >= _CLOSE * np.minimum(reach[faces], time))
        meeting = (distances == time) | ((distances >= _CORNER * time) & (bending >= _SLANTING))
        if (
            stopped[faces] & (distances >= _TOUCHING * reach[faces]) & (bending >= _SLANTING)
        ).any():
            meeting &= distances <= 1.05 * reach[stopped].max()
        stopping = (across if across.any() else meeting) & ~stopped[faces]
        edges = distances if across.any() else np.minimum(time, reach[faces])
        reach[faces] = np.where(stopping, edges, reach[faces])
        stopped[faces] |= stopping
    return reach
