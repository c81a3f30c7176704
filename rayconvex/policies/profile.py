"""The function along a violation's line, for its picture."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.policies.confirmation import Violation
from rayconvex.policies.history import CallHistory, Steps
from rayconvex.policies.space import Space

# Places on the line, which runs from 0 at the stencil's first point to 1 at its last.
_PLACES = np.array([-4, -2, 0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12]) / 8
# The picture may cost this share of the calls that found the violation.
_SHARE = 0.06
_FEWEST_CALLS = 14


def point_means(violation: Violation, common: bool) -> Floats:
    """(k, 2): the mean at each of the stencil's points, and its standard error."""
    values = violation.stencils.point_values(violation.values)
    count, size = values.shape
    means = values.mean(axis=0)
    if common:  # Noise that the points share cancels in a contrast, so it is left out.
        values = (values - values.mean(axis=1, keepdims=True)) * np.sqrt(size / (size - 1))
    return np.column_stack([means, values.std(axis=0, ddof=1) / np.sqrt(count)])


def profile_of(violation: Violation, common: bool) -> Floats:
    """(m, 3): each place on the line, the mean and its standard error. Empty if it has no line."""
    if (own := _own_places(violation)) is None:
        return np.empty((0, 3))
    profile = np.vstack([np.column_stack([own, point_means(violation, common)]), *violation.beside])
    ordered: Floats = profile[np.argsort(profile[:, 0])]
    return ordered


def add_profile(
    violation: Violation, space: Space, history: CallHistory, spent: int
) -> Steps[None]:
    """Call more places on the violation's line, for a share of `spent` calls, and keep them."""
    if (own := _own_places(violation)) is None:
        return
    places, points = space.on_line(violation.points[0], violation.points[-1], _PLACES)
    others = ~np.isin(places, own)
    if not others.any():
        return
    places, points = places[others], points[others]
    share, fewest = int(_SHARE * spent), history.version.picture_replications
    if not fewest:
        if share < max(_FEWEST_CALLS, history.batch):
            return
        # The quarters come first.
        kept = np.sort(np.argsort(places % 0.25 > 0, kind="stable")[: share - 1])
        places, points = places[kept], points[kept]
    if history.shares_noise:  # The second point is called again, to tie the new values to the old.
        points = np.concatenate([points, violation.points[1:2]])
    count = (
        1
        if history.deterministic
        else int(np.clip(_SHARE * spent / len(points), max(fewest, 1), 50))
    )
    count = max(count, -(-history.batch // len(points)))
    values, _ = yield from history.call_once(np.tile(points, (count, 1)), len(points))
    values = values.reshape(count, len(points))
    if len(points) > len(places):
        old = violation.stencils.point_values(violation.values)
        rest, values, again = np.delete(old, 1, axis=1), values[:, :-1], values[:, -1:]
        if (rest - old[:, [1]]).var(axis=0).sum() < rest.var(axis=0).sum():
            values = values - (again - old[:, 1].mean())
    whole = ~np.isnan(values).any(axis=0)
    values = values[:, whole]
    if count > 1:
        errors = values.std(axis=0, ddof=1) / np.sqrt(count)
    else:  # One value is as noisy as one of the violation's own.
        error = point_means(violation, history.common)[:, 1].mean() * np.sqrt(len(violation.values))
        errors = np.full(whole.sum(), error * np.sqrt(2 if history.shares_noise else 1))
    violation.beside.extend(np.column_stack([places[whole], values.mean(axis=0), errors]))


def _own_places(violation: Violation) -> Floats | None:
    """Where the stencil's points lie on the line from its first to its last, if they all do."""
    offsets = violation.stencils.space.unit(violation.points)
    offsets = offsets - offsets[0]
    places: Floats = (offsets @ offsets[-1] / (offsets[-1] @ offsets[-1] or 1)).round(4)
    return places if np.allclose(places[:, None] * offsets[-1], offsets, 1e-3, 1e-6) else None
