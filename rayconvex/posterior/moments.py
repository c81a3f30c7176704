"""Running counts, means and sums of squares, one for each point."""

import numpy as np

from rayconvex.arrays import Bools, Floats


class Moments:
    def __init__(self, size: int) -> None:
        self.counts = np.zeros(size)
        self.squares = np.zeros(size)
        self.magnitudes = np.zeros(size)
        # Sums are kept relative to a first value, so a large common level costs no precision.
        self._anchors = np.zeros(size)
        self._offsets = np.zeros(size)

    @property
    def means(self) -> Floats:
        return self._anchors + self._offsets

    def add(self, values: Floats, present: Bools) -> tuple[Floats, Floats]:
        """Merge (s, r) values, which are 0 where not `present`.

        Return their deviations from their own mean, and the mean's weighted jump: the outer
        products of these rows are what the scatter matrix gains.
        """
        if not self.counts.all():
            first = values[present.argmax(axis=0), np.arange(len(self.counts))]
            self._anchors = np.where(self.counts > 0, self._anchors, first)
        added = present.sum(axis=0)
        relative = (values - self._anchors) * present
        centre = relative.sum(axis=0) / np.maximum(added, 1)
        deviations = (relative - centre) * present
        share = added / np.maximum(self.counts + added, 1)
        jump = (centre - self._offsets) * np.sqrt(self.counts * share)
        self._offsets += (centre - self._offsets) * share
        self.squares += (deviations**2).sum(axis=0) + jump**2
        self.counts += added
        self.magnitudes = np.maximum(self.magnitudes, np.abs(values).max(axis=0))
        return deviations, jump
