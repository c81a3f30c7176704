"""Show that every inequality of a face clears its margin, without listing them.

At point i, take any matrix A and the contrasts c_j = y_j − y_i − (x_j − x_i)ᵀ A y. Each
inequality's slack is Σ λ_j c_j, as its weights cancel the last term, so by the triangle inequality
its margin is at most Σ λ_j margin(c_j). One LP, with each mean lowered by margin(c_j), therefore
bounds slack less margin over all of the point's inequalities.
"""

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.geometry.program import FaceProgram
from rayconvex.verdict.margins import Margins


def clears_margins(face: FaceProgram, margins: Margins, allowance: float) -> bool:
    """Whether slack − margin ≥ −`allowance` is certain for every inequality of the face."""
    means = margins.evidence.means.location
    tightest = face.tightest(means[face.members])
    position = np.zeros(len(means), dtype=np.int64)
    position[face.members] = np.arange(len(face.members))
    for k in np.argsort(tightest.slack(means) - margins.single(tightest)):
        # The slope through the tightest simplex loses nothing there; no slope suits long chords.
        slopes = position[tightest.others[k]], np.empty(0, np.int64)
        if not any(_least_clearance(face, k, basis, margins) >= -allowance for basis in slopes):
            return False
    return True


def _least_clearance(face: FaceProgram, k: int, basis: Ints, margins: Margins) -> float:
    lowered = margins.evidence.means.location.copy()
    lowering = margins.single(_contrasts(face, k, basis))
    lowering[face.points[k]] = 0
    if not np.isfinite(lowering).all():
        return -np.inf
    lowered[face.members] -= lowering
    return float(face.tightest(lowered[face.members], slice(k, k + 1)).slack(lowered)[0])


def _contrasts(face: FaceProgram, k: int, basis: Ints) -> Inequalities:
    """The c_j, with A y the slope of the plane through `basis`, or 0 if it is empty."""
    count = len(face.members)
    offsets: Floats = face.coordinates - face.targets[k][:, None]
    corners = np.vstack([np.ones(len(basis)), offsets[:, basis]])
    weights = np.column_stack([-(np.linalg.pinv(corners)[:, 1:] @ offsets).T, np.ones(count)])
    # A margin adds its terms' squares, so a corner's own two weights must be one.
    weights[basis, np.arange(len(basis))] += 1
    weights[basis, -1] = 0
    others = np.column_stack([np.tile(basis, (count, 1)), np.arange(count)])
    return Inequalities(np.full(count, face.members[face.points[k]]), face.members[others], weights)
