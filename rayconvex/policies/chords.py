"""The chords that were tried, with running sums of their values."""

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.policies.ledger import EXCESS, Ledger, Steps
from rayconvex.policies.unevenness import Unevenness

# The typical noise counts as this many replications in each chord's own estimate of its noise.
_PRIOR_WEIGHT = 2
_MOST_FAILURES = 8
_FEW_FLAT = 0.02


class Chords:
    """A table that guides the exploring and is drawn in the report. It proves nothing."""

    def __init__(self, ledger: Ledger, dim: int, apart: bool = False) -> None:
        """With `apart`, a chord's points share no random numbers."""
        self._ledger, self._apart = ledger, apart
        self._rows: dict[bytes, int] = {}
        self.points = np.empty((0, 3, dim))
        self.counts = np.empty(0, np.int64)
        #: The mean value at each of the three points, and the mean excess.
        self.means = np.empty((0, 3))
        self.excess = np.empty(0)
        self._squares = np.empty(0)
        self._failures = np.empty(0, np.int64)

    def add(self, chords: Floats) -> Ints:
        """The rows of some chords, which are new unless they were added before."""
        known = len(self._rows)
        # The lower end comes first, as in a witness's words, so that a chord has only one form.
        spans = chords[:, 2] - chords[:, 0]
        backward = spans[np.arange(len(spans)), (spans != 0).argmax(axis=1)] < 0
        chords = np.where(backward[:, None, None], chords[:, ::-1], chords)
        rows = np.array(
            [self._rows.setdefault(chord.tobytes(), len(self._rows)) for chord in chords], np.int64
        )
        for name in ("points", "counts", "means", "excess", "_squares", "_failures"):
            column = getattr(self, name)
            blank = np.zeros((len(self._rows) - known, *column.shape[1:]), column.dtype)
            setattr(self, name, np.concatenate([column, blank]))
        self.points[rows] = chords
        return rows

    def sample(self, rows: Ints, counts: Ints, proving: bool = False) -> Steps[list[Floats]]:
        """Replicate some chords. Returns the (n, 4) values of each, without failures."""
        if self._ledger.deterministic and not proving:
            counts = np.minimum(counts, 1)
        values = yield from self._ledger.replicate(self.points[rows], counts, proving, self._apart)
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
        return self._failures >= _MOST_FAILURES * (1 + self.counts)

    def typical_variance(self) -> float:
        """The variance of one replication's excess, for a chord of which nothing is known."""
        repeated = self.counts > 1
        if not repeated.any():
            return 0.0
        dof = self.counts[repeated] - 1
        variances = self._squares[repeated] / dof
        # A few wild chords must not decide it, but rare events leave most chords at 0.
        middle = np.quantile(variances, 0.75)
        return float(np.average(variances.clip(max=5 * middle or np.inf), weights=dof.clip(max=8)))

    def cancel_to_zero(self) -> bool:
        """Whether the noise cancels in every chord, and leaves some with no excess at all."""
        rows = self.usable()
        rounding = 1e-12 * abs(self.means[rows]).max(initial=0)
        steady = (np.sqrt(self._squares[rows] / self.counts[rows]) <= rounding).all()
        flat = abs(self.excess[rows]) <= rounding
        return bool(self._ledger.seldom_ties and steady and flat.sum() > _FEW_FLAT * len(rows))

    def deviations(self) -> Floats:
        """Each chord's estimated deviation of one replication's excess."""
        prior = np.full(len(self.counts), self.typical_variance())
        repeated, levels = self.counts > 1, self.means.max(axis=1)
        variances = self._squares[repeated] / (self.counts[repeated] - 1)
        if uneven := Unevenness.of(levels[repeated], variances, 6):
            ratios = uneven.at(levels)
            prior = ratios * min(np.mean(variances / ratios[repeated]), prior[0])
        squares = self._squares + _PRIOR_WEIGHT * prior
        deviations: Floats = np.sqrt(squares / (np.maximum(self.counts, 1) - 1 + _PRIOR_WEIGHT))
        return deviations

    def _merge(self, rows: Ints, owners: Ints, values: Floats) -> None:
        def total(column: Floats) -> Floats:
            return np.bincount(owners, column, len(rows)).astype(np.float64)

        added = np.bincount(owners, minlength=len(rows))
        self.counts[rows] += added
        counts = self.counts[rows]
        levels = np.column_stack([values[:, 0], (values[:, 1] + values[:, 3]) / 2, values[:, 2]])
        moves = levels - self.means[rows][owners]
        self.means[rows] += np.column_stack([total(move) for move in moves.T]) / counts[:, None]
        excess = values @ EXCESS
        before = excess - self.excess[rows][owners]
        shift = total(before) / counts
        self.excess[rows] += shift
        self._squares[rows] += total((before - shift[owners]) ** 2) + (counts - added) * shift**2
