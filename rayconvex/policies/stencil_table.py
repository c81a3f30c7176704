"""The stencils that were tried, with running means and variances of their values."""

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.policies.history import CallHistory, Steps
from rayconvex.policies.stencils import Stencils
from rayconvex.policies.variance import VarianceModel

# The typical noise counts as this many replications in each stencil's own estimate of its noise.
_PRIOR_WEIGHT = 2
# A stencil is given up after this many failed replications for each one that succeeded.
_MOST_FAILURES = 8
_FEW_FLAT = 0.02


class StencilTable:
    """One row for each stencil of one shape. It guides the exploring, and proves nothing.

    With `independent`, a stencil's points never share their random numbers.

    Attributes:
        points: (n, k, d), the stencils.
        counts: (n,), their replications.
        means: (n, k), the mean value at each of their points.
        excess: (n,), the least of their mean contrasts.
    """

    def __init__(self, stencils: Stencils, history: CallHistory, independent: bool = False) -> None:
        self.stencils, self._history = stencils, history
        self._common = history.common and not independent
        self._rows: dict[bytes, int] = {}
        self.points = np.empty((0, stencils.size, stencils.space.domain.dim))
        self.counts = np.empty(0, np.int64)
        self.means = np.empty((0, stencils.size))
        self.excess = np.empty(0)
        # Each contrast's mean and sum of squared deviations, and that sum for the least one.
        self._contrasts = np.empty((0, len(stencils.contrasts)))
        self._all_squares = np.empty((0, len(stencils.contrasts)))
        self._squares = np.empty(0)
        self._failures = np.empty(0, np.int64)

    def calls_each(self, symmetric: bool) -> int:
        """The calls in one replication."""
        return len(self.stencils.columns) if symmetric and not self._common else self.stencils.size

    def add(self, stencils: Floats) -> Ints:
        """The rows of some stencils, which are new unless they were added before."""
        known, stencils = len(self._rows), self.stencils.ordered(stencils)
        keys = [stencil.tobytes() for stencil in stencils]
        rows = np.array([self._rows.setdefault(key, len(self._rows)) for key in keys], np.int64)
        for name, column in list(vars(self).items()):
            if isinstance(column, np.ndarray):
                blank = np.zeros((len(self._rows) - known, *column.shape[1:]), column.dtype)
                setattr(self, name, np.concatenate([column, blank]))
        self.points[rows] = stencils
        return rows

    def sample(
        self, rows: Ints, counts: Ints, proving: bool = False, symmetric: bool = False
    ) -> Steps[list[Floats]]:
        """Replicate some rows. Returns the (n, t) values of each, without failed replications.

        Only a proof calls a deterministic function at a known point. With `symmetric`, and no
        common random numbers, a point is called once for each of its columns.
        """
        if self._history.deterministic and not proving:
            counts = np.minimum(counts, 1)
        columns, points = self.stencils.columns, np.repeat(self.points[rows], counts, axis=0)
        if symmetric and not self._common:
            values = yield from self._history.replicate(points[:, columns], False, again=True)
        else:
            values = yield from self._history.replicate(points, self._common, again=proving)
            values = values[:, columns]
        whole = ~np.isnan(values).any(axis=1)
        values, owners = values[whole], np.repeat(np.arange(len(rows)), counts)[whole]
        added = np.bincount(owners, minlength=len(rows))
        np.add.at(self._failures, rows, counts - added)
        self._merge(*np.unique(rows[owners], return_inverse=True), values)
        return np.split(values, np.cumsum(added)[:-1]) if len(rows) else []

    def usable(self) -> Ints:
        """The rows that have values, and whose calls do not nearly always fail."""
        return np.flatnonzero((self.counts > 0) & ~self.failing())

    def failing(self) -> Bools:
        """Whether each row's calls nearly always fail."""
        return self._failures >= _MOST_FAILURES * (1 + self.counts)

    def typical_variance(self) -> float:
        """The variance of one replication's excess, for a stencil of which nothing is known."""
        repeated = self.counts > 1
        if not repeated.any():
            return 0.0
        dof = self.counts[repeated] - 1
        variances = self._squares[repeated] / dof
        # A few wild stencils must not decide it, but rare events leave most stencils at 0.
        middle = np.quantile(variances, 0.75)
        return float(np.average(variances.clip(max=5 * middle or np.inf), weights=dof.clip(max=8)))

    def noise_cancels_to_zero(self) -> bool:
        """Whether the noise cancels in every stencil, and leaves some with no excess at all."""
        rows = self.usable()
        rounding = 1e-12 * abs(self.means[rows]).max(initial=0)
        steady = (np.sqrt(self._squares[rows] / self.counts[rows]) <= rounding).all()
        flat = abs(self.excess[rows]) <= rounding
        return bool(self._history.seldom_ties and steady and flat.sum() > _FEW_FLAT * len(rows))

    def deviations(self) -> Floats:
        """Each row's estimated standard deviation of one replication's excess."""
        prior = np.full(len(self.counts), self.typical_variance())
        repeated, levels = self.counts > 1, self.means.max(axis=1)
        variances = self._squares[repeated] / (self.counts[repeated] - 1)
        if uneven := VarianceModel.fit(levels[repeated], variances, 6):
            ratios = uneven.at(levels)
            prior = ratios * min(np.mean(variances / ratios[repeated]), prior[0])
        squares = self._squares + _PRIOR_WEIGHT * prior
        deviations: Floats = np.sqrt(squares / (np.maximum(self.counts, 1) - 1 + _PRIOR_WEIGHT))
        return deviations

    def point_deviations(self) -> Floats:
        """The same for one value, if each of a stencil's points had equal noise of its own."""
        deviations: Floats = self.deviations() / np.linalg.norm(self.stencils.contrasts[0])
        return deviations

    def _merge(self, rows: Ints, owners: Ints, values: Floats) -> None:
        """Update some rows by Chan's formulas. Replication i belongs to `rows[owners[i]]`."""

        def totals(columns: Floats) -> Floats:
            sums = [np.bincount(owners, column, len(rows)) for column in columns.T]
            return np.column_stack(sums).astype(np.float64)

        earlier = self.counts[rows, None]
        self.counts[rows] += np.bincount(owners, minlength=len(rows))
        counts = self.counts[rows, None]
        moves = self.stencils.point_values(values) - self.means[rows][owners]
        self.means[rows] += totals(moves) / counts
        moves = self.stencils.contrast_values(values) - self._contrasts[rows][owners]
        shift = totals(moves) / counts
        self._contrasts[rows] += shift
        self._all_squares[rows] += totals((moves - shift[owners]) ** 2) + earlier * shift**2
        least = rows, self._contrasts[rows].argmin(axis=1)
        self.excess[rows], self._squares[rows] = self._contrasts[least], self._all_squares[least]
