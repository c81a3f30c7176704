"""List all the inequalities of a face, where they are few."""

import itertools
import math

import numpy as np

from rayconvex.geometry.inequalities import Inequalities
from rayconvex.geometry.program import FaceProgram

# Up to a 5 × 5 grid. Past this many simplices in all, the LPs are quicker than a list.
SIMPLEX_LIMIT = 2_500


def simplex_count(program: FaceProgram) -> int:
    """How many sets of corners `list_inequalities` would have to try."""
    return math.comb(len(program.members), program.dim + 1)


def list_inequalities(program: FaceProgram) -> Inequalities:
    """Those of simplices that hold exactly one other point. They imply all the rest."""
    if program.dim == 1:
        return program.local()
    count = len(program.members)
    lifted = np.vstack([np.ones(count), program.coordinates])
    lifted[1:, program.points] = program.targets.T
    corners = np.array(list(itertools.combinations(range(count), program.dim + 1)))
    matrices = lifted[:, corners].transpose(1, 0, 2)
    solid = np.linalg.svd(matrices, compute_uv=False)[:, -1] > 1e-11
    corners, weights = corners[solid], np.linalg.solve(matrices[solid], lifted)
    held = weights.min(axis=1) > -1e-13
    np.put_along_axis(held, corners, False, axis=1)
    point = held.argmax(axis=1)
    rows = np.flatnonzero((held.sum(axis=1) == 1) & np.isin(point, program.points))
    chosen = weights[rows, :, point[rows]]
    chosen[chosen < 1e-13] = 0
    chosen /= chosen.sum(axis=1, keepdims=True)
    members = program.members
    listed = Inequalities(members[point[rows]], members[corners[rows]], chosen)
    return listed[listed.first_rows()]
