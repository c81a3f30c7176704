"""Independent noise with one variance for all points, with or without a level per replication."""

import numpy as np
import scipy

from rayconvex.arrays import Bools, Floats
from rayconvex.posterior.belief import Belief, SampleMeans
from rayconvex.posterior.model import NoiseModel, refuse_large_matrix
from rayconvex.posterior.moments import Moments


class PooledNoise(NoiseModel):
    """A multivariate t with N − r degrees of freedom: a one-way analysis of variance."""

    name = "pooled"
    allows_missing = allows_cells = True

    @property
    def dof(self) -> float:
        return float(self.moments.counts.sum() - self.size)

    def why_not_ready(self) -> str | None:
        if self.moments.counts.all() and self.dof >= 1:
            return None
        return (
            "The pooled noise model needs an observation at every point, and repeats from which to "
            "measure the noise. Observe 2 replications, or give the covariance."
        )

    def evidence(self) -> SampleMeans:
        counts = self.moments.counts
        errors = self._spread(self.moments.squares.sum()) / np.sqrt(counts)
        return self._evidence(self.moments.means, errors, counts)

    def _spread(self, squares: float) -> float:
        """The noise's standard deviation, or 0 if rounding alone could explain it."""
        spread = float(np.sqrt(squares / self.dof))
        return spread if spread > self.rounding().max() else 0.0

    def _evidence(self, means: Floats, factor: Floats, counts: Floats) -> SampleMeans:
        belief = Belief(means, factor, self.dof, float(self.rounding().max()))
        return SampleMeans(belief, counts.min(), counts.max())


class PairedPooledNoise(PooledNoise):
    """One variance, after removing each replication's own level, which cannot change a shape.

    This is a two-way analysis of variance, with (n − 1)(r − 1) degrees of freedom when complete.
    """

    allows_cells = False

    def __init__(self, size: int, resolution: float) -> None:
        super().__init__(size, resolution)
        self._complete = Moments(size)  # Of complete rows, each less its own mean.
        self._levels = 0
        # Rows with gaps: each one's number of values, and the values with their points, in order.
        self._lengths, self._columns = np.empty(0, np.int64), np.empty(0, np.int64)
        self._cells = np.empty(0)
        # For each two points, the sum of 1 / length over those rows that hold both.
        self._shared = np.zeros((1, 1))
        self._latest: SampleMeans | None = None

    @property
    def dof(self) -> float:
        return super().dof + 1 - self._levels

    def observe(self, values: Floats, present: Bools) -> None:
        whole = present.all(axis=1)
        partial = present.any(axis=1) & ~whole
        if partial.any():
            refuse_large_matrix(self.size, "Pooling replications that have gaps")
            pattern = present[partial]
            lengths = pattern.sum(axis=1)
            self._lengths = np.append(self._lengths, lengths)
            self._columns = np.append(self._columns, np.nonzero(pattern)[1])
            self._cells = np.append(self._cells, values[partial][pattern])
            self._shared = self._shared + pattern.T @ (pattern / lengths[:, None])
        if whole.any():
            rows = values[whole]
            self._complete.add(rows - rows.mean(axis=1, keepdims=True), present[whole])
        self._levels += int(whole.sum() + partial.sum())
        self._latest = None
        super().observe(values, present)

    def why_not_ready(self) -> str | None:
        linked = self._complete.counts[0] or not self.moments.counts.all()
        if not linked and scipy.sparse.csgraph.connected_components(self._shared)[0] > 1:
            return (
                "Some points share no replication with the others, so their values cannot be "
                "told from the replications' levels. Pool without the replication ids."
            )
        return super().why_not_ready()

    def evidence(self) -> SampleMeans:
        if len(self._lengths):
            self._latest = self._latest or self._evidence_with_gaps()
            return self._latest
        counts = self.moments.counts
        errors = self._spread(self._complete.squares.sum()) / np.sqrt(counts)
        return self._evidence(self.moments.means, errors, counts)

    def _evidence_with_gaps(self) -> SampleMeans:
        """Least squares for the points' means and the rows' levels, when some cells are missing."""
        lengths, columns, cells = self._lengths, self._columns, self._cells
        rows, complete = np.repeat(np.arange(len(lengths)), lengths), self._complete.counts[0]

        def residuals(means: Floats) -> tuple[Floats, Floats]:
            partial, whole = cells - means[columns], self._complete.means - means
            return partial - (np.bincount(rows, partial) / lengths)[rows], whole - whole.mean()

        information = np.diag(self.moments.counts) - self._shared - complete / self.size
        counts, axes = np.linalg.eigh(information)
        counts, axes = counts[1:], axes[:, 1:]  # The first is the common level, which is unknown.
        means = self.moments.means
        for _ in range(2):  # The second step mends the rounding of the first.
            partial, whole = residuals(means)
            totals = np.bincount(columns, partial, self.size) + complete * whole
            means = means + axes @ (totals @ axes / counts)
        partial, whole = residuals(means)
        squares = self._complete.squares.sum() + complete * whole @ whole + partial @ partial
        spread = self._spread(squares)
        factor = axes * spread / np.sqrt(counts) if spread else np.zeros(self.size)
        return self._evidence(means, factor, counts)
