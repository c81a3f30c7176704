"""Ask the observations themselves whether a function bends where its polynomial does.

A polynomial rings where the function goes flat, and its standard errors know nothing of that.
A parabola fitted along a line does not ring: its curvature is an average of the function's.
"""

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.basin.polynomial import Polynomial

_STEPS, _PARALLELS = 48, 16
# The observations nearest to a line speak for it: this share of them, or this many if that is more.
_NEAR_SHARE, _NEAR_COUNT = 0.25, 150
# The parabola must be concave by this many standard errors.
_CRITICAL_VALUE = 3.0
# A polynomial means nothing farther out than this.
_RIM = 1.03


def confirms_curvature(model: Polynomial, place: Floats, direction: Floats) -> bool:
    """Whether the observations bend as the model does at a place, in its unit coordinates."""
    moving = abs(direction) > 1e-9
    limits = np.sort((np.array([[-1], [1]]) - place[moving]) / direction[moving], axis=0)
    low, high = limits[0].max(), limits[1].min()
    if high - low < 1e-6:
        return False
    offsets = model.data.points - place
    along = offsets @ direction
    apart = (offsets**2).sum(axis=1) - along**2
    share = min(max(_NEAR_SHARE, _NEAR_COUNT / len(apart)), 1)
    near = np.flatnonzero(apart <= np.quantile(apart, share))
    # The model errs differently beside the line, so it is also read on parallels through there.
    beside = near[:: -(-len(near) // _PARALLELS)]
    shifts = np.vstack([0 * place, offsets[beside] - along[beside, None] * direction])
    grid = np.linspace(low, high, _STEPS + 1)
    lines = place + shifts[:, None] + grid[:, None] * direction
    heights = model.at(np.concatenate(lines)).reshape(len(lines), -1)
    inside = abs(lines).max(axis=2) <= _RIM
    # The stretch about the place over which the model is concave.
    convex = grid[1:-1][np.diff(heights[0], 2) >= 0]
    first, last = convex[convex < 0].max(initial=low), convex[convex > 0].min(initial=high)
    step, length = grid[1] - low, last - first
    for margin in 0, 2 * step + length / 8, 4 * step + length / 3:
        start, stop = max(first - margin, low), min(last + margin, high)
        rows = near[(start <= along[near]) & (along[near] <= stop)]
        whole = inside[:, (start <= grid) & (grid <= stop)].all(axis=1)
        profile = np.interp(along[rows], grid, heights[whole].mean(axis=0))
        if _parabola_is_concave(model, rows, along[rows], profile):
            return True
    return False


def _parabola_is_concave(model: Polynomial, rows: Ints, along: Floats, profile: Floats) -> bool:
    """Add some observations' errors to the model's profile, and test the parabola through them."""
    if len(rows) < 12 or len(np.unique(along.round(6))) < 3:
        return False
    spread = along - along.mean()
    weights = spread**2 - (spread**2).mean() - spread * (spread**3).sum() / (spread**2).sum()
    pulls = np.zeros((len(model.data), 1))
    pulls[rows, 0] = weights * model.errors[rows]
    # The first estimate allows for uneven noise, but a few observations can make it far too small.
    uneven = np.sum(model.data.totals(pulls) ** 2)
    even = weights @ weights * np.mean(model.errors[rows] ** 2)
    error = np.sqrt(max(uneven, even)) * (1 + 5 / len(rows))
    return bool(weights @ profile + pulls.sum() < -_CRITICAL_VALUE * error)
