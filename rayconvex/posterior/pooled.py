"""Independent noise with one variance for all points, with or without a level per replication."""

import numpy as np
import scipy

from rayconvex.arrays import Bools, Floats
from rayconvex.posterior.belief import Belief, Evidence
from rayconvex.posterior.model import NoiseModel, refuse_large_matrix
from rayconvex.posterior.moments import Moments


class Pooled(NoiseModel):
    """A multivariate t with N − r degrees of freedom: a one-way analysis of variance."""

    name = "pooled"
    allows_missing = allows_cells = True

    @property
    def dof(self) -> float:
        return float(self.moments.counts.sum() - self.size)

    def shortfall(self) -> str | None:
        if self.moments.counts.all() and self.dof >= 1:
            return None
        return (
            "The pooled noise model needs an observation at every point, and repeats from which to "
            "measure the noise. Observe 2 replications, or give the covariance."
        )

    def evidence(self) -> Evidence:
        counts = self.moments.counts
        errors = self._spread(self.moments.squares.sum()) / np.sqrt(counts)
        return self._evidence(self.moments.means, errors, counts)

    def _spread(self, squares: float) -> float:
        spread = float(np.sqrt(squares / self.dof))
        return spread if spread > self.rounding().max() else 0.0

    def _evidence(self, means: Floats, factor: Floats, counts: Floats) -> Evidence:
        belief = Belief(means, factor, self.dof, float(self.rounding().max()))
        return Evidence(belief, counts.min(), counts.max())


class PooledByReplication(Pooled):
    """The same after removing each replication's own level, which cannot change convexity.

    This is a two-way analysis of variance, with (n − 1)(r − 1) degrees of freedom when complete.
    """

    allows_cells = False

    def __init__(self, size: int, resolution: float) -> None:
        super().__init__(size, resolution)
        self._complete = Moments(size)  # Of complete rows, each less its own mean.
        self._levels = 0
        # Rows with gaps: which cells are there, and the values in those cells, row by row.
        self._patterns: list[scipy.sparse.csr_array] = []
        self._cells: list[Floats] = []

    @property
    def dof(self) -> float:
        return super().dof + 1 - self._levels

    def observe(self, values: Floats, present: Bools) -> None:
        whole = present.all(axis=1)
        partial = present.any(axis=1) & ~whole
        if partial.any():
            refuse_large_matrix(self.size, "Pooling replications that have gaps")
            self._patterns.append(scipy.sparse.csr_array(present[partial], dtype=np.float64))
            self._cells.append(values[partial][present[partial]])
        if whole.any():
            rows = values[whole]
            self._complete.add(rows - rows.mean(axis=1, keepdims=True), present[whole])
        self._levels += int(whole.sum() + partial.sum())
        super().observe(values, present)

    def shortfall(self) -> str | None:
        if self.moments.counts.all() and not self._complete.counts[0]:
            pattern = scipy.sparse.vstack(self._patterns)
            if scipy.sparse.csgraph.connected_components(pattern.T @ pattern)[0] > 1:
                return (
                    "Some points share no replication with the others, so their values cannot be "
                    "told from the replications' levels. Pool without the replication ids."
                )
        return super().shortfall()

    def evidence(self) -> Evidence:
        if self._patterns:
            return self._evidence_with_gaps()
        counts = self.moments.counts
        errors = self._spread(self._complete.squares.sum()) / np.sqrt(counts)
        return self._evidence(self.moments.means, errors, counts)

    def _evidence_with_gaps(self) -> Evidence:
        pattern, cells = (
            scipy.sparse.vstack(self._patterns, format="csr"),
            np.concatenate(self._cells),
        )
        lengths, complete = np.diff(pattern.indptr), self._complete.counts[0]
        rows, columns = np.repeat(np.arange(len(lengths)), lengths), pattern.indices

        def residuals(means: Floats) -> tuple[Floats, Floats]:
            partial, whole = cells - means[columns], self._complete.means - means
            return partial - (np.bincount(rows, partial) / lengths)[rows], whole - whole.mean()

        shared = (pattern.T @ scipy.sparse.diags_array(1 / lengths) @ pattern).toarray()
        information = np.diag(self.moments.counts) - shared - complete / self.size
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
