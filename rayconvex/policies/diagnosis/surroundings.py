"""What a diagnosis measures beside its questions: the spread, and slices through the best point."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.geometry.domain import Domain
from rayconvex.policies.exploring.surface import ResponseSurface
from rayconvex.policies.history import CallHistory, Steps

_GROUP = 20
_POINTS_ON_A_SLICE = 9
# A spread is given only if the function makes at least this share of the values' variance.
_LEAST_SIGNAL = 0.25


class SpreadSample:
    """Values at random points, which show how much the function varies over the box."""

    def __init__(
        self, surface: ResponseSurface, history: CallHistory, rng: np.random.Generator
    ) -> None:
        self._surface, self._history, self._rng = surface, history, rng
        self._groups: list[Floats] = []

    def add(self) -> Steps[None]:
        """Call one more group of points, which share a replication."""
        values = yield from self._surface.call(self._surface.space.draw(self._rng, _GROUP), _GROUP)
        if len(values := values[~np.isnan(values)]) > 1:
            self._groups.append(values)

    def spread(self) -> float | None:
        """The distance from the function's 10th to its 90th percentile, less the noise's part."""
        if not self._groups:
            return None
        shared = self._history.shares_noise
        values = np.concatenate(
            [group - group.mean() if shared else group for group in self._groups]
        )
        low, high = np.quantile(values, [0.1, 0.9])
        if low == high:
            return None
        signal = 1 - self._surface.noise_variance() / values.var(ddof=1)
        return float((high - low) * np.sqrt(signal)) if signal >= _LEAST_SIGNAL else None


def slice_points(domain: Domain, centre: Floats, logged: list[bool]) -> list[Floats]:
    """For each input, the allowed points that differ from `centre` in that input alone."""
    slices = []
    for axis, in_logs in enumerate(logged):
        spaced = np.geomspace if in_logs else np.linspace
        levels = spaced(domain.low[axis], domain.high[axis], _POINTS_ON_A_SLICE)
        levels = np.union1d(levels.round() if domain.integer[axis] else levels, centre[axis])
        points = np.tile(centre, (len(levels), 1))
        points[:, axis] = levels
        slices.append(points[[domain.holds(point) for point in points]])
    return slices


def measure_slices(
    slices: list[Floats], surface: ResponseSurface, history: CallHistory, replications: int
) -> Steps[list[Floats]]:
    """For each slice, an (m, 3) table: its input's value, the mean and its standard error."""
    points = np.concatenate(slices)
    values = yield from surface.call(np.tile(points, (replications, 1)), len(points))
    values = values.reshape(replications, len(points))
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    means = np.nansum(values, axis=0) / counts.clip(min=1)
    errors = np.sqrt(surface.noise_variance() / counts.clip(min=1))
    axes = np.repeat(np.arange(len(slices)), [len(each) for each in slices])
    table = np.column_stack([points[np.arange(len(points)), axes], means, errors])
    return [table[(axes == axis) & (counts > 0)] for axis in range(len(slices))]
