"""Show that all the longer comparisons clear their margins: for convexity, without listing them.

At point i of a face, take any matrix A and the contrasts c_j = y_j − y_i − (x_j − x_i)ᵀ A y. Each
inequality's slack is Σ λ_j c_j, as its weights cancel the last term, so by the triangle inequality
its margin is at most Σ λ_j margin(c_j). One LP, with each mean lowered by margin(c_j), therefore
bounds slack less margin over all of the point's inequalities.
"""

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.geometry.program import FaceProgram
from rayconvex.verdict.margins import CONFIRMING, Margins

# Listed inequalities whose margins are worked out at once.
_CHUNK = 1024


def long_comparisons_clear(
    tightest: Inequalities, margins: Margins, allowance: float, listed_too: bool
) -> bool:
    """Whether slack − margin ≥ −`allowance` is certain for the cone's longer comparisons.

    `tightest` is from `Cone.tightest_long`. Without `listed_too`, those that the listed
    inequalities imply are left out.
    """
    cone, means, start = margins.cone, margins.observed.means.location, 0
    unlisted = set(map(id, cone.unlisted))
    for face in cone.large_faces:
        own, start = tightest[start : start + len(face.points)], start + len(face.points)
        if (listed_too or id(face) in unlisted) and not _face_clears(face, own, margins, allowance):
            return False
    if not listed_too:
        return True
    chunks = (cone.implied[at : at + _CHUNK] for at in range(0, len(cone.implied), _CHUNK))
    return all(
        (chunk.slack(means) + allowance >= margins.after_waits(chunk, CONFIRMING)).all()
        for chunk in chunks
    )


def _face_clears(
    face: FaceProgram, tightest: Inequalities, margins: Margins, allowance: float
) -> bool:
    """Whether slack − margin ≥ −`allowance` is certain for every inequality of the face.

    `tightest` has each inner point's inequality with the least slack.
    """
    means = margins.observed.means.location
    position = np.zeros(len(means), dtype=np.int64)
    position[face.members] = np.arange(len(face.members))

    def clears(k: int) -> bool:
        # The slope through the tightest simplex loses nothing there; no slope suits long chords.
        slopes = position[tightest.others[k, : face.dim + 1]], np.empty(0, np.int64)
        return any(_clears_alone(face, k, basis, margins, allowance) for basis in slopes)

    order = np.argsort(tightest.slack(means) - margins.quick_floor(tightest, CONFIRMING))
    if not clears(order[0]):  # If any point fails, this one is the likeliest.
        return False
    rest = order[1:]
    if len(rest) > 1:
        rest = rest[~_clear_together(face, margins, allowance)[rest]]
    return all(map(clears, rest.tolist()))


def _clear_together(face: FaceProgram, margins: Margins, allowance: float) -> Bools:
    """A looser test of all the points with one set of lowered means, which spares most their own.

    With no slope, c_j = (y_j − y_0) + (y_0 − y_i) for any one point 0.
    """
    means, members = margins.observed.means.location, face.members
    central = members[np.abs(face.coordinates).sum(axis=0).argmin()]
    hub, ones = np.full(len(members), central), np.ones((len(members), 1))
    outward = margins.of_contrasts(Inequalities(hub, members[:, None], ones), allowance)
    inward = margins.of_contrasts(Inequalities(members, hub[:, None], ones), allowance)
    if not np.isfinite(outward + inward).all():
        return np.zeros(len(face.points), dtype=bool)
    lowered = means.copy()
    lowered[members] -= outward
    slack = face.tightest(lowered[members]).slack(lowered)
    clear: Bools = slack - (outward + inward)[face.points] >= -allowance
    return clear


def _clears_alone(
    face: FaceProgram, k: int, basis: Ints, margins: Margins, allowance: float
) -> bool:
    lowered = margins.observed.means.location.copy()
    lowering = margins.of_contrasts(_contrasts(face, k, basis), allowance)
    lowering[face.points[k]] = 0
    if not np.isfinite(lowering).all():
        return False
    lowered[face.members] -= lowering
    tightest = face.tightest(lowered[face.members], slice(k, k + 1))
    return bool(tightest.slack(lowered)[0] >= -allowance)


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
