"""Running counts, means and sums of squares, one for each point."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rayconvex.arrays import Bools, Floats, Ints


class Moments:
    """For each point: `counts`, `means`, `squares` of deviations, and the largest `magnitudes`."""

    def __init__(self, size: int) -> None:
        self.counts = np.zeros(size)
        self.squares = np.zeros(size)
        self.magnitudes = np.zeros(size)
        # Sums are kept relative to a first value, so a large common level costs no precision.
        self._origins = np.zeros(size)
        self._offsets = np.zeros(size)

    @property
    def means(self) -> Floats:
        return self._origins + self._offsets

    def add(self, values: Floats, present: Bools) -> tuple[Floats, Floats]:
        """Merge (s, r) values, which are 0 where not `present`.

        Return their deviations from their own mean, and the mean's weighted jump: the outer
        products of these rows are what the scatter matrix gains.
        """
        if not self.counts.all():
            first = values[present.argmax(axis=0), np.arange(len(self.counts))]
            self._origins = np.where(self.counts > 0, self._origins, first)
        added = present.sum(axis=0)
        relative = (values - self._origins) * present
        centre = relative.sum(axis=0) / np.maximum(added, 1)
        deviations = (relative - centre) * present
        self.magnitudes = np.maximum(self.magnitudes, np.abs(values).max(axis=0))
        return deviations, self._merge(added, centre, (deviations**2).sum(axis=0))

    def add_cells(self, points: Ints, values: Floats) -> None:
        """Merge values[k] at points[k], which needs no table padded to the largest count."""
        size = len(self.counts)
        seen, first = np.unique(points, return_index=True)
        self._origins[seen] = np.where(self.counts[seen] > 0, self._origins[seen], values[first])
        relative, added = values - self._origins[points], np.bincount(points, minlength=size)
        centre = np.bincount(points, relative, size) / np.maximum(added, 1)
        np.maximum.at(self.magnitudes, points, np.abs(values))
        self._merge(added, centre, np.bincount(points, (relative - centre[points]) ** 2, size))

    def add_summaries(self, means: Floats, deviations: Floats, counts: Floats) -> None:
        """Merge each point's mean, standard deviation and count."""
        self._origins = np.where(self.counts > 0, self._origins, means)
        self.magnitudes = np.maximum(self.magnitudes, np.abs(means) + deviations)
        self._merge(counts, means - self._origins, deviations**2 * np.maximum(counts - 1, 0))

    def _merge(self, added: Ints | Floats, centre: Floats, squares: NDArray[Any]) -> Floats:
        """Merge a batch's count, mean and squares by Chan's formula. Return the mean's jump."""
        share = added / np.maximum(self.counts + added, 1)
        jump: Floats = (centre - self._offsets) * np.sqrt(self.counts * share)
        self._offsets += (centre - self._offsets) * share
        self.squares += jump**2 + squares
        self.counts += added
        return jump
